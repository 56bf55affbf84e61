"""Rules that the recordings do not cover, and where ledd differs from the kernel on purpose."""

import subprocess

import pytest

from ledd.errors import Refused
from ledd.policy.light import NetworkLink, Surroundings
from support import BOARD, CHIP, Rig, led, wait_for


class World(Surroundings):
    def __init__(self):
        self.load, self.carrier, self.packets, self.polls = 0, True, {"rx": 5, "tx": 5}, 0

    def load_average(self):
        return self.load

    def link(self, device, index, wants_speed):
        return NetworkLink(self.carrier and device == "eth0", "full")

    def counters(self, device):
        self.polls += 1
        return self.packets


@pytest.mark.parametrize("data", [b" 5 ", b"5\r\n", b"\xef\xbb\xbf5\n", b"5\0junk", b"\t5\n\n"])
def test_padding_is_forgiven(data):
    rig = Rig()
    rig.write("status", data)
    assert rig.level(3) == 5


@pytest.mark.parametrize("data", ["\u0665", "5 6", "++5", "5\u00a0", "0b1", "1e1"])
def test_what_only_python_takes_for_a_number_is_refused(data):
    with pytest.raises(Refused):
        Rig().write("status", data)


@pytest.mark.parametrize("huge", [2**32, 2**32 + 5, 2**64, "9" * 4000])
def test_huge_numbers_do_not_wrap(huge):
    rig = Rig()
    rig.write("status", huge, trigger="TIMER")
    assert rig.read("status") == "32"
    with pytest.raises(Refused):
        rig.write("status", delay_on=huge)


def test_default_selects_the_configured_trigger_and_its_settings():
    more = 'default_trigger = "timer"\ndefault_brightness = 9\ntrigger_settings = {delay_on = 100}'
    rig = Rig(CHIP + led("status", 3, more))
    assert rig.timeline(3, 700) == [(0, 9), (100, 0), (600, 9), (700, 0)]
    rig.write("status", 0, 20, trigger="default")
    assert (rig.read("status", "delay_on"), rig.read("status")) == ("100", "9")


@pytest.mark.parametrize("gaps", [(0, 0), (0, 5), (5, 0), (1, 3), (40, 40), (450, 900)])
@pytest.mark.parametrize(("level", "first"), [(0, 32), (7, 0)])
def test_setting_up_a_timer_ends_in_one_phase_on_a_board_of_any_speed(gaps, level, first):
    rig = Rig()
    rig.write("status", level, trigger="timer")
    for gap, file in zip(gaps, ("delay_on", "delay_off"), strict=True):
        rig.run(gap)
        rig.write("status", **{file: 700})
    assert rig.timeline(3, 700) == [(0, first), (700, level or 32 - first)]


@pytest.mark.parametrize("gap", [0, 3, 5, 400])
def test_one_delay_toggles_however_soon_it_comes(gap):
    rig = Rig()
    rig.write("status", trigger="timer")
    rig.run(gap)
    rig.write("status", delay_on=100)
    assert rig.timeline(3, 600) == [(0, 0), (500, 32), (600, 0)]


@pytest.mark.parametrize("more", ["", "default_brightness = 3", 'default_trigger = "heartbeat"'])
def test_default_gives_what_a_fresh_start_gives(more):
    config = CHIP + led("rg", [3, 4], f'colors = ["red", "green"]\nramp_up_ms = 256\n{more}')
    fresh, used = Rig(config), Rig(config)
    used.write("rg", 7, trigger="timer", ramp_up=1024, ramp_down=512, multi_intensity="1 2")
    used.write("rg", 0, 20, trigger="default")
    assert used.board.snapshot(used.now).leds == {}
    for _ in range(2):
        assert used.folders()["leds/rg"].read() == fresh.folders()["leds/rg"].read()
        assert used.timeline(3, 2000) == fresh.timeline(3, 2000)
        for rig in (fresh, used):
            rig.write("rg", trigger="heartbeat")


def test_a_bad_pattern_leaves_the_old_one_running():
    rig = Rig()
    rig.write("status", trigger="pattern", pattern="9 100 9 0 0 100 0 0")
    for bad in ("33 100 0 100", "1 100", "1 2 3", "1 4294967296 2 2", "1 1 " * 1025):
        with pytest.raises(Refused):
            rig.write("status", pattern=bad)
    assert rig.timeline(3, 200) == [(0, 9), (100, 0), (200, 9)]


def test_one_stray_last_byte_is_overlooked():
    rig = Rig()
    rig.write("status", trigger="pattern", pattern=b"1 100 2 200 3")
    assert rig.read("status", "pattern") == "1 100 2 200"


