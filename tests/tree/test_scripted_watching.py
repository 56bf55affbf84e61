"""Promise 10: a file keeps its inode, so it can be watched and kept open."""

import os
import stat
import struct

import pytest

from ledd.linux.inotify import MODIFY, Inotify
from scripted import READ, SHELL

DELETE_SELF, MOVE_SELF = 0x400, 0x800
ACL = "system.posix_acl_access"
NAMES = ("brightness", "twin", "actual")


class FolderWatch:
    """As GLib watches a file."""

    def __init__(self, script):
        self._inotify = Inotify()
        self._inotify.add(str(script.path("leds/lamp")), MODIFY)
        script.client_fds.add(self._inotify.fd)

    def heard(self):
        return {name for _, _, _, name in self._inotify.read()} - {".new"}


class Watch:
    def __init__(self, script, name):
        self._inotify = Inotify()
        self._inotify.add(str(script.path(name)), MODIFY | DELETE_SELF | MOVE_SELF)
        script.client_fds.add(self._inotify.fd)

    def heard(self):
        return {mask for _, mask, _, _ in self._inotify.read()}


def by_echo(script, level):
    script.echo("brightness", level)


def by_the_daemon(script, level):
    script.lamp.set(level)


def by_rename(script, level):
    script.path(".new").write_text(f"{level}\n")
    script.path(".new").rename(script.path("brightness"))


def by_a_burst(script, level):
    for each in [*range(50, 62), level]:
        script.echo("brightness", each)


def after_a_stop(script, level):
    script.stop()
    script.lamp.level = level
    script.start()


def after_a_kill(script, level):
    script.kill()
    script.path("brightness").write_text(f"{level}\n")
    script.start()


causes = pytest.mark.parametrize(
    "change", [by_echo, by_the_daemon, by_rename, by_a_burst, after_a_stop, after_a_kill]
)


@pytest.fixture(params=["script", "relaxed"])
def either(request):
    return request.getfixturevalue(request.param)


@causes
def test_a_watch_hears_each_change_and_the_inode_stays(either, change):
    inodes = [either.path(name).stat().st_ino for name in NAMES]
    watches = [Watch(either, name) for name in NAMES]
    for level in (100, 5, 128, 12, 7):
        change(either, level)
        either.settle()
        assert [MODIFY in watch.heard() for watch in watches] == [True] * 3
        assert [either.cat(name) for name in NAMES] == [b"%d\n" % level] * 3
        assert [either.path(name).stat().st_ino for name in NAMES] == inodes


@causes
def test_a_watch_on_the_folder_hears_each_change_under_the_files_name(either, change):
    watch = FolderWatch(either)
    for level in (100, 5, 128):
        change(either, level)
        either.settle()
        assert watch.heard() == set(NAMES)


@pytest.mark.parametrize("flags", [SHELL, os.O_RDWR])
def test_a_watch_on_the_folder_hears_a_change_while_a_writer_has_the_file(script, flags):
    script.open("brightness", flags)
    for wait_ms in (10, 3000):
        script.run(wait_ms)
        watch = FolderWatch(script)
        script.lamp.set(wait_ms)
        script.run(10)
        assert watch.heard() == set(NAMES)


def test_a_watch_on_the_folder_hears_each_change_in_a_burst(script):
    watch = FolderWatch(script)
    for level in range(20):
        script.echo("brightness", level)
        script.run(1)
        assert watch.heard() == set(NAMES)


def test_a_watch_on_the_folder_hears_a_text_become_empty(either):
    either.echo("brightness", "bad")
    either.settle()
    watch = FolderWatch(either)
    either.echo("brightness", 40)
    either.settle()
    assert watch.heard() == {"brightness", "error"}


@pytest.mark.parametrize("end", ["stop", "kill"])
def test_a_watch_on_the_folder_hears_of_a_text_that_a_restart_empties(either, end):
    either.echo("brightness", "bad")
    either.settle()
    getattr(either, end)()
    watch = FolderWatch(either)
    either.lamp.error = ""
    either.start().settle()
    assert watch.heard() == {"error"}


@causes
def test_a_kept_reader_has_each_value_within_10_ms(script, change):
    readers = [script.open(name, READ) for name in NAMES]
    for level in (100, 5, 128):
        change(script, level)
        script.run(10)
        assert [reader.read() for reader in readers] == [b"%d\n" % level] * 3
        script.settle()


def test_a_kept_reader_holds_up_one_writer_only(script):
    script.open("brightness", READ)
    waits = []
    for _ in range(3):
        writer = script.open("brightness", SHELL)
        writer.write(b"7\n").close()
        waits.append(writer.waited_ms)
        script.settle()
    assert waits == [10, 0, 0]


def test_a_reader_has_5_ms_to_finish_and_newer_readers_get_the_new_text(script):
    readers = [script.open(name, READ) for name in ("twin", "actual")]
    script.lamp.set(100)
    script.run(4)
    assert [reader.read() for reader in readers] == [b"40\n"] * 2
    assert [script.cat(name) for name in ("twin", "actual")] == [b"100\n"] * 2
    script.run(1)
    assert [reader.read() for reader in readers] == [b"100\n"] * 2


