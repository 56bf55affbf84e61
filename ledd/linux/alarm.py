"""Calls a function at a given time, in a thread of its own, whatever the loop is doing.

The thread sleeps on a timerfd, so setting or clearing the alarm does not wake it. It needs the
interpreter's lock, which Python gives up in a call that waits, and after 5 ms of computing.
"""

import os
import select
from _thread import allocate_lock
from collections.abc import Callable
from contextlib import suppress

from ledd.linux.threads import start_thread
from ledd.linux.timer import LONG_AGO_MS, TimerFd


class Alarm:
    def __init__(self, name: str, ring: Callable[[], None]) -> None:
        """Starts the thread, or raises OSError.

        `ring` may be called just after the alarm was moved or closed.
        """
        self._ring = ring
        self._is_closed = False
        self._closing = allocate_lock()  # keeps the descriptor open until `close` has used it
        self._timer = TimerFd()
        os.set_blocking(self._timer.fd, False)
        try:
            start_thread(name, self._wait)
        except OSError:
            os.close(self._timer.fd)
            raise

    def set(self, deadline: int | None) -> None:
        """On the loop's clock. It rings at once if that has passed, and None clears it."""
        if deadline is None:
            self._timer.set(0)
        else:
            self._timer.set(max(deadline, LONG_AGO_MS))

    def close(self) -> None:
        """Ends the thread, and does not wait for that."""
        with self._closing:
            self._is_closed = True
            self.set(LONG_AGO_MS)

    def _wait(self) -> None:
        poller = select.poll()
        poller.register(self._timer.fd, select.POLLIN)
        while not self._is_closed:
            poller.poll()
            with suppress(BlockingIOError):  # it has just been set again
                os.read(self._timer.fd, 8)  # the count of expiries
            self._ring()
        with self._closing:
            os.close(self._timer.fd)
