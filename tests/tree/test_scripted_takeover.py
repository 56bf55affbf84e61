"""Inodes, writes and rights outlast a stop, a crash and a change of mode."""

import os
import shutil
import struct

import pytest

from ledd.linux.inotify import MOVE_SELF, Inotify
from mishaps import (
    NOBODY,
    mode_of,
    modes,
    needs_root,
    reload,
    sed,
    start_as,
    stored,
)
from scripted import just_before

ACL = "system.posix_acl_access"
ANY = 0xFFFFFFFF
RULES = [(1, 6, ANY), (2, 6, 1234), (4, 4, ANY), (0x10, 6, ANY), (0x20, 4, ANY)]
FOR_ONE_USER = struct.pack("<I", 2) + b"".join(struct.pack("<HHI", *rule) for rule in RULES)
endings = pytest.mark.parametrize("end", ["stop", "kill"])


def write_at(path, text, second):
    path.write_text(text)
    os.utime(path, ns=(0, second * 10**9 + 1))


def spare_of(script, name):
    """An inode of the file that is not at its name. The daemon has then crashed."""
    script.echo(name, 5)
    script.settle()
    script.kill()
    script.lamp.writes.clear()
    home = script.path(name).stat().st_ino
    return next(each for each in stored(script, f"lamp|{name}") if each.stat().st_ino != home)


@modes
@endings
def test_a_restart_keeps_the_inode_and_invents_no_write(either, end, mode):
    home = either.path("brightness").stat().st_ino
    either.echo("brightness", 999)
    either.settle()
    getattr(either, end)()
    either.lamp.level = 9
    start_as(either, mode)
    assert either.path("brightness").stat().st_ino == home and either.cat("brightness") == b"9\n"
    either.echo("brightness", 7)
    either.settle()
    assert either.lamp.values == [b"999\n", b"7\n"] and not either.warnings
    assert mode_of(either.path("brightness")) == 0o664 and either.cat("actual") == b"7\n"


def test_a_stop_leaves_the_last_text_read_only(either):
    either.lamp.set(9)
    either.tree.close(either.now)
    assert not [fd for fd in either.daemon_fds() if "|" in os.readlink(f"/proc/self/fd/{fd}")]
    assert either.path("twin").read_text() == "9\n" and mode_of(either.path("twin")) == 0o444


@modes
def test_writes_with_no_daemon_count_once_and_in_their_order(either, mode):
    either.kill()
    write_at(either.path("twin"), "40\n", second=1)
    write_at(either.path("brightness"), "7\n", second=2)
    either.path("actual").chmod(0o644)
    write_at(either.path("actual"), "3\n", second=3)
    for _ in range(2):
        start_as(either, mode)
        assert either.lamp.values == [b"40\n", b"7\n"] and either.cat("actual") == b"7\n"
        assert mode_of(either.path("actual")) == 0o444
        either.kill()


@modes
@pytest.mark.parametrize("text, values", [("7\n", [b"7\n"]), ("5\n\n", [])])
def test_a_crash_with_an_unstamped_inode_away_from_its_name(script, mode, text, values):
    spare_of(script, "brightness").write_text(text)
    start_as(script, mode)
    assert script.lamp.values == values and not script.warnings
    assert mode == "script" or len(stored(script, "lamp|brightness")) == 1


def test_the_inode_at_the_name_becomes_the_home(script):
    spare = spare_of(script, "brightness")
    script.path("brightness").unlink()
    os.link(spare, script.path("brightness"))
    script.start().echo("brightness", 7)
    script.settle()
    assert script.path("brightness").samefile(spare)


def test_a_write_with_no_daemon_that_removes_a_folder_written_later(either):
    either.kill()
    write_at(either.path("brightness"), "7\n", second=1)
    write_at(either.path("twin"), "8\n", second=2)
    either.lamp.on_write = lambda *_: (either.folders.remove(either.lamp), either.serve())
    either.start().settle()
    assert either.lamp.values == [b"7\n"] and not either.warnings


def test_rm_and_sed_with_no_daemon(either):
    either.stop()
    either.path("twin").unlink()
    sed(either, "brightness", "7\n")
    (either.root / ".private/new").touch()
    (either.root / ".private/inodes/junk").touch()
    either.start().settle()
    assert either.lamp.values == [b"7\n"] and either.cat("twin") == b"7\n"
    assert not stored(either, "junk") and not either.warnings


def test_a_stamp_of_whole_seconds_is_no_write_and_is_renewed(either):
    either.kill()
    os.utime(either.path("brightness"), (5, 5))
    either.path("twin").write_text("")
    either.start().settle()
    assert not either.lamp.writes and either.cat("twin") == b"40\n"


@endings
def test_a_chmod_and_an_acl_last(either, end):
    either.path("twin").chmod(0o666)
    os.setxattr(either.path("brightness"), ACL, FOR_ONE_USER)
    either.settle()
    for _ in range(2):
        getattr(either, end)()
        either.start().echo("brightness", 7)
        assert os.getxattr(either.path("brightness"), ACL) == FOR_ONE_USER
        either.settle()
        assert os.getxattr(either.path("brightness"), ACL) == FOR_ONE_USER
        assert mode_of(either.path("twin")) == 0o666


def test_an_acl_is_given_to_every_inode_and_taken_from_every_one(script):
    script.echo("brightness", 7)
    script.run(50)
    os.setxattr(script.path("brightness"), ACL, FOR_ONE_USER)
    script.turn()
    assert all(ACL in os.listxattr(each) for each in stored(script, "lamp|brightness"))
    os.removexattr(script.path("brightness"), ACL)
    script.turn()
    assert not any(ACL in os.listxattr(each) for each in stored(script, "lamp|brightness"))


