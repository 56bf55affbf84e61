"""What stands at a name, and who is let in, when two things befall a file at once."""

import errno
import os

import pytest

from ledd.linux import leases
from mishaps import close, fail_once, keep, lose_events, reload, stored
from scripted import (
    READ,
    SHELL,
    Root,
    at_each_release,
    calls_of,
    eagerly,
    just_before,
    leases_work,
    open_fds,
    opening,
)


def inode_at(script, name):
    return script.path(name).stat().st_ino


def burst(script):
    for level in range(12):
        script.echo("brightness", level)


def reader_of_a_gate(script):
    """It came to `twin` during a write, and stays. So does a writer that has yet to open it."""
    writer = script.open("brightness", SHELL)
    late = script.look_up("twin", SHELL)
    reader = script.open("twin", READ)
    writer.close()
    script.turn()
    return reader, late


def test_a_gate_that_failed_to_go_up_is_tried_again_before_the_text_changes(script, monkeypatch):
    unleased = []
    at_each_release(monkeypatch, lambda inode: unleased.append(inode == inode_at(script, "label")))
    fail_once(monkeypatch, "link")
    script.lamp.write("label", b"new\n")
    script.tree.flush(script.now)
    assert script.at_rest("label") == b"new\n" and len(script.warnings) == 1
    assert unleased and not any(unleased)


def test_the_home_comes_back_when_a_kept_descriptor_that_never_wrote_is_closed(script):
    writer = script.open("brightness", os.O_RDWR)
    script.settle()
    assert inode_at(script, "brightness") != writer.inode
    writer.close()
    script.settle()
    assert inode_at(script, "brightness") == writer.inode
    assert script.at_rest("brightness") == b"40\n"


def test_a_kept_descriptor_whose_file_is_deleted_during_a_start_goes_on_working(script):
    script.kill()
    fd = keep(script, script.path("brightness"), os.O_WRONLY)
    script.build()
    script.path("brightness").unlink()
    script.turn()
    assert inode_at(script, "brightness") != os.fstat(fd).st_ino
    os.write(fd, b"7\n")
    assert script.cat("brightness") == b"7\n"
    close(script, fd)
    script.settle()
    assert script.lamp.values == [b"7\n"] and not script.warnings


@pytest.mark.parametrize("name", ["twin", "actual"])
def test_a_change_of_text_does_not_let_in_a_writer_whose_signal_is_unread(
    script, monkeypatch, name
):
    script.path(name).chmod(0o644)
    script.turn()
    writer = script.look_up(name, SHELL)
    assert not writer.enter()
    eagerly(monkeypatch, writer, lambda: None, must_fire=False)
    script.lamp.set(5)
    script.tree.flush(script.now)
    assert writer.fd is None and not script.warnings


def test_a_gate_that_another_program_opened_in_the_store_is_not_put_up(script, monkeypatch):
    script.lamp.serves_reads = True
    fds = []

    def open_it():
        newest = max(stored(script, "lamp|twin"), key=lambda path: int(path.name.split()[0]))
        fds.append(keep(script, newest, READ))

    just_before(monkeypatch, "stat", open_it, lambda name: str(name).endswith("lamp|twin"))
    reload(script)
    assert script.is_gated("twin") and inode_at(script, "twin") != os.fstat(fds[0]).st_ino
    assert "another program has leds/lamp/twin open" in script.warnings[0]


def test_a_lease_that_a_reader_has_taken_does_not_hold_the_daemon_up(script):
    reader, _ = reader_of_a_gate(script)
    assert leases.take(reader.fd, against_readers=False)
    script.lamp.set(7)
    script.run(10)
    assert script.cat("actual") == b"7\n" and len(script.warnings) == 1
    leases.release(reader.fd)
    script.settle()
    assert reader.read() == b"7\n"


def test_a_write_to_a_spare_that_has_the_text_but_lost_its_lease_counts(script, monkeypatch):
    reader, late = reader_of_a_gate(script)
    script.lamp.set(7)
    script.run(1)  # the reader is given its moment
    fail_once(monkeypatch, "open", opening(script, late, READ))
    script.run(4)
    assert reader.read() == b"7\n" and late.enter()
    late.write(b"100\n").close()
    script.settle()
    assert script.lamp.writes == [("twin", b"100\n")]


def test_a_write_of_the_old_text_counts_when_the_loan_could_not_begin(script):
    writer = script.look_up("brightness", SHELL)
    assert not writer.enter()
    with script.reports.no_more_watches():
        script.turn()
    assert writer.enter()
    writer.write(b"40\n").close()
    script.settle()
    assert script.lamp.values == [b"40\n"]


def test_a_writer_waits_for_the_second_of_two_readers(script):
    first = script.open("brightness", READ)
    script.cat("twin")  # or inotify would merge the two opens
    script.open("brightness", READ)
    first.close()
    assert script.open("brightness", SHELL).waited_ms == 10


def test_the_gate_stays_up_through_a_change_while_a_writer_waits_for_a_reader(script):
    script.open("brightness", READ)
    assert not script.look_up("brightness", SHELL).enter()
    script.turn()
    script.lamp.set(7)
    script.turn()
    assert script.is_gated("brightness")


def test_a_waiting_writer_is_looked_for_at_once_after_an_overflow(script, monkeypatch):
    writer = script.look_up("brightness", SHELL)
    with monkeypatch.context() as patch:
        patch.setattr(script, "signal", lambda inode: None)
        assert not writer.enter()
    lose_events(script)
    assert script.tree.deadline == script.now
    script.turn()
    assert writer.enter()


