"""Where a step leads, on the scale that an LED's user sees.

On the linear curve a percentage is a share of `max_brightness`. On the perceptual one it is CIE
lightness (L*), with light taken to follow the current, or the level where that is not known.

Perceptual steps go between fixed rungs, since adding to a rounded level would drift: for 10% these
are the levels nearest to 0%, 10%, 20% and so on, pushed apart where two would be the same.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from ledd.policy.steps import Amount, Step
from ledd.policy.values import percent_of, rescale


class Ladder(NamedTuple):
    """An LED's scale, as steps need it described."""

    top: int
    levels: int  # of the chip's, how many `top` stands for
    floor: int = 0  # where steps down stop
    is_perceptual: bool = False
    currents_ua: Sequence[int] = ()  # at each of those levels from 1 up, if known

    def level_after(self, step: Step, level: int) -> int:
        """The level that any step but `toggle` leads to from this one."""
        if step.action == "cycle":
            return self._next_in_cycle(step.amounts, level)
        amount = step.amounts[0]
        if step.action == "to":
            return self._level_of(amount)
        if not amount.number:
            return level

        direction = 1 if step.action == "up" else -1
        if amount.is_percent and self.is_perceptual:
            wanted = self._next_rung(amount.number, level, direction)
        else:
            wanted = self._linear_step(amount, level, direction)
        lowest = min(self.floor, level)
        return max(lowest, wanted)

    @property
    def _distinct(self) -> int:
        """How many lit levels both the user and the chip can tell apart."""
        return min(self.top, self.levels)

    def _to_distinct(self, level: int) -> int:
        """Which of those a level on the user's scale comes to, where 0 is dark."""
        return rescale(level, self._distinct, self.top)

    def _from_distinct(self, index: int) -> int:
        return rescale(_clamped(index, self._distinct), self.top, self._distinct)

    def _level_of(self, amount: Amount) -> int:
        if not amount.is_percent:
            return min(int(amount.number), self.top)
        if self.is_perceptual:
            return self._from_distinct(self._at_lightness(amount.number))
        return percent_of(self.top, amount.number)

    def _next_in_cycle(self, amounts: Sequence[Amount], level: int) -> int:
        # On a short scale 25% and 100% may be one level, at which the cycle would stick.
        entries = list(dict.fromkeys(map(self._level_of, amounts)))
        if level == 0:
            return next(filter(None, entries), 0)
        nearest = min(entries, key=lambda entry: abs(entry - level))
        return entries[(entries.index(nearest) + 1) % len(entries)]

    def _linear_step(self, amount: Amount, level: int, direction: int) -> int:
        size = int(amount.number)
        if amount.is_percent:
            size = _linear_size(self.top, amount.number, level, direction)
        wanted = _clamped(level + direction * size, self.top)

        shown = self._to_distinct(level)
        is_unseen = self._to_distinct(wanted) == shown
        # Percentages finer than the chip keep to its levels, so that the way back is the same.
        is_finer_than_chip = amount.is_percent and amount.number * self._distinct < 100
        is_on_chip_level = self._from_distinct(shown) == level
        if is_unseen or (is_finer_than_chip and is_on_chip_level):
            return self._from_distinct(shown + direction)
        return wanted

    def _next_rung(self, percent: float, level: int, direction: int) -> int:
        rungs = self._rungs(max(percent, 0.1))  # which bounds their number
        shown = self._to_distinct(level)
        start = _nearest(rungs, shown)
        if level <= self.floor:  # it stands in for the rung below it, where a step down stopped
            start = bisect_right(rungs, shown) - 1
        return self._from_distinct(rungs[_clamped(start + direction, len(rungs) - 1)])

    def _rungs(self, percent: float) -> Sequence[int]:
        """The distinct levels, from dark to full, that steps of this size go between."""
        count = math.ceil(100 / percent)
        if count >= self._distinct:
            return range(self._distinct + 1)
        rungs = [0]
        for number in range(1, count + 1):
            ideal = self._at_lightness(number * percent)
            lowest = rungs[-1] + 1
            highest = self._distinct - (count - number)  # leaves a level for each rung above
            rungs.append(min(max(ideal, lowest), highest))
        return rungs

    def _at_lightness(self, percent: float) -> int:
        """The nearest distinct level, but never dark for a percentage above 0."""
        share = _luminance(min(percent, 100))
        if not share or not self.currents_ua:
            return percent_of(self._distinct, 100 * share)
        chip_level = _nearest(self.currents_ua, share * self.currents_ua[-1]) + 1
        return rescale(chip_level, self._distinct, self.levels)


def _linear_size(top: int, percent: float, level: int, direction: int) -> int:
    """How many levels a step of this percentage moves, from this level.

    Where rounding would leave a full run of steps short of the top, the last few are one longer.

    >>> [_linear_size(32, 10, level, 1) for level in (0, 21, 24, 28)]
    [3, 3, 4, 4]
    """
    size = percent_of(top, percent)
    count = math.ceil(100 / percent)
    shortfall = top - count * size
    longer_from = (count - shortfall) * size
    is_longer = level >= longer_from if direction > 0 else level > longer_from + size
    return size + 1 if is_longer else size


def _luminance(lightness: float) -> float:
    """The share of full light that has this L*, from 0 to 100, by CIE 1976."""
    if lightness <= 8:
        return lightness / 903.3
    return ((lightness + 16) / 116) ** 3


def _nearest(rising: Sequence[int], value: float) -> int:
    """The index of the item that is nearest to this value."""
    above = min(bisect_left(rising, value), len(rising) - 1)
    below = max(above - 1, 0)
    return below if value - rising[below] < rising[above] - value else above


def _clamped(number: int, highest: int) -> int:
    return max(0, min(number, highest))
