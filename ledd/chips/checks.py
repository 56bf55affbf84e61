"""Decides when a chip's status is read. No I/O and no clock.

- IDLE: nothing is due. So it is while all is dark, and at rest.
- SETTLING: a channel was turned on, and is judged once a fault has had time to show. The edges of
  a software blink do not each count as turning on.
- POLLING: something is lit, and is checked now and again.
- MISSED: it went dark while settling. Its flashes are too short to wait for, so the next is
  checked at once.
"""

from collections.abc import Set
from enum import Enum

from ledd.chips.contract import ChannelId

SETTLE_MS = 40  # well past the 16 ms for which a fault has to last

Phase = Enum("Phase", "IDLE SETTLING POLLING MISSED")


class Checks:
    def __init__(self, poll_ms: int) -> None:
        self.phase = Phase.IDLE
        self.due: int | None = None
        self.is_asked = True  # someone asked for a change since the last turning on
        self.were_lit: set[ChannelId] = set()  # since the last check
        self._poll_ms = poll_ms
        self._lit: Set[ChannelId] = set()
        self._settled_at = self._poll_at = 0

    def shown(self, lit: Set[ChannelId], is_trial: bool, now: int) -> None:
        turned_on, self._lit = not lit <= self._lit, lit
        self.were_lit |= lit
        if not lit:
            has_missed = self.phase in (Phase.SETTLING, Phase.MISSED)
            self.phase, self.due = Phase.MISSED if has_missed else Phase.IDLE, None
        elif is_trial or (turned_on and self.is_asked):
            self._settled_at, self.is_asked = now + SETTLE_MS, False
            if is_trial or self.phase is not Phase.SETTLING:
                self.phase, self.due = Phase.SETTLING, self._settled_at
        elif self.phase is Phase.MISSED:
            self.phase, self.due = Phase.POLLING, now
        elif self.phase is Phase.IDLE and self._poll_ms:
            self.due = self._settled_at = max(self._poll_at, now + SETTLE_MS * turned_on)
            self.phase = Phase.SETTLING if self._poll_at <= now else Phase.POLLING

    def done(self, is_clean: bool, now: int) -> None:
        self.were_lit, self._poll_at = set(), now + self._poll_ms
        if self.phase is Phase.SETTLING and now < self._settled_at:
            self.due = self._settled_at
        else:
            self.cancel()
        if not is_clean:
            self.start_over()

    def cancel(self) -> None:
        self.phase, self.due = Phase.IDLE, None

    def start_over(self) -> None:
        """Whatever is lit next counts as turned on."""
        self._lit, self.is_asked = set(), True
