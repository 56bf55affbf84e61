"""The instants in which an inode has no lease, clients that come late, and closing spares."""

import errno
import fcntl
import os

import pytest

from mishaps import NOBODY, as_user, fail_once, watches
from scripted import READ, SHELL, at_each_release, calls_of, eagerly, just_before, on, opening


def inodes_of(script, name="brightness"):
    return [each for each in os.listdir(script.root / ".private/inodes") if f"lamp|{name}" in each]


def write_now(client, data):
    assert client.enter()
    client.write(data).close()


def fail():
    raise OSError(errno.EIO, "Input/output error")


def test_a_writable_file_is_never_at_its_name_without_a_lease(script, monkeypatch):
    unleased = []

    def note(inode):
        names = [script.path(name).stat().st_ino for name in ("brightness", "twin")]
        unleased.append(inode in names)

    at_each_release(monkeypatch, note)
    script.lamp.set(5)
    script.settle()
    script.echo("brightness", 999)
    script.open("twin", os.O_RDWR).write(b"7\n")
    script.settle()
    assert unleased and not any(unleased)


@pytest.mark.parametrize("flags", [os.O_RDWR, os.O_RDONLY])
@pytest.mark.parametrize("has_reader", [False, True])
def test_a_late_writer_that_gets_in_between_two_leases_counts(
    script, monkeypatch, flags, has_reader
):
    if has_reader:
        script.open("twin", READ)
    late = script.look_up("twin", SHELL)
    script.lamp.set(5)
    if has_reader:
        script.run(1)  # the reader is given its moment
    just_before(
        monkeypatch, "open", lambda: write_now(late, b"100\n"), opening(script, late, flags)
    )
    script.settle()
    assert script.lamp.writes == [("twin", b"100\n")]
    assert script.at_rest("twin") == script.at_rest("brightness") == b"100\n"


def test_a_late_writer_that_gets_in_and_stays_counts(script, monkeypatch):
    late = script.look_up("twin", SHELL)
    just_before(monkeypatch, "open", late.enter, opening(script, late))
    script.lamp.set(5)
    script.run(100)
    assert script.cat("twin") == b"5\n"
    late.write(b"100\n").close()
    script.settle()
    assert script.lamp.writes == [("twin", b"100\n")]


def test_a_writer_that_gets_in_beside_a_reader_counts(script, monkeypatch):
    script.echo("brightness", 5)
    reader, late = script.look_up("twin", READ), script.look_up("twin", SHELL)
    just_before(monkeypatch, "open", lambda: write_now(late, b"100\n"), opening(script, late, READ))
    reader.wait().close()
    script.settle()
    assert script.lamp.values == [b"5\n", b"100\n"]


@pytest.mark.parametrize("is_gated", [False, True])
def test_a_write_to_a_read_only_file_is_refused_and_undone(script, is_gated):
    script.path("actual").chmod(0o644)
    if is_gated:
        script.open("brightness", SHELL)
    script.echo("actual", 7)
    assert (script.cat("actual"), script.cat("error")) == (b"40\n", b"bad\n")
    script.settle()
    assert script.at_rest("actual") == b"40\n"


def test_a_write_that_gets_into_a_read_only_file_as_it_is_gated_is_undone(script, monkeypatch):
    script.path("actual").chmod(0o644)
    late = script.look_up("actual", SHELL)
    just_before(monkeypatch, "open", lambda: write_now(late, b"100\n"), opening(script, late))
    script.echo("brightness", 5)
    script.settle()
    assert ("actual", "bad") in script.lamp.refusals and script.at_rest("actual") == b"5\n"


@pytest.mark.parametrize("name", ["twin", "actual"])
def test_a_writer_whose_signal_is_yet_to_be_read_is_not_let_in_by_accident(script, name):
    script.path(name).chmod(0o644)
    script.turn()
    writer = script.look_up(name, SHELL)
    assert not writer.enter()
    script.lamp.set(5)
    script.tree.flush(script.now)
    assert not writer.enter()
    writer.wait().write(b"5\n").close()
    script.settle()
    assert script.lamp.writes == [(name, b"5\n")]


