"""A rule's `set` table, as the writes that it stands for.

Each name in it has one value, for the file that `ledd set` would choose, or a table of files:

    set = { backlight = "+10%", status = { trigger = "timer", delay_on = 256 } }
"""

from collections.abc import Iterator

from ledd.config.model import Targets, Write
from ledd.config.write_trial import Trial
from ledd.errors import Refused
from ledd.policy import steps
from ledd.section import Section, as_list

_FORM = 'give each name a value or a table of files: { backlight = "+10%" }'


def load_writes(rule: Section, targets: Targets) -> tuple[Write, ...]:
    """The writes of a rule that has `set`, in order. Each is tried, and reported if refused."""
    written = rule.get("set")
    if not isinstance(written, dict) or not written:
        rule.error("set", _FORM)
        return ()

    table = rule.table("set")
    folders = _folders(targets)
    trial = Trial(rule, targets)
    writes = []
    for name in table.values:
        if name not in folders:
            from ledd.config.write_hints import explain_name  # only a wrong config needs it

            table.error(name, explain_name(name, folders))
            continue
        folder = folders[name]
        for section, key, file in _entries(table, name):
            value = section.get(key)
            try:
                write = _as_write(folder, file, value)
                trial.make(write)
            except Refused as reason:
                from ledd.config.write_hints import explain_value  # only a wrong config needs it

                section.error(key, f"{reason}{explain_value(value, folder, file, targets)}")
            else:
                writes.append(write)
    return tuple(writes)


def _folders(targets: Targets) -> dict[str, str]:
    """Each name that `ledd set` takes, with its folder. An LED may take the name `master`."""
    folders = {"master": "master"}
    for name, led in targets.leds.items():
        aliases = led.aliases if led else ()
        may_be_backlight = led is None or led.is_backlight
        for known_as in (name, *aliases):
            folders[known_as] = f"leds/{name}"
            folders[f"leds/{known_as}"] = f"leds/{name}"
            if may_be_backlight:
                folders[f"backlight/{known_as}"] = f"backlight/{name}"
    folders.update({f"events/{name}": f"events/{name}" for name in targets.events})
    folders.update({f"chips/{name}": f"chips/{name}" for name in targets.chips})
    return folders


def _entries(table: Section, name: str) -> Iterator[tuple[Section, str, str | None]]:
    """The section and key of each value for this name, and its file if one is given."""
    if not isinstance(table.get(name), dict):
        yield table, name, None
        return
    files = table.table(name)
    if not files.values:
        table.error(name, _FORM)
    for file in files.values:
        yield files, file, file


def _as_write(folder: str, file: str | None, value: object) -> Write:
    text = _text(value)
    kind = folder.partition("/")[0]
    return Write(folder, steps.file_for(kind, file, text), text)


def _text(value: object) -> str:
    """A value as it would be typed.

    >>> _text(True), _text(12.0), _text([255, 40, 0])
    ('1', '12', '255 40 0')
    """
    words = []
    for word in as_list(value):
        if isinstance(word, int | float) and float(word).is_integer():
            words.append(str(int(word)))
        elif isinstance(word, str) and "\0" not in word:
            words.append(word)
        else:
            raise Refused("use a whole number or text, as you would write to the file")
    return " ".join(words)
