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

QUICK_RETRIES_MS = (0, 5, 20, 100)
_UDEV_RETRY_MS = 50  # a display waits for this at boot
_GRACE_MS = 2000  # how long a device may still come after udev was last seen at work
_MOST_UDEV_RETRIES = 180_000 // _UDEV_RETRY_MS  # by then udev has given up on an event
_FIRST_BACK_OFF_MS = 250
_LONGEST_BACK_OFF_MS = 10_000  # a dead chip wakes us no more often than the usual poll
_SLOW_MS = 20  # a failure that takes this long shows in the other chips' fades
_SLOW_RETRY_FACTOR = 2  # the other chips get two thirds of the time
_SLOW_OFFLINE_FACTOR = 50  # a chip that is offline takes 2% of the time

LinkState = Enum("LinkState", "UP RETRYING WAITING OFFLINE")


class Link:
    def __init__(self, driver: Driver, warn: Callable[[str], None]) -> None:
        self.state = LinkState.UP
        self.problem = ""  # why it is offline
        self.retry_at: int | None = None
        self.is_open = False
        self._driver = driver
        self._warn = warn
        self._has_answered = False  # ever
        self._clear_counts()

    def open(self) -> None:
        self._driver.connect()
        self.note_open()

    def note_open(self) -> None:
        self.is_open = True
        self._has_answered = True

    def distrust(self) -> None:
        """Open the chip again at the next try, and write everything."""
        self.is_open = False
        if self._driver.may_have_gone():
            self._driver.disconnect()
        self._driver.forget()

    def retry_soon(self, now: int) -> None:
        if self.retry_at is not None:
            self.retry_at = now
            self._back_off_ms = 0

    def succeeded(self, is_proof: bool) -> None:
        """A try has worked. It is no proof if it left out the transfer that had failed."""
        self.retry_at = None
        if is_proof and self.state is not LinkState.UP:
            if self.state is LinkState.OFFLINE:
                self._warn("is online")
            self.state = LinkState.UP
            self.problem = ""
            self._clear_counts()

    def failed(self, error: OSError | ChipError, now: int, took_ms: int) -> None:
        """A try has failed: choose the time of the next."""
        if self._awaits_udev(error, now):
            wait = self._wait_for_udev()
        elif self._may_be_glitch(error):
            self.state = LinkState.RETRYING
            wait = QUICK_RETRIES_MS[self._failures]
        else:
            wait = self._go_offline(error)
        if took_ms >= _SLOW_MS:
            factor = _SLOW_OFFLINE_FACTOR if self.problem else _SLOW_RETRY_FACTOR
            wait = max(wait, took_ms * factor)
        self._failures += 1
        self.retry_at = now + wait

    def _clear_counts(self) -> None:
        self._failures = 0
        self._back_off_ms = 0
        self._udev_retries = 0
        self._grace_end = 0

    def _awaits_udev(self, error: OSError | ChipError, now: int) -> bool:
        can_udev_mend_it = isinstance(error, Missing | PermissionError)
        if not can_udev_mend_it or self._udev_retries >= _MOST_UDEV_RETRIES:
            return False
        # A first refusal gets its grace in any case: mdev and its like do not show their progress.
        is_first_refusal = isinstance(error, Denied | PermissionError) and not self._udev_retries
        if udev.is_at_work() or is_first_refusal:
            self._grace_end = now + _GRACE_MS
        return now < self._grace_end

    def _wait_for_udev(self) -> int:
        self._udev_retries += 1
        if self.state is not LinkState.OFFLINE:
            self.state = LinkState.WAITING
            self.problem = "waiting for udev"
        return _UDEV_RETRY_MS

    def _may_be_glitch(self, error: OSError | ChipError) -> bool:
        # A wrong ID or a missing package, say, which trying again at once will not change.
        is_set_up_wrongly = isinstance(error, ChipError) and not self._has_answered
        has_tries_left = self._failures < len(QUICK_RETRIES_MS)
        return has_tries_left and not self.problem and not is_set_up_wrongly

    def _go_offline(self, error: OSError | ChipError) -> int:
        reason = explain(error, self._driver)
        # A bad bus gives now one errno and now another, so only our own findings are news.
        is_news = isinstance(error, ChipError) and reason != self.problem
        if self.state is not LinkState.OFFLINE or is_news:
            self._warn(f"is offline, and will be waited for: {reason}")
        self.state = LinkState.OFFLINE
        self.problem = reason
        self._back_off_ms = doubled(self._back_off_ms, _FIRST_BACK_OFF_MS, _LONGEST_BACK_OFF_MS)
        return self._back_off_ms


def doubled(last_ms: int, first_ms: int, longest_ms: int) -> int:
    """The next of a row of growing waits. `last_ms` is 0 if there has been none."""
    if not last_ms:
        return first_ms
    return min(2 * last_ms, longest_ms)


def explain(error: OSError | ChipError, driver: Driver) -> str:
    """An error in words for the user."""
    if isinstance(error, ChipError):
        return str(error)
    if error.filename:
        return f"{error.filename}: {error.strerror}"
    failure = f"a transfer failed ({error.strerror or error})"
    advice = driver.advice(error)
    return f"{failure}: {advice}" if advice else failure
