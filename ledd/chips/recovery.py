"""Decides which channels may be lit after a fault. No I/O and no clock.

- A suspect channel is held off. When its time comes and it is wanted, it is tried: taken to its
  level by the fastest ramp and held there until the next check. One is tried at a time, so that a
  fault that names no channel points to it.
- Overvoltage outside a trial makes a suspect of every channel that was lit since the last check, to
  be tried at the most that it drew.
- Each failure doubles a channel's wait. After the fourth it is left off until it is re-armed. A
  trial that it passes does not wipe the count, as it may fail only at a pattern's peak.
- Overvoltage that comes back after every channel has passed is shown as a fault of them all, and
  each search holds its trials for longer than the last. The others are dark meanwhile, or one that
  is slow to trip would get the next one blamed.
- A fault that comes with a reset may be the reset's doing, and is believed only the second time.
- A fault of the chip itself holds its channels off, for longer each time, and is retried for ever.
"""

from collections.abc import Container, Iterable, Mapping
from typing import NamedTuple

from ledd.chips.contract import Channel, ChannelId, Output, Report

WantedOutputs = Mapping[ChannelId, Output]

MAX_FAILURES = 4
_FIRST_WAIT_MS, _LONGEST_HALT_MS, _FORGIVEN_MS = 500, 60_000, 600_000
_FIRST_HOLD_MS = 500  # chosen: what the second search adds to each trial
_LONGEST_HOLD_MS = 4000  # chosen: the channels that wait their turn are dark for this long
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
    hold_ms: int = 0  # as in the trial that it failed


class Trial(NamedTuple):
    channel: ChannelId
    output: Output
    hold_ms: int  # how long it stays at its level, beyond what any fault needs to show


class _Unexplained(NamedTuple):
    """Overvoltage for which no channel has been blamed."""

    last_at: int
    channels: frozenset[ChannelId]
    hold_ms: int  # 0 until it has come back


