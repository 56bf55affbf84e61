"""inotify's three calls (`man 7 inotify`). No binding is in Debian, Buildroot and Yocto alike."""

import errno
import os
import struct
from functools import lru_cache

from ledd.linux.libc import checked, libc

MODIFY, ATTRIB, CLOSE_WRITE, CLOSE_NOWRITE, OPEN = 0x2, 0x4, 0x8, 0x10, 0x20
MOVED_FROM, MOVED_TO, CREATE, DELETE = 0x40, 0x80, 0x100, 0x200
MOVE_SELF = 0x800
OVERFLOW, IGNORED, EXCL_UNLINK, MASK_ADD = 0x4000, 0x8000, 0x4000000, 0x20000000

_HEADER, _UNPACK = 16, struct.Struct("iIII").unpack_from
_READ, _LONGEST_EVENT, _MOST_READS = 4096, _HEADER + 256, 256
_LIMITS = {errno.EMFILE: "max_user_instances", errno.ENOSPC: "max_user_watches"}


class Inotify:
    def __init__(self) -> None:
        self.fd = _within_limits(libc.inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC))

    def fileno(self) -> int:
        return self.fd

    def add(self, path: str, mask: int) -> int:
        return _within_limits(libc.inotify_add_watch(self.fd, os.fsencode(path), mask), path)

    def remove(self, watch: int) -> None:
        checked(libc.inotify_rm_watch(self.fd, watch))

    def read(self) -> list[tuple[int, int, int, str]]:
        """Watch, mask, cookie and name of each waiting event. It never blocks."""
        events = []
        for _ in range(_MOST_READS):  # or a flood would keep us here
            try:
                data = os.read(self.fd, _READ)
            except BlockingIOError:
                break
            at, size = 0, len(data)
            while at < size:
                watch, mask, cookie, length = _UNPACK(data, at)
                at += _HEADER + length
                events.append(
                    (watch, mask, cookie, _name(data[at - length : at]) if length else "")
                )
            if size <= _READ - _LONGEST_EVENT:
                break
        return events


@lru_cache(64)
def _name(padded: bytes) -> str:
    return os.fsdecode(padded.rstrip(b"\0"))


def _within_limits(result: int, path: str | None = None) -> int:
    try:
        return checked(result, path)
    except OSError as error:
        if error.errno in _LIMITS:
            error.strerror = f"{error.strerror}: check fs.inotify.{_LIMITS[error.errno]}"
        raise
