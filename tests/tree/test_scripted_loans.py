"""What is made of a descriptor's writes, event by event."""

import errno
import os
from itertools import product
from pathlib import Path

import pytest

from habits import FLAGS, HABITS
from ledd import log
from ledd.linux import leases
from mishaps import lose_events
from scripted import READ, SHELL, calls_of, eagerly, just_before, on
from support import sample

OTHER = "leds/other/brightness"


def kept(script, flags=os.O_RDWR, name="brightness"):
    client = script.open(name, flags)
    script.run(100)
    return client


def beside(client, flags=SHELL):
    """Another writer, which was let in to the same inode."""
    return os.open(f"/proc/self/fd/{client.fd}", flags)


def fail():
    raise OSError(errno.EIO, "it failed")


def write_with_ours(script, monkeypatch, client, data):
    """The client writes in the same instant as the daemon next does."""

    def write():
        with script.reports.merged("write"):
            client.write(data, at=0)

    just_before(monkeypatch, "pwrite", write, on(client))


def notes(script):
    return list(script.root.glob(".private/habit*"))


def order_of_writes(script):
    order = []
    for folder in script.folders:
        folder.on_write = lambda _, data: order.append(data)
    return order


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


def test_a_descriptor_that_never_writes_lets_the_gates_down_and_the_daemon_sleep(script):
    script.open("brightness", os.O_RDWR)
    script.run(2010)
    assert script.at_rest("brightness") == b"40\n"
    script.settle()
    assert script.wake_ups <= 2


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
        script.turn()
        assert client.read().lstrip(b" ") == value + b"\n"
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
    just_before(monkeypatch, "open", writer.enter, lambda _, flags, *__: flags & os.O_APPEND)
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
    overlap(script)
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
    first = kept(script)  # so that the spares exist
    script.settle()
    first.close()
    script.settle()
    before = len(script.daemon_fds())
    client = kept(script).write(b"7\n", at=0)
    script.settle()
    client.close()
    script.settle()
    script.turn()
    assert len(script.daemon_fds()) == before and script.at_rest("brightness") == b"7\n"
    assert not notes(script)


# Order


def test_a_later_write_waits_behind_a_guess_though_no_client_is_at_a_gate(script):
    unclear, later = kept(script), kept(script, name=OTHER)
    order = order_of_writes(script)
    unclear.write(b"100", b"5", at=0)
    script.run(1)
    later.write(b"9\n", at=0)
    script.run(0)
    assert order == []
    script.run(1)
    assert order == [b"0", b"9\n"]


def test_a_guess_that_is_due_sleeps_behind_one_that_is_not(script):
    first, second = kept(script), kept(script, name=OTHER)
    first.write(b"100", b"5", at=0)
    script.run(1)
    second.write(b"100", b"5", at=0)
    first.write(b"6", at=0)
    script.run(1)
    assert script.lamp.writes == script.other.writes == []
    script.run(1)
    assert len(script.lamp.writes) == len(script.other.writes) == 1


def test_a_close_does_not_move_a_write_back_in_the_order(script):
    first, second = kept(script), kept(script, name=OTHER)
    order = order_of_writes(script)
    first.write(b"1\n", at=0)
    second.write(b"2\n", at=0)
    first.close()
    script.turn()
    assert order == [b"1\n", b"2\n"]


def test_writes_that_no_daemon_saw_are_applied_at_the_start_oldest_first(script):
    first, second = kept(script, name=OTHER), kept(script)
    order = order_of_writes(script)
    script.kill()
    for seconds, client in enumerate((first, second)):
        client.write(b"%d\n" % seconds, at=0)
        os.utime(client.fd, (seconds + 0.5, seconds + 0.5))
    script.start()
    assert order == [b"0\n", b"1\n"]


@pytest.mark.parametrize("is_closed", [False, True])
def test_no_value_follows_the_one_that_removed_its_folder(script, is_closed):
    def remove(*_):
        script.folders.remove(script.lamp)
        script.serve()

    client, same, other = kept(script, SHELL), kept(script), kept(script, name=OTHER)
    script.lamp.on_write = remove
    client.write(b"1\n", b"2\n", b"3\n")
    same.write(b"4\n")
    other.write(b"5\n").close()
    if is_closed:
        client.close()
    script.turn()
    assert script.other.values == [b"5\n"]
    script.settle()
    assert script.lamp.values == [b"1\n"] and script.warnings == [] and not notes(script)


# Gates and leases


def test_a_writer_that_is_slow_to_get_the_processor_keeps_the_gates_up(script):
    """The kernel counts a writer from the start of its `open`, and reports it at the end."""
    writer = script.look_up("brightness", os.O_WRONLY)
    assert not writer.enter()
    script.turn()
    with script.reports.late():
        assert writer.enter()
    script.run(500)
    assert script.is_gated("actual")
    script.reports.arrive()
    script.run(29)
    writer.write(b"7\n").close()
    assert script.cat("actual") == b"7\n"


