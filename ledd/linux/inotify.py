"""inotify's three calls (`man 7 inotify`). No binding is in Debian, Buildroot and Yocto alike."""

import ctypes
import errno
import os
import struct
from functools import lru_cache

from ledd.linux.libc import libc

# <sys/inotify.h> has these with the prefix IN_.
MODIFY = 0x2
ATTRIB = 0x4
CLOSE_WRITE = 0x8
CLOSE_NOWRITE = 0x10
OPEN = 0x20
MOVED_FROM = 0x40
MOVED_TO = 0x80
CREATE = 0x100
DELETE = 0x200
MOVE_SELF = 0x800
OVERFLOW = 0x4000  # IN_Q_OVERFLOW
EXCL_UNLINK = 0x4000000

_HEADER = struct.Struct("iIII")  # inotify_event: watch, mask, cookie, length of the name after it
_HEADER_BYTES = _HEADER.size
_unpack_header = _HEADER.unpack_from
_LONGEST_EVENT_BYTES = _HEADER_BYTES + 256  # NAME_MAX, and a NUL
_BUFFER_BYTES = 4096
_MOST_READS = 256  # a flood must not keep the loop from its other work
_LIMITS = {errno.EMFILE: "max_user_instances", errno.ENOSPC: "max_user_watches"}


class Inotify:
    def __init__(self) -> None:
        self.fd: int = libc.inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC)
        if self.fd < 0:
            raise _last_error(None)

    def fileno(self) -> int:
        return self.fd

    def add(self, path: str, mask: int) -> int:
        watch: int = libc.inotify_add_watch(self.fd, os.fsencode(path), mask)
        if watch < 0:
            raise _last_error(path)
        return watch

    def remove(self, watch: int) -> None:
        """It is no error if the watch has gone already, with its file."""
        libc.inotify_rm_watch(self.fd, watch)

    def read(self) -> list[tuple[int, int, int, str]]:
        """Watch, mask, cookie and name of each waiting event. It never blocks."""
        events = []
        for _ in range(_MOST_READS):
            try:
                data = os.read(self.fd, _BUFFER_BYTES)
            except BlockingIOError:
                break
            size = len(data)
            at = 0
            while at < size:
                watch, mask, cookie, length = _unpack_header(data, at)
                name_at = at + _HEADER_BYTES
                at = name_at + length
                name = _name(data[name_at:at]) if length else ""
                events.append((watch, mask, cookie, name))
            # Any event would have fitted in what is left, so the queue is empty.
            if size <= _BUFFER_BYTES - _LONGEST_EVENT_BYTES:
                break
        return events


@lru_cache(maxsize=64)  # the same few names come again and again
def _name(padded: bytes) -> str:
    return os.fsdecode(padded.rstrip(b"\0"))


def _last_error(path: str | None) -> OSError:
    """It names the sysctl if one of inotify's limits was the cause."""
    number = ctypes.get_errno()
    message = os.strerror(number)
    if number in _LIMITS:
        message += f": check fs.inotify.{_LIMITS[number]}"
    return OSError(number, message, path)
