"""The commands that a new user types before reading any help."""

import subprocess

import pytest

from in_process import cli, ledd
from ledd.cli import install, main, probe
from ledd.cli.parser import COMMANDS
from support import CHIP, REPO, led

HANDHELD = REPO / "config/handheld.toml"


@pytest.mark.parametrize("topic", [[], ["set"], ["status"], ["help"]], ids=str)
def test_help_is_the_same_as_the_option(topic):
    done = ledd("help", *topic)
    assert (done.returncode, done.stdout) == (0, ledd(*topic, "--help").stdout)


def test_status_is_list(daemon):
    for options in ([], ["--json"]):
        done = cli(daemon, "status", *options)
        assert (done.returncode, done.stdout) == (0, cli(daemon, "list", *options).stdout)


def test_a_file_that_an_led_lacks_is_answered_by_its_meaning(start):
    daemon = start(CHIP + led("panel", 1, "backlight = true") + led("status", 3))
    for words, says in (
        ("set panel bl_power=4", "name backlight/panel instead"),
        ("get panel bl_power", "name backlight/panel instead"),
        ("set status bl_power 4", "backlight = true"),
        ("get status level", "use brightness"),
    ):
        done = cli(daemon, *words.split())
        assert done.returncode == 1 and says in done.stderr
    assert cli(daemon, "set", "backlight/panel", "bl_power=4").returncode == 0
    assert daemon.read("backlight/panel/bl_power") == "4"


def test_check_takes_a_file():
    done = ledd("check", HANDHELD)
    assert (done.returncode, done.stdout) == (0, ledd("check", "--config", HANDHELD).stdout)


@pytest.mark.parametrize(
    ("words", "says"),
    [
        ("help lsit", 'did you mean "list"'),
        ("check nowhere.toml", "nowhere.toml: no such file"),
        ("check a.toml --config b.toml", "name the config once"),
        ("stop", "systemctl stop ledd"),
        ("restart", "systemctl restart ledd"),
        ("uninstall", "package manager"),
        ("off status", "ledd set LED 0"),
    ],
)
def test_a_wrong_guess_is_told_the_way(words, says):
    done = ledd(*words.split())
    assert done.returncode == 2 and says in done.stderr


def test_the_man_page_and_the_completion_have_them():
    page = install.man_page()
    assert ".SS help" in page and ".SS status" in page and "[FILE]" in page.split(".SS check")[1]

    def complete(line):
        script = 'COMP_LINE=$1; COMP_POINT=${#1}; _ledd; echo "${COMPREPLY[@]}"'
        command = ["bash", "-c", install.bash_completion() + script, "-", line]
        return subprocess.check_output(command, text=True).split()

    assert complete("ledd he") == ["help"]
    assert complete("ledd help ") == list(COMMANDS)
    assert complete("ledd status --j") == ["--json"]


def test_probe_prints_a_config_if_the_default_one_is_missing(folder, monkeypatch, capsys):
    monkeypatch.setattr(probe, "DEFAULT_CONFIG", str(folder / "ledd.toml"))
    (folder / "leds/act").mkdir(parents=True)
    (folder / "leds/act/max_brightness").write_text("1\n")
    assert main(["probe", "--sysfs", str(folder)]) == 0
    assert '[led."act"]' in capsys.readouterr().out
