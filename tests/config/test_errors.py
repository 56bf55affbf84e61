import pytest

from ledd.section import ConfigError
from support import BOARD, CHIP, REPO, led, ledd, load_text, sample

EVENT = BOARD + '[event.message]\nled = "status"\n'
RULE = EVENT + '[rule.r]\nraise = "message"\n'
RGB = CHIP + led("rgb", [3, 4, 5], 'colors = ["red", "green", "blue"]') + '[event.e]\nled = "rgb"\n'
PUMP = '[chip.main]\ntype = "max8631"\ngpiochip = 0\n'


@pytest.mark.parametrize(
    ("config", "words"),
    [
        (CHIP + "address = 0x9A", "chip.main.address = 0x9a: |use 0x4d"),
        (CHIP + 'address = "4d"', "such as 0x4d"),
        (CHIP + "adress = 0x4d", 'did you mean "address"'),
        (CHIP + "fault_poll_s = nan", "fault_poll_s = nan"),
        (CHIP + "external_supply = [1]", "3 to 5"),
        (CHIP.replace("8831", "8832"), 'type = "max8832"|did you mean "max8831"'),
        (CHIP.replace("bus = 1", ""), "chip.main.bus is missing"),
        (CHIP.replace("bus = 1", "bus = true"), "bus = true"),
        (CHIP + CHIP.replace("main", "twin"), "chip main is on /dev/i2c-1 at 0x4d too"),
        ('[chips.main]\ntype = "max8831"', 'did you mean "chip"'),
        ('[chip]\ntype = "max8831"', "[chip.NAME]"),
        ("[[led]]\nchannel = 1", "use a table"),
        (BOARD + led("twin", [3, 4]), "LED status has channel 3 too"),
        (CHIP + led("a", 6), "led.a.channel = 6|1 to 5"),
        (CHIP + led("a", True), "1 to 5"),
        (CHIP + led("a", []), "1 to 5"),
        (CHIP + led("a", [1, 1]), "each channel once"),
        (CHIP + led("a", [1, 3]), "different currents"),
        (CHIP + led("a", 1, chip="mian"), 'did you mean "main"'),
        (CHIP + led("../a", 1), "folder"),
        (CHIP + led("..", 1), "folder"),
        (CHIP + led("", 1), "folder"),
        (CHIP + led("a\\u001b[2J", 1), "a\\x1b[2J"),
        (BOARD + "max_current_ma = 0.01", "0.05 or more"),
        (BOARD + "default_brightness = 33", "0 to 32"),
        (BOARD + 'default_trigger = "hartbeat"', 'did you mean "heartbeat"'),
        (BOARD + "trigger_settings = { delay_on = 1 }", "select the trigger timer"),
        (BOARD + 'default_trigger = "timer"\ntrigger_settings.delay_onn = 1', '"delay_on"?'),
        (BOARD + 'default_trigger = "timer"\ntrigger_settings.delay_on = -1', "delay_on = -1"),
        (BOARD + 'colors = ["red", "green"]', "a word each"),
        (BOARD + 'export = "a.b"', "export"),
        (BOARD + 'aliases = ["backlight"]', "LED backlight has the name"),
        (BOARD + 'aliases = ["../x"]', "a folder can have"),
        (BOARD + "max_brightness = 0", "1 to 65535"),
        (BOARD + "max_brightness = 10\ndefault_brightness = 11", "0 to 10"),
        (BOARD + "step_floor = 33", "0 to 32"),
        (CHIP + "blink_off_ms = [1, 2]", "four rising times"),
        (CHIP + "ramp_steps = 64", "128 or 32"),
        (RULE + 'key = "a"\nlinger = true', "unknown key"),
        (EVENT.replace('led = "status"', 'led = "staus"'), 'did you mean "status"'),
        (EVENT + 'pattern = "breath"', 'did you mean "breathe"'),
        (EVENT + "blink = [0, 100]", "on and off"),
        (EVENT + "brightness = 33", "0 to 32"),
        (EVENT + '[pattern.p]\nsteps = "0 100 101 100"', "0 to 100"),
        (RGB + 'color = "gren"', 'did you mean "green"'),
        (RGB + "color = [1, 2]", "each of red, green, blue"),
        (RULE + 'key = "KEY_POWR"', 'did you mean "KEY_POWER"'),
        (RULE + 'switch = "lidd"', 'did you mean "SW_LID"'),
        (RULE.replace('raise = "message"', 'raise = "mesage"') + 'key = "any"', '"message"?'),
        (RULE, "give one of key, switch"),
        (RULE + 'notification = "any"\nurgency = "critcal"', '"critical"?'),
        (RULE + 'udev = "usb"\naction = "added"', '"add"?'),
        (PUMP + "enm = 1", "rsetm_ohms is missing"),
        (PUMP + "enm1 = 1\nrsetm_ohms = 6800", "enm1 and enm2"),
        ('[chip.a]\ntype = "max8821"\nbus = 1\nldo1.mv = 1700', "choose from 1200, 1300"),
    ],
)
def test_an_error_names_the_file_the_key_the_value_and_the_fix(config, words):
    with pytest.raises(ConfigError) as error:
        load_text(config)
    [problem] = error.value.problems
    assert ".toml: " in problem and all(word in problem for word in words.split("|"))


def test_every_error_is_listed_at_once_with_its_own_file(tmp_path):
    (tmp_path / "ledd.toml").write_text(CHIP + "address = 0x9a\n" + led("a", 9))
    (tmp_path / "ledd.toml.d").mkdir()
    (tmp_path / "ledd.toml.d/more.toml").write_text('[led.a]\ndefault_trigger = "timr"')
    for command in (["check"], ["run", "--simulate", "--root", tmp_path / "run"]):
        done = ledd(*command, "--config", tmp_path / "ledd.toml")
        files = [line.split(": ")[1].rpartition("/")[2] for line in done.stderr.splitlines()]
        assert (done.returncode, files) == (2, ["ledd.toml", "ledd.toml", "more.toml"])


@pytest.mark.parametrize(
    "example", sample(sorted((REPO / "config").iterdir()), 2), ids=lambda path: path.name
)
def test_each_example_is_valid_and_runs(example, start):
    assert ledd("check", "--config", example).returncode == 0
    daemon = start(example.read_text())
    assert "offline" not in daemon.cli("list").stdout


def test_check_prints_the_effective_set_up():
    output = ledd("check", "--config", REPO / "config/handheld.toml").stdout
    assert "max8831 on /dev/i2c-1 at 0x4d" in output
    assert "led backlight: main channel 1+2, max_brightness 107 (19.9 mA)" in output


def test_a_level_over_the_current_limit_is_lowered_with_a_warning():
    more = 'max_current_ma = 1\ndefault_brightness = 32\n[event.e]\nled = "status"\nbrightness = 20'
    config = load_text(BOARD + more)
    assert config.leds["status"].spec.default.brightness == 12
    assert config.events["e"].looks["status"].level == 12 and len(config.warnings) == 2


def test_export_has_a_default_for_every_led():
    config = load_text("daemon.export = true\n" + BOARD + "export = false\n" + led("a.b", 4))
    assert [each.export for each in config.leds.values()] == ["backlight", "", ""]
    [warning] = config.warnings
    assert '"a.b": it is not exported' in warning
