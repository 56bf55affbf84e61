"""Decides when a chip's status is read. No I/O and no clock.

- IDLE: nothing is due. So it is while all is dark, and at rest.
- SETTLING: a channel was turned on, and is judged once it has reached its level and a fault has had
  time to show. The edges of a software blink do not each count as turning on.
- POLLING: something is lit, and is checked now and again.
- MISSED: it went dark while settling. Its flashes are too short to wait for, so the next is
  checked at once.
"""

from collections.abc import Mapping
from enum import Enum

from ledd.chips.contract import Channel, ChannelId, Output

SETTLE_MS = 40  # well past the 16 ms for which a fault has to last
_FIRST_LOOK_MS = 110  # a slower ramp is checked on its way too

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
        self._settled_at = self._poll_at = 0

    def shown(self, outputs: Mapping[ChannelId, Output], is_trial: bool, now: int) -> None:
        lit, peaks = set(), self.peaks
        for channel, output in outputs.items():
            if output.level and channel in self._channels:
                lit.add(channel)
                if output.level > peaks.get(channel, 0):
                    peaks[channel] = output.level
        turned_on, self._lit = lit - self._lit, lit
        if not lit:
            has_missed = self.phase in (Phase.SETTLING, Phase.MISSED)
            self.phase, self.due = Phase.MISSED if has_missed else Phase.IDLE, None
        elif is_trial or (turned_on and self.is_asked):
            rises = (
                outputs[c].level * (outputs[c].ramp_up or 0) // self._channels[c].levels
                for c in turned_on
            )
            wait = max(SETTLE_MS, SETTLE_MS // 2 + max(rises, default=0))
            self._settled_at, self.is_asked = max(self._settled_at, now + wait), False
            if is_trial or self.phase is not Phase.SETTLING:
                self.phase, self.due = Phase.SETTLING, now + min(wait, _FIRST_LOOK_MS)
        elif self.phase is Phase.MISSED:
            self.phase, self.due = Phase.POLLING, now
        elif self.phase is Phase.IDLE and self._poll_ms:
            self.due = max(self._poll_at, now + SETTLE_MS * bool(turned_on))
            self.phase = Phase.SETTLING if self._poll_at <= now else Phase.POLLING

    def done(self, is_clean: bool, now: int) -> None:
        self.peaks, self._poll_at = {}, now + self._poll_ms
        if self.phase is Phase.SETTLING and now < self._settled_at:
            self.due = self._settled_at
        else:
            self.cancel()
        if not is_clean:
            self.start_over()

    def cancel(self) -> None:
        self.phase, self.due, self._settled_at = Phase.IDLE, None, 0

    def start_over(self) -> None:
        """Whatever is lit next counts as turned on."""
        self._lit, self.is_asked = set(), True
