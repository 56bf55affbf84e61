"""An LED as its user has asked for it, by the rules of the kernel's LED class.

- Writing 0 to `brightness` removes the trigger. Any other level goes to the trigger.
- Leaving a trigger turns the LED off and discards the trigger's settings, and selecting the
  current trigger counts as leaving it. Leaving `none` changes nothing.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from ledd.errors import NotSelected, Refused
from ledd.policy import values
from ledd.policy.effects import DARK, Waveform, lit_level
from ledd.policy.light import Light, Surroundings
from ledd.policy.triggers import MULTILINE_FILES, TRIGGERS
from ledd.policy.triggers.base import Trigger
from ledd.text import suggest

RAMP_FILES = ("ramp_up", "ramp_down")
LEVEL_SETTINGS = frozenset({"multi_intensity", "idle_brightness", *MULTILINE_FILES})
_TRIGGER_LINES = {
    current: " ".join(f"[{name}]" if name == current else name for name in TRIGGERS) + "\n"
    for current in TRIGGERS
}


class Request(NamedTuple):
    """Enough to bring an LED to a state: the config's default, or what was saved."""

    brightness: int | None = None
    trigger: str = "none"
    settings: Mapping[str, str] = {}  # file by file, in the order of writing
    rests_at: int | None = None  # the level shown, if a trigger that blinks has come to rest
    blink_level: int | None = None  # if it is not `brightness`, and outlives a trigger
    scale: int | None = None  # what its levels are out of, if they are not the chip's own
    levels: int | None = None  # and how many of the chip's that stood for
    awaits_level: int | None = None  # 1 for a display whose level is still to be read
    awaits_floor: int | None = None  # 1 if `restore_floor` is still to be applied

    def after_reboot(self) -> "Request":
        """A level that lit an idle activity light stays as the level of its flashes."""
        if not TRIGGERS[self.trigger].rests_by_itself:
            return self
        return self._replace(brightness=self.rests_at or self.brightness, rests_at=None)

    def at_least(self, floor: int) -> "Request":
        rests_at = None if self.rests_at is None else max(self.rests_at, floor)
        return self._replace(brightness=max(self.brightness or 0, floor), rests_at=rests_at)


def with_levels(settings: Mapping[str, str], change: Callable[[int], int]) -> dict[str, str]:
    """The settings, with each level in them changed.

    >>> with_levels({"pattern": "0 50 4 50", "repeat": "4"}, lambda level: 2 * level)
    {'pattern': '0 50 8 50', 'repeat': '4'}
    """
    changed = dict(settings)
    for name in settings.keys() & LEVEL_SETTINGS:
        words = settings[name].split()
        step = 2 if name in MULTILINE_FILES else 1
        for index in range(0, len(words), step):
            level = values.digits(words[index])
            if level is not None:
                words[index] = str(change(level))
        changed[name] = " ".join(words)
    return changed


class Traits(NamedTuple):
    top: int  # on the scale that its user sees
    ramps_ms: tuple[int, ...]  # what the chip offers, fastest first
    colors: tuple[str, ...]
    default: Request
    ramp_up: int
    ramp_down: int


