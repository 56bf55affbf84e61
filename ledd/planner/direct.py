"""The check behind `hw_pattern`: the chip runs it alone, or the user hears what it could run."""

from ledd.chips.contract import Channel
from ledd.errors import Refused
from ledd.planner.fit import Pulse, Unfit, as_pulse, fit_ramp, nearest, ramp_time
from ledd.planner.plan import PlannerLed, blink_outputs, plan
from ledd.policy import pattern
from ledd.policy.effects import Waveform


def why_not_offloaded(wave: Waveform, lamp: PlannerLed) -> str | None:
    ramps = [segment for segment in wave.segments if segment.level != segment.target]
    try:
        if wave.end is not None and len(ramps) == 1 and (lamp.offload or wave.direct):
            there = lamp.steady(wave.segments[0].level, sharp=True)
            if plan(wave, lamp, wave.start, there).offloaded:
                return None
            fit_ramp(lamp.channel, _steps(lamp, *ramps[0][:2]), ramps[0].span, wave.loose)
        blink_outputs(wave, lamp)
    except Unfit as reason:
        return str(reason)
    return None


def require_chip(wave: Waveform, lamp: PlannerLed) -> None:
    if reason := why_not_offloaded(wave, lamp):
        raise Refused(f"{reason}; {_nearest(wave, lamp)}")


def _steps(lamp: PlannerLed, level: int, target: int) -> int:
    return abs(max(lamp.levels(target)) - max(lamp.levels(level))) or 1


def _nearest(wave: Waveform, lamp: PlannerLed) -> str:
    channel, first = lamp.channel, wave.segments[0]
    is_fade = wave.end is not None and len(wave.segments) <= 2 and first.level != first.target
    if channel.blink_on_ms and not is_fade:
        pulse = as_pulse(wave) or Pulse(wave.peak or 1, wave.period // 2, wave.period // 2)
        return f'the nearest it can do is "{_nearest_pulse(pulse, lamp)}" with repeat -1'
    if channel.ramps_ms[-1]:
        level, target = first[:2] if first.level != first.target else (0, wave.peak or 1)
        ms = _nearest_ramp(channel, _steps(lamp, level, target), first.span)
        return f'the nearest it can do is the fade "{level} {ms} {target} 0" with repeat 1'
    return "write it to pattern instead"


def _nearest_pulse(pulse: Pulse, lamp: PlannerLed) -> str:
    channel, steps = lamp.channel, _steps(lamp, 0, pulse.level)
    on, off = nearest(channel.blink_on_ms, pulse.on), nearest(channel.blink_off_ms, pulse.off)
    rise = _nearest_ramp(channel, steps, pulse.rise, on) if pulse.rise else 0
    fall = _nearest_ramp(channel, steps, pulse.fall, off) if pulse.fall else 0
    if channel.has_one_ramp_switch and not (rise and fall):
        rise = fall = 0
    return pattern.show(((0, rise), (pulse.level, on - rise), (pulse.level, fall), (0, off - fall)))


def _nearest_ramp(channel: Channel, steps: int, ms: int, limit: float = float("inf")) -> int:
    times = [round(ramp_time(channel, each, steps)) for each in channel.ramps_ms]
    usable = [time for time in times if 20 <= time <= limit]  # shorter ones round off by over 3%
    return nearest(usable, ms) if usable else 0
