"""What the config makes of a rule's `set`."""

import pytest

from ledd.section import ConfigError
from support import CHIP, led, ledd, load_text

BOARD = (
    CHIP
    + led("backlight", 1, 'backlight = true\naliases = ["lcd"]')
    + led("status", 3, "export = true")
    + led("mix", [4, 5], 'colors = ["red", "green"]')
    + '[chip.kernel]\ntype = "sysfs"\n'
    + led("panel", "no-such-panel", chip="kernel")
    + '[event.message]\nled = "status"\n[rule.r]\n'
)
KEY, FAULT = 'key = "a"\nset = ', 'fault = "any"\nset = '
CHANGE = 'action = "change"\nset = '


@pytest.mark.parametrize(
    ("rule", "says"),
    [
        (KEY + "{ statsu = 1 }", 'did you mean "status"'),
        (KEY + "{ message = 1 }", 'did you mean "events/message"'),
        (KEY + '{ "backlight/status" = 1 }', "nothing of this name"),
        (KEY + "{ daemon = { reload = 1 } }", "may not write in daemon/"),
        (KEY + '{ "daemon/suspended" = 1 }', "may not write in daemon/"),
        (KEY + '"status 1"', "give each name a value"),
        (KEY + "{}", "give each name a value"),
        (KEY + "{ status = {} }", "give each name a value"),
        (KEY + '{ status = "bright" }', "whole number from 0 to 32"),
        (KEY + '{ status = "+ten%" }', "toggle"),
        (KEY + "{ status = 0.5 }", "whole number or text"),
        (KEY + "{ status = nan }", "whole number or text"),
        (KEY + "{ status = { max_brightness = 1 } }", "not a file that a rule can write"),
        (KEY + "{ status = { multi_intensity = 1 } }", "not a file that a rule can write"),
        (KEY + "{ mix = { multi_intensity = [1] } }", "each of red, green"),
        (KEY + "{ lcd = { bl_power = 4 } }", '"backlight/backlight"'),
        (KEY + '{ "backlight/lcd" = 999 }', "from 0 to 128"),
        (KEY + '{ status = { trigger = "timr" } }', "write one of"),
        (KEY + '{ status = { trigger = "none", delay_on = 1 } }', "select the trigger timer"),
        (KEY + '{ status = { trigger = "timer", delay_on = "x" } }', "whole number"),
        (KEY + '{ status = { delay_on = 1, trigger = "timer" } }', "put trigger first"),
        (KEY + '{ status = { delay_on = "x" } }', "whole number"),
        (KEY + "{ master = 101 }", "from 0 to 100"),
        (KEY + '{ "events/message" = 2 }', "0 or 1"),
        (KEY + '{ "chips/main" = "online" }', "not a file that a rule can write"),
        (KEY + '{ "chips/main" = { fault = "yes" } }', "write none"),
        ('notification = "any"\nset = { status = 1 }', "a notification cannot set"),
        ('switch = "lid"\nrepeat = true\nset = { status = 1 }', "only a key can be held"),
        (FAULT + '{ "chips/main" = { fault = "none" } }', "set this rule off again"),
        (FAULT + '{ lcd = { fault = "none" } }', "set this rule off again"),
        ('udev = "leds"\n' + CHANGE + "{ status = 1 }", "set this rule off again"),
        ('udev = "leds"\n' + CHANGE + '{ "events/message" = 1 }', "set this rule off again"),
        ('udev = "backlight"\n' + CHANGE + '{ panel = "+1" }', "set this rule off again"),
        ('udev = "backlight"\nproperties.A = 1\nset = { master = 5 }', "set this rule off again"),
    ],
)
def test_a_bad_rule_is_refused(rule, says):
    with pytest.raises(ConfigError) as caught:
        load_text(BOARD + rule)
    [problem] = caught.value.problems
    assert says in problem and "rule.r." in problem


@pytest.mark.parametrize(
    ("rule", "shown"),
    [
        (KEY + "{ lcd = +10 }", "leds/backlight/step to +10"),
        (KEY + "{ lcd = 10.0 }", "leds/backlight/brightness to 10"),
        (KEY + '{ master = "toggle" }', "master/step to toggle"),
        (KEY + "{ mix.multi_intensity = [9, 0] }", "leds/mix/multi_intensity to 9 0"),
        (KEY + '{ "chips/main".fault = "none" }', "chips/main/fault to none"),
        ('udev = "backlight"\n' + CHANGE + "{ mix = true }", "leds/mix/brightness to 1"),
    ],
)
def test_check_shows_each_write(folder, rule, shown):
    (folder / "ledd.toml").write_text(BOARD + rule)
    assert f"\n  sets {shown}\n" in ledd("check", "--config", folder / "ledd.toml").stdout