def test_an_overflow_does_not_take_a_gate_down_even_for_an_instant(script, monkeypatch):
    script.open("brightness", SHELL)
    renames = calls_of(monkeypatch, "rename", lambda _, to: to == "twin")
    lose_events(script)
    assert script.is_gated("twin") and not renames


def test_what_the_daemon_does_to_the_files_does_not_wake_it_again(script):
    script.echo("brightness", 7)
    script.turn()
    assert script.at_rest("brightness") == b"7\n" and not script.has_news()


def test_with_serve_reads_a_deleted_file_comes_back_gated(script):
    script.lamp.serves_reads = True
    reload(script)
    script.path("twin").unlink()
    script.settle()
    assert script.is_gated("twin")


def test_a_deleted_file_is_back_at_once_though_its_home_waits_for_a_reader(script):
    script.open("twin", READ)
    script.lamp.set(7)
    script.turn()
    script.path("twin").unlink()
    script.turn()
    assert script.cat("twin") == b"7\n"


def test_a_file_that_is_deleted_in_a_burst_comes_back_gated(script):
    burst(script)
    script.open("brightness", SHELL)
    script.path("twin").unlink()
    script.turn()
    assert script.is_gated("twin")


def test_a_reader_has_its_5_ms_in_a_burst_too(script):
    reader = script.open("leds/other/twin", READ)
    burst(script)
    script.other.set(7)
    script.run(4)
    assert reader.read() == b"40\n"
    script.run(1)
    assert reader.read() == b"7\n"


def test_a_stop_does_not_wipe_an_unread_write_to_a_gate(script):
    script.open("twin", SHELL)
    script.open("brightness", SHELL).write(b"7\n").close()
    script.tree.close(script.now)
    script.kill()
    script.start().settle()
    assert script.lamp.values == [b"7\n"]


def test_a_stop_does_not_write_to_an_inode_that_a_late_writer_has_got_into(script, monkeypatch):
    late = script.look_up("twin", os.O_WRONLY)
    just_before(monkeypatch, "open", late.enter, opening(script, late))
    script.lamp.set(5)
    script.tree.close(script.now)
    assert os.pread(keep(script, f"/proc/self/fd/{late.fd}", READ), 9, 0) == b"40\n"


def test_a_stop_leaves_the_text_to_a_reader_that_waits_behind_a_writer(script):
    script.open("brightness", os.O_RDWR).write(b"100", b"5", at=0)  # a guess holds both up
    assert not script.look_up("label", SHELL).enter()
    script.turn()
    reader = script.look_up("label", READ)
    assert not reader.enter()
    script.turn()
    script.lamp.write("label", b"new\n")
    script.tree.close(script.now)
    assert reader.enter() and reader.read() == b"new\n"


@pytest.mark.parametrize("is_emptied", [False, True])
def test_the_note_on_a_descriptor_that_was_closed_with_no_daemon_is_dropped(script, is_emptied):
    writer = script.open("brightness", os.O_RDWR)
    script.settle()
    script.stop()
    if is_emptied:
        os.ftruncate(writer.fd, 0)
    writer.close()
    assert list(script.root.glob(".private/habit-*"))
    script.start().settle()
    assert not list(script.root.glob(".private/habit-*")) and not script.lamp.writes


@pytest.mark.parametrize("has_leases", [True, False])
def test_strict_mode_is_chosen_where_the_file_system_has_leases(script, monkeypatch, has_leases):
    def refuse(*_):
        raise OSError(errno.EINVAL, "Invalid argument")

    script.kill()
    root = Root(str(script.root))
    before = open_fds()
    if not has_leases:
        monkeypatch.setattr(leases, "fcntl", refuse)
    assert leases_work(root) is has_leases and open_fds() == before


def test_the_gate_that_stands_in_for_a_kept_home_keeps_a_lease_at_the_name(script, monkeypatch):
    unleased = []
    script.open("brightness", os.O_RDWR).write(b"120", at=0)
    script.run(10)
    at_each_release(
        monkeypatch, lambda inode: unleased.append(inode == inode_at(script, "brightness"))
    )
    script.settle()
    assert script.at_rest("brightness") == b"120\n" and unleased and not any(unleased)


def test_a_crash_during_a_slow_write_leaves_the_text_at_the_name(script):
    script.open("brightness", SHELL)
    script.run(100)
    script.kill()
    assert script.path("brightness").read_bytes() == b"40\n"


def test_a_restart_keeps_four_inodes_of_a_file_at_most(script):
    for writer in [script.open("label", os.O_WRONLY) for _ in range(12)]:
        writer.close()
    script.stop()
    script.start().settle()
    assert len(stored(script, "lamp|label")) == 4


def test_the_first_writer_after_an_rm_waits_for_no_reader(script):
    script.path("brightness").unlink()
    script.lamp.set(4)
    script.settle()
    assert script.open("brightness", SHELL).waited_ms == 0


def test_a_failure_as_an_old_spare_is_awaited_does_not_end_the_daemon(script, monkeypatch):
    writers = [script.open("label", os.O_WRONLY)]
    late = script.look_up("label", SHELL)
    writers += [script.open("label", os.O_WRONLY) for _ in range(14)]
    for writer in writers:
        writer.close()
    script.run(150)
    script.now += 100
    with monkeypatch.context() as patch:
        patch.setattr(script, "signal", lambda inode: None)  # it comes just after they were read
        assert not late.enter()
    fail_once(monkeypatch, "pread", lambda fd, *_: os.fstat(fd).st_ino == late.inode)
    script.turn()
    late.wait().write(b"late\n").close()
    script.settle()
    assert script.lamp.values == [b"late\n"]
