"""Writes lines to a pipe, socket or terminal, and never waits for its reader.

O_NONBLOCK would also change the descriptor for every process that shares it. So a line is written
at once only if `poll` says that there is room. Otherwise it joins a backlog, which a helper thread
writes out before it ends. Any thread may call `write`.
"""

import _thread
import os
import select
import time
from collections import deque
from contextlib import suppress

from ledd.linux.threads import start_thread

_MOST_WAITING = 200  # lines; chosen, so that a stalled reader costs little memory
_DRAIN_S = 1.0  # chosen: a reader that is only slow gets the last lines, and a stop is not held up
_DRAIN_STEP_S = 0.01  # chosen: too short to notice at a stop


class Outlet:
    def __init__(self, fd: int) -> None:
        self._fd = fd
        self._room = select.poll()
        self._room.register(fd, select.POLLOUT)
        self._lock = _thread.RLock()  # over what follows, and never held while waiting
        self._backlog: deque[bytes] = deque()
        self._left_out = 0
        self._has_thread = False

    def write(self, line: str) -> None:
        data = line.encode(errors="backslashreplace")
        with self._lock:
            is_next = not self._backlog and not self._has_thread
            is_short = len(data) <= select.PIPE_BUF  # `poll` promises room for no more
            if is_next and is_short and self._room.poll(0):
                self._send(data)
                return
            if self._left_out or len(self._backlog) >= _MOST_WAITING:
                self._left_out += 1
            else:
                self._backlog.append(data)
            if not self._has_thread:
                with suppress(OSError):  # the next line tries again
                    start_thread("ledd-log", self._write_backlog)
                    self._has_thread = True

    def drain(self) -> None:
        """Gives the backlog a moment, before the process ends."""
        end = time.monotonic() + _DRAIN_S
        while self._has_thread and time.monotonic() < end:
            time.sleep(_DRAIN_STEP_S)

    def _write_backlog(self) -> None:
        while data := self._take():
            self._send(data)

    def _take(self) -> bytes:
        """The next line for the thread, or none if the thread is to end."""
        with self._lock:
            if self._backlog:
                return self._backlog.popleft()
            if self._left_out:
                count = self._left_out
                self._left_out = 0
                return b"ledd: %d lines were left out while the log was not read\n" % count
            self._has_thread = False
            return b""

    def _send(self, data: bytes) -> None:
        with suppress(OSError):
            while data:
                written = os.write(self._fd, data)
                data = data[written:]
