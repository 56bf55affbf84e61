"""The `step` file of an LED, a backlight and `master`."""

import os
import shutil
from argparse import Namespace
from itertools import pairwise

import pytest

from ledd.cli.files import set_
from ledd.errors import Refused
from ledd.policy.ladder import Ladder
from ledd.policy.light import NetworkLink, Surroundings
from ledd.policy.steps import parse
from ledd.policy.triggers import TRIGGERS
from support import BOARD, CHIP, HIGH_UA, Rig, led, wait_for

PERCEPTUAL = 'step_curve = "perceptual"\n'
THREE_LEVELS = "max_current_ma = 0.15\nmax_brightness = 255\n"


def press(rig, name, step, times=1, channel=3):
    """What `brightness` reads and the chip is asked for, after each press."""
    seen = []
    for _ in range(times):
        rig.write(name, step=step)
        seen.append((int(rig.read(name)), rig.level(channel)))
    return seen


def trigger(rig):
    return rig.read("status", "trigger").partition("[")[2].partition("]")[0]


def lightness(share):
    return 116 * share ** (1 / 3) - 16 if share > 0.008856 else 903.3 * share


@pytest.mark.parametrize("curve", ["", PERCEPTUAL])
def test_each_press_is_seen_on_a_chip_with_few_levels(curve):
    rig = Rig(BOARD + THREE_LEVELS + curve)
    assert press(rig, "status", "+10%", 4) == [(85, 1), (170, 2), (255, 3), (255, 3)]
    assert press(rig, "status", "-10%", 3) == [(170, 2), (85, 1), (0, 0)]
    assert [shown for _, shown in press(rig, "status", "+1", 3)] == [1, 2, 3]


@pytest.mark.parametrize("channel", [1, 3])
@pytest.mark.parametrize("top", [10, 11, 32, 100, 255, 65535])
def test_ten_perceptual_steps_reach_full_and_ten_retrace_them(channel, top):
    rig = Rig(CHIP + led("x", channel, f"{PERCEPTUAL}max_brightness = {top}"))
    up = [(0, 0), *press(rig, "x", "+10%", 10, channel)]
    assert up[-1][0] == top and all(a[1] < b[1] for a, b in pairwise(up))
    assert press(rig, "x", "-10%", 10, channel) == up[-2::-1]


@pytest.mark.parametrize("is_perceptual", [False, True])
@pytest.mark.parametrize("top", [1, 7, 10, 32, 100, 255, 1000])
def test_on_any_scale_each_step_is_seen_and_ten_go_all_the_way(top, is_perceptual):
    for levels in (*range(1, 40), 128, 255, 19200):
        ladder = Ladder(top, levels, is_perceptual=is_perceptual)
        level = 0
        for step, end in (("+10%", top), ("-10%", 0)):
            path = [level]
            for _ in range(10):
                level = ladder.level_after(parse(step), level)
                path.append(level)
            assert level == end
            shown = [each and max(1, int(each * levels / top + 0.5)) for each in path]
            last = levels if end else 0
            assert all(a != b or a == last for a, b in pairwise(shown)), (levels, path)


def test_a_display_steps_from_the_level_that_it_was_found_at():
    rig = Rig(CHIP + led("old", 1, "default_brightness = 40"))
    rig.restart(CHIP + led("lcd", 1, "backlight = true"))
    assert press(rig, "lcd", "+10%", channel=1) == [(53, 53)]
    assert press(rig, "lcd", "toggle", 2, channel=1) == [(0, 0), (53, 53)]


def test_a_step_never_takes_a_flash_above_its_torch():
    chip = '[chip.pump]\ntype = "max8631"\ngpiochip = 0\nenf = 3\nenldo = 4\nrsetf_ohms = 4140\n'
    rig = Rig(chip + led("flash", "flash", PERCEPTUAL, chip="pump"))
    torch = rig.folders()["leds/flash"].read()["max_brightness"].strip()
    for step in ("toggle", "+100%", "200%", "999"):
        rig.write("flash", 0, step=step)
        assert rig.read("flash") == torch


def test_perceptual_percentages_follow_the_current():
    rig = Rig(CHIP + led("x", 1, PERCEPTUAL))
    for number, (_, shown) in enumerate(press(rig, "x", "+10%", 10, 1), 1):
        misses = [abs(lightness(current / HIGH_UA[-1]) - 10 * number) for current in HIGH_UA]
        assert misses[shown] == pytest.approx(min(misses), abs=0.05)
    ((_, shown),) = press(rig, "x", "50%", channel=1)
    assert HIGH_UA[shown] / HIGH_UA[-1] == pytest.approx(0.184, abs=0.005)


