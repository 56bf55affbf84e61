"""Levels as a command gives them: 12, 50%, +10, -10%, 5%+ or 5%-."""

import math
import re

from ledd.policy.values import percent_of

_AMOUNT = r"[0-9]{1,10}|[0-9]{1,6}(?:\.[0-9]{1,6})?%"
_SIGNED = re.compile(rf"([-+]?)({_AMOUNT})|({_AMOUNT})([-+])")


def parse(value: str) -> tuple[str, str] | None:
    """The sign and the amount, or None for what the file itself understands."""
    match = _SIGNED.fullmatch(value.strip())
    if not match or not (match[1] or match[4] or match[0].endswith("%")):
        return None
    return match[1] or match[4] or "", match[2] or match[3]


def level_after(sign: str, amount: str, level: int, top: int, floor: int) -> int:
    level, size, longer_from = min(level, top), 0, top
    if not amount.endswith("%"):
        size = int(amount)
    elif percent := float(amount[:-1]):
        # Where rounding leaves a full run of steps short, the last few are one longer.
        size, count = percent_of(top, percent), math.ceil(100 / percent)
        longer_from = (count - (top - count * size)) * size
    if sign == "-":
        return max(min(floor, level), level - size - (level > longer_from + size))
    return min(top, level + size + (level >= longer_from) if sign else size)