def test_a_late_writer_on_a_home_that_is_about_to_come_back_waits_its_turn(script, monkeypatch):
    late = script.look_up("brightness", SHELL)
    script.echo("brightness", 5)
    just_before(monkeypatch, "utime", late.enter)
    script.turn()
    assert not late.enter()
    late.wait().write(b"5\n").close()
    script.settle()
    assert script.lamp.values == [b"5\n", b"5\n"]


def test_a_late_writer_on_a_gate_that_is_put_up_again_waits_its_turn(script):
    writer = script.open("brightness", SHELL)
    late = script.look_up("twin", SHELL)
    writer.close()
    script.run(5)
    script.lamp.set(41)
    script.run(0)
    assert not late.enter()
    script.lamp.serves_reads = True
    script.serve()
    script.tree.flush(script.now)
    assert not late.enter()
    late.wait().write(b"7\n").close()
    assert script.is_gated("twin") and script.cat("twin") == b"7\n"


def test_a_write_let_in_by_the_kernel_while_the_daemon_was_stopped_counts(script):
    writer = script.look_up("brightness", SHELL)
    assert not writer.enter()
    for fd in script.daemon_fds():
        if os.fstat(fd).st_ino == writer.inode:
            fcntl.fcntl(fd, fcntl.F_SETLEASE, fcntl.F_UNLCK)  # as after 45 s
    write_now(writer, b"9\n")
    script.settle()
    assert script.lamp.values == [b"9\n"] and script.at_rest("brightness") == b"9\n"


def test_a_reader_of_a_read_only_file_sees_a_write_that_ends_as_it_is_let_in(script, monkeypatch):
    """It came to the gate after the events were read, but before that gate had left the name."""
    writer = script.open("brightness", SHELL)
    early, late = script.look_up("actual", READ), script.look_up("actual", READ)
    assert not early.enter()
    just_before(monkeypatch, "link", lambda: (writer.write(b"7\n").close(), late.enter()))
    script.turn()
    assert late.enter() and late.read() == b"7\n"


def test_after_lost_events_a_waiting_writer_is_found(script, monkeypatch):
    writer = script.look_up("brightness", SHELL)
    with monkeypatch.context() as patch:
        patch.setattr(script, "signal", lambda inode: None)
        assert not writer.enter()
    just_before(monkeypatch, "pwrite", fail)
    script.other.set(5)
    script.run(200)
    assert writer.enter()


@pytest.mark.parametrize("call", ["link", "pread", "open", "write"])
def test_a_writer_is_let_in_when_a_call_fails_and_its_value_counts(script, monkeypatch, call):
    writer = script.look_up("brightness", SHELL)
    assert not writer.enter()
    just_before(monkeypatch, call, fail)
    eagerly(monkeypatch, writer, lambda: None)
    script.turn()
    writer.write(b"9\n").close()
    script.settle()
    assert script.lamp.values == [b"9\n"] and script.at_rest("brightness") == b"9\n"
    assert len(script.warnings) == 1


@pytest.mark.parametrize("name", ["twin", "actual"])
def test_a_reader_is_let_in_to_the_text_when_no_other_gate_can_be_had(script, monkeypatch, name):
    script.open("brightness", SHELL)
    reader = script.look_up(name, READ)
    assert not reader.enter()
    script.lamp.set(7)
    script.tree.flush(script.now)
    just_before(monkeypatch, "link", fail)
    seen = []
    eagerly(monkeypatch, reader, lambda: seen.append(reader.read()))
    script.turn()
    assert seen == [b"7\n"]


def test_a_lease_lost_to_a_failure_is_taken_again(script, monkeypatch):
    just_before(monkeypatch, "open", fail, opening(script, script.look_up("actual", READ)))
    script.lamp.set(7)
    script.settle()
    assert script.at_rest("actual") == b"7\n"


def test_a_stop_in_the_midst_of_a_write_leaves_every_reader_the_text(script):
    script.open("brightness", SHELL)
    kept = script.open("actual", READ)
    at_the_gate = script.look_up("twin", READ)
    script.lamp.set(7)
    script.tree.close(script.now)
    assert at_the_gate.enter() and kept.read() == at_the_gate.read() == b"7\n"
    assert script.path("brightness").read_bytes() == script.path("actual").read_bytes() == b"7\n"


