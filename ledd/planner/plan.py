"""Turns an effect into what each channel does now, and when that next changes.

- A pulse that repeats for ever goes to the blink and ramp timers if they can make it.
- Otherwise each ramp that the ramp timer can make costs one write, and the rest is sampled.
- A fade takes each string from where it really is to its own share of the target.
- Every level follows from the waveform's start and the time, so nothing drifts, and a step that
  was missed is skipped.
"""

from contextlib import suppress
from typing import NamedTuple

from ledd.chips.contract import Channel, Output
from ledd.planner.fit import TOLERANCE, Unfit, as_pulse, fit_pulse, fit_segment
from ledd.planner.night import dim_mix
from ledd.policy.effects import SAMPLE_MS, Effect, Fade, Steady, Waveform, ramp
from ledd.policy.values import rescale

Outputs = tuple[Output, ...]
_LOOK_AHEAD, _BATCH = 64, 32


class Origin(NamedTuple):
    """Where an LED's strings were when a fade took hold of them, in the chip's levels."""

    at: int
    least: tuple[int, ...]
    most: tuple[int, ...]  # higher only for a string that the chip was blinking


class PlannerLed(NamedTuple):
    """An LED as the planner sees it. A colour LED has an intensity for each of its channels."""

    channel: Channel
    top: int  # as its user sees it
    chip_top: int  # the level of the chip that stands for that
    intensity: tuple[int, ...]
    ramp_up: int
    ramp_down: int
    offload: bool
    percent: int = 100
    origin: Origin | None = None  # while it fades

    def shares(self, level: int) -> list[int]:
        """Each channel's part of a level, on the user's scale."""
        return [level * part // self.top for part in self.intensity] if self.intensity else [level]

    def levels(self, level: int) -> list[int]:
        """Each channel's part of a level, on the chip's scale and after night mode."""
        shares = self.shares(level)
        by_day = shares
        if self.chip_top != self.top:
            by_day = [rescale(share, self.chip_top, self.top) for share in shares]
        if self.percent == 100:
            return by_day
        dimmed = rescale(max(shares), self.chip_top * self.percent, 100 * self.top)
        return dim_mix(self.intensity, by_day, dimmed) if self.intensity else [dimmed]

    def dimmed_shares(self, level: int) -> list[int]:
        """Each channel's part of a level, on the user's scale and after night mode."""
        shares = self.shares(level)
        if self.percent == 100 or not self.intensity:
            return [rescale(share, self.percent, 100) for share in shares]
        # The mix's floor is in the chip's levels, so the answer has to come back from those.
        scaled = [rescale(each, self.top, self.chip_top) for each in self.levels(level)]
        return list(map(min, scaled, shares))

    def steady(self, level: int, sharp: bool) -> Outputs:
        fastest = self.channel.ramps_ms[0]
        up, down = (fastest, fastest) if sharp else (self.ramp_up, self.ramp_down)
        return tuple([Output(each, up, down) for each in self.levels(level)])


class Plan(NamedTuple):
    outputs: Outputs
    deadline: int | None = None
    offloaded: bool = False


def plan(effect: Effect, lamp: PlannerLed, now: int, previous: Outputs) -> Plan:
    if isinstance(effect, Steady):
        return Plan(lamp.steady(effect.level, effect.sharp))
    if lamp.origin and any(lamp.origin.most):  # even at 0%, what is lit has to fade out
        return _played(effect, lamp, now, previous)
    if not lamp.percent:
        return Plan(lamp.steady(0, sharp=False))
    if effect.end is None:
        if lamp.levels(effect.lowest) == lamp.levels(effect.peak):
            return Plan(lamp.steady(effect.peak, sharp=False))
        try:
            return Plan(blink_outputs(effect, lamp), None, True)
        except Unfit:
            pass
    return _played(effect, lamp, now, previous)


def following(wave: Waveform, lamp: PlannerLed, first: Plan) -> list[Plan]:
    """The next plans, last first, if each is on time. They are cheaper to make together."""
    plans = [first]
    while (at := plans[-1].deadline) and len(plans) <= _BATCH and not wave.is_over(at):
        plans.append(_played(wave, lamp, at, plans[-1].outputs))
    return plans[:0:-1]


def _played(effect: Waveform, lamp: PlannerLed, now: int, previous: Outputs) -> Plan:
    outputs, deadline = _step(effect, lamp, now, previous)
    for _ in range(_LOOK_AHEAD):  # sleep through steps that change nothing
        if deadline is None:
            break
        ahead, later = _step(effect, lamp, deadline, outputs)
        if ahead != outputs:
            break
        deadline = later
    is_last = effect.end is not None and now < effect.end <= (deadline or effect.end)
    if is_last and any(None in (output.ramp_up, output.ramp_down) for output in outputs):
        return Plan(outputs, effect.end, True)
    return Plan(outputs, deadline)


def blink_outputs(wave: Waveform, lamp: PlannerLed) -> Outputs:
    """The outputs with which the chip repeats the waveform alone. Raises Unfit."""
    if not lamp.offload and not wave.direct:
        raise Unfit("the config turns offloading off")
    if wave.in_software:
        raise Unfit("its event's LEDs have no one timer that would keep them in step")
    if wave.end is not None:
        raise Unfit("the chip cannot count repeats")
    pulse = as_pulse(wave) if len(wave.segments) <= 8 else None
    if pulse is None:
        raise Unfit("the chip can only repeat one pulse, from dark to one level and back")
    if lamp.percent < 100:  # what the chip runs by day it runs by night, with the nearest ramps
        blink_outputs(wave, lamp._replace(percent=100))
    return tuple(
        fit_pulse(lamp.channel, pulse._replace(level=level), wave.loose or lamp.percent < 100)
        for level in lamp.levels(pulse.level)
    )


def _step(
    wave: Waveform, lamp: PlannerLed, now: int, previous: Outputs
) -> tuple[Outputs, int | None]:
    if wave.end is not None and now >= wave.end:
        return _after_end(wave, wave.end, lamp, now, previous)
    if isinstance(wave, Fade) and lamp.origin:
        return _fade_step(wave, lamp, lamp.origin, now)
    segment, began = wave.segment_at(now)
    level, lasts = segment.sample(now - began)
    if segment.level == segment.target:
        return _hold(lamp, level, previous), began + lasts
    if lamp.offload or wave.direct:
        starts = lamp.levels(segment.level)
        try:
            handed_over = tuple(
                fit_segment(lamp.channel, segment, start, target, wave.loose)
                for start, target in zip(starts, lamp.levels(segment.target), strict=True)
            )
        except Unfit:
            pass
        else:
            on_time = now - began < 2 * SAMPLE_MS
            if previous == handed_over or (on_time and _shows(previous, starts)):
                return handed_over, began + segment.ms
            if now - began < SAMPLE_MS:  # first jump to where the ramp begins
                lasts = min(lasts, SAMPLE_MS)
    return lamp.steady(level, sharp=True), began + lasts


def _fade_step(fade: Fade, lamp: PlannerLed, origin: Origin, now: int) -> tuple[Outputs, int]:
    ms = fade.end - origin.at
    targets = lamp.levels(fade.final)
    if not lamp.intensity:
        targets *= len(origin.least)

    if lamp.offload:
        # The chip ramps from wherever it is, so a start that is too high only shortens the fade.
        ends = zip(origin.least, origin.most, targets, strict=True)
        ways = [ramp(most if most > target else least, target, ms) for least, most, target in ends]
        with suppress(Unfit):
            outputs = [fit_segment(lamp.channel, way, way.level, way.target, True) for way in ways]
            return tuple(outputs), fade.end

    ways = [ramp(least, target, ms) for least, target in zip(origin.least, targets, strict=True)]
    samples = [way.sample(now - origin.at) for way in ways]
    fastest = lamp.channel.ramps_ms[0]
    outputs = [Output(level, fastest, fastest) for level, _ in samples]
    next_change = origin.at + min(lasts for _, lasts in samples)
    return tuple(outputs), min(next_change, fade.end)


def _after_end(
    wave: Waveform, end: int, lamp: PlannerLed, now: int, previous: Outputs
) -> tuple[Outputs, int | None]:
    """The user's ramp times come back, but not before the last edge or ramp is complete."""
    if wave.loose:
        return _hold(lamp, wave.final, previous), None
    last_ramp = max((s.span for s in wave.segments[-2:] if s.level != s.target), default=0)
    settled = end + lamp.channel.ramps_ms[0] + int(last_ramp * TOLERANCE)
    if now < settled:
        return _hold(lamp, wave.final, previous), settled
    return lamp.steady(wave.final, sharp=False), None


def _hold(lamp: PlannerLed, level: int, previous: Outputs) -> Outputs:
    return previous if _shows(previous, lamp.levels(level)) else lamp.steady(level, sharp=True)


def _shows(outputs: Outputs, levels: list[int]) -> bool:
    if len(levels) == 1 and outputs:  # it stands for all of an LED's strings
        levels = levels * len(outputs)
    return [output.level for output in outputs if not output.blink] == levels
