"""Tries a rule's writes on spare LEDs and drivers, so that a bad one is found before it runs."""

from collections.abc import Collection

from ledd.config.levels import LevelRange
from ledd.config.model import ChipConfig, LedConfig, Targets, Write
from ledd.config.spare import spare_led
from ledd.errors import NotSelected, Refused
from ledd.policy import colors, flash, steps, values
from ledd.policy.led import RAMP_FILES, UserLed
from ledd.policy.triggers import TRIGGER_FILES, TRIGGERS
from ledd.policy.values import as_written
from ledd.section import Section
from ledd.text import quote, suggest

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