def test_a_kept_reader_follows_a_burst_that_does_not_end(script):
    reader = script.open("twin", READ)
    for level in range(1, 60):
        script.echo("brightness", level)
        script.run(1)
        assert level <= 10 or int(reader.read()) >= level - 10


def test_a_text_that_gets_shorter_never_shows_the_old_ones_tail(script, monkeypatch):
    reader, seen = script.open("actual", READ), []
    script.lamp.set(100)
    script.settle()
    real = os.ftruncate
    monkeypatch.setattr(os, "ftruncate", lambda *a: (seen.append(reader.read()), real(*a)))
    script.lamp.set(5)
    script.settle()
    assert seen and {int(text) for text in seen} <= {100, 5}


def test_a_read_only_file_never_leaves_its_name(script):
    watch = Watch(script, "actual")
    for change, level in [(by_echo, 1), (by_the_daemon, 2), (after_a_stop, 3)]:
        change(script, level)
        assert script.cat("actual") == b"%d\n" % level or change is by_the_daemon
        script.settle()
        assert watch.heard() == {MODIFY}


def test_reading_causes_no_change(script):
    watches = [Watch(script, name) for name in NAMES]
    writer = script.open("label", SHELL)
    for name in (*NAMES, "error"):
        script.cat(name)
    writer.close()
    script.settle()
    assert [watch.heard() for watch in watches] == [set()] * 3


def test_a_watch_or_a_reader_that_came_during_a_write_follows_too(script):
    writer = script.open("brightness", SHELL)
    watch, reader = Watch(script, "brightness"), script.open("twin", READ)
    writer.write(b"1\n").close()
    for level in (100, 5):
        script.settle()
        script.turn()
        watch.heard()
        script.lamp.set(level)
        script.run(10)
        assert MODIFY in watch.heard() and reader.read() == b"%d\n" % level


def test_watches_from_before_and_after_a_writer_keeps_the_file(script):
    home, before = script.path("brightness").stat().st_ino, Watch(script, "brightness")
    writer = script.open("brightness", os.O_RDWR)
    script.settle()
    after = Watch(script, "brightness")
    for change in (lambda: writer.write(b"7\n", at=0), writer.close, lambda: None):
        change()
        script.settle()
        before.heard(), after.heard()
        script.lamp.set(script.lamp.level + 1)
        script.run(10)
        assert MODIFY in before.heard() and MODIFY in after.heard()
    assert script.path("brightness").stat().st_ino == home


def test_a_deleted_file_comes_back_as_the_same_inode(either):
    home = either.path("brightness").stat().st_ino
    either.path("brightness").unlink()
    either.turn()
    assert either.path("brightness").stat().st_ino == home


def acl_for(user):
    entries = [(1, 6, -1), (2, 6, user), (4, 4, -1), (0x10, 6, -1), (0x20, 4, -1)]
    return struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *each) for each in entries)


def access(script):
    path = script.path("brightness")
    acl = os.getxattr(path, ACL) if ACL in os.listxattr(path) else None
    return stat.S_IMODE(path.stat().st_mode), acl


@causes
@pytest.mark.parametrize("is_in_a_write", [False, True])
def test_an_acl_for_one_user_lasts_and_is_on_the_gate_too(script, change, is_in_a_write):
    writer = script.open("brightness", SHELL) if is_in_a_write else None
    os.setxattr(script.path("brightness"), ACL, acl_for(1234))
    if writer:
        writer.close()
    script.settle()
    change(script, 7)
    script.settle()
    assert access(script) == (0o664, acl_for(1234))
    writer = script.open("brightness", SHELL)
    assert access(script) == (0o664, acl_for(1234))
    os.removexattr(script.path("brightness"), ACL)
    script.path("brightness").chmod(0o600)
    writer.close()
    script.settle()
    assert access(script) == (0o600, None)


def test_with_serve_reads_a_descriptor_has_the_text_before_its_open_returns(script, monkeypatch):
    script.lamp.serves_reads = True
    script.serve()
    script.settle()
    assert script.is_gated("brightness") and script.at_rest("actual") == b"40\n"
    monkeypatch.setattr(os, "write", None)  # nothing is appended after the lease has ended
    for level in (40, 41, 42):
        script.lamp.set(level)
        client = script.open("brightness", os.O_RDWR)
        assert int(client.read()) == int(script.cat("brightness")) == level
        script.settle()
    script.lamp.serves_reads = False
    script.serve()
    script.settle()
    assert script.at_rest("brightness") == b"42\n"


def test_a_link_is_there_from_the_start_and_comes_back(either):
    either.lamp.links = {"subsystem": "../../leds"}
    either.serve()
    for _ in range(2):
        assert either.path("subsystem").resolve() == either.root / "leds"
        either.path("subsystem").unlink()
        either.run(0)
    assert either.lamp.refusals == []
