"""Fits a waveform to a chip's blink and ramp timers.

A blink timer repeats one pulse, and offers a few on times and a few off times. A ramp timer's
setting is the time that it takes over all of the channel's levels, so a shorter way takes less:
with 128 levels and a setting of 1024 ms, the way from 0 to 32 takes 256 ms.

A time fits if it is within 3% of one that the chip offers. A ramp that is only there for looks is
`loose`, and may also be quicker than was asked. What does not fit raises Unfit, with a reason that
is meant for the user. Times are in milliseconds.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ledd.chips.contract import Channel, Output
from ledd.policy.effects import Segment, Waveform

TOLERANCE = 0.03  # promised in docs/offload.md: it lets 500 ms count as 512

# One turn of a pulse, with a letter for each segment: Rise, Lit, Fall or Dark.
_ONE_PULSE = "(RL*|L+)(FD*|D+)"


class Unfit(Exception):
    """Why the chip cannot run something alone."""


class Pulse(NamedTuple):
    """A rise, a lit spell, a fall and a dark spell. `on` and `off` include `rise` and `fall`."""

    level: int
    on: int
    off: int
    rise: int = 0
    fall: int = 0


def as_pulse(wave: Waveform) -> Pulse | None:
    """The waveform as one pulse from dark to its peak and back, or None if it has another shape."""
    peak = wave.peak
    if not peak:
        return None
    letters = {(0, peak): "R", (peak, peak): "L", (peak, 0): "F", (0, 0): "D"}
    shape = "".join(letters.get((each.level, each.target), "?") for each in wave.segments)
    if not _is_one_pulse(shape):
        return None

    on = rise = fall = 0
    for letter, segment in zip(shape, wave.segments, strict=True):
        if letter in "RL":
            on += segment.ms
        if letter == "R":
            rise = segment.span
        if letter == "F":
            fall = segment.span
    return Pulse(peak, on=on, off=wave.period - on, rise=rise, fall=fall)


def _is_one_pulse(shape: str) -> bool:
    """Whether these letters make one pulse as they repeat. They may begin anywhere in it.

    >>> [_is_one_pulse(shape) for shape in ("RLFD", "DRF", "LDLD")]
    [True, True, False]
    """
    for start in range(len(shape)):
        follows_dark = shape[start - 1] in "FD"
        turn = shape[start:] + shape[:start]
        if follows_dark and re.fullmatch(_ONE_PULSE, turn):
            return True
    return False


def nearest(offered: Sequence[int], wanted: float) -> int:
    """The nearest of these values, which are in rising order."""
    wanted = min(max(wanted, offered[0]), offered[-1])
    if int(wanted) in offered:  # a range of all values is too long to search
        return int(wanted)
    return min(offered, key=lambda each: abs(each - wanted))


def ramp_time(channel: Channel, setting: int, distance: int) -> float:
    """How long the chip takes over `distance` levels, with its ramp timer at this setting."""
    return setting * distance / channel.levels


def fit_ramp(channel: Channel, distance: int, ms: int, *, loose: bool) -> int:
    """The ramp setting that moves this many levels in this time, or if loose, within it."""
    offered = [setting for setting in channel.ramps_ms if setting]
    if not offered:
        raise Unfit("this channel has no ramp timer")
    wanted = ms * channel.levels / distance

    if loose:
        quick_enough = [setting for setting in offered if setting * (1 - TOLERANCE) <= wanted]
        return max(quick_enough, default=channel.ramps_ms[0])

    setting = nearest(offered, wanted)
    if not _is_close(wanted, setting):
        time = ramp_time(channel, setting, distance)
        raise Unfit(f"a ramp over {distance} levels in {ms} ms is not within 3% of {time:.0f} ms")
    return setting


def fit_segment(
    channel: Channel, segment: Segment, level: int, target: int, *, loose: bool
) -> Output:
    """The one output that makes the chip ramp from `level` to `target` in the segment's time."""
    distance = abs(target - level)
    if not distance:
        return Output(target)
    setting = fit_ramp(channel, distance, segment.span, loose=loose)
    if ramp_time(channel, setting, distance) < segment.span / 2:
        raise Unfit("the chip's nearest ramp would take less than half the time")
    if target > level:
        return Output(target, ramp_up=setting)
    return Output(target, ramp_down=setting)


def fit_pulse(channel: Channel, pulse: Pulse, *, loose: bool) -> Output:
    """The one output that makes the chip repeat this pulse."""
    if not channel.blink_on_ms:
        raise Unfit("this channel has no blink timer")
    on = nearest(channel.blink_on_ms, pulse.on)
    off = nearest(channel.blink_off_ms, pulse.off)
    if not _is_close(pulse.on, on) or not _is_close(pulse.off, off):
        raise Unfit(
            f"{pulse.on} ms on and {pulse.off} ms off is not within 3% of the chip's nearest "
            f"blink, {on} ms on and {off} ms off"
        )
    if not pulse.level:  # a colour that has no part in the mix
        return Output(0)

    ramps_one_edge = bool(pulse.rise) != bool(pulse.fall)
    if channel.has_one_ramp_switch and ramps_one_edge:
        raise Unfit("this chip cannot ramp one edge of a blink and not the other")
    up = _fit_edge(channel, pulse.level, pulse.rise, phase_ms=on, loose=loose)
    down = _fit_edge(channel, pulse.level, pulse.fall, phase_ms=off, loose=loose)
    if channel.has_one_ramp_switch and not (up and down):  # one was too quick for its timer
        up = down = 0
    return Output(pulse.level, ramp_up=up, ramp_down=down, blink=(on, off))


def _fit_edge(channel: Channel, distance: int, ms: int, *, phase_ms: int, loose: bool) -> int:
    """The ramp setting for a blink's rise or fall, which has to end before the next edge."""
    if ms:
        setting = fit_ramp(channel, distance, ms, loose=loose)
    else:
        setting = channel.ramps_ms[0]
    if ramp_time(channel, setting, distance) > phase_ms:
        raise Unfit(f"the chip's ramp would not end within its blink phase of {phase_ms} ms")
    return setting


def _is_close(wanted: float, offered: int) -> bool:
    return abs(wanted - offered) <= TOLERANCE * offered
