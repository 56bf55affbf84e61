"""The check behind `hw_pattern`: the chip runs it alone, or the user hears what it could run."""

from ledd.chips.contract import Channel
from ledd.errors import Refused
from ledd.planner.fit import Pulse, Unfit, as_pulse, fit_ramp, nearest, ramp_time
from ledd.planner.plan import PlannerLed, blink_outputs, plan
from ledd.policy import pattern
from ledd.policy.effects import Waveform

# A pattern's times are whole milliseconds, and rounding a shorter ramp could put it more
# than 3% off, so that the suggestion would itself be refused.
_SHORTEST_SUGGESTED_MS = 20


def require_chip(wave: Waveform, led: PlannerLed) -> None:
    """Raise Refused, with the nearest thing that would work, unless the chip can run this alone."""
    reason = why_not_offloaded(wave, led)
    if reason:
        raise Refused(f"{reason}; {_suggestion(wave, led)}")


def why_not_offloaded(wave: Waveform, led: PlannerLed) -> str | None:
    """Why the chip cannot run this alone, as a single fade or an endless pulse. None if it can."""
    ramps = [segment for segment in wave.segments if segment.level != segment.target]
    has_one_ramp_and_ends = wave.end is not None and len(ramps) == 1
    may_offload = led.offload or wave.direct
    try:
        if has_one_ramp_and_ends and may_offload:
            at_start = led.steady(wave.segments[0].level, sharp=True)
            if plan(wave, led, wave.start, at_start).offloaded:
                return None
            # A plan gives no reason. If the ramp's time is at fault, this raises with one.
            ramp = ramps[0]
            distance = _distance(led, ramp.level, ramp.target)
            fit_ramp(led.channel, distance, ramp.span, loose=wave.loose)
        blink_outputs(wave, led)
    except Unfit as reason:
        return str(reason)
    return None


def _distance(led: PlannerLed, level: int, target: int) -> int:
    """How many of the chip's levels the brightest colour moves. At least 1, as it is a divisor."""
    start = max(led.levels(level))
    end = max(led.levels(target))
    return max(abs(end - start), 1)


def _suggestion(wave: Waveform, led: PlannerLed) -> str:
    """What to write instead of a waveform that does not fit."""
    first = wave.segments[0]
    begins_with_ramp = first.level != first.target
    is_fade = wave.end is not None and len(wave.segments) <= 2 and begins_with_ramp
    has_blink_timer = bool(led.channel.blink_on_ms)
    has_ramp_timer = led.channel.ramps_ms[-1] > 0
    peak = max(wave.peak, 1)

    if has_blink_timer and not is_fade:
        half = wave.period // 2
        pulse = as_pulse(wave) or Pulse(peak, on=half, off=half)
        return f'the nearest it can do is "{_nearest_pulse(pulse, led)}" with repeat -1'
    if has_ramp_timer:
        level = first.level if begins_with_ramp else 0
        target = first.target if begins_with_ramp else peak
        ms = _nearest_ramp(led.channel, _distance(led, level, target), first.span)
        return f'the nearest it can do is the fade "{level} {ms} {target} 0" with repeat 1'
    return "write it to pattern instead"


def _nearest_pulse(pulse: Pulse, led: PlannerLed) -> str:
    """The nearest pulse that the chip can repeat, as a pattern's text."""
    channel = led.channel
    on = nearest(channel.blink_on_ms, pulse.on)
    off = nearest(channel.blink_off_ms, pulse.off)

    distance = _distance(led, 0, pulse.level)
    rise = _nearest_ramp(channel, distance, pulse.rise, limit_ms=on) if pulse.rise else 0
    fall = _nearest_ramp(channel, distance, pulse.fall, limit_ms=off) if pulse.fall else 0
    if channel.has_one_ramp_switch and not (rise and fall):
        rise = fall = 0
    return pattern.show(((0, rise), (pulse.level, on - rise), (pulse.level, fall), (0, off - fall)))


def _nearest_ramp(channel: Channel, distance: int, ms: int, limit_ms: float = float("inf")) -> int:
    """The nearest time that the chip can take over this many levels, or 0 if none is usable."""
    times = [round(ramp_time(channel, setting, distance)) for setting in channel.ramps_ms]
    usable = [time for time in times if _SHORTEST_SUGGESTED_MS <= time <= limit_ms]
    return nearest(usable, ms) if usable else 0