def test_a_close_that_is_reported_before_it_is_complete_is_not_waited_for_in_vain(script):
    writer = script.open("brightness", SHELL).write(b"999\n")
    with script.reports.late():  # for good: this stands for the kernel's own hold on the file
        hold = beside(writer, os.O_WRONLY)
    writer.close()
    script.run(500)
    with script.reports.late():
        os.close(hold)
    script.run(500)
    assert script.path("brightness").stat().st_ino == writer.inode
    assert script.at_rest("brightness") == b"128\n" and script.wake_ups < 20


def test_writers_2_ms_apart_are_no_burst(script):
    for level in range(12):
        script.echo("brightness", level)
        script.turn()
        assert not script.is_gated("twin")
        script.run(2)


def test_a_busy_writer_cannot_put_a_guess_off(script):
    client = kept(script)
    for _ in range(3):
        client.write(b"100", b"5", at=0)
        script.run(1)
    assert script.lamp.values


def test_a_shell_that_has_written_is_no_longer_a_slow_writer(script):
    script.open("brightness", SHELL).write(b"7\n")
    script.run(30)
    assert script.at_rest("actual") == b"7\n"


@pytest.mark.parametrize("other", [b"", b"5\n"])
@pytest.mark.parametrize("other_closes", [False, True])
def test_a_slow_writer_reads_its_write_whatever_another_does(script, other, other_closes):
    slow = script.open("brightness", SHELL)
    fd = beside(slow)
    os.write(fd, other)
    if other_closes:
        os.close(fd)
    script.run(1000)
    slow.write(b"999\n").close()
    assert script.cat("actual") == b"128\n"


def test_a_reader_of_a_kept_file_puts_no_gate_up(script):
    client = kept(script).write(b"7", at=0)
    script.settle()
    beside(client, READ)
    script.run(0)
    assert not script.is_gated("actual") and script.tree.deadline is None


def test_a_reader_that_outstays_the_writer_at_a_gate_is_given_the_text(script):
    first = script.open("brightness", SHELL)
    writer = script.open("brightness", SHELL)
    reader = beside(writer, READ)
    first.close()
    writer.write(b"999\n").close()
    script.run(1)
    assert os.pread(reader, 99, 0) == b"999\n"
    script.run(9)
    assert os.pread(reader, 99, 0) == script.at_rest("brightness") == b"128\n"


def test_a_writer_at_a_gate_finds_the_text_after_room_for_a_value(script):
    script.open("brightness", SHELL).write(b"7\n")
    assert script.open("brightness", os.O_RDWR).read() == b"      7\n"


def test_the_idlest_descriptor_is_given_up_when_there_are_too_many(script):
    busy, idle = kept(script), kept(script, name=OTHER)
    for _ in range(126):  # which makes 128
        script.open("twin", os.O_RDWR)
    busy.write(b"1\n", at=0)
    script.settle()
    assert script.warnings == []
    script.echo("brightness", 2)
    idle.write(b"3\n", at=0)
    busy.write(b"4\n", at=0)
    script.settle()
    assert script.lamp.values == [b"1\n", b"2\n", b"4\n"] and script.other.writes == []
    [warning] = script.warnings
    assert OTHER in warning and len(notes(script)) == 127
    assert idle.inode not in [os.fstat(fd).st_ino for fd in script.daemon_fds()]


def test_a_burst_is_one_on_a_slow_board_too(script):
    for level in range(8):
        writer = script.open("brightness", SHELL)
        script.run(5)
        writer.write(b"%d\n" % level).close()
        script.run(1)
    assert script.is_gated("actual")


def test_a_writer_that_finishes_just_before_the_lease_is_tried_is_read(script, monkeypatch):
    def finish_and_take(fd, **options):
        if on(client)(fd):
            monkeypatch.setattr(leases, "take", take)
            client.write(b"100", b"5", at=0).close()
        return take(fd, **options)

    client, take = kept(script), leases.take
    monkeypatch.setattr(leases, "take", finish_and_take)
    script.lamp.set(9)
    script.settle()
    assert script.lamp.values == [b"0"]  # with no count of the writes, it would be 500


# Reading


def test_a_write_that_lands_as_the_file_is_read_is_counted_with_it(script, monkeypatch):
    client = kept(script, SHELL).write(b"1\n")
    just_before(monkeypatch, "pread", lambda: client.write(b"2\n", b"3\n"), on(client))
    script.turn()
    assert script.lamp.values == [b"1\n", b"2\n", b"3\n"]


def test_the_same_value_twice_is_applied_twice(script):
    client = kept(script)
    for _ in range(2):
        client.write(b"7\n", at=0)
        script.run(0)
    script.settle()
    assert script.lamp.values == [b"7\n", b"7\n"]


def test_a_value_of_several_lines_waits_for_reports_that_may_be_late(script):
    kept(script, SHELL, "label").write(b"a\nb\n")
    script.run(1)
    assert script.lamp.writes == []
    script.run(1)
    assert script.lamp.values == [b"a\nb\n"]


