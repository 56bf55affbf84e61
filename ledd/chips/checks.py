"""Decides when a chip's status is read. No I/O and no clock.

- IDLE: nothing is due. So it is while all is dark, in suspend and at a stop.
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

_SETTLE_MS = 40  # well past the 16 ms for which a fault has to last on the MAX8831
_AFTER_RAMP_MS = 20  # those 16 ms again, counted from the end of a ramp
_FIRST_CHECK_MS = 110  # a slower ramp is checked on its way too
_NEXT_CHECK_MS = 1000  # and this often with the poll off, where the wait is longer

Phase = Enum("Phase", "IDLE SETTLING POLLING MISSED")


class Checks:
    def __init__(self, channels: Mapping[ChannelId, Channel], poll_ms: int) -> None:
        self._phase = Phase.IDLE
        self.due: int | None = None
        self.is_asked = True  # someone asked for a change since the last turning on
        self.peaks: dict[ChannelId, int] = {}  # of what was lit since the last check
        self._channels = channels
        self._poll_ms = poll_ms
        self._lit: set[ChannelId] = set()
        self._highest: dict[ChannelId, int] = {}  # with the poll off: judged, or about to be
        self._settled_at = 0
        self._poll_at = 0

    def shown(
        self, outputs: Mapping[ChannelId, Output], is_retry: bool, trial: Trial | None, now: int
    ) -> None:
        """The chip has just been given these outputs: decide when to check it.

        `is_retry` says that `trial`, or a retry of the whole chip, has just begun.
        """
        lit = set()
        for channel, output in outputs.items():
            if output.level and channel in self._channels:
                lit.add(channel)
                if output.level > self.peaks.get(channel, 0):
                    self.peaks[channel] = output.level
        turned_on = lit - self._lit
        self._lit = lit
        if not lit:
            self._went_dark()
            return

        risen = set() if self._poll_ms else self._note_rises(outputs)
        is_asked_on = turned_on and self.is_asked  # and so not just the edge of a software blink
        if is_retry or risen or is_asked_on:
            to_judge = {channel: outputs[channel] for channel in turned_on | risen}
            self._begin_settling(to_judge, is_retry, trial, now)
        elif self._phase is Phase.MISSED:
            self._phase = Phase.POLLING
            self.due = now
        elif self._phase is Phase.IDLE and self._poll_ms:
            earliest = now + _SETTLE_MS if turned_on else now
            self.due = max(self._poll_at, earliest)
            is_poll_overdue = self._poll_at <= now
            self._phase = Phase.SETTLING if is_poll_overdue else Phase.POLLING

    def done(self, is_clean: bool, now: int) -> None:
        """The status has just been read."""
        self.peaks = {}
        self._poll_at = now + self._poll_ms
        if self._phase is Phase.SETTLING and now < self._settled_at:
            self.due = self._settled_at
            if not self._poll_ms:
                self.due = min(self.due, now + _NEXT_CHECK_MS)
        else:
            self.cancel()
        if not is_clean:
            self.start_over()

    def cancel(self) -> None:
        self._phase = Phase.IDLE
        self.due = None
        self._settled_at = 0

    def start_over(self) -> None:
        """Whatever is lit next counts as turned on."""
        self._lit = set()
        self.is_asked = True
        self._highest = {}

    def _went_dark(self) -> None:
        was_not_judged = self._phase in (Phase.SETTLING, Phase.MISSED)
        self._phase = Phase.MISSED if was_not_judged else Phase.IDLE
        self.due = None

    def _begin_settling(
        self, to_judge: Mapping[ChannelId, Output], is_retry: bool, trial: Trial | None, now: int
    ) -> None:
        at_worst = not self._poll_ms  # no poll would catch what is judged too early
        waits = [self._settling_ms(c, output, at_worst) for c, output in to_judge.items()]
        wait = max(waits, default=_SETTLE_MS)
        self._settled_at = max(self._settled_at, now + wait)
        self.is_asked = False

        # A check that is already on its way is not put off, or a run of writes would starve it.
        is_check_coming = self._phase is Phase.SETTLING
        if is_retry and trial:
            settling_ms = self._settling_ms(trial.channel, trial.output, at_worst=True)
            self.due = now + settling_ms + trial.hold_ms
        elif is_retry or not is_check_coming:
            self.due = now + min(wait, _FIRST_CHECK_MS)
        self._phase = Phase.SETTLING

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
        return max(_SETTLE_MS, rise_ms + _AFTER_RAMP_MS)
