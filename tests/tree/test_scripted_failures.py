"""Failed calls, a full tmpfs, a removed root and a daemon that is not root, event by event."""

import errno
import os
import shutil
from types import SimpleNamespace

import pytest

from ledd.linux.libc import read_acl
from mishaps import (
    NOBODY,
    as_user,
    fail_once,
    lose_events,
    mode_of,
    reload,
    sed,
    stored,
)
from scripted import SHELL, TreeError, just_before


def reserve(script):
    return sorted((script.root / ".private").glob("reserve-*"))


def set_room(monkeypatch, pages=0, inodes=0, limit=100):
    room = SimpleNamespace(f_bavail=pages, f_favail=inodes, f_blocks=limit, f_files=limit)
    monkeypatch.setattr(os, "fstatvfs", lambda _: room)


def test_a_failure_is_reported_once_and_tried_again_after_200_ms(either, monkeypatch):
    real = os.link

    def link(*_, **__):
        raise OSError(errno.EIO, "broken")

    monkeypatch.setattr(os, "link", link)
    either.path("twin").unlink()
    either.path("label").unlink()
    either.run(100)
    monkeypatch.setattr(os, "link", real)
    either.run(99)
    assert either.warnings == ["cannot update the tree, and will try again: [Errno 5] broken"]
    either.run(1)
    assert either.cat("twin") == b"40\n" and len(reserve(either)) == 16
    either.settle()


@pytest.mark.parametrize("call", ["open", "pread", "link", "lstat", "rename", "pwrite", "utime"])
def test_a_renamed_value_outlasts_a_failure_in_any_call(either, monkeypatch, call):
    home = either.path("brightness").stat().st_ino
    sed(either, "brightness", "999\n")
    fail_once(monkeypatch, call)
    either.settle()
    assert either.cat("brightness") == either.cat("actual") == b"128\n"
    assert either.path("brightness").stat().st_ino == home


@pytest.mark.parametrize("call", ["pread", "pwrite", "utime", "ftruncate", "fstat"])
def test_a_relaxed_write_outlasts_a_failure_in_any_call(relaxed, monkeypatch, call):
    relaxed.echo("brightness", 7)
    fail_once(monkeypatch, call)
    relaxed.settle()
    assert relaxed.lamp.values == [b"7\n"] and relaxed.cat("actual") == b"7\n"


def test_a_file_in_a_folders_place_is_waited_out_without_spinning(either):
    shutil.rmtree(either.path("leds/lamp"))
    either.path("leds/lamp").touch()
    either.run(500)
    either.path("leds/lamp").unlink()
    either.run(50)
    assert not either.path("leds/lamp").exists()
    either.settle()
    assert either.cat("brightness") == b"40\n"


def test_a_chmod_and_an_rm_whose_events_were_lost(either):
    either.lamp.links = {"subsystem": ".."}
    reload(either)
    either.path("twin").chmod(0o666)
    either.path("label").unlink()
    either.path("subsystem").unlink()
    lose_events(either)
    assert either.path("label").exists() and either.path("subsystem").exists()
    either.stop()
    assert mode_of(either.start().path("twin")) == 0o666


def test_a_stop_after_a_reload_that_failed_midway(either):
    shutil.rmtree(either.path("leds/lamp"))
    either.path("leds/lamp").touch()
    del either.lamp.modes["label"]
    with pytest.raises(TreeError):
        either.serve()
    either.tree.close(either.now)
    assert mode_of(either.path("leds/other/twin")) == 0o444


def test_a_stop_that_cannot_be_noted_leaves_the_files_writable(either, monkeypatch):
    fail_once(monkeypatch, "rename", lambda _, to: to == "access")
    either.stop()
    assert mode_of(either.path("twin")) == 0o664


def test_the_daemon_ends_when_its_records_are_removed(either):
    shutil.rmtree(either.root / ".private")
    with pytest.raises(TreeError, match="run was removed"):
        either.turn()