class Led:
    def __init__(
        self, traits: Traits, surroundings: Surroundings, require_chip: Callable[[Waveform], None]
    ) -> None:
        self.traits = traits
        self.light = Light(traits.top, surroundings, require_chip)
        self._start_afresh()

    def _start_afresh(self) -> None:
        traits = self.traits
        self.light.effect, self.light.blink_level = DARK, traits.top
        self.trigger = Trigger(self.light)
        self.is_default = True  # nobody has written to it, so there is nothing to save
        self.ramp_up = self._nearest_ramp(traits.ramp_up)
        self.ramp_down = self._nearest_ramp(traits.ramp_down)
        self.intensity = (traits.top,) * len(traits.colors)
        self._own_settings: dict[str, None] = {}  # written by the user, and not the trigger's

    def write(self, name: str, data: bytes, now: int) -> None:
        """Take a value, or raise Refused and change nothing."""
        if name == "brightness":
            self.set_level(values.level(data, self.light.top), now)
        elif name == "trigger":
            return self._write_trigger(values.text(data).lower(), now)
        elif name in self.trigger.files:
            self.trigger.write(name, data, now)
        elif name in RAMP_FILES:
            setattr(self, name, self._nearest_ramp(values.decimal(data)))
            self._own_settings[name] = None
        elif name == "multi_intensity" and self.intensity:
            self.intensity = self._intensities(data)
            self._own_settings[name] = None
        elif owners := [each for each, kind in TRIGGERS.items() if name in kind.files]:
            raise NotSelected(f"select the trigger {' or '.join(owners)} first")
        else:
            raise Refused(f"no such setting: {suggest(name, self.trigger.files + RAMP_FILES)}")
        self.is_default = False

    def read(self, now: int) -> dict[str, str]:
        texts = {name: f"{value}\n" for name, value in self.trigger.read().items()}
        texts["brightness"] = f"{self.brightness(now)}\n"
        texts["trigger"] = _TRIGGER_LINES[self.trigger.name]
        texts["ramp_up"] = f"{self.ramp_up}\n"
        texts["ramp_down"] = f"{self.ramp_down}\n"
        if self.intensity:
            texts["multi_intensity"] = " ".join(map(str, self.intensity)) + "\n"
        return texts

    def brightness(self, now: int) -> int:
        level = self.trigger.reported_level()
        return lit_level(self.light.effect, now) if level is None else level

    def set_level(self, level: int, now: int) -> None:
        if level:
            self.trigger.set_level(level, now)
            return
        if self.trigger.name != "none":
            self.trigger = Trigger(self.light)
        self.light.effect = DARK

    def advance(self, now: int) -> None:
        if self.trigger.deadline is not None and self.trigger.deadline <= now:
            self.trigger.tick(now)

    def request(self, now: int) -> Request:
        """What to save: the user's level, never that of an instant in a blink or an idle spell."""
        texts = self.read(now) if self._own_settings or self.trigger.files else {}
        names = [name for name in self.trigger.files if name not in self.trigger.commands]
        settings = {
            name: values.carried(texts[name].removesuffix("\n"))
            for name in (*self._own_settings, *names)
            if name in texts
        }
        level = self.brightness(now) if self.trigger.steady else self.light.blink_level
        kept = self.light.blink_level if self.trigger.steady else self.light.top
        blink_level = None if kept == self.light.top else kept
        return Request(level, self.trigger.name, settings, self.rests_at(now), blink_level)

    def rests_at(self, now: int) -> int | None:
        return None if self.trigger.steady else self.trigger.rests_at(now)

    def restore(self, saved: Request | None, now: int) -> dict[str, Refused]:
        """Start afresh from this, or from the default. Returns the reason for each file refused."""
        self._start_afresh()
        request, refusals = saved or self.traits.default, {}
        level = min(request.brightness or 0, self.light.top)
        kept = request.blink_level if saved and TRIGGERS[saved.trigger].steady else level
        self.light.blink_level = min(kept or self.light.top, self.light.top)
        self._select(TRIGGERS[request.trigger], now)
        if level and self.trigger.steady:
            self.set_level(level, now)
        for name, value in request.settings.items():
            try:
                self.write(name, value.encode("utf-8", "surrogateescape"), now)
            except Refused as refusal:
                refusals[name] = refusal
        self.trigger.set_up(now)
        self.is_default = saved is None
        if request.rests_at is not None:
            self.trigger.rest_at(min(request.rests_at, self.light.top), now)
        return refusals

    def _write_trigger(self, name: str, now: int) -> None:
        if name == "default":
            self.restore(None, now)
        elif name in TRIGGERS:
            self._select(TRIGGERS[name], now)
            self.is_default = False
        else:
            raise Refused(f"write one of {', '.join(TRIGGERS)} or default")

    def _select(self, kind: type[Trigger], now: int) -> None:
        if self.trigger.name != "none":
            self.light.effect = DARK
        self.trigger = kind(self.light)
        self.trigger.start(now)

    def _nearest_ramp(self, ms: int) -> int:
        return min(self.traits.ramps_ms, key=lambda offered: abs(offered - ms))

    def _intensities(self, data: bytes) -> tuple[int, ...]:
        numbers = [values.digits(word) for word in values.text(data).split()]
        if len(numbers) != len(self.intensity) or None in numbers:
            colors = ", ".join(self.traits.colors)
            raise Refused(f"write a number from 0 to {self.light.top} for each of {colors}")
        return tuple(min(number or 0, self.light.top) for number in numbers)
