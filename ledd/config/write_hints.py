"""What was meant by a name or a value that a rule's `set` table cannot have."""

from collections.abc import Collection

from ledd.config.model import Targets
from ledd.policy.meanings import meaning_of
from ledd.text import quote, suggest


def explain_name(name: str, known: Collection[str]) -> str:
    """Advice for a name that is none of the `known` ones."""
    if name.partition("/")[0] == "daemon":
        return "a rule may not write in daemon/"
    in_other_folders = [each for each in known if each.partition("/")[2] == name]
    if in_other_folders:
        return f"there is no such LED: did you mean {quote(in_other_folders[0])}?"
    return f"there is nothing of this name to set: {suggest(name, known)}"


def explain_value(value: object, folder: str, file: str | None, targets: Targets) -> str:
    """What to add to the refusal of a value that has a meaning elsewhere."""
    kind, _, name = folder.partition("/")
    led = targets.leds.get(name) if kind == "leds" else None
    if not led or not isinstance(value, str):
        return ""
    meaning = meaning_of(file or "brightness", value, led.spec, targets.events)
    if meaning is None:
        return ""
    if meaning.event:
        return f"; {meaning.what}: use raise = {quote(meaning.event)}"
    if meaning.writes:
        writes = ", ".join(f'{each} = "{text}"' for each, text in meaning.writes.items())
        return f"; {meaning.what}: give this LED {{ {writes} }}"
    return f"; {meaning.what}"
