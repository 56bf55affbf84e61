"""A daemon that is not root owns its files, but a `chmod` can still take its rights away."""

import os

import pytest

from mishaps import NOBODY, as_user, mode_of
from scripted import READ


@pytest.fixture
def daemons_user(either, monkeypatch):
    """Under root, the daemon's turns are another user's, and the clients stay root."""
    if os.geteuid():
        return
    either.stop()
    for path in (either.root.parent, either.root, *either.root.rglob("*")):
        os.lchown(path, NOBODY, 0)

    def as_nobody(call):
        def called(*arguments):
            with as_user(NOBODY):
                return call(*arguments)

        return called

    for name in ("start", "turn", "stop"):
        monkeypatch.setattr(either, name, as_nobody(getattr(either, name)))
    either.start()


@pytest.mark.parametrize("mode", [0o266, 0o200, 0o066, 0o466, 0o000, 0o777])
def test_a_file_of_any_mode_follows_its_value(either, daemons_user, mode):
    may_write = mode & 0o200 or not os.geteuid()
    readers = [either.open(name, READ) for name in ("brightness", "actual")]
    for name in ("brightness", "actual"):
        either.path(name).chmod(mode)

    for level, end in enumerate([None, None, either.stop, either.kill], 1):
        if end:
            end()
            either.start()
        either.echo("brightness" if may_write else "twin", level)
        either.settle()
        assert either.lamp.level == level
        assert [reader.read() for reader in readers] == [b"%d\n" % level] * 2
        assert mode_of(either.path("brightness")) == mode_of(either.path("actual")) == mode
    assert either.warnings == []