def test_a_failure_after_the_root_was_removed_is_not_tried_again(either):
    shutil.rmtree(either.root)
    with pytest.raises(TreeError, match=r"^\S*run was removed"):
        lose_events(either)


def test_the_daemon_ends_when_it_misses_a_part_of_its_store(either):
    stored(either, "lamp|twin")[0].unlink()
    either.path("twin").unlink()
    with pytest.raises(TreeError, match=r"a part of .* was removed"):
        either.settle()


@pytest.mark.parametrize(
    "room, is_refilled",
    [((31, 32), False), ((32, 31), False), ((32, 32), True), ((0, 0, 0), True)],
)
def test_the_reserve_is_spent_and_refilled_once_there_is_room(
    either, monkeypatch, room, is_refilled
):
    set_room(monkeypatch)
    fail_once(monkeypatch, "pwrite", code=errno.EDQUOT)
    either.lamp.set(9)
    either.settle()
    assert either.cat("actual") == b"9\n" and len(reserve(either)) == 15 and not either.warnings
    set_room(monkeypatch, *room)
    either.turn()
    assert [path.stat().st_size for path in reserve(either)] == [1] * (16 if is_refilled else 15)


def test_the_reserve_outlasts_a_restart_and_its_end_is_reported(relaxed, monkeypatch):
    def pwrite(*_):
        raise OSError(errno.ENOSPC, "full")

    relaxed.stop()
    set_room(monkeypatch)
    relaxed.start()
    reserve(relaxed)[0].unlink()
    monkeypatch.setattr(os, "pwrite", pwrite)
    relaxed.lamp.set(9)
    relaxed.turn()
    assert not reserve(relaxed) and [text[-4:] for text in relaxed.warnings] == ["full"]


@pytest.fixture
def unprivileged(as_root, either):
    either.kill()
    shutil.rmtree(either.root)
    os.chown(either.root.parent, NOBODY, -1)
    with as_user(NOBODY):
        yield either.start()


def give_away(script, name):
    with as_user(0):
        os.chown(script.path(name), 1234, -1)


def test_a_daemon_that_is_not_root_serves_and_takes_over_read_only_files(unprivileged):
    unprivileged.stop()
    unprivileged.start().echo("brightness", 7)
    unprivileged.settle()
    assert unprivileged.cat("actual") == b"7\n" and not unprivileged.warnings


@pytest.mark.parametrize("is_running", [True, False])
def test_a_file_given_to_another_user_is_replaced(unprivileged, is_running):
    if not is_running:
        unprivileged.kill()
    give_away(unprivileged, "brightness")
    if not is_running:
        unprivileged.start()
    unprivileged.settle()
    assert unprivileged.path("brightness").stat().st_uid == NOBODY
    unprivileged.echo("brightness", 999)
    unprivileged.settle()
    assert unprivileged.cat("brightness") == b"128\n" and not unprivileged.warnings


@pytest.mark.parametrize("text", ["7\n", "100\n" * 1100 + "7\n"], ids=["short", "long"])
def test_a_write_to_a_file_that_was_given_away_with_no_daemon_counts(unprivileged, text):
    unprivileged.kill()
    unprivileged.path("brightness").write_text(text)
    give_away(unprivileged, "brightness")
    unprivileged.start().settle()
    assert unprivileged.lamp.level == 7 and not unprivileged.warnings


def test_a_group_that_the_daemon_is_not_in_does_not_stop_it(unprivileged):
    with as_user(0):
        os.chown(unprivileged.path("brightness"), 1234, 1234)
    unprivileged.settle()
    unprivileged.echo("brightness", 7)
    unprivileged.settle()
    assert unprivileged.cat("actual") == b"7\n" and not unprivileged.warnings


def test_a_file_that_the_daemon_may_not_read_is_refused(unprivileged):
    sed(unprivileged, "brightness", "7\n")
    unprivileged.path("brightness").chmod(0)
    unprivileged.settle()
    assert unprivileged.lamp.refusals == [("brightness", "it was replaced by something unreadable")]
    assert unprivileged.cat("brightness") == b"40\n"