def test_a_stop_leaves_a_waiting_reader_the_text(script):
    script.open("brightness", os.O_RDWR).write(b"100", b"5", at=0)  # a guess holds it up
    reader = script.look_up("twin", READ)
    assert not reader.enter()
    script.turn()
    script.lamp.set(7)
    script.tree.close(script.now)
    assert reader.enter() and reader.read() == b"7\n"


def test_writes_make_no_new_inodes(script):
    for level in range(30):
        script.echo("brightness", level)
        script.run(level * 200)
    assert len(inodes_of(script)) == 2 and len(inodes_of(script, "actual")) == 1


def test_a_few_spares_stay_open_and_cost_no_wake_up(script):
    before = len(script.daemon_fds())
    script.echo("brightness", 5)
    script.settle()
    assert script.wake_ups == 0 and len(script.daemon_fds()) == before + 2


def readers_in_a_write(script, count):
    writer = script.open("brightness", SHELL)
    readers = [script.open("brightness", READ) for _ in range(count)]
    writer.close()
    script.turn()
    return readers


def test_all_but_eight_spares_go_in_one_wake_up(script):
    before = len(script.daemon_fds())
    readers_in_a_write(script, 20)
    script.run(199)
    assert len(script.daemon_fds()) == before + 22
    script.run(1)
    assert script.wake_ups == 1 and len(script.daemon_fds()) == before + 8
    assert len(inodes_of(script)) <= 4 + 8


def test_spares_take_256_descriptors_at_most(script, monkeypatch):
    monkeypatch.setattr(script, "signal", lambda inode: script.lose_signals())
    before = len(script.daemon_fds())
    writer = script.open("brightness", SHELL)
    for _ in range(260):
        script.open("brightness", READ)
    assert len(script.daemon_fds()) <= before + 256 + 2
    writer.close()


def test_a_spare_that_a_client_waits_on_is_not_closed_under_it(script):
    writer = script.open("brightness", SHELL)
    late = script.look_up("brightness", SHELL)
    writer.close()
    script.run(5000)
    assert not late.enter()
    script.tree.flush(script.now)
    assert not late.enter()
    late.wait().write(b"9\n").close()
    assert script.cat("brightness") == b"9\n"


def test_a_restart_keeps_no_descriptor_for_the_gates(script):
    before = len(script.daemon_fds())
    script.echo("brightness", 5)
    script.stop()
    assert len(script.start().daemon_fds()) == before


def test_a_file_that_is_deleted_during_a_write_comes_back_gated(script):
    writer = script.open("brightness", SHELL)
    script.path("twin").unlink()
    script.turn()
    writer.write(b"9\n").close()
    assert script.cat("twin") == b"9\n"


def test_after_more_reads_than_inotify_holds_a_writer_still_waits_for_a_reader(script):
    for _ in range(9000):
        os.close(os.open(script.path("twin"), READ))
    script.open("brightness", READ)
    assert script.open("brightness", SHELL).waited_ms == 10


def test_a_reader_that_leaves_does_not_cancel_a_newer_one(script):
    old = script.open("brightness", READ)
    script.echo("brightness", 5)
    script.settle()
    old.close()
    script.open("brightness", READ)
    assert script.open("brightness", SHELL).waited_ms == 10


@pytest.mark.parametrize("name", ["twin", "actual"])
@pytest.mark.parametrize("is_late", [False, True])
def test_a_reader_finds_the_new_text_as_soon_as_it_is_let_in(script, monkeypatch, name, is_late):
    writer, seen = script.open("brightness", SHELL), []
    reader = script.look_up(name, READ)
    assert not reader.enter()
    if is_late:  # the last instant in which another reader could still come to the same gate
        just_before(monkeypatch, "rename", lambda: writer.write(b"7\n").close())
    else:
        writer.write(b"7\n").close()
    eagerly(monkeypatch, reader, lambda: seen.append(reader.read()))
    script.turn()
    assert seen == [b"7\n"]


def test_the_gates_are_up_as_soon_as_a_writer_is_let_in(script, monkeypatch):
    writer, seen = script.look_up("brightness", SHELL), []
    assert not writer.enter()
    eagerly(monkeypatch, writer, lambda: seen.extend(map(script.is_gated, ("twin", "error"))))
    script.turn()
    assert seen == [True, True]


