"""The kernel's pattern language: pairs of level and milliseconds.

A pair ramps to the next pair's level, and the last one to the first. A pair followed by its own
level holds it, so `32 100 32 0 0 200 0 0` is a square wave.
"""

import re
from collections.abc import Sequence

from ledd.errors import Refused
from ledd.policy import values
from ledd.policy.effects import FLOOR_MS, SAMPLE_MS, Segment, hold, ramp

Pairs = tuple[tuple[int, int], ...]
MAX_PAIRS = 1024  # as in the kernel

_PAIR = re.compile(r"\s*([0-9]+)\s+([0-9]+)\s*", re.ASCII)


def parse(data: bytes, top: int) -> Pairs:
    """The pairs, or none for text that only erases the pattern."""
    text = values.raw_text(data)
    pairs = []
    position = 0
    while match := _PAIR.match(text, position):
        pairs.append((values.number(match[1]), values.number(match[2])))
        position = match.end()

    rest = text[position:]
    if len(rest) > 1 and rest.strip(values.SPACE):  # the kernel overlooks one last byte
        raise Refused('write pairs of level and milliseconds, such as "0 500 1 500"')
    if len(pairs) == 1 or len(pairs) > MAX_PAIRS:
        raise Refused(f"write 2 to {MAX_PAIRS} pairs of level and milliseconds")
    if any(level > top for level, _ in pairs):
        raise Refused(f"levels go from 0 to {top}")
    if any(ms > values.UINT_MAX for _, ms in pairs):
        raise Refused(f"durations go from 0 to {values.UINT_MAX}")
    return tuple(pairs)


def show(pairs: Pairs) -> str:
    return " ".join(f"{level} {ms}" for level, ms in pairs)


def segments(pairs: Sequence[tuple[int, int]]) -> list[Segment]:
    """One pass of the pattern.

    A pair that takes no time is skipped, unless its level is neither that before it nor that after
    it. The kernel shows such a peak, as 32 in the sawtooth `0 500 32 0`, so it gets a brief hold.
    """
    result: list[Segment] = []
    peak_indexes = []
    for index, (level, ms) in enumerate(pairs):
        level_before, _ = pairs[index - 1]
        level_after, _ = pairs[(index + 1) % len(pairs)]
        if ms:
            result.append(ramp(level, level_after, ms))
        elif level not in (level_before, level_after):
            peak_indexes.append(len(result))
            result.append(hold(level, FLOOR_MS))

    # Keep the period exact, where the ramp into a peak can spare the time.
    for index in peak_indexes:
        before = result[index - 1]
        if before.ms >= 2 * FLOOR_MS:
            result[index - 1] = before._replace(ms=before.ms - FLOOR_MS)

    if not result:  # no pair takes any time
        first_level, _ = pairs[0]
        return [hold(first_level, FLOOR_MS)]
    return result


def final_level(pairs: Pairs) -> int:
    """Where a pattern ends: at the kernel's last sample, which may fall short of a ramp's end."""
    first_level, _ = pairs[0]
    last_level, ms = pairs[-1]
    if ms < SAMPLE_MS:
        return last_level
    level, _ = ramp(last_level, first_level, ms).sample(ms)
    return level
