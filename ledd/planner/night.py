"""Dims the colours of one LED together, so that night mode keeps its hue.

With a floor of one level for each colour, every dim mix would end as white or yellow. So the mix
has one floor: it is dimmed no further than leaves its weakest colour a whole level. The price is
that a pale colour stays brighter at night than a pure one.
"""

from collections.abc import Sequence

# Chosen: a colour over 8 times weaker than the strongest is a trace, which may go dark. Otherwise
# a red with a hint of green could not be dimmed at all.
_TRACE_RATIO = 8


def dim_mix(intensity: Sequence[int], by_day: Sequence[int], dimmed: int) -> list[int]:
    """Each colour's level at night. `dimmed` is what the strongest would have if it were alone.

    >>> dim_mix((255, 40, 40), by_day=(13, 2, 2), dimmed=1)
    [7, 1, 1]
    >>> dim_mix((255, 8, 0), by_day=(32, 1, 0), dimmed=3)
    [3, 0, 0]
    """
    if not dimmed:
        return [0] * len(intensity)
    strongest = max(intensity)
    lit = [part for part, level in zip(intensity, by_day, strict=True) if level]
    weakest = min(part for part in lit if part * _TRACE_RATIO >= strongest)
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
