"""A word that is nearly a trigger, an event, a colour or a pattern gets the hint for that word."""

import pytest

from in_process import cli
from ledd.cli import main
from ledd.errors import LeddError
from support import CHIP, Rig, led, load_text

CONFIG = (
    CHIP
    + led("panel", 1, "backlight = true")
    + led("status", 3)
    + led("duo", [4, 5], 'colors = ["red", "green"]')
    + '[event.message]\nled = "status"\nbrightness = 9\n'
)


def refusal(path, value):
    name, _, file = path.rpartition("/")
    folder = Rig(CONFIG).folders()[name]
    folder.write(file, f"{value}\n".encode())
    return folder.read()["error"].strip()


@pytest.mark.parametrize(
    ("path", "written", "meant", "command"),
    [
        ("leds/status/brightness", "hartbeat", "heartbeat", "set status trigger=heartbeat"),
        ("leds/status/brightness", "TIEMR", "timer", "set status trigger=timer"),
        ("leds/status/trigger", "default_on", "default-on", "set status trigger=default-on"),
        ("leds/status/trigger", "blnk", "blink", "set status trigger=timer"),
        ("leds/status/brightness", "mesage", "message", "notify message"),
        ("leds/status/brightness", "togle", "toggle", "set status step=toggle"),
        ("leds/status/brightness", "breth", "breathe", "set status trigger=pattern"),
        ("leds/duo/brightness", "gren", "green", "set duo 'multi_intensity=0 32'"),
        ("backlight/panel/brightness", "ful", "full", "set panel brightness=128"),
    ],
)
def test_a_file_says_what_was_meant(path, written, meant, command):
    error = refusal(path, written)
    assert f'did you mean "{meant}"?' in error
    assert f": ledd {command}" in error


@pytest.mark.parametrize("written", ["abc", "bright", "12x", "1.5", "x" * 4000])
def test_a_word_that_is_near_nothing_gets_no_guess(written):
    assert refusal("leds/status/brightness", written).endswith("a whole number from 0 to 32")


def test_a_word_that_is_spelt_right_is_not_questioned():
    assert "did you mean" not in refusal("leds/status/brightness", "Heartbeat")


def test_the_command_says_it(daemon):
    done = cli(daemon, "set", "status", "hartbeat")
    assert done.returncode == 1
    assert done.stderr.endswith(
        'did you mean "heartbeat"? That is a trigger: ledd set status trigger=heartbeat\n'
    )


def test_a_rule_says_it():
    rule = '[rule.r]\nudev = "block"\nset = { status = "hartbeat" }\n'
    with pytest.raises(LeddError) as refused:
        load_text(CONFIG + rule)
    assert 'give this LED { trigger = "heartbeat" }' in str(refused.value)


@pytest.mark.parametrize(
    ("name", "written", "meant"),
    [
        ("status", "hartbeat", "heartbeat"),
        ("status", "mesage", "event=message"),
        ("duo", "gren", "green"),
    ],
)
def test_a_preview_says_it(tmp_path, capsys, name, written, meant):
    path = tmp_path / "ledd.toml"
    path.write_text(CONFIG)
    assert main(["preview", "--config", str(path), name, written]) != 0
    assert f'did you mean "{meant}"?' in capsys.readouterr().err
