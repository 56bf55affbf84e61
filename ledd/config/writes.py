"""A rule's `set` table, as the writes that it stands for.

Each name in it has one value, for the file that `ledd set` would choose, or a table of files:

    set = { backlight = "+10%", status = { trigger = "timer", delay_on = 256 } }
"""

from collections.abc import Collection, Iterator

from ledd.config.leds import LevelRange, spare_led
from ledd.config.model import ChipConfig, FaultMatch, LedConfig, Rule, Targets, UdevMatch, Write
from ledd.errors import NotSelected, Refused
from ledd.policy import colors, flash, steps, values
from ledd.policy.led import RAMP_FILES, UserLed
from ledd.policy.triggers import TRIGGER_FILES, TRIGGERS
from ledd.policy.values import as_written
from ledd.section import Section, as_list
from ledd.text import quote, suggest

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
            table.error(name, explain_name(name, folders))
            continue
        folder = folders[name]
        for section, key, file in _entries(table, name):
            value = section.get(key)
            try:
                write = _as_write(folder, file, value)
                trial.make(write)
            except Refused as reason:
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


# What was meant by a name or a value that a rule's `set` table cannot have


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
    from ledd.policy.meanings import meaning_of  # only a wrong config needs it

    meaning = meaning_of(file or "brightness", value, led.spec, targets.events)
    if meaning is None:
        return ""
    if meaning.event:
        return f"; {meaning.what}: use raise = {quote(meaning.event)}"
    if meaning.writes:
        writes = ", ".join(f'{each} = "{text}"' for each, text in meaning.writes.items())
        return f"; {meaning.what}: give this LED {{ {writes} }}"
    return f"; {meaning.what}"


# Tries a rule's writes on spare LEDs and drivers, so that a bad one is found before it runs


_COLOR_FILES = ("multi_intensity", *colors.KEYS)


class Trial:
    """The writes of one rule, made in order."""

    def __init__(self, rule: Section, targets: Targets) -> None:
        self._rule = rule
        self._targets = targets
        self._selected: dict[str, UserLed] = {}  # the spares whose trigger this rule has chosen
        self._unselected: dict[str, str] = {}  # by LED, a file written to whatever trigger it had

    def make(self, write: Write) -> None:
        """Try the next write. Raises Refused if the daemon would refuse it in any state."""
        kind, _, name = write.folder.partition("/")
        file = write.file
        data = as_written(file, write.value)
        if kind == "master":
            _try_master(file, data)
        elif kind == "events":
            _try_event(file, data)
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
        if file in colors.KEYS and file not in _files_of(led):
            raise Refused("this LED has no colours: give it a level, or set colors in its table")
        _require_file(file, _files_of(led))
        if file == "step":
            _try_step(data)
        elif file == "fault":
            _try_rearm(data)
        elif file in flash.Flash.FILES:
            currents_ua = led.channel.currents_ua[: led.flash_levels]
            flash.Flash(currents_ua, led.channel.flash_limit_ms).write(file, data, 0)
        elif file in _COLOR_FILES and not led.spec.colors:
            return  # its device will say what colours it has
        elif file in colors.KEYS:
            mix = colors.as_multi_intensity(values.text(data), led.spec.colors, led.spec.top)
            _spare(led).write("multi_intensity", mix.encode(), 0)
        elif file == "trigger":
            self._try_selecting(led, data)
        elif led.name in self._selected:
            self._selected[led.name].write(file, data, 0)
        elif file in TRIGGER_FILES:
            self._try_on_any_trigger(led, file, data)
        else:
            _spare(led).write(file, data, 0)

    def _try_selecting(self, led: LedConfig, trigger: bytes) -> None:
        if earlier := self._unselected.get(led.name):
            raise Refused(f"selecting a trigger discards {earlier}: put trigger first")
        spare = _spare(led)
        spare.write("trigger", trigger, 0)
        self._selected[led.name] = spare

    def _try_on_any_trigger(self, led: LedConfig, file: str, data: bytes) -> None:
        """Try a trigger's file when the rule has chosen none, so that the LED may have any."""
        self._unselected[led.name] = file
        owners = [name for name, trigger in TRIGGERS.items() if file in trigger.files]
        _require_one_to_take(led, owners, file, data)
        if led.spec.default.trigger not in owners:
            self._rule.warn(
                f"{file} is refused unless {led.name} has the trigger {' or '.join(owners)} "
                "at the time: to be sure of that, set trigger first"
            )


