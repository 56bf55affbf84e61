"""A hint goes by what was meant, and following it works."""

import re
import shlex
import tomllib

import pytest

from ledd.config.load import load
from ledd.section import ConfigError
from support import BOARD, CHIP, REPO, led, load_text, sample

EVENT = BOARD + '[event.message]\nled = "status"\n'
RULE = EVENT + '[rule.r]\nkey = "any"\nclear = "message"\n'
HANDHELD = (REPO / "config/handheld.toml").read_text()
RECIPES = [
    recipe
    for page in ("recipes", "events", "programs")
    for recipe in re.findall(
        r"^```toml\n(.*?)^```", (REPO / f"docs/{page}.md").read_text(), re.S | re.M
    )
]


def problem_of(text):
    with pytest.raises(ConfigError) as error:
        load_text(text + "\n")
    [problem] = error.value.problems
    return problem


@pytest.mark.parametrize(
    ("table", "line", "says"),
    [
        (BOARD, "brightness = 5", "use default_brightness"),
        (BOARD, "brightnes = 5", "use default_brightness"),
        (BOARD, "max_brightnes = 5", 'did you mean "max_brightness"'),
        (BOARD, "Default-Brightness = 5", 'did you mean "default_brightness"'),
        (BOARD, "min_brightness = 5", "step_floor"),
        (BOARD, 'trigger = "timer"', "use default_trigger"),
        (BOARD, 'color = "red"', "multi_intensity"),
        (BOARD, 'colours = ["red"]', 'did you mean "colors"'),
        (BOARD, "current = 5", "max_current_ma, in mA"),
        (BOARD, "max_current_ua = 5000", "max_current_ma, and give the value in mA"),
        (BOARD, "min_current_ua = 50", "step_floor"),
        (EVENT, 'colors = "red"', "use color"),
        (BOARD, "delay_on = 5", "trigger_settings = { delay_on"),
        (BOARD, 'default_trigger = "on"', '"default-on"'),
        (BOARD, 'default_trigger = "blink"', '"timer"'),
        (BOARD, 'default_trigger = "breathe"', "that is a pattern"),
        (CHIP, "fault_poll_ms = 500", "fault_poll_s, and give the value in seconds"),
        (EVENT, "timeout_ms = 500", "timeout_s, and give the value in seconds"),
        (EVENT, 'trigger = "timer"', "use blink or pattern"),
        (EVENT, 'pattern = "0 500 100 500"', "[pattern.NAME]"),
        (RULE, 'event = "message"', "use raise"),
        (RULE, 'set.status = "heartbeat"', '{ trigger = "heartbeat" }'),
        (RULE, 'set.status = "message"', 'raise = "message"'),
        (RULE, 'set.status = "off"', '{ brightness = "0" }'),
        (BOARD, "channel = 4", "already set above"),
        (BOARD, "default_brightness = 10%", 'quotes ("10%"'),
        (BOARD, "backlight = yes", "true or false"),
        (BOARD, "max_current_ma = 20mA", "no unit"),
        (BOARD, "[led.white:status]", '[led."white:status"]'),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_a_hint_goes_by_meaning(table, line, says):
    assert says in problem_of(table + line)


def test_export_takes_true_and_false_in_quotes_and_doubts_yes():
    assert load_text(BOARD + 'export = "false"').leds["status"].export == ""
    assert load_text(BOARD + 'export = "True"').leds["status"].export == "status"
    assert "did you mean false" in load_text(BOARD + 'export = "no"').warnings[0]


@pytest.mark.parametrize("recipe", RECIPES, ids=lambda recipe: recipe.split()[0])
def test_a_pasted_recipe_works_or_says_where_it_does(folder, recipe):
    config = folder / "ledd.toml"
    config.write_text(f"{HANDHELD}\n{recipe}")
    headings = re.findall(r"^\[.*?\]", recipe, re.M)
    if any(heading in HANDHELD for heading in headings):
        with pytest.raises(ConfigError) as error:
            load(str(config))
        drop_in = re.search(r"/(ledd\.toml\.d/\w+\.toml)", str(error.value))[1]
        config.write_text(HANDHELD)
        (folder / "ledd.toml.d").mkdir()
        (folder / drop_in).write_text(recipe)
    loaded = load(str(config))
    assert not loaded.warnings
    assert has_all(loaded.table, tomllib.loads(recipe))


def has_all(table, wanted):
    if not isinstance(wanted, dict):
        return table == wanted
    return all(has_all(table[key], value) for key, value in wanted.items())


def test_a_repeat_in_a_drop_in_is_sent_to_a_file_beside_it(folder):
    (folder / "ledd.toml").write_text(BOARD)
    (folder / "ledd.toml.d").mkdir()
    (folder / "ledd.toml.d/a.toml").write_text("[led.status]\n[led.status]\n")
    with pytest.raises(ConfigError, match=f"a file of its own in {folder}/ledd.toml.d,"):
        load(str(folder / "ledd.toml"))


def test_the_command_in_a_refusal_does_what_was_meant(start):
    pair = led("two tone", [4, 5], 'colors = ["red", "green"]')
    display = led("lcd", 2, "backlight = true")
    daemon = start(pair + display + EVENT)
    slips = [
        (["status", "heartbeat"], "trigger", "[heartbeat]"),
        (["status", "OFF"], "trigger", "[none]"),
        (["status", "on"], "brightness", "32"),
        (["status", "trigger", "blink"], "trigger", "[timer]"),
        (["status", "breathe"], "pattern", "0 1024 32 1024 0 1024"),
        (["status", "message"], "owner", "message"),
        (["two tone", "orange"], "multi_intensity", "32 16"),
        (["backlight/lcd", "on"], "brightness", "128"),
    ]
    for words, file, result in sample(slips, 2):
        refused = daemon.cli("set", *words)
        assert refused.returncode == 1
        assert daemon.cli(*shlex.split(refused.stderr.partition(": ledd ")[2])).returncode == 0
        assert result in daemon.cli("get", words[0], file).stdout

    assert "not a colour LED" in daemon.cli("set", "status", "red").stderr
    assert "multi_intensity" in daemon.cli("get", "two tone", "color").stderr
    assert daemon.sh("echo heartbeat > brightness; cat error").strip() == (
        'status: brightness: refused "heartbeat": write a whole number from 0 to 32; '
        "that is a trigger: ledd set status trigger=heartbeat"
    )


BATTERY = EVENT + '[rule.r]\nudev = "power_supply"\nraise = "message"\nproperties.CAPACITY = '


@pytest.mark.parametrize("written", ["<=\u00a015", " <= 15 ", "\u2264 15", "<=\t15"])
def test_a_comparison_is_read_however_it_is_spaced(written):
    [rule] = load_text(f'{BATTERY}"{written}"').rules
    assert rule.match.properties == (("CAPACITY", ("<= 15",)),)


@pytest.mark.parametrize("written", ["<= 15%", "=< 15", "== 15", "< 1.5"])
def test_what_only_looks_like_a_comparison_gets_a_warning(written):
    [warning] = load_text(f'{BATTERY}"{written}"').warnings
    assert written in warning and "matched as text" in warning
