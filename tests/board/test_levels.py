"""Scales, steps and aliases."""

import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ledd.policy.ladder import Ladder
from ledd.policy.steps import parse
from support import BOARD, CHIP, LOW_UA, Rig, led

RGB = CHIP + led("rgb", [3, 4, 5], 'colors = ["red", "green", "blue"]')


def test_a_scale_is_in_every_file():
    rig = Rig(
        RGB + 'max_brightness = 255\n[event.e]\nled = "rgb"\nbrightness = 128\ncolor = [255, 0, 0]'
    )
    folder = rig.folders()["leds/rgb"]
    rig.write("rgb", 255, multi_intensity="255 128 0")
    assert [rig.level(channel) for channel in (3, 4, 5)] == [32, 16, 0]
    currents = folder.read()["currents_ua"].split()
    assert (len(currents), currents[127], folder.read()["max_brightness"]) == (255, "1600", "255\n")
    rig.hold("e")
    assert (rig.level(3), folder.read()["override"]) == (16, "128 0 0\n")
    rig.do("clear", "e")
    rig.write("rgb", multi_intensity="255 255 255", trigger="pattern", hw_pattern="0 1024 255 1024")
    assert rig.offloaded("rgb") and rig.currents(3, 1024) == [5000]


def test_every_level_reads_back_is_lit_and_keeps_the_limit():
    rig = Rig(BOARD + "max_brightness = 255\nmax_current_ma = 4")
    for level in range(1, 256):
        rig.write("status", level)
        assert rig.read("status") == str(level) and 0 < LOW_UA[rig.level(3)] <= 4000
        assert abs(rig.level(3) - level * 28 / 255) <= 0.5 or rig.level(3) == 1


@pytest.mark.parametrize("how", ["restart", "reload"])
def test_a_saved_level_keeps_its_share(how):
    rig = Rig(RGB)
    rig.write("rgb", multi_intensity="32 16 0", trigger="pattern", pattern="8 100 32 200")
    for more, colour, pattern in [
        ("max_brightness = 256", "256 128 0", "64 100 256 200"),
        ("max_brightness = 100", "100 50 0", "25 100 100 200"),
        ("", "32 16 0", "8 100 32 200"),
    ]:
        rig.restart(RGB + more) if how == "restart" else rig.reload(RGB + more)
        assert (rig.read("rgb", "multi_intensity"), rig.read("rgb", "pattern")) == (colour, pattern)


def level_after(sign, amount, level, top, floor):
    return Ladder(top, top, floor).level_after(parse(sign + amount), level)


@given(st.integers(1, 300), st.sampled_from([1, 2, 5, 10, 20, 25, 50]))
def test_any_run_of_steps_reaches_full_and_comes_back(top, percent):
    level = 0
    for _ in range(100 // percent):
        level = level_after("+", f"{percent}%", level, top, 0)
    assert level == top
    for _ in range(100 // percent):
        level = level_after("-", f"{percent}%", level, top, 0)
    assert level == 0


@pytest.mark.parametrize(("top", "longest"), [(32, 4), (128, 13), (107, 11), (255, 26)])
def test_a_step_up_and_down_cancel(top, longest):
    for level in range(top - longest + 1):
        assert level_after("-", "10%", level_after("+", "10%", level, top, 0), top, 0) == level


def test_steps_down_stop_at_the_floor(start):
    daemon = start(BOARD + "step_floor = 4")
    for value, level in (("9", 9), ("-50%", 4), ("-1", 4), ("2", 2), ("5%-", 2), ("0", 0)):
        daemon.cli("set", "status", value)
        assert daemon.level(3) == level


def test_a_script_survives_a_rename(start):
    old, new = CHIP + led("led0", 3), CHIP + led("status", 3, 'aliases = ["led0", "green"]')
    daemon = start(old)
    daemon.write("led0/brightness", 7)
    for config, change, level in ((new, "reload", 8), (old, "restart", 9), (new, "restart", 10)):
        daemon.config.write_text(config)
        daemon.restart() if change == "restart" else daemon.cli("reload")
        assert config == old or daemon.level(3) == level - 1
        assert daemon.sh(f"echo {level} > brightness; cat brightness", "leds/led0") == f"{level}\n"
        assert sorted(os.listdir(daemon.path("leds/"))) == (
            ["led0"] if config == old else ["green", "led0", "status"]
        )
    assert os.readlink(daemon.path("led0")) == "status"
    assert daemon.cli("get", "green").stdout == "10\n" and "green" not in daemon.cli("list").stdout


def test_an_alias_does_not_replace_what_is_not_ledds(daemon):
    daemon.path("mine").write_text("mine")
    daemon.config.write_text(BOARD + 'aliases = ["mine"]')
    assert "is in the way" in daemon.cli("reload").stderr and daemon.read("mine") == "mine"
