"""What the values of each file look like, for telling apart those that ran together.

A form describes the usual values, and refuses nothing: the file's owner does that. A trigger's
files take their forms from the kinds that the trigger declares. The others are listed by name.
"""

import re
from functools import cache, partial

from ledd.errors import Refused
from ledd.policy import pattern, steps
from ledd.policy.triggers import TRIGGER_FILES, TRIGGERS, Kind
from ledd.tree.folder import Form

_is_number = re.compile(rb"0|[1-9][0-9]{0,9}").fullmatch
_LONGEST_PATTERN = 3840  # leaves a page of room for the text too, unless that is long
_LONGEST_STEP = 128  # a cycle of some thirty levels


def _one_of(*words: str, dark: bytes = b"") -> Form:
    known = {word.encode() for word in words}
    longest = max(map(len, known)) + 1
    return Form(longest, lambda value: value.lower() in known, dark=dark)


def _matching(expression: bytes, *, longest: int, dark: bytes = b"") -> Form:
    # It is compiled on first use, since most boards never write to these files.
    return Form(longest, partial(re.fullmatch, expression), dark=dark)


def _is_step(value: bytes) -> bool:
    try:
        step = steps.parse(value.decode("ascii", "replace"))
    except Refused:
        return False
    # `050` is taken for a level, but is more likely to be a `0` and a `50`.
    has_leading_zero = step.action == "to" and re.match(rb"0[0-9]", value)
    return value == value.strip() and not has_leading_zero


def _is_relative_step(value: bytes) -> bool:
    return _is_step(value) and steps.parse(value.decode()).is_relative


def _is_pattern(value: bytes, top: int) -> bool:
    try:
        pairs = pattern.parse(value + b"\n", top)
    except Refused:
        return False
    uses_every_word = 2 * len(pairs) == len(value.split())
    return bool(pairs) and uses_every_word


_NUMBER = Form(10, _is_number)
_BIT = _matching(rb"[01]", longest=1)
_ON_OFF = _matching(rb"[01]", longest=1, dark=b"0")
_SWITCH = _one_of("enabled", "disabled", "0", "1")
_HOLDER = _matching(rb"((name=[^\s=]+|pid=[0-9]+|for=[0-9]+)( +|$))+", longest=256)

# A level and a pattern depend on the LED's range, so `form_of` makes theirs.
_BY_KIND = {
    Kind.NUMBER: _NUMBER,
    Kind.MS: _NUMBER,
    Kind.BIT: _BIT,
    Kind.ON_OFF: _ON_OFF,
    Kind.REPEATS: _matching(rb"-1|[1-9][0-9]*", longest=10),
    Kind.DEVICE: _matching(rb"[!-~]{1,15}|/dev/[!-~]{1,250}", longest=255),
}
_BY_NAME = {
    "trigger": _one_of(*TRIGGERS, "default", dark=b"none"),
    "step": Form(_LONGEST_STEP, _is_step, dark=b"0", adds_up=True, may_repeat=_is_relative_step),
    "flash_strobe": _ON_OFF,
    "bl_power": _matching(rb"[0-4]", longest=1, dark=b"4"),
    "fault": _one_of("none", "0"),
    "simulator": _matching(rb"[ -~]+", longest=64),
    "amplifier_gain_db": _one_of(*map(str, range(-3, 25, 3))),
    "active": _ON_OFF,
    "hold": _HOLDER,
    "release": _HOLDER,
    "keypress": _matching(rb"\w+( ?\+ ?\w+)*", longest=100),
    "rule": _matching(rb"\S.* [01]", longest=131),
    "suspended": _BIT,
    "reload": _BIT,
}


@cache
def level_form(top: int) -> Form:
    """The form of a level from 0 to `top`."""
    # Programs write 255 for full whatever the scale, so three digits are never too many.
    longest = max(3, len(str(top)))
    return Form(longest, lambda value: _is_number(value) and int(value) <= top, dark=b"0")


def _intensity_form(top: int, colors: int) -> Form:
    level = level_form(top)

    def is_usual(value: bytes) -> bool:
        words = value.split()
        return len(words) == colors and all(map(level.is_usual, words))

    return Form(colors * (level.longest + 2), is_usual)


@cache
def form_of(name: str, top: int = 0, colors: int = 0) -> Form:
    """The form of a file. An LED's folder also gives its `max_brightness` and count of colours."""
    kind = TRIGGER_FILES.get(name)
    if name == "brightness" or kind is Kind.LEVEL:
        return level_form(top)
    if kind is Kind.PATTERN:
        return Form(_LONGEST_PATTERN, lambda value: _is_pattern(value, top), spans_lines=True)
    if kind is not None:
        return _BY_KIND[kind]
    if name == "multi_intensity":
        return _intensity_form(top, colors)
    if name.endswith("_state"):  # a chip's switch, such as a regulator's
        return _SWITCH
    return _BY_NAME.get(name, _NUMBER)
