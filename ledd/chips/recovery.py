"""Decides which channels may be lit after a fault. No I/O and no clock.

- A suspect channel is held off. When its time comes and it is wanted, it is tried: taken to its
  level by the fastest ramp and held there until the next check. One is tried at a time, so that a
  fault that names no channel points to it.
- Overvoltage outside a trial makes a suspect of every channel that was lit since the last check, to
  be tried at the most that it drew. Trying them in turn is a search.
- Each failure doubles a channel's wait. After the fourth it is left off until it is re-armed. A
  trial that it passes does not wipe the count, as it may fail only at a pattern's peak. Ten minutes
  without a failure do.
- Overvoltage that comes back after every channel has passed is shown as a fault of them all, and
  each search holds its trials for longer than the last. The others are dark meanwhile, or one that
  is slow to trip would get the next one blamed.
- A fault that comes with a reset may be the reset's doing, and is believed only the second time.
- A halt, which is a fault of the chip itself, holds its channels off for longer each time, and is
  retried for ever.
"""

from collections.abc import Container, Iterable, Mapping
from typing import NamedTuple

from ledd.chips.contract import Channel, ChannelId, Output, Report
from ledd.chips.link import doubled

WantedOutputs = Mapping[ChannelId, Output]

_MAX_FAILURES = 4
_FIRST_WAIT_MS = 500
_FORGIVEN_MS = 600_000  # rare glitches must not add up on a board that runs for months
_FIRST_HALT_MS = 1000
_LONGEST_HALT_MS = 60_000
_FIRST_HOLD_MS = 500  # what the second search adds to each trial
_LONGEST_HOLD_MS = 4000  # the channels that wait their turn are dark for this long
_BROKEN = "open or shorted string"
_OVERVOLTAGE = "overvoltage"


class Fault(NamedTuple):
    cause: str
    channel: ChannelId | None = None
    is_final: bool = False  # it is not tried again until it is re-armed

    def __str__(self) -> str:
        where = "" if self.channel is None else f" on channel {self.channel}"
        outcome = ", left off" if self.is_final else ""
        return f"{self.cause}{where}{outcome}"


class _Suspect(NamedTuple):
    due: int | None  # None once it is left off
    cause: str = ""  # empty until it has failed on its own
    level: int = 0  # the least to try it at
    hold_ms: int = 0  # as in the trial that it failed


