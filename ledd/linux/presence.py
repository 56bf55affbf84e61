"""Tells clients whether a daemon serves a root, since the files outlive it.

The daemon holds a read lock on the root directory. Nobody can hold a write lock on a directory,
so nobody can keep the daemon from taking it.
"""

import fcntl
import os
import struct

_FLOCK = struct.Struct("hhqqi4x")


LOCK = ".lock"  # in the root: commands take turns by it


def announce(root_fd: int) -> None:
    claim(root_fd, 0)
    os.utime(root_fd)  # wakes clients that watch the root for a new daemon


def claim(fd: int, offset: int) -> None:
    """Mark one byte of a device as in use. That keeps nobody out."""
    fcntl.fcntl(fd, fcntl.F_OFD_SETLK, _FLOCK.pack(fcntl.F_RDLCK, 0, offset, 1, 0))


def is_claimed(fd: int, offset: int) -> bool:
    answer = fcntl.fcntl(fd, fcntl.F_OFD_GETLK, _FLOCK.pack(fcntl.F_WRLCK, 0, offset, 1, 0))
    return bool(_FLOCK.unpack(answer)[0] != fcntl.F_UNLCK)


def is_served(root: str) -> bool:
    try:
        fd = os.open(root, os.O_RDONLY | os.O_DIRECTORY)
    except (FileNotFoundError, NotADirectoryError):
        return False
    try:
        return is_claimed(fd, 0)
    finally:
        os.close(fd)


def has_systemd() -> bool:
    return os.path.isdir("/run/systemd/system")
