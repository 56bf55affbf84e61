"""What may be written to a `step` file, and which of a command's values are meant for one."""

import re
from typing import Literal, NamedTuple

from ledd.errors import Refused
from ledd.policy import values

FORMS = "+3, -3, +10%, 10%-, 50%, 12, toggle, or cycle and its levels, as in cycle 0 25% 100%"

# The file that a command means when it names none, for each kind of folder.
MAIN_FILES = {
    "leds": "brightness",
    "backlight": "brightness",
    "master": "percent",
    "events": "active",
    "chips": "status",
    "daemon": "mode",
}
KINDS_WITH_STEPS = ("leds", "backlight", "master")

_AMOUNT = re.compile(r"([0-9]+)|([0-9]{1,6}(?:\.[0-9]{1,6})?)%")
# Wider than what is valid, so that a mistyped step is refused with the forms of a step.
# A backlight's `brightness` takes +0x10 as a level, as the kernel's does.
_MEANT_AS_STEP = re.compile(r"^(-|\+(?!0x)|toggle|cycle)|%|[-+]$", re.IGNORECASE)


class Amount(NamedTuple):
    number: float
    is_percent: bool


class Step(NamedTuple):
    action: Literal["up", "down", "to", "toggle", "cycle"]
    amounts: tuple[Amount, ...] = ()  # none for toggle, any number for cycle, and otherwise one

    @property
    def is_relative(self) -> bool:
        return self.action in ("up", "down")


def parse(text: str) -> Step:
    """Read a step, or raise Refused with the forms that work.

    >>> parse("10%-") == parse("-10%")
    True
    """
    match text.lower().split():
        case ["toggle"]:
            return Step("toggle")
        case ["cycle", *entries] if entries:
            return Step("cycle", tuple(map(_amount, entries)))
        case [word] if word.startswith("+"):
            return Step("up", (_amount(word[1:]),))
        case [word] if word.startswith("-"):
            return Step("down", (_amount(word[1:]),))
        case [word] if word.endswith("+"):
            return Step("up", (_amount(word[:-1]),))
        case [word] if word.endswith("-"):
            return Step("down", (_amount(word[:-1]),))
        case [word]:
            return Step("to", (_amount(word),))
    raise Refused(f"write {FORMS}")


def file_for(kind: str, file: str | None, value: str) -> str:
    """The file that `ledd set NAME [FILE] VALUE` writes, in a folder of this kind.

    >>> file_for("leds", None, "12"), file_for("leds", "brightness", "+10%")
    ('brightness', 'step')
    """
    main_file = MAIN_FILES[kind]
    if file is not None and file != main_file:
        return file
    if kind in KINDS_WITH_STEPS and _MEANT_AS_STEP.search(value.strip()):
        return "step"
    return main_file


def _amount(word: str) -> Amount:
    match = _AMOUNT.fullmatch(word)
    if not match:
        raise Refused(f"write {FORMS}")
    levels, percent = match.groups()
    if levels:
        return Amount(values.number(levels), is_percent=False)
    return Amount(float(percent), is_percent=True)