class _Failures(NamedTuple):
    in_a_row: int
    last_at: int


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
        self._failures: dict[ChannelId, _Failures] = {}
        self.trial: Trial | None = None
        self._unexplained: _Unexplained | None = None
        self._was_reset = False  # at the last check
        self._halt = ""  # its cause, which stands until a retry has passed a check
        self._halt_ends: int | None = None  # None once the retry has begun
        self._halt_ms = 0
        self._spared: Container[ChannelId] = ()  # by the last halt
        self._is_searching = False

    def allow(
        self, wanted: WantedOutputs, ceilings: Mapping[ChannelId, int], now: int, may_retry: bool
    ) -> tuple[WantedOutputs, bool]:
        """What may be shown, and whether a retry has just begun."""
        if not self._suspects and self._halt_ends is None:
            return wanted, False
        self._limit_trials(ceilings)
        is_retry = False
        if self._halt_ends is not None and self._halt_ends <= now and may_retry:
            self._halt_ends = None
            is_retry = True
        if not may_retry or self._halt_ends is not None:
            self.cancel_trial()
        elif self.trial is None:
            self.trial = self._next_trial(wanted, now)
            if self.trial:
                is_retry = True
        return self._held_off(wanted), is_retry

    def deadline(self, wanted: WantedOutputs) -> int | None:
        """When `allow` has something to retry."""
        if self._halt_ends is not None:
            return self._halt_ends
        if self.trial or not self._suspects:
            return None
        return min((due for _, due in self._waiting(wanted)), default=None)

    def learn(
        self, report: Report, peaks: Mapping[ChannelId, int], wanted: WantedOutputs, now: int
    ) -> None:
        """Take in the result of a check, which also ends any trial.

        `peaks` has the highest level of each channel that was lit since the last check.
        """
        trial = self.trial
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
            self._begin_halt(report, now)
        elif report.overvoltage:
            self._learn_of_overvoltage(report, trial, peaks, wanted, now)
        else:
            self._end_halt_if_proven(peaks)
            if trial and trial.channel not in report.broken:  # it has passed
                self._suspects.pop(trial.channel, None)

        has_untried = any(not self._suspects[channel].cause for channel, _ in self._waiting(wanted))
        if not has_untried:
            self._is_searching = False

    def cancel_trial(self) -> None:
        self.trial = None

    def rearm(self, channels: Iterable[ChannelId], now: int) -> None:
        """Forget what is known against these channels. They are still tried one by one."""
        self._unexplained = None
        self._clear_halt()
        if self._halt_ends is not None:
            self._halt_ends = now
        for channel in channels:
            self._failures.pop(channel, None)
            if channel in self._suspects:
                self._suspects[channel] = _Suspect(due=now)

    def memory(self) -> dict[str, str]:
        """The cause of each channel that is left off, for a successor."""
        return {str(c): each.cause for c, each in self._suspects.items() if each.due is None}

    def recall(self, memory: Mapping[str, str]) -> None:
        """Take up an earlier daemon's `memory`."""
        for channel in self._channels:
            if str(channel) in memory:
                self._suspects[channel] = _Suspect(due=None, cause=memory[str(channel)])

    def is_held_off(self, channel: ChannelId) -> bool:
        """Whether it is dark for a fault, or lit only to be tried."""
        is_halted = bool(self._halt) and channel not in self._spared
        awaits_another = self.trial is not None and channel in self._tripping()
        return channel in self._suspects or is_halted or awaits_another

    def channel_fault(self, channel: ChannelId) -> str:
        """What its LED's `fault` file says, or nothing."""
        if self._halt and channel not in self._spared:
            return self._halt
        for fault in self.faults():
            if fault.channel == channel:
                return str(fault._replace(channel=None))
        return _OVERVOLTAGE if channel in self._tripping() else ""

    def faults(self) -> list[Fault]:
        """The whole chip's fault, if it has one, and then each channel's own."""
        found = []
        if self._halt:
            found.append(Fault(self._halt))
        elif self._is_searching or self._tripping():
            found.append(Fault(_OVERVOLTAGE))
        for channel, suspect in self._suspects.items():
            if suspect.cause:
                found.append(Fault(suspect.cause, channel, is_final=suspect.due is None))
        return found

    def _limit_trials(self, ceilings: Mapping[ChannelId, int]) -> None:
        """Try no channel at more than is now asked of it, whatever it drew before."""
        for channel, suspect in self._suspects.items():
            if suspect.level > ceilings.get(channel, suspect.level):
                self._suspects[channel] = suspect._replace(level=ceilings[channel])
        if self.trial:
            level = self.trial.output.level
            if level > ceilings.get(self.trial.channel, level):
                self.cancel_trial()

    def _held_off(self, wanted: WantedOutputs) -> WantedOutputs:
        """`wanted`, with what is under suspicion dark, but for the channel that is being tried."""
        dark = set(self._suspects)
        if self.trial:
            dark |= self._tripping()
        if self._halt_ends is not None:
            dark.update(channel for channel in wanted if channel not in self._spared)
        allowed = {c: output.dark() if c in dark else output for c, output in wanted.items()}
        if self.trial and self.trial.channel in wanted:
            allowed[self.trial.channel] = self.trial.output
        return allowed

    def _begin_halt(self, report: Report, now: int) -> None:
        self._halt = report.halted
        self._spared = report.spared
        self._halt_ms = doubled(self._halt_ms, _FIRST_HALT_MS, _LONGEST_HALT_MS)
        self._halt_ends = now + self._halt_ms

    def _end_halt_if_proven(self, lit: Iterable[ChannelId]) -> None:
        """A clean check proves nothing unless a channel that was halted has been lit again."""
        was_retried = self._halt_ends is None
        if was_retried and any(channel not in self._spared for channel in lit):
            self._clear_halt()

    def _clear_halt(self) -> None:
        self._halt = ""
        self._halt_ms = 0

    def _learn_of_overvoltage(
        self,
        report: Report,
        trial: Trial | None,
        peaks: Mapping[ChannelId, int],
        wanted: WantedOutputs,
        now: int,
    ) -> None:
        """Blame the channel that was being tried, if it can be the cause. Otherwise search."""
        if trial and trial.channel not in report.spared:
            is_already_blamed = trial.channel in report.broken
            if not is_already_blamed:
                self._blame(trial.channel, _OVERVOLTAGE, now, trial.hold_ms)
            return
        lit = {c: peak for c, peak in peaks.items() if c in wanted and c not in report.spared}
        self._search(lit, now)

    def _tripping(self) -> frozenset[ChannelId]:
        """The channels that were lit when an unexplained overvoltage came back."""
        if self._unexplained and self._unexplained.hold_ms:
            return self._unexplained.channels
        return frozenset()

    def _search(self, peaks: Mapping[ChannelId, int], now: int) -> None:
        self._is_searching = True
        for channel, peak in peaks.items():
            self._suspects.setdefault(channel, _Suspect(due=now, level=peak))
        hold_ms = 0
        if self._unexplained:
            hold_ms = doubled(self._unexplained.hold_ms, _FIRST_HOLD_MS, _LONGEST_HOLD_MS)
        self._unexplained = _Unexplained(now, frozenset(peaks), hold_ms)

    def _next_trial(self, wanted: WantedOutputs, now: int) -> Trial | None:
        for channel, due in self._waiting(wanted):
            if due <= now:
                return self._trial_of(channel, wanted[channel].level)
        return None

    def _trial_of(self, channel: ChannelId, wanted_level: int) -> Trial:
        suspect = self._suspects[channel]
        fastest = self._channels[channel].ramps_ms[0]
        output = Output(max(wanted_level, suspect.level), ramp_up=fastest, ramp_down=fastest)
        if suspect.cause:
            return Trial(channel, output, suspect.hold_ms)
        return Trial(channel, output, self._unexplained.hold_ms if self._unexplained else 0)

    def _waiting(self, wanted: WantedOutputs) -> list[tuple[ChannelId, int]]:
        """Each suspect that is wanted and is not left off, and when it may be tried."""
        return [
            (channel, suspect.due)
            for channel, suspect in self._suspects.items()
            if suspect.due is not None and channel in wanted and wanted[channel].level
        ]

    def _blame(self, channel: ChannelId, cause: str, now: int, held_ms: int = 0) -> None:
        self._unexplained = None
        earlier = self._failures.get(channel)
        failures = 1
        if earlier and now - earlier.last_at < _FORGIVEN_MS:
            failures += earlier.in_a_row
        self._failures[channel] = _Failures(failures, last_at=now)

        due = None
        if failures < _MAX_FAILURES:
            due = now + _FIRST_WAIT_MS * 2 ** (failures - 1)
        self._suspects[channel] = _Suspect(due, cause, hold_ms=held_ms)
