"""Turns an effect into what each channel does now, and when that next changes.

- A pulse that repeats for ever goes to the blink and ramp timers if they can make it.
- Otherwise each ramp that the ramp timer can make costs one write, and the rest is sampled.
- A fade takes each string from where it really is to its own share of the target.
- Every level follows from the waveform's start and the time, so nothing drifts, and a step that
  was missed is skipped.

An effect's levels are on the user's scale, and an output's are on the chip's. A string is what one
channel of an LED drives. `previous` is always the outputs that the LED has until this plan.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ledd.chips.contract import Channel, Output
from ledd.planner.fit import TOLERANCE, Unfit, as_pulse, fit_pulse, fit_segment
from ledd.policy.effects import SAMPLE_MS, Effect, Fade, Segment, Steady, Waveform, ramp
from ledd.policy.values import rescale

Outputs = tuple[Output, ...]

# These bound the work of one wake-up.
_LOOK_AHEAD = 64  # steps that change nothing, and are slept through
_BATCH = 32  # plans made in advance
_MOST_PULSE_SEGMENTS = 8  # a pulse needs four, and a pattern may have a thousand

# The chip starts a ramp from its beginning, so it would end as late as it was handed over.
# This allows for the one sample that a jump to the ramp's first level takes, and one more.
_LATEST_RAMP_START_MS = 2 * SAMPLE_MS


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
    offload: bool  # the config lets the chip's timers run its effects
    percent: int = 100  # what night mode leaves of each level
    origin: Origin | None = None  # while it fades

    def shares(self, level: int) -> list[int]:
        """Each channel's part of a level, on the user's scale."""
        if not self.intensity:
            return [level]
        return [level * part // self.top for part in self.intensity]

    def levels(self, level: int) -> list[int]:
        """Each channel's part of a level, on the chip's scale and after night mode."""
        shares = self.shares(level)
        by_day = shares
        if self.chip_top != self.top:
            by_day = [rescale(share, self.chip_top, self.top) for share in shares]
        if self.percent == 100:
            return by_day
        dimmed = rescale(max(shares), self.chip_top * self.percent, 100 * self.top)
        return _dim_mix(self.intensity, by_day, dimmed) if self.intensity else [dimmed]

    def dimmed_shares(self, level: int) -> list[int]:
        """Each channel's part of a level, on the user's scale and after night mode."""
        shares = self.shares(level)
        if self.percent == 100 or not self.intensity:
            return [rescale(share, self.percent, 100) for share in shares]
        # The mix's floor is in the chip's levels, so the answer has to come back from those.
        scaled = [rescale(each, self.top, self.chip_top) for each in self.levels(level)]
        return list(map(min, scaled, shares))

    def steady(self, level: int, sharp: bool) -> Outputs:
        """Outputs that go to a level and stay: at once if `sharp`, or at the user's ramp times."""
        if sharp:
            up = down = self.channel.ramps_ms[0]
        else:
            up = self.ramp_up
            down = self.ramp_down
        return tuple([Output(each, up, down) for each in self.levels(level)])


