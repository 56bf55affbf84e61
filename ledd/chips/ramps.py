"""Follows each channel along its ramp, which no chip lets us read. No I/O and no clock.

A level that was written is not yet a level that shows: with `ramp_up` at 8192 a string is still
nearly dark a second later. A fade that began at the written level would first make it flash. So
this keeps the least that each string can be showing, and whatever is in doubt counts as dark:

- A channel that the chip blinks may be in either phase, since the chip has a clock of its own.
- After a fault, a bus error or a suspend, and at the start, a channel may have been off.
"""

from collections.abc import Iterable, Mapping

from ledd.chips.contract import Channel, ChannelId, Output

_OFF = Output(0)


class Ramp:
    def __init__(self, channel: Channel) -> None:
        self.output = _OFF
        self._channel = channel
        self._from = 0.0
        self._since = 0
        # Until they are written, take the settings that leave it darkest.
        self._up_ms = channel.ramps_ms[-1]
        self._down_ms = channel.ramps_ms[0]
        self._is_switched_on = True

    def least(self, now: int) -> int:
        return int(self._position(now))

    def follow(self, output: Output, now: int) -> None:
        self._from = self._position(now)
        self._since = now
        if output.ramp_up is not None:
            self._up_ms = output.ramp_up
        if output.ramp_down is not None:
            self._down_ms = output.ramp_down
        if self._channel.has_one_ramp_switch:
            self._is_switched_on = output.is_ramped(self.output.level, self._is_switched_on)
        self.output = output

    def lose(self) -> None:
        self.output = _OFF
        self._from = 0.0

    def _position(self, now: int) -> float:
        if self.output.blink:
            return 0
        target = self.output.level
        is_rising = target > self._from
        full_ms = self._full_scale_ms(is_rising)
        if not full_ms:
            return target
        moved = (now - self._since) * self._channel.levels / full_ms
        return min(self._from + moved, target) if is_rising else max(self._from - moved, target)

    def _full_scale_ms(self, is_rising: bool) -> int:
        setting = self._up_ms if is_rising else self._down_ms
        if not self._channel.has_one_ramp_switch:
            return setting
        if not self._is_switched_on:
            return 0
        return setting or self._channel.ramps_ms[1]  # on for one way is on for both


class Ramps:
    def __init__(self, channels: Mapping[ChannelId, Channel]) -> None:
        self._ramps = {name: Ramp(channel) for name, channel in channels.items()}

    def __getitem__(self, channel: ChannelId) -> Ramp:
        return self._ramps[channel]

    def follow(self, outputs: Mapping[ChannelId, Output], now: int) -> None:
        """The chip has just been given these outputs."""
        for channel, ramp in self._ramps.items():
            output = outputs.get(channel, _OFF)
            if output is not ramp.output:
                ramp.follow(output, now)

    def lose(self, channels: Iterable[ChannelId]) -> None:
        """These channels may have gone dark without our doing."""
        for channel in self._ramps.keys() & channels:
            self._ramps[channel].lose()
