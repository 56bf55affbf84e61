"""Promises 5 to 9: programs that keep a descriptor open."""

import os
import signal
import stat
import time
from contextlib import ExitStack
from itertools import product

import pytest

from habits import HABITS, Habit, Kept, read_without_waking
from ledd.linux.hurry import Hurry
from scripted import SHELL
from support import BOARD, IS_FULL, led, sample, wait_for

UPOWER, PERIPHERY = Habit("rdwr", True, b""), Habit("rdwr", True, b"\n")
REDIRECTION = Habit("trunc", False, b"\n")  # the shell's `exec 3> brightness`
MANY = "".join(
    f'[chip.c{n}]\ntype = "max8831"\nbus = {n}\nfault_poll_s = 0\n' + led(habit, 1, chip=f"c{n}")
    for n, habit in enumerate(HABITS)
)
NOBODY = {"user": 65534, "group": 65534, "extra_groups": []}


@pytest.fixture
def daemon(start):
    daemon = start()
    daemon.write("backlight/brightness", 40)
    assert daemon.level(1) == 40
    return daemon


def habits(*usual):
    """A full run has all the others too."""
    return pytest.mark.parametrize("habit", HABITS if IS_FULL else usual, ids=str)


def keep(daemon, habit, name="brightness"):
    return Kept(daemon.path(f"backlight/{name}"), habit)


def applied(daemon, kept, level):
    """Until the chip has the level, and the descriptor reads it."""
    wait_for(lambda: daemon.last_level(1) == level)
    return wait_for(lambda: kept.read() == f"{level}\n" and kept.is_tidy())


@habits(UPOWER, PERIPHERY)
def test_each_value_is_exact_and_reads_back(daemon, habit):
    levels = [100, 5, 128, 12, 1, 11, 10, 50, 5, 52, 7]
    with keep(daemon, habit) as kept:
        for level in levels:
            kept.write(level)
            assert applied(daemon, kept, level)
            assert not habit.end or wait_for(lambda level=level: int(kept.read(8)) == level)
        kept.write(999)
        assert applied(daemon, kept, 128)
        daemon.write("backlight/brightness", 33)
        assert applied(daemon, kept, 33)
    assert daemon.levels(1) == [40, *levels, 128, 33]
    assert "warning" not in daemon.log


@habits(Habit("append", False, b""))
def test_other_files(daemon, habit):
    for trigger, name, values in [
        ("timer", "delay_on", [1000, 5, 100, 1]),
        ("pattern", "pattern", ["0 1000 128 1000 0 100", "0 100 12 10", "1 100 12 100"]),
        ("netdev", "device_name", ["eth0.100", "eth0", "lo"]),
    ]:
        with keep(daemon, habit, "trigger") as chooser:
            for choice in ("input-events", "none", trigger):
                chooser.write(choice)
                wait_for(lambda c=choice: f"[{c}]" in chooser.read() and chooser.is_tidy())
        with keep(daemon, habit, name) as kept:
            for value in values:
                kept.write(value)
                wait_for(lambda v=value: kept.read() == f"{v}\n" and kept.is_tidy())
                assert daemon.read(f"backlight/{name}") == str(value)
    assert "refused" not in daemon.log


@habits(UPOWER, REDIRECTION)
def test_off_is_off(daemon, habit):
    cases = product([[], [7], [7, 8, 100]], (128, 32, 5), (False, True))
    for earlier, level, closes in sample(cases, 5):
        kept = keep(daemon, habit)
        # `is_tidy` opens the file too, and in the instant of our open that can pass for a writer.
        daemon.falls_asleep(0.01)
        for each in earlier:
            kept.write(each)
            applied(daemon, kept, each)
        wait_for(kept.is_tidy)
        with daemon.paused():
            kept.write(level, 0)
            if closes:
                os.close(kept.fd)
        daemon.falls_asleep(0.05)
        wait_for(lambda: daemon.level(1) == 0 and daemon.read("backlight/brightness") == "0")
        if not closes:
            os.close(kept.fd)
        daemon.write("backlight/brightness", 40)


@pytest.mark.parametrize("habit", sample([UPOWER, PERIPHERY, REDIRECTION], 1), ids=str)
def test_off_is_off_however_long_at_once_takes(start, pinned, habit):
    daemon = start(prefix=pinned)
    with keep(daemon, habit) as kept:
        for step in sample(range(100), 8):
            kept.write(9)
            applied(daemon, kept, 9)
            kept.write(128)
            until = time.perf_counter() + step * 5e-6
            while time.perf_counter() < until:
                pass
            kept.write(0)
            assert applied(daemon, kept, 0)