def test_a_chmod_after_a_clean_start_lasts_through_a_crash(either):
    either.stop()
    either.start().path("twin").chmod(0o444)
    either.path("actual").chmod(0o440)
    either.path("brightness").chmod(0o644)
    either.settle()
    either.kill()
    either.start()
    found = [mode_of(either.path(name)) for name in ("twin", "actual", "brightness")]
    assert found == [0o444, 0o440, 0o644]


def test_files_left_read_only_with_no_note_of_the_stop_are_writable_again(relaxed):
    relaxed.stop()
    (relaxed.root / ".private/access").unlink()
    relaxed.start()
    assert mode_of(relaxed.path("brightness")) == 0o664


@needs_root
@endings
def test_files_follow_the_configs_group_unless_a_user_chose_one(either, end):
    os.chown(either.path("twin"), -1, 1234)
    either.settle()
    getattr(either, end)()
    either.start(gid=NOBODY)
    assert [either.path(name).stat().st_gid for name in ("twin", "label")] == [1234, NOBODY]
    [lock] = [path for path in either.root.iterdir() if path.is_file()]
    assert (lock.stat().st_gid, mode_of(lock)) == (NOBODY, 0o660)


def leave_as_the_first_release(script):
    """It had no store and no stamps."""
    script.kill()
    shutil.rmtree(script.root / ".private/inodes")
    for path in script.root.glob("leds/*/*"):
        os.utime(path, ns=(0, 10**9 + 1))


@pytest.mark.parametrize("later_ms, values", [(20, []), (21, [b"7\n"])])
def test_the_first_releases_file_is_a_write_if_newer_than_its_folder(either, later_ms, values):
    leave_as_the_first_release(either)
    home = either.path("brightness").stat().st_ino
    either.path("brightness").write_text("7\n")
    os.utime(either.path("leds/lamp"), (5, 5))
    os.utime(either.path("brightness"), ns=(0, (5000 + later_ms) * 10**6))
    either.start().settle()
    assert either.lamp.values == values and either.path("brightness").stat().st_ino == home
    either.echo("brightness", 999)
    either.settle()
    assert either.cat("brightness") == b"128\n" and not either.warnings


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_a_link_is_not_taken_for_the_first_releases_file(either, folder, link):
    leave_as_the_first_release(either)
    (folder / "outside").write_text("7\n")
    either.path("brightness").unlink()
    link(folder / "outside", either.path("brightness"))
    either.start().settle()
    assert (folder / "outside").read_text() == "7\n" and either.cat("brightness") == b"40\n"


def test_a_restart_does_not_move_a_file_whose_text_is_right(script):
    script.kill()
    inotify = Inotify()
    inotify.add(str(script.path("brightness")), MOVE_SELF)
    script.start().settle()
    assert not inotify.read()


def test_a_link_that_a_crash_left_on_its_way_to_a_name_does_no_harm(script):
    script.kill()
    os.link(script.path("twin"), script.root / ".private/new")
    script.start().echo("brightness", 7)
    script.settle()
    assert script.cat("twin") == b"7\n" and not script.warnings


def test_an_acl_lasts_when_no_file_was_writable_at_the_stop(script):
    os.setxattr(script.path("brightness"), ACL, FOR_ONE_USER)
    script.stop()
    assert os.getxattr(script.start().path("brightness"), ACL) == FOR_ONE_USER


def test_a_file_that_is_served_again_does_not_get_its_mode_from_an_earlier_stop(relaxed):
    relaxed.path("label").chmod(0o600)
    relaxed.stop()
    relaxed.start()
    mode = relaxed.lamp.modes.pop("label")
    reload(relaxed)
    relaxed.lamp.modes["label"] = mode
    reload(relaxed)
    assert mode_of(relaxed.path("label")) == 0o664


def test_the_second_releases_stamp_is_known_and_one_byte_is_a_write(either):
    either.kill()
    os.utime(either.path("twin"), ns=(0, 5_000_007_901))
    write_at(either.path("brightness"), "7", second=1)
    either.start().settle()
    assert either.lamp.writes == [("brightness", b"7")]


@needs_root
def test_another_users_file_is_a_write_and_not_the_first_releases_own(relaxed):
    leave_as_the_first_release(relaxed)
    write_at(relaxed.path("brightness"), "7\n", second=1)
    os.chown(relaxed.path("brightness"), NOBODY, -1)
    relaxed.start().settle()
    assert relaxed.lamp.values == [b"7\n"]


@pytest.mark.parametrize("target", ["outside", "nothing"])
def test_a_link_that_replaces_the_first_releases_file_as_it_is_adopted_is_not_followed(
    either, monkeypatch, folder, target
):
    def replace():
        either.path(".new").symlink_to(folder / target)
        either.path(".new").rename(either.path("brightness"))

    leave_as_the_first_release(either)
    (folder / "outside").write_text("7\n")
    just_before(monkeypatch, "link", replace, lambda name, _: name == "brightness")
    either.start().settle()
    assert (folder / "outside").read_text() == "7\n" and either.cat("brightness") == b"40\n"
    assert not any(path.is_symlink() for path in stored(either))


def test_a_short_padded_value_written_while_no_daemon_ran_is_not_taken_for_our_room(either):
    either.kill()
    either.path("brightness").write_text("  7\n")
    either.start().settle()
    assert either.lamp.level == 7