class Recovery:
    def __init__(self, channels: Mapping[ChannelId, Channel]) -> None:
        self._channels = channels
        self._suspects: dict[ChannelId, _Suspect] = {}
        self._failures: dict[ChannelId, tuple[int, int]] = {}  # how many, and when the last was
        self.trial: Trial | None = None
        self._unexplained: _Unexplained | None = None
        self._was_reset = False  # at the last check
        self._halt = ""
        self._halt_ends: int | None = None
        self._halt_ms = 0
        self._spared: Container[ChannelId] = ()
        self._searching = False

    def allow(self, wanted: WantedOutputs, now: int, may_retry: bool) -> tuple[WantedOutputs, bool]:
        """What may be shown, and whether a retry has just begun."""
        if not self._suspects and self._halt_ends is None:
            return wanted, False
        retrying = False
        if self._halt_ends is not None and self._halt_ends <= now and may_retry:
            self._halt_ends, retrying = None, True
        if not may_retry or self._halt_ends is not None:
            self.cancel_trial()
        elif self.trial is None:
            for channel, due in self._waiting(wanted):
                if due <= now:
                    self.trial = self._trial_of(channel, wanted[channel].level)
                    retrying = True
                    break
        is_halted = self._halt_ends is not None
        held_off = self._suspects.keys() | (self._tripping() if self.trial else set())
        allowed = {
            c: output.dark() if c in held_off or (is_halted and c not in self._spared) else output
            for c, output in wanted.items()
        }
        if self.trial and self.trial.channel in wanted:
            allowed[self.trial.channel] = self.trial.output
        return allowed, retrying

    def deadline(self, wanted: WantedOutputs) -> int | None:
        if self._halt_ends is not None:
            return self._halt_ends
        if self.trial or not self._suspects:
            return None
        return min((due for _, due in self._waiting(wanted)), default=None)

    def learn(
        self, report: Report, peaks: Mapping[ChannelId, int], wanted: WantedOutputs, now: int
    ) -> None:
        """`peaks` has the highest level of each channel that was lit since the last check."""
        tried = self.trial.channel if self.trial else None
        held_ms = self.trial.hold_ms if self.trial else 0
        self.cancel_trial()
        is_first_reset = report.reset and not self._was_reset
        self._was_reset = report.reset  # always, on a chip whose registers do not read back
        if is_first_reset:
            return
        if self._unexplained and now - self._unexplained.last_at >= _FORGIVEN_MS:
            self._unexplained = None
        for channel in report.broken & wanted.keys():
            self._blame(channel, _BROKEN, now)
        if report.halted:
            self._halt, self._spared = report.halted, report.spared
            self._halt_ms = min(2 * self._halt_ms or 2 * _FIRST_WAIT_MS, _LONGEST_HALT_MS)
            self._halt_ends = now + self._halt_ms
        elif report.overvoltage and tried is not None and tried not in report.spared:
            if tried not in report.broken:
                self._blame(tried, _OVERVOLTAGE, now, held_ms)
        elif report.overvoltage:
            lit = {c: peak for c, peak in peaks.items() if c in wanted and c not in report.spared}
            self._search(lit, now)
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
        if self.trial:
            channel, output, _ = self.trial
            if output.level > ceilings.get(channel, output.level):
                self.cancel_trial()

    def cancel_trial(self) -> None:
        self.trial = None

    def rearm(self, channels: Iterable[ChannelId], now: int) -> None:
        """Forget what is known against these channels. They are still tried one by one."""
        self._unexplained = None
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

    def is_held_off(self, channel: ChannelId) -> bool:
        """Whether it is dark for a fault, or lit only to be tried."""
        is_halted = bool(self._halt) and channel not in self._spared
        awaits_another = self.trial is not None and channel in self._tripping()
        return channel in self._suspects or is_halted or awaits_another

    def channel_fault(self, channel: ChannelId) -> str:
        own = (each._replace(channel=None) for each in self.faults() if each.channel == channel)
        if self._halt and channel not in self._spared:
            return self._halt
        shared = _OVERVOLTAGE if channel in self._tripping() else ""
        return str(next(own, shared))

    def faults(self) -> list[Fault]:
        cause = self._halt or (_OVERVOLTAGE if self._searching or self._tripping() else "")
        own = [Fault(s.cause, c, s.due is None) for c, s in self._suspects.items() if s.cause]
        return [Fault(cause), *own] if cause else own

    def _tripping(self) -> frozenset[ChannelId]:
        """The channels that were lit when an unexplained overvoltage came back."""
        if self._unexplained and self._unexplained.hold_ms:
            return self._unexplained.channels
        return frozenset()

    def _search(self, peaks: Mapping[ChannelId, int], now: int) -> None:
        self._searching = True
        for channel, peak in peaks.items():
            self._suspects.setdefault(channel, _Suspect(now, "", peak))
        hold_ms = 0
        if self._unexplained:
            hold_ms = min(2 * self._unexplained.hold_ms or _FIRST_HOLD_MS, _LONGEST_HOLD_MS)
        self._unexplained = _Unexplained(now, frozenset(peaks), hold_ms)

    def _trial_of(self, channel: ChannelId, wanted_level: int) -> Trial:
        suspect = self._suspects[channel]
        fastest = self._channels[channel].ramps_ms[0]
        output = Output(max(wanted_level, suspect.level), fastest, fastest)
        if suspect.cause:
            return Trial(channel, output, suspect.hold_ms)
        return Trial(channel, output, self._unexplained.hold_ms if self._unexplained else 0)

    def _waiting(self, wanted: WantedOutputs) -> list[tuple[ChannelId, int]]:
        return [
            (channel, suspect.due)
            for channel, suspect in self._suspects.items()
            if suspect.due is not None and channel in wanted and wanted[channel].level
        ]

    def _blame(self, channel: ChannelId, cause: str, now: int, held_ms: int = 0) -> None:
        self._unexplained = None
        failures, last = self._failures.get(channel, (0, now))
        failures = failures + 1 if now - last < _FORGIVEN_MS else 1
        self._failures[channel] = failures, now
        due = now + (_FIRST_WAIT_MS << failures - 1) if failures < MAX_FAILURES else None
        self._suspects[channel] = _Suspect(due, cause, hold_ms=held_ms)
