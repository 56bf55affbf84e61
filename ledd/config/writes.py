"""A rule's `set` table. Each write is tried on a spare LED or driver, so a bad one is found now."""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from ledd.config.leds import highest_level
from ledd.config.model import ChipConfig, LedConfig, Write
from ledd.errors import NotSelected, Refused
from ledd.planner.direct import require_chip
from ledd.policy import flash, steps, values
from ledd.policy.events import EventSpec
from ledd.policy.led import RAMP_FILES, UserLed
from ledd.policy.light import Surroundings
from ledd.policy.meanings import meaning_of
from ledd.policy.triggers import TRIGGER_FILES, TRIGGERS
from ledd.section import Section
from ledd.text import quote, suggest

_FORM = 'give each name a value or a table of files: { backlight = "+10%" }'


class Targets(NamedTuple):
    """What a rule can name. None stands for one whose own table is wrong."""

    chips: Mapping[str, ChipConfig | None]
    leds: Mapping[str, LedConfig | None]
    events: Mapping[str, EventSpec]


def load_writes(rule: Section, targets: Targets) -> tuple[Write, ...]:
    if not rule.has("set"):
        return ()
    if not isinstance(rule.get("set"), dict) or not rule.get("set"):
        rule.error("set", _FORM)
        return ()
    table = rule.table("set")
    folders = _folders(targets)
    trial = _Trial(rule, targets)
    writes = []
    for name in table.values:
        if name not in folders:
            table.error(name, _why_unknown(name, folders))
            continue
        for section, key, file in _entries(table, name):
            try:
                value = _text(section.get(key))
                kind = folders[name].partition("/")[0]
                write = Write(folders[name], steps.file_for(kind, file, value), value)
                trial.make(write)
            except Refused as reason:
                section.error(
                    key, f"{reason}{_advice(section.get(key), folders[name], file, targets)}"
                )
            else:
                writes.append(write)
    return tuple(writes)


def _advice(value: object, folder: str, file: str | None, targets: Targets) -> str:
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


def _folders(targets: Targets) -> dict[str, str]:
    """Each name that `ledd set` takes, with its folder. An LED may take the name `master`."""
    folders = {"master": "master"}
    for name, led in targets.leds.items():
        for known_as in (name, *(led.aliases if led else ())):
            folders[known_as] = f"leds/{name}"
            folders[f"leds/{known_as}"] = f"leds/{name}"
            if led is None or led.is_backlight:
                folders[f"backlight/{known_as}"] = f"backlight/{name}"
    folders.update({f"events/{name}": f"events/{name}" for name in targets.events})
    folders.update({f"chips/{name}": f"chips/{name}" for name in targets.chips})
    return folders


def _why_unknown(name: str, folders: Collection[str]) -> str:
    if name.partition("/")[0] == "daemon":
        return "a rule may not write in daemon/"
    kinds = [each for each in folders if each.partition("/")[2] == name]
    if kinds:
        return f"there is no such LED: did you mean {quote(kinds[0])}?"
    return f"there is nothing of this name to set: {suggest(name, folders)}"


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


def _text(value: object) -> str:
    """As it would be typed.

    >>> _text(True), _text(12.0), _text([255, 40, 0])
    ('1', '12', '255 40 0')
    """
    words = []
    for word in value if isinstance(value, list) else [value]:
        if isinstance(word, int | float) and float(word).is_integer():
            words.append(str(int(word)))
        elif isinstance(word, str) and "\0" not in word:
            words.append(word)
        else:
            raise Refused("use a whole number or text, as you would write to the file")
    return " ".join(words)


