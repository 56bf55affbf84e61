"""A colour, by name or as #RRGGBB, in a command, a rule and an event."""

import pytest

from in_process import cli, ledd
from ledd.daemon.rule_writer import RuleWriter
from ledd.section import ConfigError
from support import CHIP, Rig, led, load_text

BOARD = CHIP + led("plain", 1) + led("rgb", [3, 4, 5], 'colors = ["green", "red", "blue"]')
DUO = CHIP + led("rgb", [3, 4], 'colors = ["red", "green"]')
RULE = '[rule.r]\nkey = "a"\nset = '
EVENT = '[event.e]\nled = "rgb"\n'
CASES = [  # the level before, what is set, and the level of each channel then
    (0, {"color": "orange"}, [16, 32, 0]),
    (0, {"colour": "#0080FF"}, [16, 0, 32]),
    (0, {"color": "#010000"}, [0, 1, 0]),
    (0, {"color": "1 2 3"}, [1, 2, 3]),
    (8, {"color": "Orange"}, [4, 8, 0]),
    (0, {"color": "red", "brightness": "5"}, [0, 5, 0]),
    (8, {"brightness": "0", "color": "red"}, [0, 0, 0]),
]


def fire(rig, config):
    rule = load_text(config).rules[0]
    writer = RuleWriter(lambda: rig.now)
    writer.add(rule)
    writer.carry_out(rig.folders())


def test_the_command_sets_it(start):
    daemon = start(BOARD)
    for before, files, levels in CASES:
        daemon.write("rgb/brightness", before)
        assert cli(daemon, "set", "rgb", *map("=".join, files.items())).returncode == 0
        assert [daemon.level(channel) for channel in (3, 4, 5)] == levels

    daemon.write("rgb/trigger", "oneshot")
    assert cli(daemon, "set", "rgb", "color", "blue").returncode == 0
    assert (daemon.trigger("rgb"), daemon.level(5)) == ("oneshot", 0)

    assert 'did you mean "green"' in cli(daemon, "set", "rgb", "color=gren").stderr
    assert "a colour LED has" in cli(daemon, "set", "plain", "color=red").stderr
    assert "multi_intensity=16 0 32" in cli(daemon, "set", "rgb", "#0080ff").stderr
    assert daemon.read("rgb/multi_intensity") == "0 0 32"


@pytest.mark.parametrize(("before", "files", "levels"), CASES)
def test_a_rule_sets_it(before, files, levels):
    table = ", ".join(f'{file} = "{value}"' for file, value in files.items())
    rig = Rig(BOARD)
    rig.write("rgb", before)
    fire(rig, BOARD + RULE + f"{{ rgb = {{ {table} }} }}")
    assert [rig.level(channel) for channel in (3, 4, 5)] == levels


def test_a_rules_colour_is_read_back_at_once(start):
    daemon = start(BOARD + RULE + '{ rgb = { color = "red" } }')
    daemon.write("daemon/keypress", "a")
    assert (daemon.read("rgb/multi_intensity"), daemon.read("rgb/brightness")) == ("0 32 0", "32")


def test_a_rule_is_refused_if_the_led_turns_out_to_lack_the_colour():
    rig = Rig(DUO)
    fire(rig, BOARD + RULE + '{ rgb = { color = "#0000ff" } }')
    assert "has no blue" in rig.warnings[0] and rig.level(3) == 0


def test_an_event_and_a_preview_take_hex(folder):
    rig = Rig(BOARD + EVENT + 'color = "#0080ff"')
    rig.hold("e")
    assert [rig.level(channel) for channel in (3, 4, 5)] == [16, 0, 32]

    path = folder / "ledd.toml"
    path.write_text(BOARD)
    words = ("orange", "#ff8000", "color=#ff8000")
    drawn = [ledd("preview", "--config", path, "rgb", word).stdout for word in words]
    assert drawn[0] and len({text.partition("\n")[2] for text in drawn}) == 1


@pytest.mark.parametrize(
    ("config", "cure"),
    [
        (BOARD + EVENT + 'color = "#08f"', "as in #0080ff"),
        (BOARD + EVENT + 'color = "0080ff"', "write #0080ff"),
        (BOARD + EVENT + 'color = "800080"', '"#0080ff"'),
        (BOARD + EVENT + "color = #0080ff\n", "quotes .*#0080ff"),
        (DUO + EVENT + 'color = "#0080ff"', "no blue for #0080ff: use one of"),
        (DUO + RULE + '{ rgb = { color = "gren" } }', 'did you mean "green"'),
        (DUO + RULE + '{ rgb = { color = "1 x" } }', "each of red, green"),
        (BOARD + RULE + '{ plain = { color = "red" } }', "has no colours"),
    ],
)
def test_a_bad_colour_gets_a_cure(config, cure):
    with pytest.raises(ConfigError, match=cure):
        load_text(config)
