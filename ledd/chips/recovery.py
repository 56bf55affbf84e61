"""Decides which channels may be lit after a fault. No I/O and no clock.

- A suspect channel is held off. When its time comes and it is wanted, it is tried: taken to its
  level by the fastest ramp and held there until the next check. One is tried at a time, so that a
  fault that names no channel points to it.
- Overvoltage outside a trial makes a suspect of every channel that was lit since the last check, to
  be tried at the most that it drew.
- Each failure doubles a channel's wait. After the fourth it is left off until it is re-armed. A
  trial that it passes does not wipe the count, as it may fail only at a pattern's peak.
- A fault of the chip itself holds its channels off, for longer each time, and is retried for ever.
"""

from collections.abc import Container, Iterable, Mapping
from typing import NamedTuple

from ledd.chips.contract import Channel, ChannelId, Output, Report

Wanted = Mapping[ChannelId, Output]

MAX_FAILURES = 4
_FIRST_WAIT_MS, _LONGEST_HALT_MS, _FORGIVEN_MS = 500, 60_000, 600_000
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
    cause: str = ""  # empty until it has failed on its own
    level: int = 0  # the least to try it at


class Recovery:
    def __init__(self, channels: Mapping[ChannelId, Channel]) -> None:
        self._channels = channels
        self._suspects: dict[ChannelId, _Suspect] = {}
        self._failures: dict[ChannelId, tuple[int, int]] = {}  # how many, and when the last was
        self._trial: tuple[ChannelId, Output] | None = None
        self._halt = ""
        self._halt_ends: int | None = None
        self._halt_ms = 0
        self._spared: Container[ChannelId] = ()
        self._searching = False

    def allow(self, wanted: Wanted, now: int, may_retry: bool) -> tuple[Wanted, bool]:
        """What may be shown, and whether a retry has just begun."""
        if not self._suspects and self._halt_ends is None:
            return wanted, False
        retrying = False
        if self._halt_ends is not None and self._halt_ends <= now and may_retry:
            self._halt_ends, retrying = None, True
        if not may_retry or self._halt_ends is not None:
            self.cancel_trial()
        elif self._trial is None:
            for channel, due in self._waiting(wanted):
                if due <= now:
                    level = max(wanted[channel].level, self._suspects[channel].level)
                    fastest = self._channels[channel].ramps_ms[0]
                    self._trial, retrying = (channel, Output(level, fastest, fastest)), True
                    break
        is_halted = self._halt_ends is not None
        allowed = {
            c: output.dark()
            if c in self._suspects or (is_halted and c not in self._spared)
            else output
            for c, output in wanted.items()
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
        self, report: Report, peaks: Mapping[ChannelId, int], wanted: Wanted, now: int
    ) -> None:
        """`peaks` has the highest level of each channel that was lit since the last check."""
        tried = self._trial[0] if self._trial else None
        self.cancel_trial()
        if report.reset:  # any fault may be the reset's doing, and a real one will show again
            return
        for channel in report.broken & wanted.keys():
            self._blame(channel, _BROKEN, now)
        if report.halted:
            self._halt, self._spared = report.halted, report.spared
            self._halt_ms = min(2 * self._halt_ms or 2 * _FIRST_WAIT_MS, _LONGEST_HALT_MS)
            self._halt_ends = now + self._halt_ms
        elif report.overvoltage and tried is not None and tried not in report.spared:
            if tried not in report.broken:
                self._blame(tried, _OVERVOLTAGE, now)
        elif report.overvoltage:
            self._searching = True
            for channel in (c for c in peaks if c in wanted and c not in report.spared):
                self._suspects.setdefault(channel, _Suspect(now, "", peaks[channel]))
        else:
            if self._halt_ends is None and any(c not in self._spared for c in peaks):
                self._halt, self._halt_ms = "", 0
            if tried is not None and tried not in report.broken:
                self._suspects.pop(tried, None)
        if all(self._suspects[channel].cause for channel, _ in self._waiting(wanted)):
            self._searching = False

    def limit_trials(self, ceilings: Mapping[ChannelId, int]) -> None:
        """Try no channel at more than is now asked of it, whatever it drew before."""
        for channel, suspect in self._suspects.items():
            if suspect.level > ceilings.get(channel, suspect.level):
                self._suspects[channel] = suspect._replace(level=ceilings[channel])
        if self._trial:
            channel, output = self._trial
            if output.level > ceilings.get(channel, output.level):
                self.cancel_trial()

    def cancel_trial(self) -> None:
        self._trial = None

    def rearm(self, channels: Iterable[ChannelId], now: int) -> None:
        """Forget what is known against these channels. They are still tried one by one."""
        self._halt, self._halt_ms = "", 0
        if self._halt_ends is not None:
            self._halt_ends = now
        for channel in channels:
            self._failures.pop(channel, None)
            if channel in self._suspects:
                self._suspects[channel] = _Suspect(now)

    def memory(self) -> dict[str, str]:
        """The cause of each channel that is left off, for a successor."""
        return {str(c): each.cause for c, each in self._suspects.items() if each.due is None}

    def recall(self, memory: Mapping[str, str]) -> None:
        for channel in self._channels:
            if str(channel) in memory:
                self._suspects[channel] = _Suspect(None, memory[str(channel)])

    def channel_fault(self, channel: ChannelId) -> str:
        own = (each._replace(channel=None) for each in self.faults() if each.channel == channel)
        return (channel not in self._spared and self._halt) or str(next(own, ""))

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
        failures, last = self._failures.get(channel, (0, now))
        failures = failures + 1 if now - last < _FORGIVEN_MS else 1
        self._failures[channel] = failures, now
        due = now + (_FIRST_WAIT_MS << failures - 1) if failures < MAX_FAILURES else None
        self._suspects[channel] = _Suspect(due, cause)
