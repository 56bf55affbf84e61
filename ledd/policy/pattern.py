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
MAX_PAIRS = 1024

_PAIR = re.compile(r"\s*([0-9]+)\s+([0-9]+)\s*", re.ASCII)


def parse(data: bytes, top: int) -> Pairs:
    """The pairs, or none for text that only erases the pattern."""
    text = values.raw_text(data)
    pairs, position = [], 0
    while match := _PAIR.match(text, position):
        pairs.append((values.digits(match[1]) or 0, values.digits(match[2]) or 0))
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
    result: list[Segment] = []
    peaks = []
    for index, (level, ms) in enumerate(pairs):
        target = pairs[(index + 1) % len(pairs)][0]
        if ms:
            result.append(ramp(level, target, ms))
        elif level != target and level != pairs[index - 1][0]:
            peaks.append(len(result))  # takes no time, but the kernel shows it
            result.append(hold(level, FLOOR_MS))
    for index in peaks:  # keep the period exact, where the ramp into the peak can spare the time
        before = result[index - 1]
        if before.ms >= 2 * FLOOR_MS:
            result[index - 1] = before._replace(ms=before.ms - FLOOR_MS)
    return result or [hold(pairs[0][0], FLOOR_MS)]


def final_level(pairs: Pairs) -> int:
    """The kernel's last sample, which may fall short of the end of the last ramp."""
    level, ms = pairs[-1]
    return level if ms < SAMPLE_MS else ramp(level, pairs[0][0], ms).sample(ms)[0]
