"""Levels, steps and restarts that come while a trigger is in the middle of something."""

import pytest

from ledd.errors import Refused
from ledd.policy.light import NetworkLink, Surroundings
from support import CHIP, Rig, led

BOARD = CHIP + led("status", 3, "offload = false")


class World(Surroundings):
    def __init__(self):
        self.network = NetworkLink(carrier=True, number=2)
        self.packets = 0
        self.disks = {"sda": (0, 0)}

    def link(self, device, index, wants_speed=False):
        return self.network

    def counters(self, index):
        return {"rx": self.packets}

    def disk_requests(self):
        return self.disks


@pytest.fixture
def rig():
    return Rig(BOARD, World())


def step(rig, *words):
    for word in words:
        rig.write("status", step=word)


def selected(rig):
    return rig.read("status", "trigger").partition("[")[2].partition("]")[0]


def tell_link(rig, **link):
    rig.surroundings.network = NetworkLink(**link)
    rig.do("notify", "network", rig.now)


def test_an_inverted_heartbeat_swaps_from_the_next_phase(rig):
    rig.write("status", trigger="heartbeat")
    rig.run(100)
    rig.write("status", invert=1)
    assert rig.timeline(3, 600) == [(0, 0), (285, 32)]


def test_a_heartbeats_second_beat_has_a_level_written_after_the_first(rig):
    rig.write("status", trigger="heartbeat")
    rig.run(100)
    rig.write("status", 5)
    assert rig.timeline(3, 600) == [(0, 0), (215, 5), (285, 0)]


def test_a_shot_with_no_time_on_stays_dark(rig):
    rig.write("status", trigger="oneshot", delay_off=100, shot=1)
    assert rig.timeline(3, 500) == [(0, 0)]


def test_a_step_sets_the_level_of_the_next_shot_and_of_invert(rig):
    rig.write("status", trigger="oneshot", delay_on=100, delay_off=100, step="-2", shot=1)
    assert rig.timeline(3, 500) == [(0, 30), (100, 0)]
    rig.write("status", invert=1)
    assert rig.level(3) == 30


@pytest.mark.parametrize(("state", "changes"), [(1, [(0, 30), (100, 0)]), (0, [(0, 0), (100, 30)])])
def test_a_step_moves_the_lit_half_of_a_transient(rig, state, changes):
    rig.write("status", trigger="transient", duration=100, state=state, activate=1, step="-2")
    assert rig.timeline(3, 500) == changes


def test_a_step_starts_from_a_level_written_under_a_transient(rig):
    rig.write("status", trigger="transient", brightness=10, step="+1")
    assert rig.level(3) == 11


def test_a_restart_does_not_activate_a_transient_again(rig):
    rig.write("status", trigger="transient", duration=1000, state=1, activate=1)
    rig.restart(BOARD, is_same_boot=False)
    assert rig.timeline(3, 2000) == [(0, 0)]


def test_the_blink_level_outlives_its_trigger_and_a_restart(rig):
    rig.write("status", 7, trigger="timer")
    rig.write("status", trigger="none")
    rig.restart(BOARD)
    rig.write("status", trigger="heartbeat")
    assert rig.level(3) == 7


def test_toggle_after_none_brings_back_the_level_alone(rig):
    rig.write("status", 7, trigger="timer")
    rig.write("status", trigger="none")
    rig.write("status", trigger="none")
    step(rig, "toggle")
    assert (selected(rig), rig.timeline(3, 2000)) == ("none", [(0, 7)])


def test_toggle_turns_off_a_trigger_that_is_dark(rig):
    rig.write("status", trigger="oneshot", step="toggle")
    assert (selected(rig), rig.level(3)) == ("none", 0)


def test_toggle_lights_an_idle_keypad_that_it_brings_back(rig):
    rig.write("status", trigger="input-events", brightness=9)
    rig.run(10_000)
    rig.write("status", 0, step="toggle")
    assert (selected(rig), rig.level(3)) == ("input-events", 9)


def test_a_cycle_removes_the_trigger_at_0_and_brings_it_back(rig):
    rig.write("status", trigger="timer")
    step(rig, "cycle 0 8 32")
    assert (selected(rig), rig.level(3)) == ("none", 0)
    step(rig, "cycle 0 8 32")
    assert (selected(rig), rig.read("status")) == ("timer", "8")


def test_a_cycle_that_the_chip_refuses_leaves_the_led_off(rig):
    rig.write("status", trigger="pattern", hw_pattern="0 1024 32 1024", brightness=0)
    with pytest.raises(Refused):
        step(rig, "cycle 0 11")
    assert (selected(rig), rig.read("status")) == ("none", "0")


