"""A file's access control list, as the bytes of its extended attribute (`man 5 acl`).

Python 3.11 has no calls for extended attributes on musl.
"""

import ctypes
import errno

from ledd.linux.libc import checked, libc

_NAME = b"system.posix_acl_access"
_MOST_BYTES = 4096  # over 500 users and groups
_HAS_NO_LIST = (errno.ENODATA, errno.EOPNOTSUPP)


def read(fd: int) -> bytes:
    """The file's list, which is empty if its mode says it all."""
    buffer = ctypes.create_string_buffer(_MOST_BYTES)
    try:
        size = checked(libc.fgetxattr(fd, _NAME, buffer, ctypes.c_size_t(_MOST_BYTES)))
    except OSError as error:
        if error.errno in _HAS_NO_LIST:
            return b""
        raise
    return buffer.raw[:size]


def write(fd: int, acl: bytes) -> None:
    """Give a file what `read` gave for another. This sets its mode too."""
    if acl:
        checked(libc.fsetxattr(fd, _NAME, acl, ctypes.c_size_t(len(acl)), 0))
    else:
        checked(libc.fremovexattr(fd, _NAME))
