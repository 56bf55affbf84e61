"""Reaching a chip: whether it answers, and when to try again.

- UP: the last transfer worked.
- RETRYING: one has failed. A few more tries follow closely, and nobody is told.
- OFFLINE: those failed too. That is said once, and the tries come less and less often.

After any error nothing about the chip is trusted. A failure that was slow held up the other chips,
so the next try waits in proportion.
"""

from collections.abc import Callable
from enum import Enum

from ledd.chips.contract import Driver
from ledd.errors import ChipError

QUICK_RETRIES_MS: tuple[int, ...] = (0, 5, 20, 100)
_UDEV_RETRIES_MS = (*QUICK_RETRIES_MS, 200, 400)  # udev may be about to grant access
_FIRST_BACK_OFF_MS, _LONGEST_BACK_OFF_MS = 250, 10_000
_SLOW_MS, _SLOW_SHARE = 20, 50

State = Enum("State", "UP RETRYING OFFLINE")


class Link:
    def __init__(self, driver: Driver, warn: Callable[[str], None]) -> None:
        self.state = State.UP
        self.problem = ""  # why it is offline
        self.retry_at: int | None = None
        self.is_open = False
        self._driver = driver
        self._warn = warn
        self._has_answered = False
        self._failures = self._back_off_ms = 0

    def open(self) -> None:
        self._driver.connect()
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
        if is_proof and self.state is not State.UP:
            if self.state is State.OFFLINE:
                self._warn("is online")
            self.state, self.problem, self._failures, self._back_off_ms = State.UP, "", 0, 0

    def failed(self, error: OSError | ChipError, now: int, took_ms: int) -> None:
        quick = _UDEV_RETRIES_MS if isinstance(error, PermissionError) else QUICK_RETRIES_MS
        if isinstance(error, ChipError) and not self._has_answered:
            quick = ()
        if self._failures < len(quick) and self.state is not State.OFFLINE:
            self.state, wait = State.RETRYING, quick[self._failures]
        else:
            wait = min(2 * self._back_off_ms or _FIRST_BACK_OFF_MS, _LONGEST_BACK_OFF_MS)
            reason = explain(error, self._driver)
            if not self.problem or (isinstance(error, ChipError) and reason != self.problem):
                self._warn(f"is offline, and will be waited for: {reason}")
            self.state, self.problem, self._back_off_ms = State.OFFLINE, reason, wait
        if took_ms >= _SLOW_MS:
            wait = max(wait, took_ms * (_SLOW_SHARE if self.problem else 2))
        self._failures += 1
        self.retry_at = now + wait


def explain(error: OSError | ChipError, driver: Driver) -> str:
    if isinstance(error, ChipError):
        return str(error)
    if error.filename:
        return f"{error.filename}: {error.strerror}"
    advice = driver.advice(error)
    return f"a transfer failed ({error.strerror or error}){advice and ': '}{advice}"
