"""The colours that have a name."""

from collections.abc import Sequence

from ledd.policy.values import percent_of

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