def test_a_new_pattern_plays_after_repeat_is_used_up():
    rig = Rig()
    rig.write("status", trigger="pattern", repeat=1, pattern="9 100 9 0 0 100 0 0")
    rig.run(1000)
    rig.write("status", pattern="4 100 4 0 2 100 2 0")
    assert rig.timeline(3, 1000) == [(0, 4), (100, 2)]


def test_the_heartbeat_quickens_with_the_load():
    world = World()
    rig = Rig(BOARD, world)
    rig.write("status", trigger="heartbeat")
    world.load = 1  # 300 + 6720 / 12 = 860 ms
    beats = [at for at, level in rig.timeline(3, 2200) if level]
    assert beats == [0, 315, 1260, 1260 + 215, 1260 + 860]


def test_netdev_polls_only_while_traffic_is_shown():
    world = World()
    rig = Rig(BOARD, world)
    rig.write("status", trigger="netdev", device_name="eth0", link=1)
    rig.run(10_000)
    assert (rig.level(3), world.polls) == (32, 0)
    rig.write("status", rx=1)
    world.packets = {"rx": 5, "tx": 6}
    assert rig.timeline(3, 1000) == [(0, 32)]
    world.packets = {"rx": 6, "tx": 6}
    assert rig.timeline(3, 1000) == [(0, 32), (100, 0), (150, 32)]
    rig.write("status", link=0)
    world.packets = {"rx": 7, "tx": 6}
    assert rig.timeline(3, 1000) == [(0, 0), (100, 32), (150, 0)]
    world.carrier = False
    rig.do("notify", "network", rig.now)
    rig.run(1000)
    assert rig.board.deadline is None


def test_netdev_duplex_and_a_bad_interval():
    rig = Rig(BOARD, World())
    rig.write("status", trigger="netdev", device_name="eth0", half_duplex=1)
    assert rig.level(3) == 0
    rig.write("status", full_duplex=1)
    assert rig.level(3) == 32
    for interval in (4, 10001):
        with pytest.raises(Refused, match="5 to 10000"):
            rig.write("status", interval=interval)


def test_netdev_follows_a_real_link_and_its_traffic(start, as_root):
    daemon = start(prefix=["unshare", "--net"])
    daemon.prefix = []

    def inside(*command):
        subprocess.run(
            ["nsenter", "--net", "--target", str(daemon.process.pid), *command], check=True
        )

    daemon.sh("echo netdev > trigger; echo lo > device_name; echo 1 > link")
    assert daemon.read("status/brightness") == "0"
    inside("ip", "link", "set", "lo", "up")
    wait_for(lambda: daemon.read("status/brightness") == "32")
    daemon.falls_asleep()
    daemon.write("status/rx", 1)
    assert daemon.read("status/rx") == "1"
    before = daemon.transfers().count([0, 0])
    inside("bash", "-c", "echo > /dev/udp/127.0.0.1/9")
    wait_for(lambda: daemon.transfers().count([0, 0]) > before)
    inside("ip", "link", "set", "lo", "down")
    wait_for(lambda: daemon.read("status/brightness") == "0")
    inside("ip", "link", "set", "lo", "name", "wan", "up")  # the trigger stays with the device
    wait_for(lambda: daemon.read("status/brightness") == "32")
    assert daemon.read("status/device_name") == "lo"


KEYPAD = CHIP + led("keypad", 3, 'default_trigger = "input-events"\ndefault_brightness = 20')


def test_a_keypad_fades_in_stays_lit_for_free_and_fades_out():
    rig = Rig(KEYPAD)
    assert rig.level(3) == 0
    rig.do("notify", "keys", rig.now)
    early, late = rig.currents(3, 60, 250)
    assert 0 < early < late == 2250
    rig.run(100)
    rig.writes()
    for _ in range(20):
        rig.run(1000)
        rig.do("notify", "keys", rig.now)
    assert rig.writes() == []
    lit, fading, dark = rig.currents(3, 4999, 5300, 6000)
    assert lit > fading > dark == 0
    assert rig.read("keypad") == "20"
    rig.writes()
    rig.do("notify", "keys", rig.now)
    assert rig.writes() == [[0x00, 0x04]]


def test_idle_dimming_keeps_the_users_level():
    rig = Rig(KEYPAD)
    rig.write("keypad", 25, idle_brightness=3)
    rig.run(10_000)
    assert (rig.level(3), rig.read("keypad")) == (3, "25")
    assert rig.board.snapshot(rig.now).leds["keypad"].brightness == 25
    rig.do("notify", "keys", rig.now)
    assert rig.level(3) == 25


def test_a_keypad_turned_off_stays_off():
    rig = Rig(KEYPAD)
    rig.write("keypad", 0)
    rig.do("notify", "keys", rig.now)
    assert rig.timeline(3, 1000) == [(0, 0)]
