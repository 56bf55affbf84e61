"""What `ledd check` says of a udev or link rule."""

import pytest

from ledd.cli.check import describe
from ledd.section import ConfigError
from support import BOARD, load_text

RULE = BOARD + '[event.e]\nled = "status"\n[rule.r]\nraise = "e"\n'
UDEV = 'udev = "power_supply"\n'


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ('properties.A = ["> 5", "<= 20"]', '"6..20"'),
        ('attributes.a = ["< 0", ">= -10", "Full"]', '"-10..-1"'),
        ('properties.A = ["> 5", "<= 5"]', "every number"),
        ('properties.A = "20..6"', '"6..20"'),
        ('attributes.a = "6.."', '"<= 15"'),
        ('attributes.a = "1.5..3"', "two whole numbers"),
        ("properties.capacity = 5", "attributes.capacity"),
    ],
)
def test_a_likely_mistake_gets_a_warning(line, cure):
    [warning] = load_text(RULE + UDEV + line).warnings
    assert cure in warning


@pytest.mark.parametrize("value", ['["< 5", "> 5"]', '["1..5", ">= 3"]', '"../sda"', '"5..5"'])
def test_a_sound_value_gets_none(value):
    assert load_text(f"{RULE}{UDEV}properties.A = {value}").warnings == []


def test_a_lower_case_property_still_names_the_property():
    [rule] = load_text(RULE + UDEV + 'properties.id_bus = "usb"').rules
    assert rule.match.properties == (("ID_BUS", ("usb",)),)


@pytest.mark.parametrize(
    ("lines", "cure"),
    [
        (UDEV + 'attributes."../x" = 1', "inside the device's sysfs folder"),
        (UDEV + 'attributes."/etc/x" = 1', "inside the device's sysfs folder"),
        (UDEV + 'attributes."a\\u0000" = 1', "inside the device's sysfs folder"),
        (UDEV + "attributes.power.control = 1", '"power/control"'),
        (UDEV + "attributes.online = true", "use text"),
        (UDEV + "poll_s = -1", "use a number"),
        (UDEV + 'poll_s = 5\naction = "add"', "remove one"),
        (UDEV + "poll_ms = 5", "use poll_s"),
        ('link = "eth0"\npoll_s = 5', "only a udev rule"),
        ("link = true", '"eth0"'),
        ('link = ""', '"eth0"'),
        ('link = "eth0"\nstate = "down"', "true or false"),
    ],
)
def test_a_bad_value_is_refused_with_its_cure(lines, cure):
    with pytest.raises(ConfigError) as refusal:
        load_text(RULE + lines)
    [problem] = refusal.value.problems
    assert cure in problem


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (UDEV + 'attributes.temp = "< 450"', "with attribute temp < 450"),
        (UDEV + "poll_s = 60", "again every 60 s"),
        ('link = "eth0"\nstate = false', "while no network device named eth0 has a carrier"),
    ],
)
def test_each_key_is_described(lines, words):
    assert words in "\n".join(describe(load_text(RULE + lines)))