def test_a_file_that_was_given_away_is_not_kept_in_the_store(unprivileged):
    give_away(unprivileged, "brightness")
    unprivileged.settle()
    unprivileged.turn()
    assert all(path.stat().st_uid == NOBODY for path in stored(unprivileged))


def test_an_acl_that_cannot_be_read_is_not_taken_for_none():
    with pytest.raises(OSError, match="Bad file descriptor"):
        read_acl(-1)


def test_an_inode_that_we_removed_ourselves_is_not_missed(unprivileged, monkeypatch):
    give_away(unprivileged, "brightness")
    unprivileged.settle()
    unprivileged.turn()
    fail_once(monkeypatch, "link")
    unprivileged.path("twin").unlink()
    unprivileged.settle()
    assert unprivileged.cat("twin") == b"40\n"


def test_a_read_only_file_stays_so_when_a_daemon_that_is_not_root_writes_it(unprivileged):
    unprivileged.lamp.set(7)
    unprivileged.settle()
    assert unprivileged.cat("actual") == b"7\n" and mode_of(unprivileged.path("actual")) == 0o444


@pytest.mark.parametrize("mode", [0o444, 0o400])
@pytest.mark.parametrize("is_heard", [True, False])
@pytest.mark.parametrize("either", ["script"], indirect=True)
def test_a_read_only_file_that_is_given_away_as_its_text_changes(unprivileged, mode, is_heard):
    unprivileged.path("actual").chmod(mode)
    give_away(unprivileged, "actual")
    unprivileged.lamp.set(7)
    if not is_heard:
        unprivileged.tree.flush(unprivileged.now)
    unprivileged.settle()
    unprivileged.turn()
    assert unprivileged.cat("actual") == b"7\n"
    if is_heard or mode == 0o400:  # or it is followed as a loan, in case a writer got in
        assert all(path.stat().st_uid == NOBODY for path in stored(unprivileged))


@pytest.mark.parametrize("either", ["script"], indirect=True)
def test_a_gate_that_was_given_away_is_never_put_up_again(unprivileged, monkeypatch):
    writer = unprivileged.open("brightness", SHELL)
    give_away(unprivileged, "twin")
    writer.close()
    unprivileged.turn()
    owners, rename = set(), os.rename

    def noting(*names, **folders):
        rename(*names, **folders)
        owners.add(unprivileged.path("twin").stat().st_uid)

    monkeypatch.setattr(os, "rename", noting)
    unprivileged.echo("brightness", 7)
    assert owners == {NOBODY}


def test_a_chmod_of_the_file_that_replaced_one_given_away_lasts(unprivileged):
    unprivileged.path("twin").chmod(0o666)
    give_away(unprivileged, "twin")
    unprivileged.turn()
    unprivileged.path("twin").chmod(0o660)
    unprivileged.turn()
    assert not unprivileged.warnings
    lose_events(unprivileged)
    assert mode_of(unprivileged.path("twin")) == 0o660


def test_a_daemon_starts_beside_a_file_that_it_may_read_but_not_write(unprivileged):
    unprivileged.kill()
    unprivileged.path("brightness").chmod(0o644)
    give_away(unprivileged, "brightness")
    unprivileged.start().settle()
    assert unprivileged.path("brightness").stat().st_uid == NOBODY and not unprivileged.warnings


@pytest.mark.parametrize("either", ["script"], indirect=True)
def test_a_writer_that_waits_on_a_file_just_given_away_counts(unprivileged, monkeypatch):
    def enter():
        with as_user(0):
            return writer.enter()

    give_away(unprivileged, "brightness")
    writer = unprivileged.look_up("brightness", SHELL)
    just_before(monkeypatch, "rename", enter)
    unprivileged.turn()
    unprivileged.run(10)
    assert enter()
    writer.write(b"5\n").close()
    unprivileged.settle()
    assert unprivileged.lamp.values == [b"5\n"]
