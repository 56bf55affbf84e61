"""Fits a waveform to a chip's blink and ramp timers."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ledd.chips.contract import Channel, Output
from ledd.policy.effects import Segment, Waveform

TOLERANCE = 0.03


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
    names = {(0, wave.peak): "R", (wave.peak, wave.peak): "L", (wave.peak, 0): "F", (0, 0): "D"}
    kinds = "".join(names.get(segment[:2], "?") for segment in wave.segments)
    turns = (kinds[i:] + kinds[:i] for i in range(len(kinds)) if kinds[i - 1] in "FD")
    if not wave.peak or not any(re.fullmatch("(RL*|L+)(FD*|D+)", turn) for turn in turns):
        return None
    parts = list(zip(kinds, wave.segments, strict=True))
    on = sum(segment.ms for kind, segment in parts if kind in "RL")
    spans = {kind: segment.span for kind, segment in parts}
    return Pulse(wave.peak, on, wave.period - on, spans.get("R", 0), spans.get("F", 0))


def nearest(offered: Sequence[int], wanted: float) -> int:
    wanted = min(max(wanted, offered[0]), offered[-1])
    if int(wanted) in offered:  # a range of all values is too long to search
        return int(wanted)
    return min(offered, key=lambda each: abs(each - wanted))


def ramp_time(channel: Channel, full_scale_ms: int, steps: int) -> float:
    return full_scale_ms * steps / channel.levels


def fit_ramp(channel: Channel, steps: int, ms: int, loose: bool) -> int:
    """The full-scale setting that moves this many levels in this time, or if loose, within it."""
    offered = [each for each in channel.ramps_ms if each]
    if not offered:
        raise Unfit("this channel has no ramp timer")
    wanted = ms * channel.levels / steps
    if loose:
        return max([channel.ramps_ms[0], *(r for r in offered if r * (1 - TOLERANCE) <= wanted)])
    best = nearest(offered, wanted)
    if not _close(wanted, best):
        time = ramp_time(channel, best, steps)
        raise Unfit(f"a ramp over {steps} levels in {ms} ms is not within 3% of {time:.0f} ms")
    return best


def fit_segment(channel: Channel, segment: Segment, level: int, target: int, loose: bool) -> Output:
    """The one output that makes the chip ramp from `level` to `target` as the segment does."""
    if level == target:
        return Output(target)
    setting = fit_ramp(channel, abs(target - level), segment.span, loose)
    if 2 * ramp_time(channel, setting, abs(target - level)) < segment.span:
        raise Unfit("the chip's nearest ramp would take less than half the time")
    return Output(target, setting, None) if target > level else Output(target, None, setting)


def fit_pulse(channel: Channel, pulse: Pulse, loose: bool) -> Output:
    if not channel.blink_on_ms:
        raise Unfit("this channel has no blink timer")
    on, off = nearest(channel.blink_on_ms, pulse.on), nearest(channel.blink_off_ms, pulse.off)
    if not _close(pulse.on, on) or not _close(pulse.off, off):
        raise Unfit(
            f"{pulse.on} ms on and {pulse.off} ms off is not within 3% of the chip's nearest "
            f"blink, {on} ms on and {off} ms off"
        )
    if not pulse.level:
        return Output(0)
    if channel.has_one_ramp_switch and bool(pulse.rise) != bool(pulse.fall):
        raise Unfit("this chip cannot ramp one edge of a blink and not the other")
    ramps = []
    for ms, phase in ((pulse.rise, on), (pulse.fall, off)):
        setting = fit_ramp(channel, pulse.level, ms, loose) if ms else channel.ramps_ms[0]
        if ramp_time(channel, setting, pulse.level) > phase:
            raise Unfit(f"the chip's ramp would not end within its blink phase of {phase} ms")
        ramps.append(setting)
    if channel.has_one_ramp_switch and not all(ramps):  # one was too quick for its timer
        ramps = [0, 0]
    return Output(pulse.level, ramps[0], ramps[1], (on, off))


def _close(wanted: float, offered: int) -> bool:
    return abs(wanted - offered) <= TOLERANCE * offered
