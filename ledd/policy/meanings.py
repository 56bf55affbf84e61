"""What was meant by a word that an LED's file refused, and the writes that would do it."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from ledd.errors import Refused
from ledd.policy import colors
from ledd.policy.events import SHIPPED_PATTERNS
from ledd.policy.led import LedSpec, with_levels
from ledd.policy.triggers import TRIGGERS
from ledd.policy.values import percent_of
from ledd.text import nearest, quote

# Words for what a trigger does. By spelling, "on" is nearest to "none".
TRIGGER_FOR = {
    "on": "default-on",
    "off": "none",
    "cpu": "activity",
    "disk": "disk-activity",
    **dict.fromkeys(("blink", "blinking", "flash"), "timer"),
    **dict.fromkeys(("network", "net", "ethernet", "wifi"), "netdev"),
    **dict.fromkeys(("keyboard", "keys"), "input-events"),
}
_FULL = ("on", "true", "yes", "full", "max")
_DARK = ("off", "false", "no")
# Two letters swapped in a word of four are found, and "bright" is not taken for "white".
SLIP_LIKENESS = 0.75


class Meaning(NamedTuple):
    """One with neither `writes` nor `event` cannot be had on this LED."""

    what: str  # such as "that is a trigger"
    writes: Mapping[str, str] = {}
    event: str = ""


def meaning_of(file: str, text: str, spec: LedSpec, events: Collection[str]) -> Meaning | None:
    """For a text that this file has refused. None if there is nothing to add to the refusal."""
    if file not in ("brightness", "trigger", "multi_intensity"):
        return None
    return _as_spelt(text, spec, events) or _as_misspelt(text, spec, events)


def _as_misspelt(text: str, spec: LedSpec, events: Collection[str]) -> Meaning | None:
    if not text[:1].isalpha():
        return None
    known = [*TRIGGERS, *TRIGGER_FOR, *SHIPPED_PATTERNS, *colors.NAMES, *spec.colors, *events]
    known += [*_FULL, *_DARK, "toggle", "default"]
    word = nearest(text, known, SLIP_LIKENESS)
    meaning = _as_spelt(word, spec, events)
    if meaning is None:
        return None
    sentence = meaning.what[0].upper() + meaning.what[1:]
    return meaning._replace(what=f"did you mean {quote(word)}? {sentence}")


def _as_spelt(text: str, spec: LedSpec, events: Collection[str]) -> Meaning | None:
    word = text.lower()
    if word in _FULL:
        return Meaning("to light it fully", {"brightness": str(spec.top)})
    if word in _DARK:
        return Meaning("to turn it off", {"brightness": "0"})
    if word == "toggle":
        return Meaning("that is a step", {"step": word})
    if word in TRIGGERS or word == "default":
        return Meaning("that is a trigger", {"trigger": word})
    if text in events:
        return Meaning("that is an event", event=text)
    if word in colors.NAMES or word in spec.colors or word.startswith("#"):
        return _color(word, spec)
    if word in SHIPPED_PATTERNS:
        in_percent = {"pattern": SHIPPED_PATTERNS[word]}
        pattern = with_levels(in_percent, lambda share: percent_of(spec.top, share))
        return Meaning("that is a pattern", {"trigger": "pattern", **pattern})
    if word in TRIGGER_FOR:
        return Meaning("a trigger does that", {"trigger": TRIGGER_FOR[word]})
    return None


def _color(word: str, spec: LedSpec) -> Meaning:
    if not spec.colors:
        return Meaning("that is a colour, and this is not a colour LED")
    try:
        mix = colors.as_multi_intensity(word, spec.colors, spec.top)
    except Refused as reason:
        return Meaning(f"that is a colour, but {reason}")
    return Meaning("that is a colour", {"multi_intensity": mix, "brightness": str(spec.top)})
