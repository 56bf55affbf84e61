"""Tries something again at gaps that double, so that a lasting failure costs few wake-ups."""

from ledd.linux.loop import Callback, Loop, now

# Chosen: seldom enough for a battery, and a cause that has gone is still noticed.
_LONGEST_GAP_MS = 15 * 60_000


class RetryTimer:
    def __init__(self, loop: Loop, attempt: Callback, first_gap_ms: int) -> None:
        self._timer = loop.timer(attempt)
        self._first_gap_ms = first_gap_ms
        self._gap_ms = first_gap_ms

    def schedule(self) -> None:
        """Plans another try after a failure, unless one is planned already."""
        if not self._timer.is_set:
            self._timer.set(now() + self._gap_ms)
            self._gap_ms = min(2 * self._gap_ms, _LONGEST_GAP_MS)

    def cancel(self) -> None:
        self._timer.set(None)
        self._gap_ms = self._first_gap_ms
