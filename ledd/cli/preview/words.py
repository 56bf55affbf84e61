"""Turns the words after `ledd preview LED` into writes to that LED's files.

A word is FILE=VALUE, or else is taken by its form: a trigger, a colour, a level or a pattern.
Two more files exist only here: `event` raises an event, and `color` names a mix.
"""

from ledd.config.model import Config, LedConfig
from ledd.errors import Refused
from ledd.policy import colors, steps
from ledd.policy.colors import named_colors
from ledd.policy.events import SHIPPED_PATTERNS
from ledd.policy.led import RAMP_FILES, with_levels
from ledd.policy.meanings import SLIP_LIKENESS
from ledd.policy.triggers import PATTERN_FILES, TRIGGER_FILES, TRIGGERS
from ledd.policy.values import percent_of
from ledd.text import nearest, quote, suggest

_TRIGGER_NAMES = (*TRIGGERS, "default")
_FILES = (
    *TRIGGER_FILES,
    *RAMP_FILES,
    *("brightness", "trigger", "multi_intensity", "event", *colors.KEYS),
)


def read_words(words: list[str], led: LedConfig, config: Config) -> list[tuple[str, str]]:
    """Each write as a file and its value. Raises Refused, with what may have been meant."""
    writes = []
    waiting = list(words)
    while waiting:
        file, value = _take_write(waiting, led)
        if file in colors.KEYS:
            file = "multi_intensity"
            value = colors.as_multi_intensity(value, led.spec.colors, led.spec.top)
        elif file == "event":
            _check_event(value, led, config)
        elif file == "trigger" or file in PATTERN_FILES:
            _check_name(file, value, led, config)
        writes.append((steps.file_for("leds", file, value), value))

    is_only_a_color = {file for file, _ in writes} == {"multi_intensity"}
    if is_only_a_color:  # which a dark LED would not show
        writes.append(("brightness", str(led.spec.top)))
    return writes


def _take_write(waiting: list[str], led: LedConfig) -> tuple[str, str]:
    """Remove the words of one write. Numbers with no quotes around them come as several."""
    word = waiting.pop(0)
    file, is_pair, value = word.partition("=")
    if word in _FILES and word not in TRIGGERS and waiting:  # FILE VALUE, as `ledd set` takes
        value = waiting.pop(0)
    elif not is_pair:
        is_first_of_several = word.isdecimal() and bool(waiting) and waiting[0].isdecimal()
        file = "pattern" if is_first_of_several else _file_by_form(word, led)
        value = word
    if not value.isdecimal():
        return file, value

    numbers = [value]
    if file in PATTERN_FILES:
        numbers += _take_numbers(waiting, len(waiting))
        if len(numbers) % 2:
            raise Refused(
                f"{quote(' '.join(numbers))} is not a pattern: "
                'write pairs of level and milliseconds, such as "0 500 1 500"'
            )
    elif file in ("multi_intensity", *colors.KEYS):
        numbers += _take_numbers(waiting, len(led.spec.colors) - 1)
    return file, " ".join(numbers)


def _take_numbers(waiting: list[str], most: int) -> list[str]:
    numbers: list[str] = []
    while len(numbers) < most and waiting and waiting[0].isdecimal():
        numbers.append(waiting.pop(0))
    return numbers


def _file_by_form(word: str, led: LedConfig) -> str:
    if word.lower() in _TRIGGER_NAMES:
        return "trigger"
    if word.startswith("#") or word.lower() in named_colors(led.spec.colors, led.spec.top):
        return "color"
    if word[:1].isalpha():
        return "trigger"
    return "pattern" if len(word.split()) > 1 else "brightness"


def _events_of(led: LedConfig, config: Config) -> list[str]:
    return [name for name, event in config.events.items() if led.name in event.looks]


def _check_event(name: str, led: LedConfig, config: Config) -> None:
    known = _events_of(led, config)
    if name in known:
        return
    if name in config.events and config.events[name].looks:
        hint = f"it shows on {', '.join(config.events[name].looks)}"
    else:
        hint = _pattern_hint(name, led, config) or suggest(name, known)
    raise Refused(f"no event {quote(name)} shows on this LED: {hint}")


def _check_name(file: str, value: str, led: LedConfig, config: Config) -> None:
    """Refuse a name that is no trigger, or that stands where a pattern's numbers belong."""
    is_trigger = file == "trigger" and value.strip().lower() in _TRIGGER_NAMES
    if is_trigger or not value[:1].isalpha():
        return

    refusal = f"{file}: refused {quote(value)}"
    events = _events_of(led, config)
    if value in events:
        raise Refused(f"{refusal}: that is an event, so write event={value}")
    if value in config.events:
        leds = ", ".join(config.events[value].looks) or "no LED"
        raise Refused(f"{refusal}: that is an event, and event={value} shows on {leds}")
    if hint := _pattern_hint(value, led, config):
        raise Refused(f"{refusal}: {hint}")
    if file == "trigger":
        choices = [*_TRIGGER_NAMES, *named_colors(led.spec.colors, led.spec.top)]
        near = nearest(value, [*choices, *events], SLIP_LIKENESS)
        if near and near not in choices:
            near = f"event={near}"
        guess = f"; did you mean {quote(near)}?" if near else ""
        choices += [f"event={name}" for name in events or ["NAME"]]
        raise Refused(f"{refusal}: write one of {', '.join(choices)}{guess}")


def _pattern_hint(name: str, led: LedConfig, config: Config) -> str:
    """How to see the pattern of this name. Empty if there is none."""
    own = config.table.get("pattern", {})
    in_percent = own[name]["steps"] if name in own else SHIPPED_PATTERNS.get(name)
    if in_percent is None:
        return ""
    scaled = with_levels({"pattern": in_percent}, lambda share: percent_of(led.spec.top, share))
    tables = config.table.get("event", {})
    users = [each for each in _events_of(led, config) if tables[each].get("pattern") == name]
    event = f"event={users[0]}" if users else "event=NAME for an event that has it"
    return f'that is a pattern for events, so write {event}, or its pairs: "{scaled["pattern"]}"'