def test_a_guess_does_not_wait_once_the_writer_has_closed(script):
    script.open("brightness", os.O_RDWR).write(b"100", b"5", at=0).close()
    script.turn()
    assert script.lamp.values == script.lamp.guesses == [b"0"]


@pytest.mark.parametrize("is_closed", [False, True])
def test_long_lines_are_not_cut_where_the_file_is_read_in_pieces(script, is_closed):
    values = [b"%099d\n" % number for number in range(700)]
    client = script.open("label", SHELL).write(*values)
    if is_closed:
        client.close()
    script.run(0)
    assert [value for value in script.lamp.values if value not in values] == []
    assert script.lamp.values == values and script.lamp.guesses == []


def test_a_writer_that_never_seeks_is_followed_beyond_the_hole_that_it_leaves(script):
    client = kept(script, SHELL).write(b"1\n")
    script.settle()
    os.lseek(client.fd, 5 << 20, os.SEEK_SET)
    for value in (b"2\n", b"3\n"):
        client.write(value)
        script.settle()
    assert script.lamp.values == [b"1\n", b"2\n", b"3\n"] and script.lamp.refusals == []


def test_a_writer_that_never_rests_cannot_fill_the_tmpfs(script):
    client = kept(script, SHELL, "label")
    sizes = []
    for number in range(600):
        client.write(b"%03999d\n" % number)
        script.run(0)
        sizes.append(os.fstat(client.fd).st_blocks * 512)
    assert len(script.lamp.values) == 600 and max(sizes) < 1_500_000
    assert max(sizes[350:]) > 900_000  # each wipe is a risk, so they are rare


def test_over_a_megabyte_of_unread_lines_is_refused_as_one(script):
    client = kept(script, SHELL).write(*[b"%0999d\n" % 7] * 1100)
    script.run(0)
    assert script.lamp.writes == [] and len(script.lamp.refusals) == 1
    assert os.fstat(client.fd).st_size == 0


def test_a_long_file_that_its_writer_empties_is_read_from_the_start_again(script):
    values = [b"%0999d\n" % number for number in range(40)]
    client = kept(script, SHELL, "label")
    for _ in range(2):
        client.write(*values)
        script.run(0)
        os.ftruncate(client.fd, 0)
        os.lseek(client.fd, 0, os.SEEK_SET)
        script.run(0)
    assert script.lamp.values == values * 2


def test_a_flood_that_follows_many_lines_is_refused(script):
    values = [b"%0999d\n" % number for number in range(20)]
    client = kept(script, SHELL, "label").write(*values)
    script.run(0)
    client.write(b"x" * 40_000)
    script.settle()
    assert script.lamp.values == values and len(script.lamp.refusals) == 1


def test_a_value_of_the_greatest_length_is_no_flood(script):
    client = kept(script, SHELL, "label").write(b"x" * 4095 + b"\n")
    script.settle()
    client.write(b"y\n")
    script.settle()
    assert [len(value) for value in script.lamp.values] == [4096, 2]


@pytest.mark.parametrize("turns", [0, 5])
def test_the_text_is_back_after_a_flood(script, turns):
    client = script.open("brightness", SHELL).write(b"x" * 100_000)
    if turns:
        script.run(turns)
    client.write(b"x" * 100_000).close()
    script.settle()
    assert script.at_rest("brightness") == b"40\n" and len(script.lamp.refusals) == 1
    assert script.path("brightness").stat().st_ino == client.inode


def test_debugging_logs_what_a_write_left_and_how_it_was_read(script, monkeypatch):
    lines = []
    monkeypatch.setattr(log, "debug", lines.append)
    script.echo("brightness", 6)
    script.settle()
    assert lines == []
    monkeypatch.setattr(log, "IS_DEBUGGING", True)
    script.open("brightness", SHELL).write(b"1\n", b"2\n", b"3\n", b"4\n").close()
    script.settle()
    script.open("label", os.O_WRONLY).write(b"x").close()
    script.settle()
    level, label = [line for line in lines if "holds" in line]
    assert r'held "      6\n" and holds "1\n2\n3\n4\n" (writes: 5)' in level
    assert r'read "2\n", "3\n", "4\n";' in level
    assert ' spaces and "" and holds ' in label


def test_debugging_shows_how_many_writes_each_piece_has_left(script, monkeypatch):
    lines = []
    monkeypatch.setattr(log, "debug", lines.append)
    monkeypatch.setattr(log, "IS_DEBUGGING", True)
    client = kept(script, SHELL, "label")
    assert "read nothing" in lines[-1]
    client.write(*[b"%01023d\n" % number for number in range(35)])
    script.run(0)
    assert "(writes: 3)" in [line for line in lines if "holds" in line][-1]


