"""Things that befall a scripted tree: restarts, reloads, other programs' files and failed calls."""

import errno
import os
import stat
from contextlib import contextmanager

import pytest

from ledd.linux.inotify import OVERFLOW, Inotify
from ledd.tree.relaxed import RelaxedTree
from ledd.tree.strict import StrictTree
from scripted import just_before

NOBODY = 65534
needs_root = pytest.mark.usefixtures("as_root")
modes = pytest.mark.parametrize("mode", ["script", "relaxed"])


def start_as(script, mode):
    script._kind = RelaxedTree if mode == "relaxed" else StrictTree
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
    with open(f"/proc/self/fdinfo/{script.tree.filenos()[-1]}") as info:
        return info.read().count("inotify wd")


def fail_once(monkeypatch, call, when=lambda *_: True, code=errno.EIO):
    errors = [OSError(code, os.strerror(code))]

    def fail():
        if errors:  # a caller that tries again may still hold the patched call
            raise errors.pop()

    just_before(monkeypatch, call, fail, when)


def lose_events(script, monkeypatch):
    """A turn in which inotify has only an overflow to tell of."""
    real = Inotify.read

    def read(inotify):
        monkeypatch.setattr(Inotify, "read", real)
        real(inotify)
        return [(-1, OVERFLOW, 0, "")]

    monkeypatch.setattr(Inotify, "read", read)
    script.turn()


@contextmanager
def as_user(uid):
    before = os.geteuid()
    os.seteuid(uid)
    try:
        yield
    finally:
        os.seteuid(before)
