"""The tree as a client sees it. The commands have no other way to the daemon.

A folder's `error` tells of the last write by anyone, so commands take turns by a lock. But a
command can be stopped in its turn, by Ctrl-Z or a frozen session. So there are two ways to write:

- `write` needs the turn, and fails if it does not come.
- `ensure` goes ahead without it, and judges its result by what the tree then shows. It is for all
  that a unit calls, since nobody is there to try again.
"""

import fcntl
import os
import re
import stat
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from ledd.cli.parser import DEFAULT_CONFIG
from ledd.errors import LeddError, Refused, UsageError
from ledd.linux.claims import COMMANDS_LOCK, is_served
from ledd.linux.systemd import has_systemd
from ledd.policy.values import as_written
from ledd.text import printable, quote, suggest

_KINDS = {"leds": "LED", "chips": "chip", "events": "event", "backlight": "backlight"}
_UNITS_MS = {"ms": 1, "s": 1000, "": 1000, "m": 60_000, "min": 60_000, "h": 3_600_000}
_TURN_PATIENCE_S = 10
_COURTESY_S = 0.1
_WRITE_TRIES = 5  # of two writers in the same instant, one may be lost
_STAT_TRIES = 3  # a file may be replaced, and let go of, in the midst of `stat`

# A file that another program opens to write at the same instant may read as empty, or padded.
_NEVER_EMPTY = ("brightness", "trigger", "active", "fault", "percent")
_READ_TRIES = 50
_FILE_POLL_S = 0.002

# In relaxed mode a write returns before the daemon has read it.
_RELAXED_PATIENCE_S = 2  # a stopped daemon must not hang the command
_RELAXED_SETTLE_S = 0.04  # twice the time after which the daemon puts a file's text back
_SET_BACK_S = 0.5  # a file this much older than our write has had its time set back


class NotRunning(LeddError):
    """No daemon serves the tree."""