def test_an_empty_write_does_nothing(script):
    script.open("brightness", SHELL).close()
    script.settle()
    assert script.lamp.writes == [] and script.at_rest("brightness") == b"40\n"


def test_a_write_that_lands_just_after_the_read_has_the_file_read_again(script, monkeypatch):
    def after_the_read():
        just_before(monkeypatch, "read", lambda: client.write(b"4\n"))

    client = kept(script, SHELL).write(b"1\n", b"2\n", b"3\n")
    just_before(monkeypatch, "pread", after_the_read, on(client))
    script.turn()
    assert script.lamp.values == [b"1\n", b"2\n", b"3\n", b"4\n"]


def test_a_doubt_ends_if_the_file_is_as_it_was_again(script):
    client = kept(script)
    with script.reports.late():
        client.write(b"7", at=0)
    script.lamp.set(9)
    script.run(1)
    with script.reports.late():
        client.write(b" ", at=0)
    script.settle()
    assert script.lamp.writes == [] and client.read() == b"      9\n"


def test_a_flood_is_emptied_at_once_and_holds_no_one_up(script):
    client, later = kept(script), kept(script, name=OTHER)
    client.write(b"x" * 5000 + b"\n")
    script.run(0)
    assert client.read() == b""
    script.run(5)
    assert client.read() == b""
    client.write(b"x")
    later.write(b"9\n", at=0)
    script.turn()
    assert script.other.values == [b"9\n"]


# Writers that overlap


def overlap(script):
    first = script.open("brightness", os.O_WRONLY)
    second = beside(first, os.O_WRONLY)
    first.write(b"117")
    os.write(second, b"5")
    first.close()
    os.close(second)
    script.turn()


@pytest.mark.parametrize("later_ms, refusals", [(99, 2), (100, 1)])
def test_for_100_ms_after_an_overlap_a_guess_is_taken_for_another(script, later_ms, refusals):
    overlap(script)
    script.run(later_ms)
    script.open("brightness", os.O_WRONLY).write(b"117", b"5", at=0).close()
    script.settle()
    assert len(script.lamp.refusals) == refusals and len(script.lamp.values) == 2 - refusals


def test_an_overlap_is_not_held_against_a_kept_descriptor_or_a_clear_value(script):
    client = kept(script)
    overlap(script)
    client.write(b"100", b"5", at=0)
    script.run(5)
    script.open("brightness", SHELL).write(b"1\n", b"2\n", b"3\n").close()
    script.settle()
    assert script.lamp.values == [b"0", b"1\n", b"2\n", b"3\n"]


def test_what_one_writer_left_of_anothers_line_is_no_value(script):
    first = script.open("brightness", SHELL).write(b"117\n")
    second = beside(first, os.O_WRONLY)
    os.write(second, b"5\n")
    first.close()
    os.close(second)
    script.settle()
    assert script.lamp.values == [b"5\n"]


def test_two_lines_of_the_last_writer_are_not_taken_for_a_truncation_and_a_value(script):
    last = script.open("brightness", os.O_WRONLY)
    os.close(beside(last, os.O_WRONLY))
    last.write(b"117\n", b"5\n", at=0).close()
    script.settle()
    assert script.lamp.values == [b"5\n"]


def test_overlapping_writers_get_no_room_until_they_are_quiet(script):
    client = kept(script)
    beside(client, os.O_WRONLY)
    client.write(b"100")
    script.run(1)
    assert client.read() == b"100  40\n"


def test_nothing_is_guessed_while_a_writer_stays_after_another_has_closed(script):
    client = script.open("brightness", os.O_WRONLY)
    script.turn()
    second = beside(client, os.O_WRONLY)
    script.settle()
    client.write(b"117")
    os.write(second, b"5")
    os.close(second)
    script.settle()
    assert script.lamp.writes == [] and len(script.lamp.refusals) == 1


def test_an_overlap_is_forgotten_once_one_writer_has_long_been_alone(script):
    client = script.open("brightness", os.O_RDWR)
    os.close(beside(client, os.O_WRONLY))
    script.settle()
    client.write(b"100", b"5", at=0)
    script.settle()
    assert script.lamp.values == [b"0"]


def test_two_truncations_give_away_writers_whose_opens_looked_like_one(script):
    client = script.open("brightness", SHELL)
    os.ftruncate(client.fd, 0)
    script.turn()
    client.write(b"117", b"5", at=0).close()
    script.settle()
    assert script.lamp.writes == [] and len(script.lamp.refusals) == 1


def test_one_truncation_is_one_writer(script):
    client = script.open("brightness", SHELL)
    script.turn()
    client.write(b"1\n")
    script.turn()
    os.ftruncate(client.fd, 0)
    script.turn()
    client.write(b"100", b"5", at=0).close()
    script.settle()
    assert script.lamp.values == [b"1\n", b"0"]