@pytest.mark.parametrize("curve", ["", PERCEPTUAL])
def test_the_floor_stops_only_a_step_down(curve):
    rig = Rig(BOARD + curve + "step_floor = 4\ndefault_brightness = 32")
    assert press(rig, "status", "-10%", 12)[-1] == (4, 4)
    assert press(rig, "status", "toggle", 2) == [(0, 0), (4, 4)]


def test_a_dark_netdev_led_stays_dark_and_then_lights_at_the_new_level():
    world = Surroundings()
    rig = Rig(surroundings=world)
    rig.write("status", 16, trigger="netdev", device_name="wan", link=1)
    assert press(rig, "status", "-10%") == [(0, 0)]
    rig.restart(BOARD)
    assert (trigger(rig), rig.level(3)) == ("netdev", 0)
    world.link = lambda device, index, wants_speed: NetworkLink(carrier=True)
    rig.do("notify", "network", rig.now)
    assert rig.level(3) == 13


@pytest.mark.parametrize("name", [name for name in TRIGGERS if name != "none"])
def test_steps_neither_remove_a_trigger_nor_light_what_it_has_dark(name):
    stepped, left = Rig(BOARD + "offload = false"), Rig(BOARD + "offload = false")
    for rig in (stepped, left):
        rig.write("status", trigger=name)
    for step in ("-100%", "-1", "+10%", "+3", "-10%") * 3:
        stepped.write("status", step=step)
        for rig in (stepped, left):
            rig.run(170)
        assert trigger(stepped) == name
        assert bool(stepped.level(3)) == bool(left.level(3))
        assert stepped.level(3) <= 7


def test_a_step_scales_a_pattern_and_loses_nothing_of_its_shape():
    rig = Rig(BOARD + "offload = false")
    rig.write("status", trigger="pattern", pattern="32 100 32 0 8 100 8 0")
    rig.run(150)
    rig.write("status", step="-16")
    assert rig.timeline(3, 100) == [(0, 4), (50, 16)]
    rig.write("status", step="-100%")
    rig.write("status", step="+100%")
    assert rig.read("status", "pattern") == "32 100 32 0 8 100 8 0"


def test_transient_keeps_the_level_of_a_step():
    rig = Rig()
    rig.write("status", trigger="transient", duration=100, state=1, step="-22")
    rig.restart(BOARD)
    rig.write("status", activate=1)
    assert rig.timeline(3, 200) == [(0, 10), (100, 0)]


def test_idle_input_events_wake_at_the_new_level():
    rig = Rig()
    rig.write("status", 16, trigger="input-events")
    rig.run(7000)
    assert press(rig, "status", "+4") == [(20, 0)]
    rig.do("notify", "keys", rig.now)
    rig.run(1000)
    assert rig.level(3) == 20
    assert press(rig, "status", "cycle 0 25% 100%", 3) == [(32, 32), (0, 0), (8, 8)]
    assert trigger(rig) == "input-events"


def test_toggle_and_cycle():
    rig = Rig()
    assert press(rig, "status", "toggle", 2) == [(32, 32), (0, 0)]
    rig.write("status", 9, 0)
    assert press(rig, "status", "toggle") == [(9, 9)]
    assert press(rig, "status", "cycle 0 25% 100%", 3) == [(32, 32), (0, 0), (8, 8)]
    switch = Rig(BOARD + "max_brightness = 1")
    assert [level for level, _ in press(switch, "status", "cycle 0 25% 100%", 3)] == [1, 0, 1]


def test_toggle_follows_a_new_scale_and_leaves_a_new_colour_alone():
    config = CHIP + led("rg", [4, 5], 'colors = ["red", "green"]')
    rig = Rig(config)
    rig.write("rg", 8, step="toggle", multi_intensity="0 32")
    rig.restart(config + "max_brightness = 64")
    rig.write("rg", step="toggle")
    assert (rig.read("rg"), rig.level(4), rig.level(5)) == ("16", 0, 8)


def test_a_step_under_an_event_and_night_mode_moves_the_users_level():
    rig = Rig(BOARD + '[event.e]\nled = "status"\nbrightness = 30')
    rig.write("status", 10)
    rig.do("dim", 50)
    rig.hold("e")
    assert press(rig, "status", "+10") == [(20, 15)]
    rig.do("clear", "e")
    assert rig.level(3) == 10


