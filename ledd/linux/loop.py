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

# epoll's time-out stands still in suspend, so a wait left to it can end this much late.
_SHORT_MS = 100
# Far more than can pass between reading two clocks, and less than a suspend takes.
_SUSPEND_NS = 500_000_000
_MOST_READY = 32  # descriptors in one turn; the rest come in the next
_MOST_SIGNALS = 256  # likewise; each is a byte in the pipe
_NO_TIMEOUT = -1
_NO_DEADLINE = 0  # which stops a `TimerFd`


def now() -> int:
    return time.clock_gettime_ns(time.CLOCK_BOOTTIME) // 1_000_000


def _asleep_ns() -> int:
    """How long the machine has been suspended since it booted."""
    return time.clock_gettime_ns(time.CLOCK_BOOTTIME) - time.monotonic_ns()


class Timer:
    """Calls back once, on the loop, at the deadline last set. Get one from `Loop.timer`."""

    def __init__(self, armed: dict["Timer", int], callback: Callback) -> None:
        self.callback = callback
        self.is_set = False
        self._armed = armed

    def set(self, deadline: int | None) -> None:
        self.is_set = deadline is not None
        if deadline is None:
            self._armed.pop(self, None)
        else:
            self._armed[self] = deadline


class Loop:
    def __init__(self) -> None:
        self.after_turn: Callback = lambda: None  # called before each sleep
        self.on_resume: Callback = lambda: None  # called before the first timer after a suspend
        self._epoll = select.epoll()
        self._callbacks: dict[int, Callback] = {}
        self._stopping = False

        self._timers: dict[Timer, int] = {}  # those that are set, and their deadlines
        self._clock = TimerFd()
        self._armed_for = _NO_DEADLINE
        self._asleep_ns = _asleep_ns()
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
        # For any signal that has a handler, Python writes the number to the pipe.
        signal.signal(number, lambda number, frame: None)

    def stop(self) -> None:
        self._stopping = True

    def run(self) -> None:
        while not self._stopping:
            self.after_turn()
            timeout_s = self._arm()
            previous = None
            for fd, _ in self._epoll.poll(timeout_s, _MOST_READY):
                callback = self._callbacks.get(fd)  # None if an earlier one has unwatched it
                # The tree's descriptors share a callback, and one call serves them all.
                if callback is not None and callback is not previous:
                    previous = callback
                    callback()
            if self._timers:
                self._run_timers()

    def _signalled(self) -> None:
        numbers = os.read(self._signals, _MOST_SIGNALS)
        for number in dict.fromkeys(numbers):  # each once, in order
            self._handlers[number]()

    def _arm(self) -> float:
        """Sees to a wake-up at the next deadline. Returns epoll's time-out, in seconds."""
        deadline = _NO_DEADLINE
        if self._timers:
            deadline = min(self._timers.values())
            left_ms = deadline - now()
            if left_ms <= _SHORT_MS:
                return max(left_ms - 0.5, 0) / 1000  # it is rounded up to whole milliseconds
        if deadline != self._armed_for:
            self._armed_for = deadline
            self._clock.set(deadline)
        return _NO_TIMEOUT

    def _rang(self) -> None:
        self._armed_for = _NO_DEADLINE
        self._clock.set(_NO_DEADLINE)

    def _run_timers(self) -> None:
        time_now = now()
        for timer, deadline in list(self._timers.items()):
            if deadline > time_now:
                continue
            # An earlier callback may have cleared or moved it.
            if timer not in self._timers or self._timers[timer] > time_now:
                continue

            asleep_before_ns = self._asleep_ns
            self._asleep_ns = _asleep_ns()
            if self._asleep_ns - asleep_before_ns > _SUSPEND_NS:
                self.on_resume()

            timer.set(None)
            timer.callback()


class RetryTimer:
    """Tries again at gaps that double up to 15 minutes, so a lasting failure costs few wake-ups."""

    def __init__(self, loop: Loop, attempt: Callback, first_gap_ms: int) -> None:
        self._timer = loop.timer(attempt)
        self._first_gap_ms = first_gap_ms
        self._gap_ms = first_gap_ms

    def schedule(self) -> None:
        """Plans another try after a failure, unless one is planned already."""
        if not self._timer.is_set:
            self._timer.set(now() + self._gap_ms)
            self._gap_ms = min(2 * self._gap_ms, 15 * 60_000)

    def cancel(self) -> None:
        self._timer.set(None)
        self._gap_ms = self._first_gap_ms