def _files_of(led: LedConfig) -> list[str]:
    """The files of this LED that a rule can write."""
    files = ["brightness", "step", "trigger", *TRIGGER_FILES, *RAMP_FILES, "fault"]
    if led.spec.colors or led.channel.is_device:
        files += _COLOR_FILES
    if led.flash_levels:
        files += flash.Flash.FILES
    return files


def _require_one_to_take(led: LedConfig, triggers: list[str], file: str, data: bytes) -> None:
    """Raises the last trigger's refusal if none of them takes the write."""
    refusal: Refused = NotSelected()
    for trigger in triggers:
        spare = _spare(led)
        try:
            spare.write("trigger", trigger.encode(), 0)
            spare.write(file, data, 0)
        except Refused as reason:
            refusal = reason
        else:
            return
    raise refusal


def _spare(led: LedConfig) -> UserLed:
    # A kernel device may be swapped for one of another range, and ledd must still start.
    return spare_led(led, LevelRange.of(led).top_on_any_device)


def _try_master(file: str, data: bytes) -> None:
    _require_file(file, ("percent", "step"))
    if file == "step":
        _try_step(data)
    else:
        values.decimal(data, 0, 100)


def _try_event(file: str, data: bytes) -> None:
    if file in ("hold", "release"):
        raise Refused("a rule holds an event with raise, and ends one with clear")
    _require_file(file, ("active",))
    values.bit(data)


def _try_backlight(led: LedConfig, file: str, data: bytes) -> None:
    _require_file(file, ("brightness", "step", "bl_power"))
    if file == "step":
        _try_step(data)
    elif file == "brightness":
        values.prefixed(data, 0, LevelRange.of(led).top_on_any_device)
    else:
        values.prefixed(data)


def _try_chip(chip: ChipConfig, file: str, data: bytes) -> None:
    driver = chip.setup.driver(chip.setup.port(), None)  # it opens nothing until it is connected
    _require_file(file, ("fault", *driver.controls))
    if file == "fault":
        _try_rearm(data)
    else:
        driver.write_control(file, data)


def _try_step(data: bytes) -> None:
    steps.parse(values.text(data))


def _try_rearm(data: bytes) -> None:
    if values.text(data).lower() not in ("none", "0"):
        raise Refused("write none to forget the fault and try again")


def _require_file(file: str, files: Collection[str]) -> None:
    if file not in files:
        raise Refused(f"{quote(file)} is not a file that a rule can write: {suggest(file, files)}")


# Finds the writes by which a rule would set itself off again


def find_loop(rule: Rule, targets: Targets) -> str:
    """What is wrong and its cure, or "" if there is no loop."""
    match = rule.match
    for write in rule.writes:
        if isinstance(match, FaultMatch) and write.file == "fault":
            return (
                f"re-arming {write.folder} lets the fault come back, and so would set this rule "
                "off again: re-arm it from a key"
            )
        if isinstance(match, UdevMatch) and _hears_changes(match):
            for led in _changed_by(write, targets):
                if _is_announced(led, match.subsystem):
                    return (
                        f"udev may announce a change of {led.name} in {match.subsystem}, which "
                        'would set this rule off again: set another LED, or use action = "add"'
                    )
    return ""


def _hears_changes(match: UdevMatch) -> bool:
    """Whether udev's news of a write can set it off."""
    if match.action:
        return match.action == "change"
    # It is a condition, which a write can make true and false through a value.
    return bool(match.properties or match.attributes)


def _changed_by(write: Write, targets: Targets) -> Iterator[LedConfig]:
    """The LEDs whose light this write may change."""
    kind, _, name = write.folder.partition("/")
    for led in targets.leds.values():
        if led is None:
            continue
        if kind == "master":
            is_changed = led.master
        elif kind == "events":
            is_changed = led.name in targets.events[name].looks
        elif kind == "chips":
            is_changed = led.chip == name
        else:
            is_changed = led.name == name
        if is_changed:
            yield led


def _is_announced(led: LedConfig, subsystem: str) -> bool:
    """Whether udev may announce a change of this LED in this subsystem."""
    if led.channel.is_device:
        # It may come late, so which of the two classes it is in cannot be told.
        return subsystem in ("leds", "backlight")
    return subsystem == "leds" and bool(led.export)