def test_a_gate_with_a_reader_leaves_its_name_before_any_slow_work(script):
    """Or a writer that came meanwhile would be let in with it."""
    script.echo("brightness", 7)
    reader, named = script.look_up("twin", READ), []
    script.lamp.on_write = lambda *_: named.append(script.path("twin").stat().st_ino)
    reader.wait()
    assert len(named) == 1 and named[0] != reader.inode


@pytest.mark.parametrize("name", ["twin", "actual"])
def test_a_reload_that_removes_a_file_lets_its_readers_go(script, name):
    def remove(*_):
        script.folders.remove(script.lamp)
        script.serve()

    script.lamp.on_write = remove
    script.echo("brightness", 7)
    script.open(name, READ)
    script.settle()
    assert script.warnings == [] and not inodes_of(script, name)


def test_a_signal_for_a_file_that_a_reload_has_since_removed(script):
    writer = script.look_up("brightness", SHELL)
    assert not writer.enter()
    script.folders.remove(script.lamp)
    script.serve()
    script.settle()
    assert writer.enter()


def test_a_writer_is_let_in_to_a_gate_that_cannot_be_filled(script, monkeypatch):
    script.open("twin", SHELL)
    writer = script.look_up("brightness", SHELL)
    assert not writer.enter()
    just_before(monkeypatch, "pwrite", fail, on(writer))
    seen = []
    eagerly(monkeypatch, writer, lambda: seen.append(script.path("twin").exists()))
    script.turn()
    assert seen == [True]


@pytest.mark.parametrize("name", ["twin", "actual"])
@pytest.mark.parametrize("is_gated", [False, True])
def test_a_file_given_to_another_user_is_replaced_by_one_of_ours(
    script, monkeypatch, as_root, name, is_gated
):
    def refuse(*_):
        raise PermissionError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "fchown", refuse)  # as for a daemon that is not root
    writer = script.open("brightness", SHELL) if is_gated else None
    given = script.look_up(name, READ).inode
    os.chown(script.path(name), 1234, -1)
    for level in (5, 6):
        script.turn()
        assert script.path(name).stat().st_uid == 0
        if writer:
            writer.close()
        writer = script.open("brightness", SHELL).write(b"%d\n" % level)
        assert script.path(name).stat().st_uid == 0 and script.cat(name) == b"%d\n" % level
    writer.close()
    script.settle()
    script.turn()
    store = script.root / ".private/inodes"
    assert given not in [path.stat().st_ino for path in store.iterdir()]


def test_a_tree_at_rest_has_no_work_left_for_later_turns(script, monkeypatch):
    script.lamp.serves_reads = True
    script.serve()
    script.echo("brightness", 5)
    script.open("label", os.O_RDWR).close()
    script.settle()
    renames = calls_of(monkeypatch, "rename")
    script.turn()
    assert not renames and not script.has_news() and script.tree.deadline is None


def test_a_writer_that_waits_for_a_reader_costs_no_further_inode(script):
    script.open("brightness", READ)
    script.echo("brightness", 5)
    script.settle()
    assert len(inodes_of(script)) == 2


def test_a_kept_reader_is_given_a_change_while_a_slow_writer_has_the_gates_up(script):
    reader = script.open("twin", READ)
    script.open("brightness", SHELL)
    script.lamp.set(7)
    script.run(5)
    assert reader.read() == b"7\n"


def test_a_reader_gets_its_5_ms_at_each_change(script):
    reader = script.open("twin", READ)
    script.lamp.set(7)
    script.run(2)
    reader.close()
    script.tree.close(script.now)
    script.kill()
    script.start()
    reader = script.open("twin", READ)
    for old, new in ((7, 8), (8, 9)):
        script.lamp.set(new)
        script.run(4)
        assert reader.read() == b"%d\n" % old
        script.run(1)


def test_in_a_burst_another_folder_is_brought_up_to_date_at_once(script):
    for level in range(12):
        script.echo("brightness", level)
    script.other.set(7)
    script.turn()
    assert script.cat("leds/other/twin") == b"7\n"