def test_the_writer_that_stays_after_an_overlap_has_a_habit_of_its_own(script):
    client = script.open("brightness", SHELL)
    second = beside(client)
    client.write(b"1\n")
    os.close(second)
    script.settle()
    client.write(b"2\n", b"3\n")
    script.settle()
    assert script.lamp.values == [b"1\n", b"2\n", b"3\n"]


# Putting the text back


def test_a_new_writer_of_a_bare_value_gets_room_only_when_a_client_waits(script):
    client = script.open("brightness", os.O_RDWR).write(b"100")
    script.run(0)
    assert client.read() == b"100  40\n"
    script.cat("actual")
    script.cat("brightness")
    assert client.read().lstrip(b" ") == b"100\n"


def test_the_text_does_not_go_back_over_a_write_that_came_first(script, monkeypatch):
    client = kept(script).write(b"7\n", at=0)
    script.run(1)
    is_ours = lambda _, flags, *__: flags & os.O_WRONLY  # noqa: E731
    just_before(monkeypatch, "open", lambda: client.write(b"9\n", at=0), is_ours)
    script.settle()
    assert script.lamp.values == [b"7\n", b"9\n"] and script.lamp.guesses == []


def test_a_new_text_leaves_a_value_in_the_room_alone(script, monkeypatch):
    client = kept(script)
    just_before(monkeypatch, "pwrite", lambda: client.write(b"9\n", at=0), on(client))
    script.lamp.set(55)
    script.settle()
    assert script.lamp.values == [b"9\n"] and script.lamp.guesses == []


def test_a_new_text_of_the_same_length_cuts_no_appended_value_off(script, monkeypatch):
    client = kept(script, os.O_RDWR | os.O_APPEND)
    cuts = calls_of(monkeypatch, "ftruncate", on(client))
    script.lamp.set(55)
    script.run(5)
    assert client.read() == b"     55\n" and not cuts


def test_a_write_whose_report_merged_with_ours_is_found(script, monkeypatch):
    client = kept(script)
    write_with_ours(script, monkeypatch, client, b"9\n")
    script.lamp.set(55)
    script.settle()
    assert script.lamp.values == [b"9\n"]


def test_a_wiped_write_is_guessed_once_and_only_after_quiet(script, monkeypatch):
    client = kept(script).write(b"7\n", at=0)
    just_before(monkeypatch, "pwrite", lambda: client.write(b"9\n", at=0), on(client))
    script.run(3)
    assert script.lamp.values == [b"7\n"]
    client.close()
    script.turn()
    assert script.lamp.values == [b"7\n", b"0"]


def test_a_wiped_write_of_one_of_several_writers_is_not_guessed(script, monkeypatch):
    client = kept(script).write(b"7\n", at=0)
    beside(client, os.O_WRONLY)
    just_before(monkeypatch, "pwrite", lambda: client.write(b"9\n", at=0), on(client))
    script.settle()
    assert script.lamp.values == [b"7\n"]


def test_a_descriptor_that_empties_the_file_is_given_the_text_again(script, monkeypatch):
    client = kept(script)
    os.ftruncate(client.fd, 0)
    script.run(1)
    assert client.read() == b""
    script.run(1)
    assert client.read() == b"     40\n"
    os.ftruncate(client.fd, 0)
    script.run(1)
    just_before(monkeypatch, "write", lambda: client.write(b"12", at=0), on(client))
    script.settle()
    assert script.lamp.values == [b"12"] and script.lamp.guesses == []


def test_a_kept_descriptor_costs_no_descriptors_or_writes_while_nothing_changes(script):
    client = kept(script)
    fds, written_at = script.daemon_fds(), os.fstat(client.fd).st_mtime_ns
    [note] = notes(script)
    noted = note.stat().st_ino
    os.close(beside(client, READ))
    script.run(100)
    assert os.fstat(client.fd).st_mtime_ns == written_at and note.stat().st_ino == noted
    script.lamp.set(9)
    script.run(100)
    assert len(script.daemon_fds()) <= len(fds) + 1  # a gate stood in for its name


# Failures and restarts


def test_a_value_that_could_not_be_read_is_taken_at_the_retry(script, monkeypatch):
    client, later = kept(script), kept(script, name=OTHER)
    client.write(b"7\n", at=0)
    later.write(b"9\n", at=0)
    just_before(monkeypatch, "pread", fail, on(client))
    script.turn()
    assert script.other.values == [b"9\n"]
    script.run(199)
    assert script.lamp.writes == [] and len(script.warnings) == 1
    script.run(1)
    assert script.lamp.values == [b"7\n"]
    script.settle()
    client.write(b"100", b"5", at=0)
    script.settle()
    assert len(script.lamp.guesses) == 1  # so its writes are being counted again


def test_a_failure_as_a_loan_ends_holds_no_one_up(script, monkeypatch):
    client = kept(script).write(b"7\n", at=0)
    late = script.look_up(f"/proc/self/fd/{client.fd}", SHELL)
    client.close()
    just_before(monkeypatch, "pread", fail, lambda fd, *_: os.fstat(fd).st_ino == client.inode)
    script.open(OTHER, SHELL).write(b"9\n").close()
    assert late.enter()
    late.write(b"8\n").close()
    script.settle()
    assert script.lamp.values[-1] == b"8\n" and script.other.values == [b"9\n"]


