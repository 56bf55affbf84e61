"""What the values of each file look like, for telling apart those that ran together."""

import re
from functools import cache

from ledd.errors import Refused
from ledd.policy import pattern, steps
from ledd.policy.triggers import MULTILINE_FILES, TRIGGERS, netdev
from ledd.tree.folder import Form

_NUMBER = re.compile(rb"0|[1-9][0-9]{0,9}").fullmatch
_LONGEST_PATTERN = 3840  # leaves a page of room for the text too, unless that is long
_LONGEST_STEP = 128  # chosen: a cycle of some thirty levels


def _words(*words: str, dark: str = "") -> Form:
    known = {word.encode() for word in words}
    return Form(max(map(len, known)) + 1, lambda value: value.lower() in known, dark.encode())


def _matching(longest: int, expression: bytes) -> Form:
    return Form(longest, re.compile(expression).fullmatch)


def _is_step(value: bytes) -> bool:
    try:
        step = steps.parse(value.decode("ascii", "replace"))
    except Refused:
        return False
    return value == value.strip() and not (step.action == "to" and re.match(rb"0[0-9]", value))


def _is_relative_step(value: bytes) -> bool:
    return _is_step(value) and steps.parse(value.decode()).is_relative


_BIT, _LIT = _matching(1, rb"[01]"), Form(1, (b"0", b"1").__contains__, b"0")
_HOLDER = _matching(256, rb"((name=[^\s=]+|pid=[0-9]+|for=[0-9]+)( +|$))+")
_BY_NAME = {
    "trigger": _words(*TRIGGERS, "default", dark="none"),
    "step": Form(_LONGEST_STEP, _is_step, b"0", adds_up=True, may_repeat=_is_relative_step),
    "bl_power": Form(1, re.compile(rb"[0-4]").fullmatch, b"4"),
    "fault": _words("none", "0"),
    "repeat": _matching(10, rb"-1|[1-9][0-9]*"),
    "device_name": _matching(255, rb"[!-~]{1,15}|/dev/[!-~]{1,250}"),
    "keypress": _matching(40, rb"\w+"),
    "simulator": _matching(64, rb"[ -~]+"),
    "amplifier_gain_db": _words(*map(str, range(-3, 25, 3))),
    **dict.fromkeys(("hold", "release"), _HOLDER),
    **dict.fromkeys(("active", "activate", "flash_strobe"), _LIT),
    **dict.fromkeys(("invert", "state", "shot", "suspended", "reload"), _BIT),
    **dict.fromkeys(netdev.MODES, _BIT),
}
_SWITCH, _ANY_NUMBER = _words("enabled", "disabled", "0", "1"), Form(10, _NUMBER)


@cache
def level_form(top: int) -> Form:
    """Programs write 255 for full whatever the scale, so three digits are never too many."""
    return Form(max(3, len(str(top))), lambda value: _NUMBER(value) and int(value) <= top, b"0")


@cache
def form_of(name: str, top: int = 0, colors: int = 0) -> Form:
    if name in ("brightness", "idle_brightness"):
        return level_form(top)
    if name in MULTILINE_FILES:
        return Form(_LONGEST_PATTERN, lambda value: _is_pattern(value, top), spans_lines=True)
    if name == "multi_intensity":
        level = level_form(top)
        return Form(
            colors * (level.longest + 2),
            lambda value: len(value.split()) == colors and all(map(level.is_usual, value.split())),
        )
    return _BY_NAME.get(name) or (_SWITCH if name.endswith("_state") else _ANY_NUMBER)


def _is_pattern(value: bytes, top: int) -> bool:
    try:
        return 2 * len(pattern.parse(value + b"\n", top)) == len(value.split()) > 0
    except Refused:
        return False