@pytest.mark.parametrize("step", ["up", "+", "+-3", "10%%", "1.5", "cycle", "cycle 0 +5", "3 4"])
def test_a_bad_step_changes_nothing(step):
    rig = Rig(BOARD + "default_brightness = 5")
    with pytest.raises(Refused, match=r"\+10%.*toggle.*cycle"):
        rig.write("status", step=step)
    assert rig.level(3) == 5 and not rig.board.snapshot(rig.now).leds


def test_toggle_brings_back_the_trigger_and_night_mode_after_a_reboot(start):
    daemon = start(BOARD)
    daemon.sh("echo 7 > brightness; echo timer > trigger; echo 123 > delay_on; echo toggle > step")
    daemon.sh("echo 40 > step; echo toggle > step", "master")
    assert (daemon.trigger("status"), daemon.read("master/percent")) == ("none", "0")
    daemon.restart()
    daemon.stop()
    shutil.rmtree(daemon.root)
    daemon.start()
    assert daemon.sh("echo toggle > step; cat brightness delay_on step") == "7\n123\n"
    assert daemon.sh("echo toggle > step; cat percent", "master") == "40\n"


def test_racing_scripts_that_truncate_invent_no_step(start):
    """They may lose one. tests/tree/test_overlapping_steps.py pins how they are counted."""
    daemon = start(CHIP + led("lcd", 1, "backlight = true\ndefault_brightness = 10"))
    script = "for _ in 1 2 3 4; do (for _ in $(seq 25); do echo +1 > step; done) & done; wait"
    assert 10 < int(daemon.sh(f"{script}; cat actual_brightness", "backlight/lcd")) <= 110


def test_racing_scripts_that_append_may_take_different_steps(daemon):
    script = "for n in 1 2 3; do (for _ in $(seq 20); do echo +$n >> step; done) & done; wait"
    assert daemon.sh(f"{script}; cat brightness", "leds/backlight") == "120\n"


@pytest.mark.parametrize("mode", ["strict", "relaxed"])
def test_the_same_step_counts_each_time(start, mode):
    daemon = start(f'daemon.mode = "{mode}"\n{BOARD}')
    for level in (1, 2, 3):
        daemon.falls_asleep(0.05)  # relaxed mode loses a step that lands as it empties the file
        daemon.write("status/step", "+1")
        wait_for(lambda level=level: daemon.last_level(3) == level)
        wait_for(lambda: daemon.read("status/step") == "")


@pytest.mark.parametrize("ending", [b"", b"\n"])
@pytest.mark.parametrize("seeks", [False, True])
def test_steps_through_a_kept_descriptor(daemon, ending, seeks):
    with open(daemon.path("status/step"), "r+b", buffering=0) as file:
        for step, level in ((b"+10%", 3), (b"+10%", 6), (b"-1", 5), (b"toggle", 0), (b"toggle", 5)):
            daemon.falls_asleep(0.05)  # a step is lost if it lands as the text is put back
            if seeks:
                file.seek(0)
            file.write(step + ending)
            wait_for(lambda level=level: daemon.last_level(3) == level)
    assert daemon.levels(3) == [3, 6, 5, 0, 5]


def test_the_command_writes_steps(daemon):
    for words, file, expected in [
        ("status toggle", "status/brightness", "32"),
        ("status cycle 8 25% 100%", "status/brightness", "8"),
        ("status brightness -2", "status/brightness", "6"),
        ("status step=+1 brightness=+1", "status/brightness", "8"),
        ("master -10%", "master/percent", "90"),
    ]:
        assert daemon.cli("set", *words.split()).returncode == 0
        assert daemon.read(file) == expected
    refused = daemon.cli("set", "status", "+ten")
    assert refused.returncode == 1 and "cycle 0 25% 100%" in refused.stderr


def test_the_command_still_steps_where_it_may_write_only_brightness(daemon, monkeypatch):
    monkeypatch.setattr(os, "access", lambda path, mode: not path.endswith("/step"))
    set_(Namespace(root=str(daemon.root), led="status", words=["+10%"]))
    assert daemon.level(3) == 3
    with pytest.raises(Refused, match="permission"):
        set_(Namespace(root=str(daemon.root), led="status", words=["toggle"]))
