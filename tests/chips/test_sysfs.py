from pathlib import Path

import pytest

from ledd.board.board import Board
from ledd.board.saved import Saved
from ledd.config.load import load
from ledd.policy.light import Surroundings
from support import REPO, led

CHIP = '[chip.main]\ntype = "sysfs"\n'


def make_led(fs, path, top, triggers=None):
    fs.create_file(f"{path}/max_brightness", contents=f"{top}\n")
    fs.create_file(f"{path}/brightness", contents="0\n")
    if triggers:
        for name, text in {"trigger": triggers, "delay_on": "", "delay_off": ""}.items():
            fs.create_file(f"{path}/{name}", contents=text)


@pytest.fixture
def sysfs(fs):
    fs.add_real_directory(REPO / "ledd")  # drivers are imported on demand
    make_led(fs, "/sys/class/leds/green:act", 1, "none timer [mmc0]\n")
    make_led(fs, "/sys/class/leds/plain", 255, "[none] mmc0\n")
    make_led(fs, "/sys/class/backlight/panel", 19200)
    return fs


def run(config, saved=None):
    Path("/ledd.toml").write_text(CHIP + config)
    board = Board(Surroundings())
    board.configure(load("/ledd.toml"), 1, saved)
    board.update(1)
    return board


def write(board, name, now=1, **files):
    for file, value in files.items():
        board.write(board.leds[name], file, str(value).encode(), now)
    board.update(now)


def kernel(path):
    return Path("/sys/class", path).read_text().strip()


def test_leds_and_backlights_are_found(sysfs):
    board = run(led("act", "green:act") + led("panel", "panel"))
    assert [each.config.spec.top for each in board.leds.values()] == [1, 19200]
    write(board, "panel", brightness=5000)
    assert kernel("backlight/panel/brightness") == "5000"


def test_a_blink_goes_to_the_kernels_timer_where_there_is_one(sysfs):
    board = run(led("act", "green:act") + led("plain", "plain"))
    for name in board.leds:
        write(board, name, trigger="timer", delay_on=123, delay_off=456)
    assert [each.plan.offloaded for each in board.leds.values()] == [True, False]
    files = [kernel(f"leds/green:act/{name}") for name in ("trigger", "delay_on", "delay_off")]
    assert files == ["timer", "123", "456"]


def test_the_earlier_trigger_is_put_back_even_after_a_crash(sysfs):
    crashed = run(led("act", "green:act"))
    assert kernel("leds/green:act/trigger") == "none"
    run(led("act", "green:act"), Saved(chips=crashed.snapshot(1).chips)).stop(1)
    assert kernel("leds/green:act/trigger") == "mmc0"


def test_a_missing_led_is_named_and_waited_for(sysfs):
    board = run(led("late", "plaim"))
    assert 'did you mean "plain"' in load("/ledd.toml").warnings[0]
    write(board, "late", brightness=255)
    assert "no LED or backlight plaim" in board.chips["main"].problem
    make_led(sysfs, "/sys/class/leds/plaim", 7, "[none]\n")
    board.update(board.deadline)
    assert kernel("leds/plaim/brightness") == "7"


def test_the_kernels_timer_is_not_left_to_freeze_in_suspend(sysfs):
    board = run(led("act", "green:act", 'on_suspend = "keep"'))
    write(board, "act", trigger="timer")
    board.suspend()
    board.update(2)
    assert kernel("leds/green:act/brightness") == "0" and not board.leds["act"].plan.offloaded


@pytest.mark.parametrize("path", ["", 'path = "/sys/class/"\n'])
def test_a_missing_led_that_udev_will_announce_causes_no_wake_up(sysfs, path):
    board = Board(Surroundings())
    board.announced.update(("leds", "backlight"))
    Path("/ledd.toml").write_text(CHIP + path + led("late", "late"))
    board.configure(load("/ledd.toml"), 1)
    for now in range(1, 60_000, 1000):
        board.update(now)
    assert board.deadline is None