def test_a_stop_gives_a_kept_reader_of_a_gate_the_text(script):
    writer = script.open("brightness", SHELL)
    reader = script.open("twin", READ)
    writer.close()
    script.settle()
    home = script.open("twin", READ)
    script.lamp.set(7)
    script.tree.close(script.now)
    assert reader.read() == home.read() == b"7\n"
    assert script.path("twin").stat().st_ino == home.inode


def test_a_failure_that_lasts_does_not_make_the_daemon_spin(script):
    writer = script.look_up("brightness", SHELL)
    assert not writer.enter()
    with script.reports.no_more_watches():
        script.run(1000)
        write_now(writer, b"9\n")
    assert script.wake_ups == 5
    script.settle()
    assert script.lamp.values == [b"9\n"]


def test_a_write_that_got_in_while_a_failure_left_no_lease_counts(script, monkeypatch):
    late = script.look_up("twin", SHELL)
    just_before(monkeypatch, "open", fail, opening(script, late))
    script.lamp.set(7)
    script.tree.flush(script.now)
    write_now(late, b"100\n")
    script.lamp.set(40)  # so the inode is not due for a text
    script.settle()
    assert script.lamp.values == [b"100\n"]


def test_the_reserve_is_set_aside_again_but_not_during_a_write(script, monkeypatch):
    writer = script.open("brightness", SHELL)
    fail_once(monkeypatch, "pwrite", code=errno.ENOSPC)
    script.other.set(7)
    script.turn()
    assert len(list(script.root.glob(".private/reserve-*"))) == 15
    writer.close()
    script.turn()
    assert len(list(script.root.glob(".private/reserve-*"))) == 16


def test_descriptors_that_were_kept_for_a_while_leave_no_watches_behind(script):
    before = watches(script)
    writers = []
    for _ in range(30):
        writers.append(script.open("brightness", os.O_RDWR))
        script.settle()
    for writer in writers:
        writer.close()
    script.settle()
    assert watches(script) <= before + 8  # those of the spares that stay open


def test_a_second_failure_while_mending_the_first_does_not_end_the_daemon(script, monkeypatch):
    writer = script.look_up("brightness", SHELL)
    assert not writer.enter()
    just_before(monkeypatch, "open", fail)

    def write():
        writer.write(b"9\n").close()
        just_before(monkeypatch, "fstat", fail)

    eagerly(monkeypatch, writer, write)
    script.settle()
    assert script.lamp.values == [b"9\n"]


def test_a_file_beyond_the_reach_is_gated_before_anyone_learns_of_its_change(script, monkeypatch):
    """As `max_brightness` is after a reload, whose writer reads `error` and then looks."""
    script.lamp.on_write = lambda *_: script.other.set(7)
    script.echo("brightness", 7)
    reader, seen = script.look_up("error", READ), []
    assert not reader.enter()
    eagerly(monkeypatch, reader, lambda: seen.append(script.is_gated("leds/other/actual")))
    script.turn()
    assert seen == [True]


def test_a_text_of_any_length_is_not_taken_for_a_write(script):
    for size in (100_000, 50_000, 3):
        script.lamp.label = "x" * size
        script.lamp.set(40)
        script.settle()
        assert script.path("label").read_bytes() == b"x" * size
        script.stop()
        script.lamp.label = "y" * (size - 1)
        script.start().settle()
        assert script.path("label").read_bytes() == b"y" * (size - 1)
    assert script.lamp.writes == script.lamp.refusals == []


@pytest.mark.parametrize("mode", [0o666, 0o644, 0o600])
def test_a_writer_that_comes_with_a_chown_is_let_in(script, as_root, mode):
    """Only a file's owner may end its lease, and the daemon has yet to hear of the chown."""
    script.stop()
    for path in (script.root.parent, script.root, *script.root.rglob("*")):
        os.chown(path, NOBODY, 0)
    with as_user(NOBODY):
        script.start()
    script.path("brightness").chmod(mode)
    os.chown(script.path("brightness"), 1234, -1)
    writer = script.look_up("brightness", SHELL)
    assert not writer.enter()
    with as_user(NOBODY):
        script.turn()
    write_now(writer, b"9\n")
    with as_user(NOBODY):
        script.settle()
    assert script.lamp.values == ([] if mode == 0o600 else [b"9\n"])
    assert script.path("brightness").stat().st_uid == NOBODY
