"""Things that befall a scripted tree: restarts, reloads, other programs' files and failed calls."""

import errno
import os
import stat
from contextlib import contextmanager
from pathlib import Path

import pytest

from scripted import just_before

NOBODY = 65534
needs_root = pytest.mark.usefixtures("as_root")
modes = pytest.mark.parametrize("mode", ["script", "relaxed"])


def start_as(script, mode):
    script.is_relaxed = mode == "relaxed"
    script.start().settle()


def reload(script):
    script.serve()
    script.settle()


def sed(script, name, text):
    script.path(".new").write_text(text)
    script.path(".new").rename(script.path(name))


def keep(script, path, flags):
    """A descriptor of a file that has no lease."""
    fd = os.open(path, flags | os.O_NONBLOCK)
    script.client_fds.add(fd)
    return fd


def close(script, fd):
    script.client_fds.remove(fd)
    os.close(fd)


def mode_of(path):
    return stat.S_IMODE(path.stat().st_mode)


def stored(script, key=""):
    return [path for path in (script.root / ".private/inodes").iterdir() if key in path.name]


def watches(script):
    infos = [Path(f"/proc/self/fdinfo/{fd}").read_text() for fd in script.daemon_fds()]
    return sum(info.count("inotify wd") for info in infos)


def fail_once(monkeypatch, call, when=lambda *_: True, code=errno.EIO):
    def fail():
        raise OSError(code, os.strerror(code))

    just_before(monkeypatch, call, fail, when)


def lose_events(script):
    """A turn in which inotify has only an overflow to tell of."""
    script.reports.overflow(script.tree.filenos())
    script.turn()


@contextmanager
def as_user(uid):
    before = os.geteuid()
    os.seteuid(uid)
    try:
        yield
    finally:
        os.seteuid(before)