def test_a_text_that_was_half_put_back_is_not_taken_for_a_write(script, monkeypatch):
    client = kept(script, SHELL).write(b"1\n", b"2\n", b"3\n", b"4\n", b"5\n")
    just_before(monkeypatch, "pwrite", fail, on(client))
    script.settle()
    assert len(script.lamp.values) == 5 and len(script.warnings) == 1


@pytest.mark.parametrize("end", ["kill", "stop"])
def test_a_descriptor_keeps_its_habit_through_a_restart(script, end):
    client = kept(script).write(b"1")
    script.run(100 if end == "kill" else 0)
    getattr(script, end)()
    client.write(b"23")
    script.start()
    script.run(2)
    client.write(b"4")
    script.settle()
    assert script.lamp.values == [b"1", b"23", b"4"]
    client.close()
    script.settle()
    assert not notes(script)


def test_a_value_taken_just_before_a_stop_is_not_applied_again(script):
    kept(script).write(b"7\n", at=0)
    script.stop()
    script.start().settle()
    assert script.lamp.values == [b"7\n"]


@pytest.mark.parametrize("is_padded", [False, True])
def test_a_descriptor_with_no_note_is_read_by_what_the_file_held(script, is_padded):
    if is_padded:
        fd = script.open("brightness", os.O_RDWR).fd
    script.kill()
    if not is_padded:
        fd = os.open(script.path("brightness"), os.O_RDWR)
    script.start()
    os.write(fd, b"7" if is_padded else b"77\n")
    script.settle()
    assert script.lamp.values == [b"7" if is_padded else b"77\n"]


def test_a_note_whose_file_has_gone_is_removed_at_the_start(script):
    script.stop()
    (script.root / ".private/habit-999").write_text("{}")
    (script.root / ".private/other").write_text("{}")
    script.start()
    assert not notes(script) and (script.root / ".private/other").exists()


def test_all_of_a_long_file_is_read_though_no_daemon_counted_its_writes(script):
    values = [b"%099d\n" % number for number in range(700)]
    client = kept(script, SHELL, "label")
    script.kill()
    client.write(*values)
    script.start().run(0)
    assert script.lamp.values == values


def test_writes_are_counted_again_after_a_restart(script):
    idle, busy = kept(script), kept(script, name=OTHER)
    script.kill()
    busy.write(b"7\n", at=0)
    script.start()
    busy.write(b"7\n", at=0)
    idle.write(b"100", b"5", at=0)
    script.settle()
    assert script.other.values == [b"7\n", b"7\n"] and script.lamp.guesses == [b"0"]


def test_a_file_given_to_another_user_is_read_until_it_is_closed(script, monkeypatch, as_root):
    """A daemon that is not root can neither take it back nor lease it."""

    def forbid(*_):
        raise PermissionError

    monkeypatch.setattr(os, "fchown", forbid)
    client, take = kept(script), leases.take
    monkeypatch.setattr(leases, "take", lambda fd, **how: not on(client)(fd) and take(fd, **how))
    os.chown(client.fd, 12345, -1)
    script.settle()
    client.write(b"7\n", at=0)
    script.settle()
    assert script.lamp.values == [b"7\n"] and client.read() == b"7\n   40\n"
    client.close()
    script.settle()
    assert script.at_rest("brightness") == b"7\n" and not notes(script)


def test_a_kept_descriptor_gets_room_at_once_after_a_restart_too(script):
    client = kept(script)
    script.kill()
    client.write(b"100", at=0)
    script.start()
    assert client.read().lstrip(b" ") == b"100\n"


def test_a_count_is_not_believed_after_the_queue_has_overflowed(script):
    client, noisy = kept(script), kept(script, name=OTHER)
    client.write(b"100", b"5", at=0)
    for _ in range(int(Path("/proc/sys/fs/inotify/max_queued_events").read_text())):
        noisy.write(b"9\n", at=0)
    client.write(b"117", at=0)
    script.settle()
    assert script.lamp.values == [b"117"] and script.lamp.guesses == []


def test_a_gate_that_could_not_be_opened_is_taken_back_at_the_retry(script, monkeypatch):
    script.echo("brightness", 1)
    script.settle()
    script.turn()
    just_before(monkeypatch, "open", fail, lambda name, *_: str(name).endswith("|brightness"))
    script.lamp.set(2)
    script.settle()
    assert script.at_rest("brightness") == b"2\n" and len(script.warnings) == 1


def test_a_value_that_a_reader_keeps_in_the_file_is_not_applied_again_after_a_crash(script):
    writer = script.open("brightness", SHELL)
    script.client_fds.add(beside(writer, READ))
    writer.write(b"999\n").close()
    script.turn()
    script.kill()
    script.start().settle()
    assert script.lamp.values == [b"999\n"]


