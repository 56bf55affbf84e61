"""Advice for a wrong config. It is imported only once something is wrong."""

import os
import re
from collections.abc import Collection

from ledd.policy.triggers import TRIGGER_FILES
from ledd.section import KeyPath
from ledd.text import choices, nearest, quote

_UNITS = {"ma": "mA", "ms": "ms", "s": "seconds", "mv": "mV", "ohms": "ohms"}
_OTHER_UNITS = ("sec", "seconds", "us", "min", "ua", "a", "v", "kohms")

# The nearest in spelling is often another thing: `brightness` is not `max_brightness`. So for each
# kind of table, these are the words that people guess, and what to say to them.
_GUESSES = {
    "led": {
        "brightness level default": "for the level at start, use default_brightness",
        "trigger": "for the trigger at start, use default_trigger",
        "current max_current": "to limit the current, use max_current_ma, in mA",
        "min_brightness min_current": (
            "step_floor is the lowest level for a step, and restore_floor the lowest at boot"
        ),
        "color": "for the colour at start, use trigger_settings = { multi_intensity = [...] }",
    },
    "event": {
        "trigger delay_on delay_off": "an event has no trigger: use blink or pattern",
        "colors": "for the event's colour, use color",
        "duration": "to end it after a time, use timeout_s, in seconds",
        "repeat count": "limit it with timeout_s, or use flashes for a blink code",
    },
    "rule": {
        "event notify": "use raise to start an event, or clear to end one",
        "led brightness trigger": 'a rule writes to an LED with set, as in set = { NAME = "50%" }',
        "interface netdev": "give the network device's name as link",
        "interval": "to have a udev rule read its devices again, use poll_s, in seconds",
    },
    "chip": {"max_current": "use max_current_ma under each [led.NAME]"},
}


def explain_key(table: KeyPath, key: str, known: Collection[str]) -> str:
    """Advice for an unknown key in the table at this path, which takes the `known` keys."""
    word = key.lower().replace("-", "_").replace("colour", "color")
    kind = table[0] if table else ""
    if kind == "led" and word in TRIGGER_FILES:
        return f"it is a trigger's setting: use trigger_settings = {{ {word} = ... }}"

    advice = {}
    for words, text in _GUESSES.get(kind, {}).items():
        advice.update(dict.fromkeys(words.split(), text))
    for name in known:
        advice[name] = f"did you mean {quote(name)}?"
        # `timeout_ms = 500` must not simply become `timeout_s = 500`.
        stem, _, unit = name.rpartition("_")
        if unit in _UNITS:
            advice[stem] = f"use {name}, and give the value in {_UNITS[unit]}"

    stem, _, unit = word.rpartition("_")
    if word not in advice and (unit in _UNITS or unit in _OTHER_UNITS):
        word = stem
    # This likeness takes a slip or two, but not a shared word such as default_.
    return advice.get(nearest(word, advice, 0.8)) or choices(known)


def explain_syntax(error: str, line: str, path: str) -> str:
    """The cure for tomllib's error about this line of the file at `path`."""
    is_heading = line.lstrip().startswith("[")
    if re.match("Cannot (declare|overwrite|redefine|mutate)", error):
        if is_heading:
            return _for_repeated_table(path)
        return "this key is already set above: keep one of the two"
    if is_heading:
        return 'write a heading as [led.status], or with quotes, as [led."white:status"]'
    return (
        'write key = value, with text in straight quotes ("10%", "#0080ff"), a number with no '
        "unit, true or false in lower case, and a list as [1, 2]; a comment starts with #"
    )


def _for_repeated_table(path: str) -> str:
    folder = os.path.dirname(path)
    is_drop_in = folder.endswith(".d") and os.path.isfile(folder.removesuffix(".d"))
    if is_drop_in:
        place = f"a file of its own in {folder}"
    else:
        place = f"a new file such as {path}.d/local.toml"
    return (
        f"this file already has that table. To change it, move what you added to {place}, "
        "whose keys win. To make a second one, give it another name"
    )
