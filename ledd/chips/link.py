"""Reaching a chip: whether it answers, and when to try again.

- UP: the last transfer worked.
- RETRYING: one has failed. A few more tries follow closely, and nobody is told.
- WAITING: its device is missing or denied, and udev has not had its chance. Nothing is logged.
- OFFLINE: that did not help. That is said once, and the tries come less and less often.

After any error nothing about the chip is trusted. A failure that was slow held up the other chips,
so the next try waits in proportion.
"""

from collections.abc import Callable
from enum import Enum

from ledd.chips.contract import Driver
from ledd.errors import ChipError, Denied, Missing
from ledd.linux import udev

QUICK_RETRIES_MS: tuple[int, ...] = (0, 5, 20, 100)
_WAIT_MS, _GRACE_MS = 50, 2000
_MOST_WAITS = 180_000 // _WAIT_MS  # by then udev has given up on an event
_FIRST_BACK_OFF_MS, _LONGEST_BACK_OFF_MS = 250, 10_000
_SLOW_MS, _SLOW_SHARE = 20, 50

LinkState = Enum("LinkState", "UP RETRYING WAITING OFFLINE")


class Link:
    def __init__(self, driver: Driver, warn: Callable[[str], None]) -> None:
        self.state = LinkState.UP
        self.problem = ""  # why it is offline
        self.retry_at: int | None = None
        self.is_open = False
        self._driver = driver
        self._warn = warn
        self._has_answered = False
        self._failures = self._back_off_ms = self._waits = self._grace_end = 0

    def open(self) -> None:
        self._driver.connect()
        self.note_open()

    def note_open(self) -> None:
        self.is_open = self._has_answered = True

    def distrust(self) -> None:
        self.is_open = False
        if self._driver.may_have_gone():
            self._driver.disconnect()
        self._driver.forget()

    def retry_soon(self, now: int) -> None:
        if self.retry_at is not None:
            self.retry_at, self._back_off_ms = now, 0

    def succeeded(self, is_proof: bool) -> None:
        self.retry_at = None
        if is_proof and self.state is not LinkState.UP:
            if self.state is LinkState.OFFLINE:
                self._warn("is online")
            self.state, self.problem = LinkState.UP, ""
            self._failures = self._back_off_ms = self._waits = self._grace_end = 0

    def failed(self, error: OSError | ChipError, now: int, took_ms: int) -> None:
        quick = () if isinstance(error, ChipError) and not self._has_answered else QUICK_RETRIES_MS
        if self._awaits_udev(error, now):
            wait, self._waits = _WAIT_MS, self._waits + 1
            if self.state is not LinkState.OFFLINE:
                self.state, self.problem = LinkState.WAITING, "waiting for udev"
        elif self._failures < len(quick) and not self.problem:
            self.state, wait = LinkState.RETRYING, quick[self._failures]
        else:
            wait = min(2 * self._back_off_ms or _FIRST_BACK_OFF_MS, _LONGEST_BACK_OFF_MS)
            reason = explain(error, self._driver)
            is_news = isinstance(error, ChipError) and reason != self.problem
            if self.state is not LinkState.OFFLINE or is_news:
                self._warn(f"is offline, and will be waited for: {reason}")
            self.state, self.problem, self._back_off_ms = LinkState.OFFLINE, reason, wait
        if took_ms >= _SLOW_MS:
            wait = max(wait, took_ms * (_SLOW_SHARE if self.problem else 2))
        self._failures += 1
        self.retry_at = now + wait

    def _awaits_udev(self, error: OSError | ChipError, now: int) -> bool:
        if not isinstance(error, Missing | PermissionError) or self._waits >= _MOST_WAITS:
            return False
        # A first refusal gets its grace in any case: mdev and its like do not show their progress.
        if udev.is_at_work() or (isinstance(error, Denied | PermissionError) and not self._waits):
            self._grace_end = now + _GRACE_MS
        return now < self._grace_end


def explain(error: OSError | ChipError, driver: Driver) -> str:
    if isinstance(error, ChipError):
        return str(error)
    if error.filename:
        return f"{error.filename}: {error.strerror}"
    advice = driver.advice(error)
    return f"a transfer failed ({error.strerror or error}){advice and ': '}{advice}"
