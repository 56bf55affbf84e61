"""Only settings that someone wrote are saved, so a new config can change the others."""

import pytest

from ledd.board.saved import Saved
from ledd.policy.led import Request
from support import CHIP, Rig, led, load_text


def config(trigger, settings=""):
    keys = f'default_trigger = "{trigger}"\ntrigger_settings = {{ {settings} }}'
    return CHIP + led("a", 3, f"default_brightness = 10\n{keys}")


@pytest.mark.parametrize("change", [Rig.restart, Rig.reload])
@pytest.mark.parametrize("is_toggled_off", [False, True])
@pytest.mark.parametrize(
    ("trigger", "unwritten", "written"),
    [
        ("input-events", "idle_ms", "fade_in_ms"),
        ("timer", "delay_on", "delay_off"),
        ("oneshot", "delay_on", "delay_off"),
        ("transient", "duration", "state"),
        ("netdev", "interval", "link"),
        ("heartbeat", "ramp_up", "invert"),
    ],
)
def test_a_new_config_changes_what_nobody_wrote(
    trigger, unwritten, written, is_toggled_off, change
):
    rig = Rig(config(trigger, f"{unwritten} = 128, {written} = 1"))
    rig.write("a", step="+1", **{written: 1})
    rig.restart(config(trigger, f"{unwritten} = 128, {written} = 1"))
    if is_toggled_off:
        rig.write("a", 0)
    change(rig, config(trigger, f"{unwritten} = 512, {written} = 0"))
    if is_toggled_off:
        rig.write("a", step="toggle")
    assert (rig.read("a", unwritten), rig.read("a", written)) == ("512", "1")


def test_a_trigger_that_someone_selected_keeps_the_kernels_defaults():
    rig = Rig(config("timer", "delay_on = 128"))
    rig.write("a", trigger="timer")
    rig.restart(config("timer", "delay_on = 128"))
    assert rig.read("a", "delay_on") == "500"


@pytest.mark.parametrize(
    ("write", "expected"),
    [
        ({"step": "+10"}, ("", "0 50 20 50 ")),
        ({"pattern": "1 60 2 60"}, ("1 60 2 60 ", "")),
        ({"pattern": ""}, ("", "")),
    ],
)
def test_a_pattern_that_was_scaled_replaced_or_erased_stays_so(write, expected):
    text = config("pattern", 'hr_pattern = "0 50 10 50"')
    rig = Rig(text)
    rig.write("a", **write)
    for _ in range(2):
        rig.restart(text)
        shown = [rig.read("a", file).split() for file in ("pattern", "hr_pattern")]
        assert shown == [each.split() for each in expected]


@pytest.mark.parametrize(
    ("trigger", "before", "after"),
    [
        ("timer", "delay_off = 0", "delay_off = 100"),
        ("pattern", 'repeat = 1, pattern = "1 50 9 50"', 'pattern = "1 50 9 50"'),
    ],
)
def test_a_new_config_sets_going_what_had_come_to_rest(trigger, before, after):
    rig = Rig(config(trigger, before))
    rig.run(1000)
    rig.write("a", 7)
    rig.reload(config(trigger, after))
    assert rig.is_animated("a")


def test_a_trigger_that_nobody_chose_goes_with_the_config():
    rig = Rig(config("input-events", "idle_ms = 60000"))
    rig.write("a", step="+1")
    rig.restart(config("none"))
    rig.run(10_000)
    assert rig.level(3) == 11


def test_settings_that_a_release_saved_all_count_as_written():
    rig = Rig(config("timer"))
    saved = Saved({"b": Request(5, "timer", {"delay_on": "500", "delay_off": "500"})})
    text = config("timer", "delay_on = 128").replace('"a"', '"b"')
    rig.do("configure", load_text(text), rig.now, saved)
    rig.restart(text)
    assert rig.read("b", "delay_on") == "500"
