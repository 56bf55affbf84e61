"""An event's `flashes` and `pause_ms`."""

import pytest

from in_process import ledd
from ledd.section import ConfigError
from support import BOARD, CHIP, Rig, led, load_text

EVENT = '[event.e]\nled = "status"\nbrightness = 20\n'
CODE = "blink = [100, 200]\nflashes = 3\npause_ms = 1000\n"
EDGES = [0, 100, 300, 400, 600, 700, 1700, 1800, 2000, 2100, 2300, 2400, 3400]


def raised(config):
    rig = Rig(config)
    rig.hold("e")
    return rig


def test_the_pause_runs_from_the_last_flash_to_the_first():
    timeline = raised(BOARD + EVENT + CODE).timeline(3, 3450)
    assert timeline == list(zip(EDGES, [20, 0] * 7, strict=False))


@pytest.mark.parametrize(("off_ms", "pause_ms"), [(200, 1500), (1000, 3000)])
def test_the_default_pause_stands_out(off_ms, pause_ms):
    rig = raised(BOARD + EVENT + f"blink = [100, {off_ms}]\nflashes = 2")
    *_, last_ends, first_begins = rig.timeline(3, 250 + off_ms + pause_ms)
    assert (last_ends, first_begins) == ((200 + off_ms, 0), (200 + off_ms + pause_ms, 20))


def test_each_flash_fades_and_the_round_takes_no_longer():
    keys = "blink = [600, 600]\nflashes = 2\npause_ms = 2000\nfade_in_ms = 400\nfade_out_ms = 400"
    rig = raised(BOARD + EVENT + keys)
    for begins in (0, 1200, 3800, 5000):
        rig.run(rig.began + begins - rig.now)
        rising, lit, falling, dark = rig.currents(3, 150, 550, 750, 1150)
        assert 0 < rising < lit and 0 < falling < lit and dark == 0


def test_a_colour_and_a_second_led_keep_in_step():
    leds = led("duo", [4, 5], 'colors = ["red", "green"]')
    config = BOARD + leds + '[event.e]\nled = ["status", "duo"]\ncolor = "orange"\n' + CODE
    for channel, level in ((3, 32), (4, 32), (5, 16)):
        timeline = raised(config).timeline(channel, 3450)
        assert timeline == list(zip(EDGES, [level, 0] * 7, strict=False))


def test_a_code_that_was_displaced_starts_from_its_first_flash():
    rig = raised(BOARD + EVENT + CODE + '[event.top]\nled = "status"\npriority = 99\n')
    rig.hold("top")
    rig.run(450)
    rig.do("clear", "top")
    assert [at for at, _ in rig.timeline(3, 3450)] == EDGES


def test_the_chip_runs_a_code_of_one_flash():
    rig = raised(BOARD + EVENT + "blink = [512, 100]\nflashes = 1\npause_ms = 2048")
    assert rig.offloaded("status")


@pytest.mark.parametrize(
    ("keys", "cure"),
    [
        ("flashes = 3", "such as blink = "),
        ('flashes = 3\npattern = "blip"', "remove it"),
        ("blink = [1, 1]\npause_ms = 900", "flashes = 3"),
        ("blink = [1, 1]\nflashes = 0", "from 1 to 100"),
        ("blink = [1, 1]\nflashes = true", "from 1 to 100"),
        ("blink = [1, 1]\nflashes = 2\npause_ms = 0", "whole number from 1"),
        ("blink = [1, 1]\nflashes = 2\npause_s = 2", "use pause_ms"),
        ("blink = 5\nflashes = 2", "on and off times"),
    ],
)
def test_a_bad_value_gets_one_cure(keys, cure):
    with pytest.raises(ConfigError) as refused:
        load_text(BOARD + EVENT + keys)
    [problem] = refused.value.problems
    assert cure in problem


def test_a_pause_that_does_not_stand_out_gets_a_warning():
    [warning] = load_text(BOARD + EVENT + CODE.replace("1000", "200")).warnings
    assert "make pause_ms longer" in warning


def test_check_and_preview_show_it(folder):
    path = folder / "ledd.toml"
    path.write_text(CHIP + led("status", 3) + EVENT + CODE)
    assert "3 at a time, with a pause of 1000 ms" in ledd("check", path).stdout
    assert "runs in software" in ledd("preview", "--config", path, "status", "event=e").stdout