class Client:
    def __init__(self, root: str) -> None:
        self.root = root
        self._has_turn = False
        self.require_daemon()

    def require_daemon(self) -> None:
        """Raises NotRunning if there is none, or it has gone."""
        if not is_served(self.root):
            start = "systemctl start ledd" if has_systemd() else "ledd run"
            raise NotRunning(
                f"no daemon is running on {self.root}: start it with '{start}', or name "
                "its tree with --root or LEDD_ROOT"
            )

    def names(self, kind: str, with_aliases: bool = False) -> list[str]:
        """The daemon's folders of one kind, such as "leds"."""
        paths = {name: f"{self.root}/{kind}/{name}" for name in os.listdir(f"{self.root}/{kind}")}
        return sorted(
            name
            for name, path in paths.items()
            if self._is_ours(f"{path}/error") and (with_aliases or not os.path.islink(path))
        )

    @contextmanager
    def turn(self, is_needed: bool = True) -> Iterator[None]:
        """Keeps other commands out, so that each reads its own result and steps add up."""
        fd = None if self._has_turn else self._open_lock()
        if fd is None:
            yield
            return
        try:
            self._has_turn = _lock(fd, _TURN_PATIENCE_S if is_needed else _COURTESY_S)
            if is_needed and not self._has_turn:
                raise LeddError("another ledd command is stopped, or the daemon is")
            yield
        finally:
            self._has_turn = False
            os.close(fd)

    def _open_lock(self) -> int | None:
        try:
            return os.open(f"{self.root}/{COMMANDS_LOCK}", os.O_RDONLY)
        except OSError:  # someone whom a chmod let write to a file may not open the lock
            return None

    def folder(self, name: str, kind: str = "leds") -> str:
        """Check a name, which may begin with its kind, and return its path below the root."""
        if name.partition("/")[0] in _KINDS and "/" in name:
            kind, _, name = name.partition("/")
        names = self.names(kind, with_aliases=True)
        if name not in names:
            if kind == "leds" and name in ("daemon", "master"):
                return name
            raise LeddError(f"there is no {_KINDS[kind]} {quote(name)}: {suggest(name, names)}")
        return f"{kind}/{name}"

    def has(self, folder: str, file: str) -> bool:
        return os.path.exists(f"{self.root}/{folder}/{file}")

    def read(self, folder: str, file: str) -> str:
        for _ in range(_READ_TRIES):
            with open(self._path(folder, file), "rb") as stream:
                data = stream.read()
                if not data and file in _NEVER_EMPTY:
                    time.sleep(_FILE_POLL_S)  # for that program's value to arrive
                    data = stream.read()
            if data or file not in _NEVER_EMPTY:
                break
        text = data.decode("utf-8", "surrogateescape").removesuffix("\n")
        return text.lstrip(" ") if file in _NEVER_EMPTY else text

    def numbers(self, folder: str, file: str) -> list[int]:
        return [int(word) for word in self.read(folder, file).split() if word.isdecimal()]

    def number(self, folder: str, file: str) -> int:
        """The file's number, or 0 if it catches another program's bad value on its way in."""
        numbers = self.numbers(folder, file)
        return numbers[0] if numbers else 0

    def write(self, folder: str, file: str, value: str) -> None:
        """Write in this command's turn. Raises Refused, with the daemon's reason."""
        with self.turn():
            reason = self._send(folder, file, value)
            if reason:
                raise Refused(reason)

    def ensure(self, folder: str, file: str, value: str, is_done: Callable[[], bool]) -> bool:
        """Write a value that is safe to repeat until `is_done`, with or without the turn.

        Returns False if that never came true. Raises Refused if the daemon refused this very value.
        """
        own_refusal = printable(f": {file}: refused {quote(value)}: ")
        with self.turn(is_needed=False):
            for _ in range(_WRITE_TRIES):
                reason = self._send(folder, file, value)
                if own_refusal in reason:
                    raise Refused(reason)
                if is_done():
                    return True
        return False

    def _send(self, folder: str, file: str, value: str) -> str:
        """Write, and return the refusal that the folder then shows, if any."""
        path = f"{self.root}/{folder}/{file}"
        is_stray = "/" not in file and os.path.isfile(path) and not self._is_ours(path)
        if is_stray:
            with suppress(OSError):  # so that the daemon names it too
                os.close(os.open(path, os.O_WRONLY | os.O_NOFOLLOW))
        try:
            with open(self._path(folder, file), "wb") as stream:
                stream.write(as_written(file, value))
        except PermissionError:
            raise Refused(_why_denied(path)) from None
        if self.read("daemon", "mode") == "relaxed":
            self._wait_until_taken(path)

        # A daemon from before an upgrade has no reload_error.
        has_own_error = file == "reload" and self.has(folder, "reload_error")
        reason = self.read(folder, "reload_error" if has_own_error else "error")
        if not reason:
            self.require_daemon()  # it may have died before it could answer
        return reason

    def _path(self, folder: str, file: str) -> str:
        path = f"{self.root}/{folder}/{file}"
        if "/" in file or not self._is_ours(path):
            names = sorted(os.listdir(f"{self.root}/{folder}"))
            files = (name for name in names if self._is_ours(f"{self.root}/{folder}/{name}"))
            raise LeddError(f"{folder} has no file {quote(file)}: {suggest(file, files)}")
        return path

    def _is_ours(self, path: str) -> bool:
        """Whether the daemon made this file. Its own have a second name, and a stray has not."""
        for _ in range(_STAT_TRIES):
            with suppress(OSError, ValueError):
                if os.stat(path).st_nlink > 1:
                    return not os.path.isdir(path)
        # A daemon from before an upgrade gives no second names, and has no lock either.
        return os.path.isfile(path) and not os.path.exists(f"{self.root}/{COMMANDS_LOCK}")

    def _wait_until_taken(self, path: str) -> None:
        """Wait until the daemon has answered the write, which it shows by setting its time back."""
        began = time.time()
        give_up = began + _RELAXED_PATIENCE_S
        while os.stat(path).st_mtime > began - _SET_BACK_S and time.time() < give_up:
            time.sleep(_FILE_POLL_S)
        time.sleep(_RELAXED_SETTLE_S)


def _lock(fd: int, patience_s: float) -> bool:
    """Returns whether the lock was taken in time."""
    give_up = time.monotonic() + patience_s
    while True:
        try:
            fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
        except BlockingIOError:
            if time.monotonic() > give_up:
                return False
            time.sleep(0.005)


def _why_denied(path: str) -> str:
    import grp

    info = os.stat(path)
    if not info.st_mode & stat.S_IWUSR:
        return f"{path} is read-only"
    if not info.st_mode & stat.S_IWGRP:
        return f"only root and the daemon's user may write to {path}"
    if info.st_gid == 0:  # as when root runs the daemon by hand, with no group to give the tree to
        return f"no permission to write to {path}: run this as root, such as with sudo"
    try:
        group = grp.getgrgid(info.st_gid).gr_name
    except KeyError:
        group = str(info.st_gid)
    return f"no permission to write to {path}: join the group {group}, and log in again"


def milliseconds(text: str) -> int:
    """Read the time that `--for` takes. A bare number is in seconds."""
    match = re.fullmatch(r"([0-9]{1,10}(?:\.[0-9]{1,6})?) *([a-z]*)", text.strip().lower())
    if not match or match[2] not in _UNITS_MS or not float(match[1]):
        raise UsageError(f"{quote(text)} is not a time above 0: write it as 500ms, 5s, 2m or 1h")
    return max(1, round(float(match[1]) * _UNITS_MS[match[2]]))


def config_path(given: str | None, root: str) -> str:
    """The config that was asked for, or else the running daemon's."""
    return given or (Client(root).read("daemon", "config") if is_served(root) else DEFAULT_CONFIG)
