"""Sets a file's modification time alone, which inotify reports as a write (`man 2 utimensat`).

`os.utime` always sets the access time too, and that is reported as IN_ATTRIB.
"""

import ctypes
import os

from ledd.linux.libc import checked, libc

_OMIT = (1 << 30) - 2  # UTIME_OMIT
_NO_FOLLOW = 0x100  # AT_SYMLINK_NOFOLLOW
# A 32-bit C library with both sizes of time has the smaller under the plain name. The seconds then
# wrap in 2038, to a time in the past. These processors have only ever had the larger.
_HAS_LARGE_TIME = os.uname().machine in ("riscv32", "arc", "or1k", "openrisc")
_Times = (ctypes.c_int64 if _HAS_LARGE_TIME else ctypes.c_long) * 4


def set_mtime(folder: int, name: str, seconds: int, nanoseconds: int) -> None:
    times = _Times(0, _OMIT, seconds, nanoseconds)
    checked(libc.utimensat(folder, os.fsencode(name), times, _NO_FOLLOW), name)
