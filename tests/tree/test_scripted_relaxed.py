"""The mode without leases, event by event."""

import os
import time

import pytest

from ledd import log
from mishaps import keep, lose_events
from scripted import SHELL, just_before


def test_the_text_goes_back_after_20_ms_of_quiet_and_other_files_follow_at_once(relaxed):
    relaxed.echo("brightness", 999)
    relaxed.run(19)
    assert relaxed.cat("brightness") == b"999\n" and relaxed.cat("actual") == b"128\n"
    relaxed.run(1)
    assert relaxed.cat("brightness") == b"128\n" and relaxed.tree.deadline is None


def test_the_same_value_counts_each_time_and_a_close_does_not(relaxed):
    for _ in range(2):
        writer = relaxed.open("brightness", os.O_WRONLY).write(b"40\n")
        relaxed.settle()
        writer.close()
        relaxed.settle()
    assert relaxed.lamp.values == [b"40\n"] * 2


def test_files_are_read_in_the_order_of_their_last_writes(relaxed):
    for name, value in [("brightness", 1), ("twin", 2), ("brightness", 3)]:
        relaxed.echo(name, value)
    relaxed.turn()
    assert relaxed.lamp.values == [b"2\n", b"3\n"]


@pytest.mark.parametrize("flags, data", [(os.O_WRONLY, b"7\n"), (SHELL, b"1\n2\n7\n")])
def test_the_last_line_counts_and_not_what_it_was_written_over(relaxed, flags, data):
    relaxed.lamp.set(128)
    relaxed.settle()
    relaxed.open("brightness", flags).write(data).close()
    relaxed.settle()
    assert relaxed.lamp.values == [b"7\n"]


def test_a_write_just_before_the_text_goes_back_is_not_wiped(relaxed):
    relaxed.lamp.set(9)
    relaxed.echo("brightness", 7)
    relaxed.tree.flush(relaxed.now)
    assert relaxed.tree.deadline == relaxed.now
    relaxed.settle()
    assert relaxed.lamp.values == [b"7\n"]


def test_a_write_between_the_text_and_its_stamp_counts(relaxed, monkeypatch):
    home = relaxed.path("brightness").stat().st_ino
    relaxed.lamp.set(9)
    just_before(
        monkeypatch,
        "utime",
        lambda: relaxed.echo("brightness", 7),
        lambda fd: os.fstat(fd).st_ino == home,
    )
    relaxed.settle()
    assert relaxed.lamp.values == [b"7\n"]


def test_a_write_whose_event_was_lost_counts(relaxed):
    relaxed.echo("brightness", 7)
    lose_events(relaxed)
    assert relaxed.lamp.values == [b"7\n"]


@pytest.mark.parametrize("data", [b"100\n" * 1100 + b"7\n", b"\0" * 5000 + b"7\n"], ids=["0", "1"])
def test_a_long_file_gives_its_last_line_once_and_is_emptied(relaxed, data):
    relaxed.open("brightness", SHELL).write(data)
    relaxed.turn()
    assert relaxed.cat("brightness") == b""
    relaxed.settle()
    assert relaxed.lamp.values == [b"7\n"] and relaxed.cat("brightness") == b"7\n"


def test_a_page_is_the_longest_value(relaxed):
    for size in (4096, 4097, 50_000):
        relaxed.open("label", SHELL).write(b"x" * size).close()
        relaxed.settle()
    assert relaxed.lamp.values == [b"x" * 4096] and len(relaxed.lamp.refusals) == 2


def test_a_long_value_of_many_lines_is_refused_whole(relaxed):
    form = relaxed.lamp.form("label")._replace(spans_lines=True)
    relaxed.lamp.form = lambda _: form
    relaxed.open("label", SHELL).write(b"1 2\n" * 2000).close()
    relaxed.settle()
    assert not relaxed.lamp.writes and len(relaxed.lamp.refusals) == 1


def test_a_write_that_removes_its_folder_and_the_writes_behind_it(relaxed):
    relaxed.folders.remove(relaxed.lamp)
    relaxed.lamp.on_write = lambda *_: relaxed.serve()
    relaxed.echo("brightness", 7)
    relaxed.echo("twin", 8)
    relaxed.settle()
    assert relaxed.lamp.values == [b"7\n"] and not relaxed.warnings
    assert not [name for name in os.listdir(relaxed.root / ".private/inodes") if "lamp" in name]


def test_a_stop_leaves_an_unread_write_to_the_next_daemon(relaxed):
    relaxed.echo("brightness", 7)
    relaxed.tree.close(relaxed.now)
    relaxed.kill()
    relaxed.start()
    assert relaxed.lamp.values == [b"7\n"]


@pytest.mark.parametrize("is_debugging", [True, False])
def test_the_debug_log_has_what_a_write_left(relaxed, monkeypatch, is_debugging):
    lines = []
    monkeypatch.setattr(log, "IS_DEBUGGING", is_debugging)
    monkeypatch.setattr(log, "debug", lines.append)
    relaxed.echo("brightness", 7)
    relaxed.turn()
    assert any("leds/lamp/brightness: held" in line for line in lines) == is_debugging


def test_the_close_of_a_deleted_file_does_not_finish_the_one_being_made(relaxed):
    old = relaxed.open("brightness", os.O_WRONLY)
    relaxed.path("brightness").unlink()
    os.write(keep(relaxed, relaxed.path("brightness"), os.O_WRONLY | os.O_CREAT), b"1")
    old.close()
    relaxed.run(100)
    assert not relaxed.lamp.writes


def test_a_long_file_with_no_newline_at_its_end_is_refused(relaxed):
    relaxed.open("brightness", SHELL).write(b"100\n" * 1100 + b"77").close()
    relaxed.settle()
    assert not relaxed.lamp.writes and len(relaxed.lamp.refusals) == 1


def test_a_deleted_file_comes_back_with_the_text_and_not_the_last_write(relaxed):
    relaxed.echo("brightness", 999)
    relaxed.turn()
    relaxed.path("brightness").unlink()
    relaxed.turn()
    assert relaxed.cat("brightness") == b"128\n"


def test_a_files_time_is_set_back_only_once_its_refusal_can_be_read(relaxed, monkeypatch):
    """A command waits for that, and a reload can take the daemon any length of time."""

    def looks_answered():
        return relaxed.path("brightness").stat().st_mtime < time.time() - 0.5

    meanwhile = []
    relaxed.lamp.on_write = lambda *_: meanwhile.append(looks_answered())
    relaxed.echo("brightness", "bad")
    with monkeypatch.context() as patch:
        patch.setattr(time, "time", lambda: 2_000_000_000.9)
        relaxed.turn()
        assert meanwhile == [False] and looks_answered()
    assert relaxed.cat("error") == b"bad\n"


def test_the_same_value_again_while_the_first_is_applied_counts(relaxed):
    def again(*_):
        relaxed.lamp.on_write = lambda *_: None
        relaxed.echo("brightness", 7)

    relaxed.lamp.on_write = again
    relaxed.echo("brightness", 7)
    relaxed.settle()
    assert relaxed.lamp.values == [b"7\n"] * 2


def test_a_long_file_is_not_marked_as_answered_before_it_is_applied(relaxed):
    next_second, seen = int(time.time()) + 1, []
    relaxed.lamp.on_write = lambda *_: seen.append(relaxed.path("brightness").stat().st_mtime)
    relaxed.open("brightness", SHELL).write(b"7\n" * 3000).close()
    relaxed.turn()
    assert len(seen) == 1 and seen[0] >= next_second
