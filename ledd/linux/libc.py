"""The C library, with each result checked, and the calls on files that `os` lacks."""

import ctypes
import errno
import os

libc = ctypes.CDLL(None, use_errno=True)

_ACL = b"system.posix_acl_access"
_MOST_ACL_BYTES = 4096  # over 500 users and groups
_HAS_NO_ACL = (errno.ENODATA, errno.EOPNOTSUPP)

_OMIT = (1 << 30) - 2  # UTIME_OMIT
_NO_FOLLOW = 0x100  # AT_SYMLINK_NOFOLLOW
# A 32-bit C library with both sizes of time has the smaller under the plain name. The seconds then
# wrap in 2038, to a time in the past. These processors have only ever had the larger.
_HAS_LARGE_TIME = os.uname().machine in ("riscv32", "arc", "or1k", "openrisc")
_Times = (ctypes.c_int64 if _HAS_LARGE_TIME else ctypes.c_long) * 4


def checked(result: int, path: str | None = None) -> int:
    if result < 0:
        number = ctypes.get_errno()
        raise OSError(number, os.strerror(number), path)
    return result


def read_acl(fd: int) -> bytes:
    """The bytes of a file's access control list (`man 5 acl`), or none if its mode says it all.

    Python 3.11 has no calls for extended attributes on musl.
    """
    buffer = ctypes.create_string_buffer(_MOST_ACL_BYTES)
    try:
        size = checked(libc.fgetxattr(fd, _ACL, buffer, ctypes.c_size_t(_MOST_ACL_BYTES)))
    except OSError as error:
        if error.errno in _HAS_NO_ACL:
            return b""
        raise
    return buffer.raw[:size]


def write_acl(fd: int, acl: bytes) -> None:
    """Give a file what `read_acl` gave for another. This sets its mode too."""
    if acl:
        checked(libc.fsetxattr(fd, _ACL, acl, ctypes.c_size_t(len(acl)), 0))
    else:
        checked(libc.fremovexattr(fd, _ACL))


def set_mtime(folder: int, name: str, seconds: int, nanoseconds: int) -> None:
    """Sets the modification time alone, which inotify reports as a write (`man 2 utimensat`).

    `os.utime` always sets the access time too, and that is reported as IN_ATTRIB.
    """
    times = _Times(0, _OMIT, seconds, nanoseconds)
    checked(libc.utimensat(folder, os.fsencode(name), times, _NO_FOLLOW), name)
