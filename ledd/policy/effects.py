"""What an LED does from now on, said without regard to who will carry it out.

An effect is a `Steady` level or a `Waveform`, which is a row of ramps and holds that repeats. Its
level at any moment follows from the time alone. Levels are on the scale that the LED's user sees.
"""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

FOREVER = -1  # as a count of repeats, as in the kernel
FLOOR_MS = 10  # the shortest step: anything faster would keep the loop and the bus busy
SAMPLE_MS = 50  # a ramp in software moves this often, as in the kernel


class Steady(NamedTuple):
    level: int
    sharp: bool = False  # get there at once, whatever the user's ramp times


class Segment(NamedTuple):
    """Goes from `level` towards `target`, which it would reach after `span`, and lasts `ms`.

    `ms` is less than `span` only for a ramp that is cut short.
    """

    level: int
    target: int
    ms: int
    span: int

    def sample(self, elapsed: int) -> tuple[int, int]:
        """The level this far in, and how far in it next may change."""
        distance = abs(self.target - self.level)
        if not distance:
            return self.level, self.ms
        last_sample_at = elapsed - elapsed % SAMPLE_MS
        moved = last_sample_at * distance // self.span
        # How many samples it takes to have moved one level more, rounded up.
        samples = -(-(moved + 1) * self.span // (SAMPLE_MS * distance))
        level = self.level + (moved if self.target > self.level else -moved)
        return level, min(samples * SAMPLE_MS, self.ms)


def ramp(level: int, target: int, ms: int) -> Segment:
    ms = max(ms, FLOOR_MS)
    return Segment(level, target, ms, ms)


def hold(level: int, ms: int) -> Segment:
    return ramp(level, level, ms)


class Waveform:
    """Segments played `repeat` times from `start`, after which the level is `final`.

    In a `loose` waveform the ramps are there for looks, and may be quicker than stated.
    A `direct` one goes to the chip even where the config turns offloading off, and one
    `in_software` never goes to its blink timer.
    """

    def __init__(
        self,
        segments: Sequence[Segment],
        start: int,
        repeat: int = FOREVER,
        final: int = 0,
        *,
        loose: bool = False,
        direct: bool = False,
        in_software: bool = False,
    ) -> None:
        self.segments = tuple(segments)
        self.start = start
        self.final = final
        self.loose = loose
        self.direct = direct
        self.in_software = in_software
        ends = list(accumulate((segment.ms for segment in segments), initial=0))
        self._offsets = ends[:-1]  # where each segment begins
        self.period = ends[-1]
        self.end = None if repeat == FOREVER else start + repeat * self.period
        levels = [level for segment in segments for level in (segment.level, segment.target)]
        self.lowest = min(levels)
        self.peak = max(levels)

    def is_over(self, now: int) -> bool:
        return self.end is not None and now >= self.end

    def segment_at(self, now: int) -> tuple[Segment, int]:
        """The segment that is playing, and when it began."""
        elapsed = (now - self.start) % self.period
        index = bisect_right(self._offsets, elapsed) - 1
        return self.segments[index], now - elapsed + self._offsets[index]


class Fade(Waveform):
    """Arrives at `target` after `ms`.

    `level` is only where the policy takes the LED to be. Night mode, a colour or a slow ramp may
    have its strings elsewhere, and the planner starts from there.
    """

    end: int

    def __init__(self, level: int, target: int, ms: int, now: int) -> None:
        super().__init__([ramp(level, target, ms)], now, repeat=1, final=target, loose=True)


Effect = Steady | Waveform
DARK = Steady(0)


def level_at(effect: Effect, now: int) -> int:
    """The level at this instant, which is 0 in the dark phase of a blink."""
    if isinstance(effect, Steady):
        return effect.level
    if effect.is_over(now):
        return effect.final
    segment, began = effect.segment_at(now)
    level, _ = segment.sample(now - began)
    return level


def lit_level(effect: Effect, now: int) -> int:
    """The level to report: it does not follow each edge, or every edge would rewrite a file."""
    if isinstance(effect, Steady):
        return effect.level
    return effect.final if effect.is_over(now) else effect.peak


def highest_asked(effect: Effect) -> int:
    """The most that it asks for. A fade asks only for the level at which it ends."""
    if isinstance(effect, Steady):
        return effect.level
    return effect.final if isinstance(effect, Fade) else max(effect.peak, effect.final)


def relit(effect: Effect, level: int) -> Effect:
    """The same in time, but with this level wherever it is lit. It must have no ramps."""
    if isinstance(effect, Steady):
        return Steady(level) if effect.level else effect
    segments = [hold(level if part.level else 0, part.ms) for part in effect.segments]
    repeat = FOREVER if effect.end is None else (effect.end - effect.start) // effect.period
    return Waveform(segments, effect.start, repeat, level if effect.final else 0)


def fade(level: int, target: int, ms: int, now: int) -> Effect:
    """A fade, or just its target if it has no way to go or no time to take."""
    if level == target or not ms:
        return Steady(target)
    return Fade(level, target, ms, now)