def _dim_mix(intensity: Sequence[int], by_day: Sequence[int], dimmed: int) -> list[int]:
    """Each colour's level at night. `dimmed` is what the strongest would have if it were alone.

    With a floor of one level for each colour, every dim mix would end as white or yellow. So the
    mix has one floor: it is dimmed no further than leaves its weakest colour a whole level. The
    price is that a pale colour stays brighter at night than a pure one.

    >>> _dim_mix((255, 40, 40), by_day=(13, 2, 2), dimmed=1)
    [7, 1, 1]
    >>> _dim_mix((255, 8, 0), by_day=(32, 1, 0), dimmed=3)
    [3, 0, 0]
    """
    if not dimmed:
        return [0] * len(intensity)
    strongest = max(intensity)
    lit = [part for part, level in zip(intensity, by_day, strict=True) if level]
    # A mere trace of a colour may go dark, or a red with a hint of green could not be dimmed.
    weakest = min(part for part in lit if part * 8 >= strongest)
    floor = -(-strongest // weakest)  # their ratio, rounded up
    strongest_level = min(max(dimmed, floor), max(by_day))

    levels = []
    for part, day_level in zip(intensity, by_day, strict=True):
        # Each follows the strongest as it was rounded, or 2.4 and 1.6 would both come out as 2.
        level = (2 * strongest_level * part + strongest) // (2 * strongest)  # the nearest
        if part >= weakest:  # a mix that is below its floor by day keeps the colours that it had
            level = max(level, 1)
        levels.append(min(level, day_level))
    return levels


class Plan(NamedTuple):
    outputs: Outputs
    deadline: int | None = None  # when to plan again
    offloaded: bool = False  # the chip runs all that is left of the effect


def plan(effect: Effect, led: PlannerLed, now: int, previous: Outputs) -> Plan:
    """What the LED's channels do from now on to show this effect."""
    if isinstance(effect, Steady):
        return Plan(led.steady(effect.level, sharp=effect.sharp))

    fades_from_lit = led.origin is not None and any(led.origin.most)
    if fades_from_lit:  # even at 0%, what is lit has to fade out
        return _played(effect, led, now, previous)
    if not led.percent:
        return Plan(led.steady(0, sharp=False))

    if effect.end is None:
        never_changes = led.levels(effect.lowest) == led.levels(effect.peak)
        if never_changes:
            return Plan(led.steady(effect.peak, sharp=False))
        try:
            return Plan(blink_outputs(effect, led), offloaded=True)
        except Unfit:
            pass
    return _played(effect, led, now, previous)


def following(wave: Waveform, led: PlannerLed, first: Plan) -> list[Plan]:
    """The plans after `first`, last first, if each is on time. They are cheaper made together."""
    plans = []
    latest = first
    for _ in range(_BATCH):
        if not latest.deadline or wave.is_over(latest.deadline):
            break
        latest = _played(wave, led, latest.deadline, latest.outputs)
        plans.append(latest)
    plans.reverse()
    return plans


def blink_outputs(wave: Waveform, led: PlannerLed) -> Outputs:
    """The outputs with which the chip repeats the waveform alone. Raises Unfit."""
    if not led.offload and not wave.direct:
        raise Unfit("the config turns offloading off")
    if wave.in_software:
        raise Unfit("its event's LEDs have no one timer that would keep them in step")
    if wave.end is not None:
        raise Unfit("the chip cannot count repeats")
    pulse = as_pulse(wave) if len(wave.segments) <= _MOST_PULSE_SEGMENTS else None
    if pulse is None:
        raise Unfit("the chip can only repeat one pulse, from dark to one level and back")

    # What the chip runs by day it runs by night, with the nearest ramps, and it runs nothing else.
    is_dimmed = led.percent < 100
    if is_dimmed:
        blink_outputs(wave, led._replace(percent=100))  # raises if it does not fit by day
    return tuple(
        fit_pulse(led.channel, pulse._replace(level=level), loose=wave.loose or is_dimmed)
        for level in led.levels(pulse.level)
    )


def _played(wave: Waveform, led: PlannerLed, now: int, previous: Outputs) -> Plan:
    """The plan for a waveform that the daemon plays step by step, with no blink timer."""
    outputs, deadline = _step(wave, led, now, previous)
    for _ in range(_LOOK_AHEAD):  # sleep through steps that change nothing
        if deadline is None:
            break
        ahead, later = _step(wave, led, deadline, outputs)
        if ahead != outputs:
            break
        deadline = later

    is_last_step = wave.end is not None and now < wave.end <= (deadline or wave.end)
    if is_last_step and _is_chip_ramping(outputs):
        return Plan(outputs, wave.end, offloaded=True)
    return Plan(outputs, deadline)


def _is_chip_ramping(outputs: Outputs) -> bool:
    """Only a ramp that was handed to the chip leaves one of the two ramp times unset."""
    return any(output.ramp_up is None or output.ramp_down is None for output in outputs)


def _step(
    wave: Waveform, led: PlannerLed, now: int, previous: Outputs
) -> tuple[Outputs, int | None]:
    """The outputs at this moment, and when they next may change."""
    if wave.end is not None and now >= wave.end:
        return _after_end(wave, wave.end, led, now, previous)
    if isinstance(wave, Fade) and led.origin:
        return _fade_step(wave, led, led.origin, now)

    segment, began = wave.segment_at(now)
    elapsed = now - began
    level, until = segment.sample(elapsed)
    if segment.level == segment.target:
        return _stay_at(led, level, previous), began + until

    ramped = _chip_ramp(wave, segment, led)
    if ramped:
        is_under_way = previous == ramped
        is_on_time = elapsed < _LATEST_RAMP_START_MS
        if is_under_way or (is_on_time and _shows(previous, led.levels(segment.level))):
            return ramped, began + segment.ms
        if elapsed < SAMPLE_MS:  # jump to where the ramp begins, and hand it over a sample later
            until = min(until, SAMPLE_MS)
    return led.steady(level, sharp=True), began + until


def _chip_ramp(wave: Waveform, segment: Segment, led: PlannerLed) -> Outputs | None:
    """The outputs with which the chip makes this ramp from its first level, if it can and may."""
    if not led.offload and not wave.direct:
        return None
    ends = zip(led.levels(segment.level), led.levels(segment.target), strict=True)
    try:
        return tuple(
            fit_segment(led.channel, segment, start, target, loose=wave.loose)
            for start, target in ends
        )
    except Unfit:
        return None


def _fade_step(fade: Fade, led: PlannerLed, origin: Origin, now: int) -> tuple[Outputs, int]:
    """As `_step`, for a fade in which each string starts from its own level."""
    ms = fade.end - origin.at
    targets = led.levels(fade.final)
    if not led.intensity:  # the one level stands for all of its strings
        targets *= len(origin.least)

    if led.offload:
        try:
            return _chip_fade(led.channel, origin, targets, ms), fade.end
        except Unfit:
            pass

    ramps = [ramp(least, target, ms) for least, target in zip(origin.least, targets, strict=True)]
    samples = [each.sample(now - origin.at) for each in ramps]
    fastest = led.channel.ramps_ms[0]
    outputs = [Output(level, fastest, fastest) for level, _ in samples]
    next_change = origin.at + min(until for _, until in samples)
    return tuple(outputs), min(next_change, fade.end)


def _chip_fade(channel: Channel, origin: Origin, targets: list[int], ms: int) -> Outputs:
    """The outputs with which the chip takes each string to its target in time. Raises Unfit."""
    outputs = []
    for least, most, target in zip(origin.least, origin.most, targets, strict=True):
        # The chip ramps from wherever it is, so a start that is too high only shortens the fade.
        start = most if most > target else least
        outputs.append(fit_segment(channel, ramp(start, target, ms), start, target, loose=True))
    return tuple(outputs)


def _after_end(
    wave: Waveform, end: int, led: PlannerLed, now: int, previous: Outputs
) -> tuple[Outputs, int | None]:
    """As `_step`, for a waveform that is over.

    The user's ramp times come back, but not before the last edge or ramp is complete.
    """
    if wave.loose:
        return _stay_at(led, wave.final, previous), None

    # A ramp on the chip may run 3% over, and even a sharp edge takes the chip's fastest ramp.
    last_ramps_ms = [each.span for each in wave.segments[-2:] if each.level != each.target]
    overrun_ms = int(max(last_ramps_ms, default=0) * TOLERANCE)
    settled_at = end + led.channel.ramps_ms[0] + overrun_ms
    if now < settled_at:
        return _stay_at(led, wave.final, previous), settled_at
    return led.steady(wave.final, sharp=False), None


def _stay_at(led: PlannerLed, level: int, previous: Outputs) -> Outputs:
    """Outputs for this level. Those that already lead there are kept, which spares a write."""
    if _shows(previous, led.levels(level)):
        return previous
    return led.steady(level, sharp=True)


def _shows(outputs: Outputs, levels: list[int]) -> bool:
    """Whether the outputs have these levels, and none of them blinks."""
    if len(levels) == 1 and outputs:  # it stands for all of an LED's strings
        levels = levels * len(outputs)
    return [output.level for output in outputs if not output.blink] == levels
