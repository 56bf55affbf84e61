"""Keeps one chip showing what is wanted, through bus errors, resets and faults.

- What is wanted is always accepted, and written when the chip can be reached.
- After any error nothing about the chip is trusted, and everything is written again. A few tries
  follow closely. Then the chip is offline, and is tried less and less often.
- The status is read shortly after a channel is turned on and then now and again, but only while
  something is lit. The edges of a software blink do not each count as turning on.
- At rest, which is in suspend and at a stop, nothing is checked and no faulty channel is tried.
"""

import errno
import time
from collections.abc import Container, Iterable, Mapping
from contextlib import suppress

from ledd import log
from ledd.chips.contract import ChannelId, ChipError, Driver, Output, Report
from ledd.chips.recovery import Recovery

SETTLE_MS = 40  # well past the 16 ms for which a fault has to last
_QUICK_RETRIES_MS: tuple[int, ...] = (0, 5, 20, 100)
_UDEV_RETRIES_MS = (*_QUICK_RETRIES_MS, 200, 400)  # udev may be about to grant access
_FIRST_BACK_OFF_MS, _LONGEST_BACK_OFF_MS = 250, 10_000
_SLOW_MS = 20  # a failure that took this long held up the other chips
_SLOW_SHARE = 50  # so wait this many times as long before the next