def test_it_reads_the_value_straight_after_open_during_a_write(script):
    script.open("brightness", SHELL)
    assert int(script.open("brightness", os.O_RDWR).read()) == 40


def test_real_time_priority_lasts_from_before_the_open_ends_until_the_text_is_there(
    script, monkeypatch
):
    """From rest the daemon has to win a race for the first read: see writes.md."""
    client = script.look_up("brightness", os.O_RDWR)
    found = []

    def try_to_read(*_):
        found.append(client.read().strip() if client.enter() else "has to wait")

    monkeypatch.setattr(Hurry, "__enter__", try_to_read)
    monkeypatch.setattr(Hurry, "__exit__", try_to_read)
    assert not client.enter()
    script.turn()
    assert found == ["has to wait", b"40"]


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_every_habit_outlives_the_daemon(start, how):
    daemon = start(MANY)

    def write(level):
        for each in kept:
            each.write(level)

    def all_show(level):
        for number, each in enumerate(kept):
            wait_for(lambda each=each: each.read() == f"{level}\n" and each.is_tidy())
            assert daemon.register(0x0B, f"c{number}") == level - 1
        return daemon.falls_asleep(0.1)

    with ExitStack() as stack:
        kept = [stack.enter_context(Kept(daemon.path(f"{h}/brightness"), h)) for h in HABITS]
        write(11)
        assert all_show(11)
        daemon.restart(how)
        assert all_show(11)
        write(66)
        assert all_show(66)
        daemon.stop(how)
        write(50)
        daemon.start()
        assert all_show(50)
        write(5)
        assert all_show(5)
        assert read_without_waking(daemon).count("/brightness:5\n") == len(HABITS)


@pytest.mark.parametrize("habit", sample([UPOWER, Habit("rdwr", False, b"")], 1), ids=str)
def test_a_guess_is_valid_and_logged_once(daemon, habit):
    with keep(daemon, habit) as kept:
        for _ in range(3):
            wait_for(kept.is_tidy)
            with daemon.paused():
                kept.write(*((100, 5) if habit.seeks else (12, 34)))
            daemon.falls_asleep(0.1)
            assert daemon.level(1) in ((0, 5, 50) if habit.seeks else (34, 4, 1, 12, 123))
    [line] = [line for line in daemon.log.splitlines() if "warning" in line]
    assert "backlight: brightness" in line and "export" in line


@pytest.mark.parametrize("mode", ["strict", pytest.param("relaxed", marks=pytest.mark.long)])
def test_a_chmod_and_a_chgrp_last(start, as_root, mode):
    daemon = start(f'[daemon]\nmode = "{mode}"\n' + BOARD)
    daemon.sh("chmod 666 brightness; chgrp 1 trigger")
    endings = [signal.SIGKILL, signal.SIGTERM, signal.SIGKILL] if IS_FULL else [signal.SIGKILL]
    for level, how in enumerate([None, None, *endings], 1):
        if how:
            daemon.restart(how)
        daemon.sh(f"echo {level} > brightness", **NOBODY)
        daemon.sh("echo none > trigger", **{**NOBODY, "group": 1})
        wait_for(lambda level=level: daemon.last_level(3) == level)
    daemon.sh("rm brightness")
    wait_for(daemon.path("status/brightness").exists)
    assert stat.S_IMODE(daemon.path("status/brightness").stat().st_mode) == 0o666


def test_a_file_that_its_owner_cannot_open_still_follows_its_value(daemon):
    daemon.path("backlight/override").chmod(0o044)
    daemon.path("backlight/brightness").chmod(0o266)
    for level in (5, 6):
        daemon.write("backlight/brightness", level)
        assert daemon.level(1) == level
    assert stat.S_IMODE(daemon.path("backlight/brightness").stat().st_mode) == 0o266


@pytest.mark.parametrize("mode", ["strict", pytest.param("relaxed", marks=pytest.mark.long)])
def test_writes_between_a_kill_and_the_restart_count_in_order(start, mode):
    daemon = start(f'[daemon]\nmode = "{mode}"\n' + BOARD)
    daemon.write("backlight/brightness", 100)
    wait_for(lambda: daemon.last_level(1) == 100)
    daemon.falls_asleep(0.3)
    daemon.stop(signal.SIGKILL)
    daemon.sh("echo 9 > ../backlight/brightness; echo timer > trigger; printf 70 > delay_on")
    daemon.start()
    wait_for(lambda: daemon.read("status/delay_on") == "70")
    wait_for(lambda: daemon.last_level(1) == 9)
    daemon.falls_asleep(0.05)
    daemon.write("backlight/brightness", 3)
    wait_for(lambda: daemon.last_level(1) == 3)
    daemon.restart()
    assert daemon.last_level(1) == 3 and "refused" not in daemon.log