@pytest.mark.parametrize(("word", "level"), [("3+", 13), ("3-", 7), ("+0", 10), ("99", 32)])
def test_less_usual_steps(rig, word, level):
    rig.write("status", 10, step=word)
    assert rig.level(3) == level


def test_a_step_scales_a_pattern_that_has_ended_dark_and_does_not_play_it(rig):
    rig.write("status", trigger="pattern", repeat=1, pattern="20 100 20 0 0 100 0 0")
    rig.run(500)
    step(rig, "+2")
    assert rig.read("status", "pattern") == "22 100 22 0 0 100 0 0"
    assert rig.timeline(3, 500) == [(0, 0)]


def test_a_step_moves_the_level_that_a_pattern_left_lit(rig):
    rig.write("status", trigger="pattern", repeat=1, pattern="20 100 20 0 5 200 5 0")
    rig.run(500)
    step(rig, "+2")
    assert (rig.level(3), rig.read("status", "pattern")) == (7, "20 100 20 0 5 200 5 0")


def test_a_level_written_after_a_pattern_has_ended_stays(rig):
    rig.write("status", trigger="pattern", repeat=1, pattern="20 100 20 0 5 200 5 0")
    rig.run(500)
    rig.write("status", 9)
    assert rig.timeline(3, 1000) == [(0, 9)]
    rig.restart(BOARD)
    rig.write("status", 11)
    assert rig.timeline(3, 1000) == [(0, 11)]


def test_a_sawtooth_shows_its_peak_and_keeps_its_period(rig):
    rig.write("status", trigger="pattern", pattern="0 500 32 0")
    changes = rig.timeline(3, 1000)
    assert [at for at, level in changes if level == 0] == [0, 500, 1000]
    assert max(level for _, level in changes) == 32


def test_a_pattern_that_takes_no_time_holds_its_level(rig):
    rig.write("status", trigger="pattern", pattern="6 0 6 0")
    assert rig.timeline(3, 1000) == [(0, 6)]


@pytest.mark.parametrize("count", [11, 2**31 - 1])
def test_a_count_of_repeats_reads_back(rig, count):
    rig.write("status", trigger="pattern", repeat=count)
    with pytest.raises(Refused):
        rig.write("status", repeat=2**31)
    assert rig.read("status", "repeat") == str(count)


def test_a_delay_under_10_ms_runs_as_10(rig):
    rig.write("status", trigger="timer", delay_on=1, delay_off=1)
    assert rig.timeline(3, 30) == [(0, 32), (10, 0), (20, 32), (30, 0)]


def test_an_idle_keypad_follows_its_settings_and_steps_at_once(rig):
    rig.write("status", trigger="input-events", fade_out_ms=0, idle_brightness=8)
    assert rig.level(3) == 8
    step(rig, "-28")
    assert rig.level(3) == 4


def test_a_level_written_during_a_network_flash_does_not_leave_it_lit(rig):
    rig.write("status", trigger="netdev", device_name="eth0", rx=1)
    rig.surroundings.packets += 1
    rig.run(110)
    rig.write("status", 6)
    assert rig.timeline(3, 500) == [(0, 6), (40, 0)]


@pytest.mark.parametrize(
    ("files", "idle_at", "dark_at"),
    [
        ({"trigger": "netdev", "device_name": "eth0", "rx": 1}, 201, 350),
        ({"trigger": "disk-activity"}, 91, 150),
    ],
)
def test_a_level_written_between_flashes_is_that_of_the_next(rig, files, idle_at, dark_at):
    rig.write("status", **files)
    rig.surroundings.packets = 1
    rig.surroundings.disks = {"sda": (1, 0)}
    rig.run(idle_at)
    rig.write("status", 6)
    assert rig.level(3) == 6

    rig.surroundings.packets = 2
    rig.surroundings.disks = {"sda": (2, 0)}
    assert rig.timeline(3, 500) == [(0, 6), (dark_at - idle_at, 0)]


def test_a_disk_that_wakes_is_polled_quickly_again(rig):
    rig.write("status", trigger="disk-activity")
    rig.run(5000)
    rig.surroundings.disks = {"sda": (1, 0)}
    while not rig.level(3):
        assert rig.now - rig.began < 6000
        rig.run(1)
    rig.surroundings.disks = {"sda": (2, 0)}
    assert rig.timeline(3, 100) == [(0, 32), (30, 0), (60, 32), (90, 0)]


