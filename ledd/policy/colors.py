"""Colours as people write them: a name such as orange, or #RRGGBB."""

import re
from collections.abc import Sequence

from ledd.errors import Refused
from ledd.policy.values import percent_of, rescale
from ledd.text import quote, suggest

KEYS = ("color", "colour")  # commands and rules take these as if they were files
_RGB = ("red", "green", "blue")
_MIXES = {  # percent of each channel's levels
    "yellow": {"red": 100, "green": 100},
    "orange": {"red": 100, "green": 50},
    "cyan": {"green": 100, "blue": 100},
    "magenta": {"red": 100, "blue": 100},
    "purple": {"red": 50, "blue": 100},
    "white": {"red": 100, "green": 100, "blue": 100},
}
NAMES = ("red", "green", "blue", "amber", *_MIXES)


def named_colors(colors: Sequence[str], top: int) -> dict[str, tuple[int, ...]]:
    """The intensities for each name that an LED with channels of these colours can show.

    >>> named_colors(["red", "green"], 32)["orange"]
    (32, 16)
    """
    mixes = {name: mix for name, mix in _MIXES.items() if mix.keys() <= set(colors)}
    mixes.update({name: {name: 100} for name in colors})
    return {
        name: tuple(percent_of(top, mix.get(color, 0)) for color in colors)
        for name, mix in mixes.items()
    }


def mix_of(color: str, colors: Sequence[str], top: int) -> tuple[int, ...]:
    """The intensities that show this colour on channels of these colours. Raises Refused.

    >>> mix_of("#0080ff", ["green", "red", "blue", "white"], 32)
    (16, 0, 32, 0)
    """
    if not colors:
        raise Refused("this LED has no colours")
    if color.startswith("#"):
        return _from_hex(color, colors, top)
    mixes = named_colors(colors, top)
    if color.lower() in mixes:
        return mixes[color.lower()]
    is_bare_hex = re.fullmatch(r"(0x)?[0-9a-f]{6}", color.lower())
    advice = f"write #{color[-6:]}" if is_bare_hex else suggest(color, mixes)
    raise Refused(f"this LED cannot show {quote(color)}: {advice}")


def as_multi_intensity(color: str, colors: Sequence[str], top: int) -> str:
    """What to write to `multi_intensity` for a colour, or for intensities. Raises Refused."""
    is_intensities = len(color.split()) == len(colors) and color[:1].isdecimal()
    if is_intensities:
        return color
    return " ".join(map(str, mix_of(color.strip(), colors, top)))


def _from_hex(color: str, colors: Sequence[str], top: int) -> tuple[int, ...]:
    if not re.fullmatch(r"#[0-9a-fA-F]{6}", color):
        raise Refused("write two hexadecimal digits each for red, green and blue, as in #0080ff")
    parts = dict(zip(_RGB, bytes.fromhex(color[1:]), strict=True))
    lacking = [name for name, part in parts.items() if part and name not in colors]
    if lacking:
        names = ", ".join(named_colors(colors, top))
        raise Refused(f"this LED has no {' or '.join(lacking)} for {color}: use one of {names}")
    return tuple(rescale(parts.get(name, 0), top, 255) for name in colors)
