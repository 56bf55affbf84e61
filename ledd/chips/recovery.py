"""Decides which channels may be lit after a fault. No I/O and no clock.

- A suspect channel is held off. When its time comes and it is wanted, it is tried: lit steadily
  until the next check, one channel at a time, so that a fault that names no channel points to it.
- Overvoltage outside a trial makes a suspect of every channel that was lit since the last check.
- Each failure doubles a channel's wait. After the fourth it is left off until it is re-armed.
- A fault of the chip itself holds everything off, for longer each time, and is retried for ever.
"""

from collections.abc import Container, Iterable, Mapping
from typing import NamedTuple

from ledd.chips.contract import ChannelId, Output, Report

Wanted = Mapping[ChannelId, Output]

MAX_FAILURES = 4
_FIRST_WAIT_MS, _LONGEST_HALT_MS = 500, 60_000
_BROKEN, _OVERVOLTAGE = "open or shorted string", "overvoltage"


class Fault(NamedTuple):
    cause: str
    channel: ChannelId | None = None
    is_final: bool = False  # it is not tried again until it is re-armed

    def __str__(self) -> str:
        where = "" if self.channel is None else f" on channel {self.channel}"
        return f"{self.cause}{where}{', left off' if self.is_final else ''}"


class _Suspect(NamedTuple):
    due: int | None  # None once it is left off
    failures: int = 0
    cause: str = ""  # empty until it has failed on its own


class Recovery:
    def __init__(self) -> None:
        self._suspects: dict[ChannelId, _Suspect] = {}
        self._trial: tuple[ChannelId, Output] | None = None
        self._halt = ""
        self._halt_ends: int | None = None
        self._halt_ms = 0
        self._searching = False

    def allow(self, wanted: Wanted, now: int, may_retry: bool) -> tuple[Wanted, bool]:
        """What may be shown, and whether a retry has just begun."""
        if not self._suspects and self._halt_ends is None:
            return wanted, False
        retrying = False
        if self._halt_ends is not None:
            if now < self._halt_ends or not may_retry:
                return {channel: output.dark() for channel, output in wanted.items()}, False
            self._halt_ends, retrying = None, True
        if not may_retry:
            self.cancel_trial()
        elif self._trial is None:
            for channel, due in self._waiting(wanted):
                if due <= now:
                    self._trial, retrying = (channel, wanted[channel]._replace(blink=None)), True
                    break
        allowed = {
            c: output.dark() if c in self._suspects else output for c, output in wanted.items()
        }
        if self._trial and self._trial[0] in wanted:
            allowed[self._trial[0]] = self._trial[1]
        return allowed, retrying

    def deadline(self, wanted: Wanted) -> int | None:
        if self._halt_ends is not None:
            return self._halt_ends
        if self._trial or not self._suspects:
            return None
        return min((due for _, due in self._waiting(wanted)), default=None)

    def learn(
        self, report: Report, were_lit: Iterable[ChannelId], wanted: Wanted, now: int
    ) -> None:
        tried = self._trial[0] if self._trial else None
        self.cancel_trial()
        for channel in report.broken & wanted.keys():
            self._blame(channel, _BROKEN, now)
        if report.halted:
            self._halt = report.halted
            self._halt_ms = min(2 * self._halt_ms or 2 * _FIRST_WAIT_MS, _LONGEST_HALT_MS)
            self._halt_ends = now + self._halt_ms
        elif report.overvoltage and tried is not None:
            if tried not in report.broken:
                self._blame(tried, _OVERVOLTAGE, now)
        elif report.overvoltage:
            self._searching = True
            for channel in were_lit:
                self._suspects.setdefault(channel, _Suspect(now))
        elif not report.reset:
            self._halt, self._halt_ms = "", 0
            if tried is not None and tried not in report.broken:
                self._suspects.pop(tried, None)
        if not any(not self._suspects[channel].cause for channel, _ in self._waiting(wanted)):
            self._searching = False

    def cancel_trial(self) -> None:
        self._trial = None

    def keep_only(self, channels: Container[ChannelId]) -> None:
        self._suspects = {c: each for c, each in self._suspects.items() if c in channels}

    def rearm(self, channels: Iterable[ChannelId], now: int) -> None:
        """Forget what is known against these channels. They are still tried one by one."""
        self._halt, self._halt_ms = "", 0
        if self._halt_ends is not None:
            self._halt_ends = now
        for channel in self._suspects.keys() & set(channels):
            self._suspects[channel] = _Suspect(now)

    def channel_fault(self, channel: ChannelId) -> str:
        own = (each._replace(channel=None) for each in self.faults() if each.channel == channel)
        return self._halt or str(next(own, ""))

    def faults(self) -> list[Fault]:
        cause = self._halt or (_OVERVOLTAGE if self._searching else "")
        own = [Fault(s.cause, c, s.due is None) for c, s in self._suspects.items() if s.cause]
        return [Fault(cause), *own] if cause else own

    def _waiting(self, wanted: Wanted) -> list[tuple[ChannelId, int]]:
        return [
            (channel, suspect.due)
            for channel, suspect in self._suspects.items()
            if suspect.due is not None and channel in wanted and wanted[channel].level
        ]

    def _blame(self, channel: ChannelId, cause: str, now: int) -> None:
        failures = self._suspects.get(channel, _Suspect(now)).failures + 1
        due = now + (_FIRST_WAIT_MS << failures - 1) if failures < MAX_FAILURES else None
        self._suspects[channel] = _Suspect(due, failures, cause)
