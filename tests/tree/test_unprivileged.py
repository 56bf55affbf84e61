"""Modes, owners and ACLs under a daemon that is not root, as under the unit."""

import os
import shutil
import signal
import stat
import subprocess

import pytest

from support import IS_FULL, sample, wait_for

DAEMON, GUEST, MEMBER = 61001, 61002, 61003  # users, each with a group of the same number
OTHER_GROUP = 61004  # the daemon is in it too


@pytest.fixture
def daemon(start, folder, as_root):
    os.chown(folder, DAEMON, DAEMON)
    ids = [f"--reuid={DAEMON}", f"--regid={DAEMON}", f"--groups={OTHER_GROUP}"]
    return start(prefix=["setpriv", *ids])


def may_write(daemon, name, value, user, group=None):
    command = ["sh", "-c", f'echo {value} > "$0"', daemon.path(name)]
    ids = {"user": user, "group": group or user, "extra_groups": []}
    done = subprocess.run(command, capture_output=True, text=True, timeout=60, **ids)
    assert done.returncode == 0 or "Permission denied" in done.stderr
    return done.returncode == 0


def mode(daemon, name):
    return stat.S_IMODE(daemon.path(name).stat().st_mode)


def through_restarts(daemon):
    """Yields a new level to write: twice at first, then after each kind of restart."""
    yield 5
    yield 6
    if IS_FULL:
        daemon.restart()
        yield 7
    daemon.restart(signal.SIGKILL)
    yield 8


def test_an_acl_lets_one_user_write_and_no_other(daemon):
    if not shutil.which("setfacl"):
        pytest.skip("needs setfacl")
    name = "status/brightness"
    subprocess.run(["setfacl", "-m", f"u:{GUEST}:rw,g::r", daemon.path(name)], check=True)

    for level in through_restarts(daemon):
        assert may_write(daemon, name, level, GUEST)
        assert not may_write(daemon, name, 1, MEMBER, group=DAEMON)
        assert daemon.read(name) == str(level)
        assert daemon.level(3) == level

    daemon.falls_asleep(0.1)
    subprocess.run(["setfacl", "-b", daemon.path(name)], check=True)
    for level in through_restarts(daemon):
        daemon.write(name, level)
        assert not may_write(daemon, name, 1, GUEST)
        assert daemon.level(3) == level


def test_read_only_files_change_and_keep_their_mode(daemon):
    for level in through_restarts(daemon):
        daemon.write("status/brightness", f"bad{level}")
        assert f'refused "bad{level}"' in daemon.read("status/error")
        daemon.write("status/brightness", level)
        assert daemon.read("status/error") == ""

        daemon.write("master/percent", 0)
        assert daemon.read("status/override") == "0"
        daemon.write("master/percent", 100)
        assert daemon.read("status/override") == ""

        daemon.falls_asleep(0.05)  # it may open a file up for an instant, to write its text
        for name in ("status/error", "status/override", "status/max_brightness"):
            wait_for(lambda name=name: mode(daemon, name) == 0o444)
            assert not may_write(daemon, name, 1, DAEMON)


def test_a_read_only_file_refuses_root_and_still_reaches_a_kept_reader(daemon):
    with daemon.path("status/error").open("rb") as kept:
        daemon.write("status/max_brightness", 9)
        assert daemon.read("status/max_brightness") == "32"
        wait_for(lambda: b"max_brightness" in os.pread(kept.fileno(), 4096, 0))
    wait_for(lambda: mode(daemon, "status/max_brightness") == 0o444)
    wait_for(lambda: mode(daemon, "status/error") == 0o444)


@pytest.mark.parametrize("when", sample(["untouched", "written before"], 1))
def test_after_a_chown_the_mode_and_group_last_and_the_owner_does_not(daemon, when):
    name = "status/brightness"
    if when == "written before":
        daemon.write(name, 2)
        daemon.falls_asleep(0.1)
    daemon.path(name).chmod(0o660)
    os.chown(daemon.path(name), GUEST, OTHER_GROUP)

    for level in through_restarts(daemon):
        assert may_write(daemon, name, level, MEMBER, group=OTHER_GROUP)
        wait_for(lambda level=level: daemon.level(3) == level)
        assert daemon.read(name) == str(level)
        info = daemon.path(name).stat()
        assert (stat.S_IMODE(info.st_mode), info.st_gid) == (0o660, OTHER_GROUP)
    assert daemon.path(name).stat().st_uid == DAEMON


def test_a_read_only_file_still_changes_after_a_chown(daemon):
    os.chown(daemon.path("status/error"), GUEST, -1)
    for level in through_restarts(daemon):
        daemon.write("status/brightness", f"bad{level}")
        wait_for(lambda level=level: f'refused "bad{level}"' in daemon.read("status/error"))
    wait_for(lambda: mode(daemon, "status/error") == 0o444)