def test_the_next_descriptor_of_the_same_file_gets_a_note_too(script):
    for _ in range(2):
        client = kept(script)
        assert len(notes(script)) == 1
        client.close()
        script.settle()


@pytest.mark.parametrize("size", [512, 4096])
def test_the_first_block_of_a_slow_flood_is_not_taken_for_a_level(script, size):
    client = script.open("brightness", SHELL)
    for _ in range(10):
        client.write(b"7" * size)
        script.run(20)
    client.close()
    script.settle()
    assert script.lamp.writes == [] and len(script.lamp.refusals) == 1


def test_a_long_number_with_nothing_after_it_is_applied_after_250_ms(script):
    script.open("brightness", SHELL).write(b"0" * 100 + b"7")
    script.run(249)
    assert script.lamp.writes == []
    script.run(1)
    assert script.lamp.level == 7


def write_late(script, client, data, late_ms, at=0):
    """The writer loses the processor between this write and its event."""
    with script.reports.late():
        client.write(data, at=at)
    script.run(late_ms)
    script.reports.arrive()
    script.settle()


@pytest.mark.parametrize(
    "habit, level, late_ms", sample(product(HABITS, [128, 32, 5], [0, 1, 5, 100, 240]), 32), ids=str
)
def test_off_is_off_for_each_habit_whose_event_is_late(script, habit, level, late_ms):
    client = kept(script, FLAGS[habit.opens])
    at = 0 if habit.seeks else None
    for value in (b"7", b"9"):
        client.write(value + habit.end, at=at)
        script.run(100)
    client.write(b"%d" % level + habit.end, at=at)
    write_late(script, client, b"0" + habit.end, late_ms, at)
    assert script.lamp.level == 0

    client.write(b"11" + habit.end, at=at)
    script.settle()
    assert script.lamp.level == 11


@pytest.mark.parametrize("habit, late_ms", sample(product(HABITS, [0, 5]), 4), ids=str)
def test_the_late_event_of_a_lone_value_changes_nothing(script, habit, late_ms):
    client = kept(script, FLAGS[habit.opens])
    write_late(script, client, b"100" + habit.end, late_ms, at=0 if habit.seeks else None)
    assert script.lamp.values == [b"100" + habit.end] and script.lamp.guesses == []


def test_a_late_event_that_makes_a_value_doubtful_is_reported(script):
    client = kept(script)
    client.write(b"7", at=0)
    script.run(100)
    client.write(b"5", at=0)
    write_late(script, client, b"128", 5)
    assert script.lamp.level in (1, 12, 128) and len(script.lamp.guesses) == 1


@pytest.mark.parametrize("habit, late_ms", sample(product(HABITS, [0, 5, 100]), 8), ids=str)
def test_a_value_that_was_read_before_its_event_is_not_read_again(script, habit, late_ms):
    client = kept(script, FLAGS[habit.opens])
    script.lamp.set(41)  # which makes the daemon look
    write_late(script, client, b"100" + habit.end, late_ms, at=0 if habit.seeks else None)
    assert script.lamp.values == [b"100" + habit.end] and script.lamp.guesses == []


def test_off_is_off_after_a_descriptors_very_first_value(script):
    client = script.open("brightness", os.O_RDWR).write(b"5")
    write_late(script, client, b"0", 0, at=None)
    assert script.lamp.level == 0


def test_an_event_after_an_overflow_makes_no_0_of_the_last_value(script):
    client = kept(script).write(b"7")
    script.run(100)
    with script.reports.late():
        client.write(b"50")
    lose_events(script)
    script.run(5)
    script.reports.arrive()
    script.settle()
    assert script.lamp.level == 50


def test_another_writers_event_makes_no_0_of_the_last_value(script):
    first, second = (script.look_up("brightness", os.O_WRONLY) for _ in range(2))
    first.wait().write(b"50")
    script.turn()
    second.wait().write(b"50")
    script.settle()
    assert {int(value) for value in script.lamp.values} == {50}


def test_the_text_written_back_much_later_is_no_late_event(script):
    client = kept(script).write(b"100", at=0)
    script.run(1000)
    client.write(client.read(), at=0)
    script.settle()
    assert script.lamp.level == 100 and script.lamp.guesses == []


def test_a_wiped_write_is_noticed_though_its_event_merged_with_ours(script, monkeypatch):
    client = kept(script).write(b"128", at=0)
    write_with_ours(script, monkeypatch, client, b"0")
    script.settle()
    assert script.lamp.values == [b"128", b"0"] and script.lamp.guesses == [b"0"]


def test_a_write_through_another_descriptor_is_not_taken_for_a_wiped_one(script, monkeypatch):
    client, other = kept(script), kept(script)
    client.write(b"128", at=0)
    just_before(monkeypatch, "pwrite", lambda: other.write(b"5", at=0), on(client))
    script.settle()
    assert script.lamp.values == [b"128", b"5"] and script.lamp.guesses == []


