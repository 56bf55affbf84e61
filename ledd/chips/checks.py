"""Decides when a chip's status is read. No I/O and no clock.

- IDLE: nothing is due. So it is while all is dark, and at rest.
- SETTLING: a channel was turned on, and is judged once it has reached its level and a fault has had
  time to show. The edges of a software blink do not each count as turning on.
- POLLING: something is lit, and is checked now and again.
- MISSED: it went dark while settling. Its flashes are too short to wait for, so the next is
  checked at once.

A trial ends at the next check, so none is made until the channel that is tried has settled.

With the poll off, nothing would notice a string that trips after it has been judged. So there a
level above any that the channel was judged at counts as turning on, and the wait allows for the
slowest that the chip may ramp.
"""

from collections.abc import Mapping
from enum import Enum

from ledd.chips.contract import Channel, ChannelId, Output
from ledd.chips.recovery import Trial

SETTLE_MS = 40  # well past the 16 ms for which a fault has to last
_FIRST_LOOK_MS = 110  # a slower ramp is checked on its way too
_NEXT_LOOK_MS = 1000  # chosen: and this often with the poll off, where the wait is longer

Phase = Enum("Phase", "IDLE SETTLING POLLING MISSED")


class Checks:
    def __init__(self, channels: Mapping[ChannelId, Channel], poll_ms: int) -> None:
        self.phase = Phase.IDLE
        self.due: int | None = None
        self.is_asked = True  # someone asked for a change since the last turning on
        self.peaks: dict[ChannelId, int] = {}  # of what was lit since the last check
        self._channels = channels
        self._poll_ms = poll_ms
        self._lit: set[ChannelId] = set()
        self._highest: dict[ChannelId, int] = {}  # with the poll off: judged, or about to be
        self._settled_at = self._poll_at = 0

    def shown(
        self, outputs: Mapping[ChannelId, Output], is_retry: bool, trial: Trial | None, now: int
    ) -> None:
        """`is_retry` says that `trial`, or a retry of the whole chip, has just begun."""
        lit, peaks = set(), self.peaks
        for channel, output in outputs.items():
            if output.level and channel in self._channels:
                lit.add(channel)
                if output.level > peaks.get(channel, 0):
                    peaks[channel] = output.level
        turned_on, self._lit = lit - self._lit, lit
        risen = set() if self._poll_ms else self._note_rises(outputs)
        if not lit:
            has_missed = self.phase in (Phase.SETTLING, Phase.MISSED)
            self.phase, self.due = Phase.MISSED if has_missed else Phase.IDLE, None
        elif is_retry or risen or (turned_on and self.is_asked):
            waits = (self._settling_ms(c, outputs[c], not self._poll_ms) for c in turned_on | risen)
            wait = max(waits, default=SETTLE_MS)
            self._settled_at = max(self._settled_at, now + wait)
            self.is_asked = False
            if is_retry and trial:
                self.due = now + self._settling_ms(trial.channel, trial.output, True)
                self.due += trial.hold_ms
            elif is_retry or self.phase is not Phase.SETTLING:
                self.due = now + min(wait, _FIRST_LOOK_MS)
            self.phase = Phase.SETTLING
        elif self.phase is Phase.MISSED:
            self.phase, self.due = Phase.POLLING, now
        elif self.phase is Phase.IDLE and self._poll_ms:
            self.due = max(self._poll_at, now + SETTLE_MS * bool(turned_on))
            self.phase = Phase.SETTLING if self._poll_at <= now else Phase.POLLING

    def done(self, is_clean: bool, now: int) -> None:
        self.peaks, self._poll_at = {}, now + self._poll_ms
        if self.phase is Phase.SETTLING and now < self._settled_at:
            self.due = self._settled_at
            if not self._poll_ms:
                self.due = min(self.due, now + _NEXT_LOOK_MS)
        else:
            self.cancel()
        if not is_clean:
            self.start_over()

    def cancel(self) -> None:
        self.phase, self.due, self._settled_at = Phase.IDLE, None, 0

    def start_over(self) -> None:
        """Whatever is lit next counts as turned on."""
        self._lit, self.is_asked = set(), True
        self._highest = {}

    def _note_rises(self, outputs: Mapping[ChannelId, Output]) -> set[ChannelId]:
        """The channels that are now higher than they have been."""
        risen = {c for c in self._lit if outputs[c].level > self._highest.get(c, 0)}
        for channel in risen:
            self._highest[channel] = outputs[channel].level
        return risen

    def _settling_ms(self, channel: ChannelId, output: Output, at_worst: bool) -> int:
        """From dark until it has reached its level, and a fault has had time to show."""
        kind = self._channels[channel]
        rise_ms = output.level * (output.ramp_up or 0) // kind.levels
        if at_worst:
            rise_ms *= kind.ramp_slack
        return max(SETTLE_MS, SETTLE_MS // 2 + rise_ms)
