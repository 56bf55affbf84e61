"""How ledd's processes tell each other that a root, a file or a device is in use.

A claim marks one byte, in a way that keeps nobody out. It is a read lock on the open file, so it
ends with its holder, however that ends.
"""

import fcntl
import os
import struct

_FLOCK = struct.Struct("hhqqi4x")  # struct flock: type, whence, start, length, pid


COMMANDS_LOCK = ".lock"  # the file in the root by which commands take turns


def claim(fd: int, offset: int) -> None:
    fcntl.fcntl(fd, fcntl.F_OFD_SETLK, _FLOCK.pack(fcntl.F_RDLCK, 0, offset, 1, 0))


def is_claimed(fd: int, offset: int) -> bool:
    """Whether another open file has claimed this byte."""
    answer = fcntl.fcntl(fd, fcntl.F_OFD_GETLK, _FLOCK.pack(fcntl.F_WRLCK, 0, offset, 1, 0))
    lock_type: int = _FLOCK.unpack(answer)[0]
    return lock_type != fcntl.F_UNLCK


def announce(root_fd: int) -> None:
    """Tells clients that a daemon serves this root, since the files outlive it.

    Nobody can hold a write lock on a directory, so nobody can keep the daemon from claiming it.
    """
    claim(root_fd, 0)
    os.utime(root_fd)  # wakes clients that watch the root for a new daemon


def is_served(root: str) -> bool:
    try:
        fd = os.open(root, os.O_RDONLY | os.O_DIRECTORY)
    except (FileNotFoundError, NotADirectoryError):
        return False
    try:
        return is_claimed(fd, 0)
    finally:
        os.close(fd)
