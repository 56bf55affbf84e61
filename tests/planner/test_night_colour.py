"""Night mode keeps the hue of a mix. Levels are worked out by hand from docs/files.md."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import CHIP, LOW_UA, Rig, led, load_text

COLORS = 'colors = ["red", "green", "blue"]\n'
RGB = CHIP + "fault_poll_s = 0\n" + led("rgb", [3, 4, 5], COLORS + "max_brightness = 255")


def levels(rig):
    return [rig.level(channel) for channel in (3, 4, 5)]


@pytest.mark.parametrize(
    ("mix", "brightness", "expected"),
    [
        ("255 255 255", 100, [1, 1, 1]),
        ("255 40 40", 100, [7, 1, 1]),
        ("255 0 0", 100, [1, 0, 0]),
        ("255 255 0", 100, [1, 1, 0]),
        ("255 128 0", 100, [2, 1, 0]),
        ("255 165 0", 190, [2, 1, 0]),
        ("255 8 0", 255, [3, 0, 0]),  # a trace does not hold the mix up
        ("255 40 40", 20, [3, 1, 1]),  # as by day
    ],
)
def test_a_mix_has_one_floor(mix, brightness, expected):
    rig = Rig(RGB)
    rig.write("rgb", brightness, multi_intensity=mix)
    rig.do("dim", 10)
    assert levels(rig) == expected


parts = st.integers(0, 255)


@given(st.tuples(parts, parts, parts), parts, st.integers(1, 99))
def test_it_stays_lit_and_no_colour_is_brighter_than_by_day(mix, brightness, percent):
    rig = Rig(RGB)
    rig.write("rgb", brightness, multi_intensity=" ".join(map(str, mix)))
    by_day = levels(rig)
    rig.do("dim", percent)
    assert any(levels(rig)) == any(by_day)
    assert all(night <= day for night, day in zip(levels(rig), by_day, strict=True))
    rig.do("dim", 100)
    assert levels(rig) == by_day


@pytest.mark.parametrize("look", ["", "blink = [512, 1024]", "fade_in_ms = 500"])
def test_an_events_colour_keeps_its_hue(look):
    rig = Rig(RGB + f'[event.e]\nled = "rgb"\ncolor = "orange"\nbrightness = 100\n{look}')
    rig.do("dim", 10)
    rig.hold("e")
    rig.run(2000)
    assert levels(rig) == [2, 1, 0]
    assert rig.offloaded("rgb") == ("blink" in look)


def test_a_kernel_multicolour_led_keeps_its_hue(tmp_path):
    folder = tmp_path / "leds/rgb"
    folder.mkdir(parents=True)
    files = {"max_brightness": 255, "brightness": 0, "trigger": "[none]"}
    files |= {"multi_index": "red green blue", "multi_intensity": "0 0 0"}
    for name, text in files.items():
        (folder / name).write_text(f"{text}\n")
    rig = Rig(load_text(f'[chip.main]\ntype = "sysfs"\npath = "{tmp_path}"\n' + led("rgb", "rgb")))
    rig.write("rgb", 100, multi_intensity="255 128 0")
    rig.do("dim", 1)
    shown = rig.sim.leds["rgb"]
    assert (shown["brightness"], shown["multi_intensity"]) == ("2", "255 128 0")


def test_override_and_list_tell_what_is_drawn(start):
    daemon = start(RGB)
    script = "echo 255 40 40 > multi_intensity; echo 100 > brightness"
    script += "; echo 10 > ../../master/percent; cat override"
    assert daemon.sh(script, "leds/rgb") == "56 8 8\n"
    (listed,) = json.loads(daemon.cli("list", "--json").stdout)
    assert listed["current_ma"] == (LOW_UA[7] + 2 * LOW_UA[1]) / 1000