def test_a_disk_that_comes_or_goes_does_not_flash(rig):
    rig.write("status", trigger="disk-activity", device_name="sdb")
    for disks in ({"sdb": (5, 5)}, {}):
        rig.surroundings.disks = disks
        assert rig.timeline(3, 2000) == [(0, 0)]


def test_news_that_changes_nothing_leaves_a_written_level(rig):
    rig.surroundings.network = NetworkLink(carrier=False, number=2, is_pending=True)
    rig.write("status", trigger="netdev", device_name="eth0", link=1, brightness=6)
    for _ in range(2):
        tell_link(rig, carrier=False, number=2)
        assert rig.level(3) == 6


def test_a_pending_link_that_turns_out_to_be_up_lights_the_led(rig):
    rig.surroundings.network = NetworkLink(carrier=False, number=2, is_pending=True)
    rig.write("status", trigger="netdev", device_name="eth0", link=1)
    tell_link(rig, carrier=True, number=2)
    assert rig.level(3) == 32


@pytest.mark.parametrize(("speed", "level"), [("100", 6), ("10", 0)])
def test_a_restart_keeps_the_level_until_the_speed_is_known(rig, speed, level):
    tell_link(rig, carrier=True, number=2, speed="100")
    rig.write("status", trigger="netdev", device_name="eth0", link_100=1, brightness=6)
    rig.surroundings.network = NetworkLink(carrier=True, number=2, is_pending=True)
    rig.restart(BOARD)
    assert rig.level(3) == 6
    tell_link(rig, carrier=True, number=2, speed=speed)
    assert rig.level(3) == level


def test_a_device_name_may_have_a_byte_order_mark_and_crlf(rig):
    rig.write("status", trigger="netdev", device_name=b"\xef\xbb\xbfenx00112233445\r\n")
    assert rig.read("status", "device_name") == "enx00112233445"


@pytest.mark.parametrize(
    ("file", "says"), [("shot", "select the trigger oneshot"), ("multi_intensity", "no such")]
)
def test_a_file_that_is_not_in_use_says_why(rig, file, says):
    with pytest.raises(Refused, match=says):
        rig.write("status", **{file: 1})


def test_a_transient_cut_short_ends_at_the_level_of_a_step(rig):
    rig.write("status", trigger="transient", duration=100, activate=1, step="-2")
    rig.write("status", activate=0)
    assert rig.level(3) == 30


def test_a_level_written_to_an_idle_oneshot_is_not_yet_the_blink_level(rig):
    rig.write("status", trigger="oneshot", brightness=5)
    rig.write("status", trigger="heartbeat")
    assert rig.level(3) == 32


def test_toggle_brings_back_the_level_of_the_last_trigger_that_none_removed(rig):
    rig.write("status", 20, trigger="timer", brightness=7)
    rig.write("status", trigger="none", step="toggle")
    assert rig.level(3) == 7


def test_a_step_to_a_level_does_not_bring_a_trigger_back_as_a_cycle_does(rig):
    rig.write("status", trigger="timer", brightness=0, step="12")
    assert (selected(rig), rig.level(3)) == ("none", 12)


def test_a_cycle_on_a_lit_led_does_not_bring_an_old_trigger_back(rig):
    rig.write("status", trigger="timer", brightness=0)
    rig.write("status", 8, step="cycle 8 16")
    assert (selected(rig), rig.level(3)) == ("none", 16)


def test_a_new_pattern_ends_the_spell_of_a_written_level(rig):
    rig.write("status", trigger="pattern", pattern="20 1000 20 0 5 1000 5 0", brightness=9)
    rig.write("status", pattern="3 100 3 0 4 100 4 0")
    rig.restart(BOARD)
    assert rig.timeline(3, 250) == [(0, 3), (100, 4), (200, 3)]


def test_a_level_written_and_stepped_while_the_speed_is_pending_outlasts_the_answer(rig):
    rig.surroundings.network = NetworkLink(carrier=True, number=2, is_pending=True)
    rig.write("status", trigger="netdev", device_name="eth0", link_100=1, brightness=6, step="+1")
    tell_link(rig, carrier=True, number=2, speed="100")
    assert rig.level(3) == 7


def test_a_write_to_trigger_alone_is_saved(rig):
    rig.write("status", trigger="heartbeat")
    rig.restart(BOARD)
    assert selected(rig) == "heartbeat"


def test_on_the_perceptual_curve_a_count_is_levels_and_0_percent_is_dark():
    rig = Rig(CHIP + led("wide", 1, 'step_curve = "perceptual"'))
    rig.write("wide", 10, step="+3")
    assert rig.read("wide") == "13"
    rig.write("wide", step="0%")
    assert rig.read("wide") == "0"
