"""The one loop. It sleeps until a descriptor is ready or a deadline comes.

Time is CLOCK_BOOTTIME in whole milliseconds, so time-outs count through suspend. The timer is on
that clock too, so it fires on resume, but it does not wake the machine. A short wait is left
to epoll, which saves setting the timer.
"""

import os
import select
import signal
import time
from collections.abc import Callable

from ledd.linux.timer import TimerFd

Callback = Callable[[], object]
_SHORT_MS = 100
_SUSPEND_NS = 500_000_000


def now() -> int:
    return time.clock_gettime_ns(time.CLOCK_BOOTTIME) // 1_000_000


def _asleep_ns() -> int:
    return time.clock_gettime_ns(time.CLOCK_BOOTTIME) - time.monotonic_ns()


class Timer:
    def __init__(self, armed: dict["Timer", int], callback: Callback) -> None:
        self.callback = callback
        self._armed = armed

    @property
    def is_set(self) -> bool:
        return self in self._armed

    def set(self, deadline: int | None) -> None:
        if deadline is None:
            self._armed.pop(self, None)
        else:
            self._armed[self] = deadline


class Loop:
    def __init__(self) -> None:
        self.after_turn: Callback = lambda: None
        self.on_resume: Callback = lambda: None
        self._epoll = select.epoll()
        self._callbacks: dict[int, Callback] = {}
        self._timers: dict[Timer, int] = {}
        self._clock = TimerFd()
        self._armed_for = 0
        self._asleep_ns = _asleep_ns()
        self._stopping = False
        self.watch(self._clock.fd, self._rang)
        self._handlers: dict[int, Callback] = {}
        self._signals, write_end = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
        signal.set_wakeup_fd(write_end, warn_on_full_buffer=False)
        self.watch(self._signals, self._signalled)

    def watch(self, fd: int, callback: Callback) -> None:
        self._epoll.register(fd, select.EPOLLIN)
        self._callbacks[fd] = callback

    def unwatch(self, fd: int) -> None:
        self._epoll.unregister(fd)
        del self._callbacks[fd]

    def timer(self, callback: Callback) -> Timer:
        return Timer(self._timers, callback)

    def on_signal(self, number: int, handler: Callback) -> None:
        self._handlers[number] = handler
        signal.signal(number, lambda number, frame: None)

    def stop(self) -> None:
        self._stopping = True

    def run(self) -> None:
        while not self._stopping:
            self.after_turn()
            ready, last = self._epoll.poll(self._arm(), 32), None
            for fd, _ in ready:
                callback = self._callbacks.get(fd)
                if callback is not None and callback is not last:
                    last = callback
                    callback()
            if self._timers:
                self._run_timers()

    def _signalled(self) -> None:
        for number in dict.fromkeys(os.read(self._signals, 256)):
            self._handlers[number]()

    def _arm(self) -> float:
        """Returns epoll's time-out."""
        deadline = min(self._timers.values()) if self._timers else 0
        if self._timers and (left := deadline - now()) <= _SHORT_MS:
            return max(left - 0.5, 0) / 1000  # it is rounded up to whole milliseconds
        if deadline != self._armed_for:
            self._armed_for = deadline
            self._clock.set(deadline)
        return -1

    def _rang(self) -> None:
        self._armed_for = 0
        self._clock.set(0)

    def _run_timers(self) -> None:
        time_now = now()
        for timer, deadline in list(self._timers.items()):
            if deadline <= time_now and self._timers.get(timer, time_now + 1) <= time_now:
                before, self._asleep_ns = self._asleep_ns, _asleep_ns()
                if self._asleep_ns - before > _SUSPEND_NS:
                    self.on_resume()
                self._timers.pop(timer, None)
                timer.callback()
