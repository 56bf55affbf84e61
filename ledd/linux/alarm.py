"""Calls a function at a given time, in a thread of its own, whatever the loop is doing.

The thread sleeps on a timerfd, so setting or clearing the alarm does not wake it. It needs the
interpreter's lock, which Python gives up in a call that waits, and after 5 ms of computing.

Loading code is the exception. Python keeps its lock through `dlopen`, however slow the disk is, and
while it compiles. No alarm can ring then, so its owner is told beforehand. An audit hook hears of
every such load, in any thread, where a finder on `sys.meta_path` would miss `ctypes.CDLL`. The hook
cannot be removed, and costs a call at each `open` and the like, so it comes with the first alarm.
"""

import os
import select
import sys
from _thread import allocate_lock
from collections.abc import Callable
from contextlib import suppress
from functools import cache

from ledd.linux.threads import start_thread
from ledd.linux.timer import LONG_AGO_MS, TimerFd

# "import" comes before the search for a module, and again before an extension's `dlopen`.
# `importlib.import_module` skips the first of those, and shows as "compile" or "exec".
_LOADING_EVENTS = frozenset({"import", "compile", "exec", "ctypes.dlopen"})

_open_alarms: set["Alarm"] = set()


def _on_audit_event(event: str, _arguments: object) -> None:
    if event in _LOADING_EVENTS:
        for alarm in _open_alarms.copy():
            alarm.before_import()


@cache
def _add_audit_hook_once() -> None:
    sys.addaudithook(_on_audit_event)


class Alarm:
    def __init__(
        self, name: str, ring: Callable[[], None], before_import: Callable[[], None]
    ) -> None:
        """Starts the thread, or raises OSError.

        `ring` may be called just after the alarm was moved or closed. `before_import` is called by
        any thread that is about to load code.
        """
        self.before_import = before_import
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
        _add_audit_hook_once()
        _open_alarms.add(self)

    def set(self, deadline: int | None) -> None:
        """On the loop's clock. It rings at once if that has passed, and None clears it."""
        if deadline is None:
            self._timer.set(0)
        else:
            self._timer.set(max(deadline, LONG_AGO_MS))

    def close(self) -> None:
        """Ends the thread, and does not wait for that."""
        _open_alarms.discard(self)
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