class Chip:
    def __init__(self, name: str, driver: Driver, has_check: bool, poll_ms: int) -> None:
        self.name = name
        self.driver = driver
        self.wanted: dict[ChannelId, Output] = {}
        self.groups: list[tuple[ChannelId, ...]] = []  # channels that have to blink in phase
        self.is_at_rest = False
        self.problem = ""  # why it is offline
        self.faults: list[str] = []
        self.deadline: int | None = None
        self.recovery = Recovery()
        self._has_check = has_check
        self._poll_ms = poll_ms
        self._warn = log.Limited()
        self._connected = False
        self._ever_connected = False
        self._failures = 0
        self._back_off_ms = 0
        self._retry_at: int | None = None
        self._asked = True
        self._lit: set[ChannelId] = set()
        self._were_lit: set[ChannelId] = set()
        self._settled_at: int | None = None  # when a channel that was turned on can be judged
        self._check_at: int | None = None
        self._poll_at = 0
        self._missed_check = False
        self._check_failed = False
        self._shown: Mapping[ChannelId, Output] = {}

    @property
    def is_failing(self) -> bool:
        return self._retry_at is not None

    @property
    def is_retrying(self) -> bool:
        """A transfer has failed, and the quick tries are not yet used up."""
        return self.is_failing and not self.problem

    def expect_change(self) -> None:
        """Someone asked for something: if that turns a channel on, check it."""
        self._asked = True

    def fault_of(self, channels: Iterable[ChannelId]) -> str:
        if self.problem:
            return "chip offline"
        if not self.faults:
            return ""
        return next(filter(None, map(self.recovery.channel_fault, channels)), "")

    def rearm(self, channels: Iterable[ChannelId], now: int) -> None:
        self.recovery.rearm(channels, now)
        self.faults = self.recovery.faults()
        self.retry_soon(now)

    def take_faults_from(self, old: "Chip", channels: Container[ChannelId]) -> None:
        self.recovery = old.recovery
        self.recovery.keep_only(channels)
        self.faults = self.recovery.faults()

    def retry_soon(self, now: int) -> None:
        if self._retry_at is not None:
            self._retry_at = self.deadline = now
            self._back_off_ms = 0

    def reconnect(self) -> None:
        """The chip may have lost power, or its bus may have gone."""
        self._connected = False
        self._lit = set()
        self._asked = True
        self.recovery.cancel_trial()
        self.driver.disconnect()
        self.driver.forget()

    def update(self, now: int) -> None:
        while self._retry_at is None or self._retry_at <= now:
            began = time.monotonic()
            try:
                self._work(now)
            except (OSError, ChipError) as error:
                self._failed(error, now, int(1000 * (time.monotonic() - began)))
            else:
                self._succeeded()
                return
        self.deadline = self._retry_at

    def stop(self, now: int, hand_back: bool) -> None:
        self.is_at_rest = True
        self.retry_soon(now)
        self.update(now)
        while hand_back and self.is_retrying:
            assert self._retry_at is not None
            time.sleep(min(self._retry_at - now, _QUICK_RETRIES_MS[-1]) / 1000)  # no later chance
            now = self._retry_at
            self.update(now)
        if hand_back and self._connected:
            with suppress(OSError, ChipError):
                self.driver.hand_back()
        self.driver.disconnect()

    def _work(self, now: int) -> None:
        if not self._connected:
            self.driver.connect()
            self._connected = self._ever_connected = True
        self._show(now)
        if self._check_at is not None and self._check_at <= now:
            self._check(now)
            self._show(now)

    def _show(self, now: int) -> None:
        allowed, retrying = self.recovery.allow(self.wanted, now, not self.is_at_rest)
        if self.groups:
            self._keep_in_phase(allowed)
        self.driver.apply(allowed)
        if not self._has_check or self.is_at_rest:
            self._check_at = self._settled_at = None
            return
        lit = {channel for channel, output in allowed.items() if output.level}
        turned_on = not lit <= self._lit
        self._lit = lit
        self._were_lit |= lit
        if not lit:
            self._missed_check |= self._settled_at is not None
            self._check_at = self._settled_at = None
        elif retrying or (turned_on and self._asked):
            pending = self._check_at if self._settled_at is not None and not retrying else None
            self._settled_at = now + SETTLE_MS
            self._check_at = pending or self._settled_at
            self._asked = False
        elif self._check_at is None and self._missed_check:
            self._check_at = now  # its flashes are too short to wait for
        elif self._check_at is None and self._poll_ms:
            self._check_at = max(self._poll_at, now + SETTLE_MS if turned_on else now)
            if self._poll_at <= now:
                self._settled_at = self._check_at

    def _keep_in_phase(self, allowed: Mapping[ChannelId, Output]) -> None:
        """A blink timer starts with its channel, so a group's channels have to start together."""
        shown, self._shown = self._shown, dict(allowed)
        dark = {}
        for group in self.groups:
            before = {channel: shown[channel] for channel in group if channel in shown}
            starts = any(allowed[c].blink not in (None, was.blink) for c, was in before.items())
            if starts and any(was.level for was in before.values()):
                dark.update({channel: was.dark() for channel, was in before.items()})
        if dark:
            self.driver.apply({**allowed, **dark})

    def _check(self, now: int) -> None:
        self._check_failed = True
        report = self.driver.check()
        self._check_failed = False
        self.recovery.learn(report, self._were_lit, self.wanted, now)
        self._were_lit = set()
        self._missed_check = False
        self._poll_at = now + self._poll_ms
        if self._settled_at is not None and self._settled_at <= now:
            self._settled_at = None
        self._check_at = self._settled_at
        if report.reset:
            self._warn(f"chip {self.name} had lost its settings: they are written again")
            self.driver.forget()
        if report != Report():
            self._lit, self._asked = set(), True
        self._note_faults()

    def _note_faults(self) -> None:
        faults = self.recovery.faults()
        for fault in faults:
            if fault not in self.faults:
                rearm = ": write none to its fault file to try again" if "left off" in fault else ""
                self._warn(f"chip {self.name}: {fault}{rearm}")
        if self.faults and not faults:
            self._warn(f"chip {self.name}: the fault has cleared")
        self.faults = faults

    def _succeeded(self) -> None:
        self._retry_at, check = None, self._check_at
        if not self._check_failed or check is None:  # or else only that check can clear it
            if self.problem:
                self._warn(f"chip {self.name} is online")
            self.problem, self._failures, self._back_off_ms = "", 0, 0
        retry = None if self.is_at_rest else self.recovery.deadline(self.wanted)
        self.deadline = check if retry is None else retry if check is None else min(retry, check)

    def _failed(self, error: OSError | ChipError, now: int, took_ms: int) -> None:
        self.reconnect()
        self._check_at = self._settled_at = None
        quick = _UDEV_RETRIES_MS if isinstance(error, PermissionError) else _QUICK_RETRIES_MS
        if isinstance(error, ChipError) and not self._ever_connected:
            quick = ()
        if self._failures < len(quick) and not self.problem:
            wait = quick[self._failures]
        else:
            wait = min(2 * self._back_off_ms or _FIRST_BACK_OFF_MS, _LONGEST_BACK_OFF_MS)
            self._back_off_ms = wait
            reason = explain(error)
            if not self.problem or (isinstance(error, ChipError) and reason != self.problem):
                self._warn(f"chip {self.name} is offline, and will be waited for: {reason}")
            self.problem = reason
        if took_ms >= _SLOW_MS:
            wait = max(wait, took_ms * (_SLOW_SHARE if self.problem else 2))
        self._failures += 1
        self._retry_at = now + wait


def explain(error: OSError | ChipError) -> str:
    if isinstance(error, ChipError):
        return str(error)
    if error.errno in (errno.EREMOTEIO, errno.ENXIO):
        return f"nothing answers ({error.strerror}): check the address, the wiring and the supply"
    if error.filename:
        return f"{error.filename}: {error.strerror}"
    return f"a transfer failed ({error.strerror or error})"
