"""Marks a byte of a file or device as in use, in a way that keeps nobody out.

The mark is a read lock on the open file, so it ends with its holder, however that ends.
"""

import fcntl
import struct

_FLOCK = struct.Struct("hhqqi4x")  # struct flock: type, whence, start, length, pid


def claim(fd: int, offset: int) -> None:
    fcntl.fcntl(fd, fcntl.F_OFD_SETLK, _FLOCK.pack(fcntl.F_RDLCK, 0, offset, 1, 0))


def is_claimed(fd: int, offset: int) -> bool:
    """Whether another open file has claimed this byte."""
    answer = fcntl.fcntl(fd, fcntl.F_OFD_GETLK, _FLOCK.pack(fcntl.F_WRLCK, 0, offset, 1, 0))
    lock_type: int = _FLOCK.unpack(answer)[0]
    return lock_type != fcntl.F_UNLCK
