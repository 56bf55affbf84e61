"""A descriptor that becomes readable at a time on CLOCK_BOOTTIME (`man 2 timerfd_create`)."""

import ctypes
import errno
import os
import select
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from ledd.linux.libc import checked, libc

_ABSOLUTE = 1  # TFD_TIMER_ABSTIME
LONG_AGO_MS = 1  # a deadline that has passed, since 0 stops the timer
# The most that a 32-bit time_t holds: 68 years after boot, so as good as never. A pattern with
# many repeats ends later still. Python refuses such a time, and ctypes wraps it round to the past.
_LATEST_MS = (2**31 - 1) * 1000


class TimerFd:
    def __init__(self) -> None:
        """Finds a way to set the timer that is seen to work. Raises OSError if there is none."""
        self.fd = checked(libc.timerfd_create(time.CLOCK_BOOTTIME, os.O_CLOEXEC))
        poll = select.poll()
        poll.register(self.fd, select.POLLIN)
        for way in _ways(self.fd):
            self._way = way
            try:
                way(LONG_AGO_MS)
            except OSError:
                continue
            if poll.poll(250):  # milliseconds, for a timer that is already due
                way(0)
                return
        raise OSError(errno.ENOSYS, "timers do not fire with this C library, so ledd cannot run")

    def set(self, deadline_ms: int) -> None:
        """Fire at this time, however far off it is. 0 stops the timer."""
        self._way(min(deadline_ms, _LATEST_MS))


def _ways(fd: int) -> list[Callable[[int], object]]:
    """Functions that may set the timer, as the size of the C library's time_t is unknown."""
    if sys.version_info >= (3, 13):
        return [lambda ms: os.timerfd_settime_ns(fd, flags=_ABSOLUTE, initial=ms * 1_000_000)]
    # A 32-bit library with both sizes of time has this name for the larger. With only one size,
    # as on riscv32, the name does not tell which. The wrong size stops the timer, and does no harm.
    if hasattr(libc, "__timerfd_settime64"):
        return [partial(_set, getattr(libc, "__timerfd_settime64"), (ctypes.c_int64 * 4)(), fd)]
    sizes = (ctypes.c_long, ctypes.c_int64)
    # Eight fields, so that a library whose fields are twice the size reads nothing beyond them.
    return [partial(_set, libc.timerfd_settime, (size * 8)(), fd) for size in sizes]


def _set(call: Callable[..., int], times: "ctypes.Array[Any]", fd: int, ms: int) -> None:
    # `times` is a struct itimerspec. Its first two fields are the interval, which stays 0.
    times[2] = ms // 1000  # seconds
    times[3] = (ms % 1000) * 1_000_000  # nanoseconds
    checked(call(fd, _ABSOLUTE, times, None))