def test_the_late_event_of_an_echo_is_not_taken_for_a_wiped_write(script, monkeypatch):
    writer = script.open("brightness", SHELL)
    script.turn()
    with script.reports.late():
        writer.write(b"5\n")
    script.lamp.set(41)  # which makes the daemon look
    just_before(monkeypatch, "pwrite", script.reports.arrive, on(writer))
    script.run(10)
    writer.close()
    script.settle()
    assert script.lamp.level == 5 and script.lamp.guesses == []


@pytest.mark.parametrize("habit", sample(HABITS, 6), ids=str)
def test_a_value_that_leaves_the_file_as_it_was_is_no_late_event(script, habit):
    """The second 5 of a writer that never seeks can land exactly on the text."""
    for first, again in product((100, 128, 7), (5, 12, 100)):
        before = len(script.lamp.values)
        client = kept(script, FLAGS[habit.opens])
        levels = [first, again, again, again]
        for level in levels:
            client.write(b"%d" % level + habit.end, at=0 if habit.seeks else None)
            script.run(5)
        client.close()
        script.turn()
        assert [int(value) for value in script.lamp.values[before:]] == levels
    assert script.lamp.guesses == []


@pytest.mark.parametrize("flags", [SHELL, os.O_WRONLY | os.O_APPEND])
def test_a_truncation_to_the_end_of_the_value_is_no_late_write(script, flags):
    """As Python's `file.truncate()` makes after a write."""
    writer = script.open("brightness", flags).write(b"100")
    script.run(1)
    os.ftruncate(writer.fd, os.lseek(writer.fd, 0, os.SEEK_CUR))
    script.run(1)
    writer.close()
    script.settle()
    assert set(script.lamp.values) == {b"100"}


def test_a_write_on_the_text_counts_after_a_level_beyond_the_scale(script):
    client = kept(script, SHELL)
    for value in (b"5\n", b"255\n"):
        client.write(value)
        script.run(30)
    script.echo("brightness", 0)
    script.run(30)
    client.write(b"0\n")
    script.settle()
    assert script.lamp.level == 0 and script.lamp.guesses == []


@pytest.mark.parametrize("habit", sample(HABITS, 6), ids=str)
def test_a_descriptor_that_came_with_an_echo_is_exact_after_10_ms(script, habit):
    quick = script.look_up("brightness", SHELL)
    stays = script.look_up("brightness", FLAGS[habit.opens])
    quick.wait()
    stays.wait()
    quick.write(b"999\n").close()
    script.run(10)
    assert Path(f"/proc/self/fd/{stays.fd}").read_bytes().strip() == b"128"
    for level in (1, 100, 0):
        stays.write(b"%d" % level + habit.end, at=0 if habit.seeks else None)
        script.run(30)
        assert script.lamp.level == level


def test_a_wiped_write_among_racing_scripts_does_not_turn_the_led_off(script, monkeypatch):
    """Two of them look like one if inotify has merged their opens."""
    crowd = [script.look_up("brightness", SHELL) for _ in range(2)]
    for client in [client.wait() for client in crowd]:
        client.write(b"5\n").close()
    script.turn()
    client = script.open("brightness", SHELL).write(b"7\n")
    just_before(monkeypatch, "pwrite", lambda: client.write(b"9\n", at=0), on(client))
    script.settle()
    assert script.lamp.level == 7


@pytest.mark.parametrize(
    "habit, levels",
    [
        *product(HABITS, [[7], [100]]),
        # Two with no newline look like `printf 50 >` here, unless the writer truncated as well.
        *product(
            [each for each in HABITS if each.end or each.opens == "trunc"], [[5, 0], [128, 0]]
        ),
    ],
    ids=str,
)
def test_a_writer_that_takes_the_processor_as_its_lease_ends(script, monkeypatch, habit, levels):
    def write(*levels):
        values = [b"%d" % level + habit.end for level in levels]
        client.write(*values, at=0 if habit.seeks else None)

    client = script.look_up("brightness", FLAGS[habit.opens])
    assert not client.enter()
    eagerly(monkeypatch, client, lambda: write(*levels))
    script.run(10)
    assert script.lamp.level == levels[-1]
    assert Path(f"/proc/self/fd/{client.fd}").read_bytes().strip() == b"%d" % levels[-1]
    write(12)
    script.run(10)
    assert script.lamp.level == 12


def test_an_echo_that_is_done_as_its_lease_ends_leaves_nothing_to_rewrite(script, monkeypatch):
    client = script.look_up("brightness", SHELL)
    assert not client.enter()
    eagerly(monkeypatch, client, lambda: client.write(b"7\n").close())
    rewrites = calls_of(monkeypatch, "pwrite", on(client))
    script.turn()
    assert script.at_rest("brightness") == b"7\n" and not rewrites
