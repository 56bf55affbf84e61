"""Writes lines to a pipe, socket or terminal, and never waits for its reader.

What cannot be written at once joins a backlog, which a helper thread writes out before it ends.
Any thread may call `write`.

A descriptor that is ours alone should be non-blocking. Standard error is not ours alone, and
O_NONBLOCK would change it for every process that shares it, so there `poll` has to tell whether a
line fits. For a pipe or socket, POLLOUT means room for PIPE_BUF bytes. For a terminal it means room
for one byte, so only the thread writes to a terminal that blocks.

The thread does not simply write every line. It would run just after each traced edge of a pin,
which is in the middle of the next pulse. And the log has to work when no thread can be started.
"""

import _thread
import os
import select
import time
from collections import deque
from contextlib import suppress

from ledd.linux.threads import start_thread

# Promised in docs/internals/architecture.md.
_MOST_WAITING = 200  # lines
_DRAIN_S = 1.0


class Outlet:
    def __init__(self, fd: int) -> None:
        self._fd = fd
        self._is_terminal = os.isatty(fd)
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
            if is_next and not self._may_wait(data):
                data = self._send(data)
                if not data:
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
            time.sleep(0.01)

    def _may_wait(self, data: bytes) -> bool:
        if self._is_terminal:
            return os.get_blocking(self._fd)  # asked each time: whoever shares it can change it
        return len(data) > select.PIPE_BUF or not self._room.poll(0)

    def _write_backlog(self) -> None:
        while data := self._take():
            while data := self._send(data):
                self._room.poll()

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

    def _send(self, data: bytes) -> bytes:
        """Writes once, and returns what there was no room for."""
        try:
            written = os.write(self._fd, data)
        except BlockingIOError:
            return data
        except OSError:  # the reader has gone, or the disk is full
            return b""
        return data[written:]