class _Trial:
    """The writes of one rule, made in order."""

    def __init__(self, rule: Section, targets: Targets) -> None:
        self._rule = rule
        self._targets = targets
        self._selected: dict[str, UserLed] = {}  # those whose trigger this rule has chosen
        self._unselected: dict[str, str] = {}  # by LED, a file written to whatever trigger it had

    def make(self, write: Write) -> None:
        """Raises Refused if the daemon would refuse it, whatever state it was in."""
        kind, _, name = write.folder.partition("/")
        file = write.file
        data = values.as_written(file, write.value)
        if kind == "master":
            _require_file(file, ("percent", "step"))
            if file == "step":
                steps.parse(values.text(data))
            else:
                values.decimal(data, 0, 100)
        elif kind == "events":
            if file in ("hold", "release"):
                raise Refused("a rule holds an event with raise, and ends one with clear")
            _require_file(file, ("active",))
            values.bit(data)
        elif kind == "chips":
            if chip := self._targets.chips[name]:
                _try_chip(chip, file, data)
        elif led := self._targets.leds[name]:
            if kind == "backlight":
                _try_backlight(led, file, data)
            else:
                self._try_led(led, file, data)

    def _try_led(self, led: LedConfig, file: str, data: bytes) -> None:
        if file == "bl_power" and led.is_backlight:
            raise Refused(f"this file is in {quote(f'backlight/{led.name}')}: use that name")
        _require_file(file, _files_of(led))
        if file == "step":
            steps.parse(values.text(data))
        elif file == "fault":
            _try_rearm(data)
        elif file in flash.FILES:
            currents = led.channel.currents_ua[: led.flash_levels]
            flash.Flash(currents, led.channel.flash_limit_ms).write(file, data, 0)
        elif file == "multi_intensity" and not led.spec.colors:
            return  # its device will say what colours it has
        elif file == "trigger":
            if earlier := self._unselected.get(led.name):
                raise Refused(f"selecting a trigger discards {earlier}: put trigger first")
            spare = _spare(led)
            spare.write(file, data, 0)
            self._selected[led.name] = spare
        elif led.name in self._selected:
            self._selected[led.name].write(file, data, 0)
        elif file in TRIGGER_FILES:
            self._try_on_any_trigger(led, file, data)
        else:
            _spare(led).write(file, data, 0)

    def _try_on_any_trigger(self, led: LedConfig, file: str, data: bytes) -> None:
        """The LED may have any trigger by the time that the rule runs."""
        self._unselected[led.name] = file
        owners = [name for name, kind in TRIGGERS.items() if file in kind.files]
        refusal: Refused = NotSelected()
        for owner in owners:
            spare = _spare(led)
            try:
                spare.write("trigger", owner.encode(), 0)
                spare.write(file, data, 0)
                break
            except Refused as reason:
                refusal = reason
        else:
            raise refusal
        if led.spec.default.trigger not in owners:
            self._rule.warn(
                f"{file} is refused unless {led.name} has the trigger {' or '.join(owners)} "
                "at the time: to be sure of that, set trigger first"
            )


def _files_of(led: LedConfig) -> list[str]:
    files = ["brightness", "step", "trigger", *TRIGGER_FILES, *RAMP_FILES, "fault"]
    if led.spec.colors or led.channel.is_device:
        files.append("multi_intensity")
    if led.flash_levels:
        files += flash.FILES
    return files


def _top(led: LedConfig) -> int:
    """A kernel device may be swapped for one of another range, and ledd must still start."""
    if led.channel.is_device:
        return highest_level(led.channel, led.spec.top, led.has_scale)
    return led.spec.top


def _spare(led: LedConfig) -> UserLed:
    lamp = led.lamp((), 0, 0)
    spec = led.spec._replace(top=_top(led))
    return UserLed(spec, Surroundings(), lambda wave: require_chip(wave, lamp))


def _try_backlight(led: LedConfig, file: str, data: bytes) -> None:
    _require_file(file, ("brightness", "step", "bl_power"))
    if file == "step":
        steps.parse(values.text(data))
    elif file == "brightness":
        values.prefixed(data, 0, _top(led))
    else:
        values.prefixed(data)


def _try_chip(chip: ChipConfig, file: str, data: bytes) -> None:
    driver = chip.setup.driver(chip.setup.port(), None)  # it opens nothing until it is connected
    _require_file(file, ("fault", *driver.controls))
    if file == "fault":
        _try_rearm(data)
    else:
        driver.write_control(file, data)


def _try_rearm(data: bytes) -> None:
    if values.text(data).lower() not in ("none", "0"):
        raise Refused("write none to forget the fault and try again")


def _require_file(file: str, files: Collection[str]) -> None:
    if file not in files:
        raise Refused(f"{quote(file)} is not a file that a rule can write: {suggest(file, files)}")
