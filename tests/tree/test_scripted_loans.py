"""What is made of a descriptor's writes, event by event."""

import os

import pytest

from scripted import SHELL, just_before


def kept(script, flags=os.O_RDWR, name="brightness"):
    client = script.open(name, flags)
    script.run(100)
    return client


def on(client):
    return lambda fd, *_: os.fstat(fd).st_ino == client.inode


def beside(client, flags=SHELL):
    """Another writer, which was let in to the same inode."""
    return os.open(f"/proc/self/fd/{client.fd}", flags)


def test_a_descriptor_is_given_the_text_after_room_for_a_value(script):
    client = script.open("brightness", os.O_RDWR)
    assert client.read() == b"     40\n"
    client.write(b"100", at=0)
    script.run(2)
    assert script.lamp.values == [b"100"] and client.read().lstrip(b" ") == b"100\n"


def test_the_gates_come_down_30_ms_after_a_kept_descriptors_write(script):
    kept(script).write(b"7\n", at=0)
    script.run(29)
    assert script.is_gated("brightness") and script.is_gated("actual")
    script.run(1)
    assert script.at_rest("brightness") == script.at_rest("actual") == b"7\n"
    assert script.tree.deadline is None


def test_an_open_for_reading_and_writing_is_not_taken_for_a_slow_writer(script):
    script.open("brightness", os.O_RDWR)
    script.run(30)
    assert script.at_rest("brightness") == b"40\n"


def test_a_kept_descriptor_is_given_a_change_by_anyone(script):
    client = kept(script)
    script.lamp.set(9)
    script.run(0)
    assert client.read() == b"      9\n" and script.lamp.writes == []


def test_the_text_goes_back_only_after_2_ms_of_quiet(script):
    client = kept(script).write(b"7\n", at=0)
    script.run(1)
    assert script.lamp.values == [b"7\n"] and client.read().startswith(b"7\n")
    script.run(1)
    assert client.read() == b"      7\n"


def test_room_is_made_at_once_after_a_value_with_no_newline(script):
    client = kept(script)
    for value in (b"100", b"5"):
        client.write(value, at=0)
        script.run(0)
    assert script.lamp.values == [b"100", b"5"] and script.lamp.guesses == []


def test_a_write_wiped_as_the_text_goes_back_is_a_guess_of_dark(script, monkeypatch):
    client = kept(script).write(b"7\n", at=0)
    just_before(monkeypatch, "pwrite", lambda: client.write(b"9\n", at=0), on(client))
    script.settle()
    assert script.lamp.values == [b"7\n", b"0"] and script.lamp.guesses == [b"0"]


def test_a_wiped_write_that_another_follows_is_no_guess(script, monkeypatch):
    client = kept(script).write(b"7\n", at=0)
    just_before(monkeypatch, "pwrite", lambda: client.write(b"9\n", at=0), on(client))
    script.run(3)
    client.write(b"11\n", at=0)
    script.settle()
    assert script.lamp.values == [b"7\n", b"11\n"] and script.lamp.guesses == []


def test_a_truncation_before_the_room_is_made_is_noticed(script, monkeypatch):
    """So the writer counts as slow, and its one long value is not taken for two."""
    writer = script.look_up("brightness", SHELL)
    assert not writer.enter()
    just_before(monkeypatch, "write", writer.enter)
    script.run(1000)
    assert script.is_gated("actual")
    writer.write(b"12").close()
    script.turn()
    assert script.lamp.values == [b"12"] and script.lamp.guesses == []


@pytest.mark.parametrize("flags", [SHELL, os.O_RDWR])
@pytest.mark.parametrize("value", [b"12", b"12\n"])
def test_a_writer_that_is_done_before_the_room_is_made(script, monkeypatch, flags, value):
    writer = script.look_up("brightness", flags)
    assert not writer.enter()
    just_before(monkeypatch, "write", lambda: writer.enter() and writer.write(value).close())
    script.turn()
    assert script.lamp.values == [value] and script.lamp.guesses == []
    assert script.at_rest("brightness") == b"12\n"


def test_a_guess_is_reported_once_for_a_descriptor(script):
    client = kept(script)
    for _ in range(2):
        client.write(b"100", b"5", at=0)
        script.run(100)
    assert len(script.lamp.values) == 2 and len(script.lamp.guesses) == 1


def test_writers_that_overlap_with_no_newline_are_refused(script):
    first = script.open("brightness", os.O_WRONLY)
    second = beside(first, os.O_WRONLY)
    first.write(b"117")
    os.write(second, b"5")
    first.close()
    os.close(second)
    script.settle()
    assert script.lamp.writes == [] and "overlapped" in script.lamp.refusals[0][1]


def test_writers_that_overlap_with_newlines_end_with_the_last(script):
    first = script.open("brightness", SHELL)
    second = beside(first)
    first.write(b"117\n")
    os.write(second, b"5\n")
    first.close()
    os.close(second)
    script.settle()
    assert script.lamp.values == [b"5\n"] and script.lamp.refusals == []


def test_a_writer_that_truncates_after_another_has_gone_is_taken_whole(script):
    first, second = script.look_up("brightness", SHELL), script.look_up("brightness", SHELL)
    first.wait().write(b"5").close()
    second.wait().write(b"117").close()
    script.settle()
    assert script.lamp.values == [b"117"]


def test_many_lines_are_each_applied_in_order(script):
    values = [b"%d\n" % (level % 100) for level in range(15_000)]
    kept(script, SHELL).write(*values[:5000])
    script.settle()
    assert script.lamp.values == values[:5000]


def test_a_flood_is_refused_once_and_the_rest_is_discarded(script):
    client = kept(script, SHELL)
    for _ in range(3):
        client.write(b"x" * 100_000)
        script.run(5)
    assert script.lamp.writes == [] and len(script.lamp.refusals) == 1
    assert os.fstat(client.fd).st_size == 0


def test_a_descriptor_that_is_closed_at_last_leaves_nothing_behind(script):
    before = len(script.daemon_fds())
    client = kept(script).write(b"7\n", at=0)
    script.settle()
    client.close()
    script.settle()
    script.turn()
    assert len(script.daemon_fds()) == before and script.at_rest("brightness") == b"7\n"
    assert not list(script.root.glob(".private/habit*"))
