"""An LED as its user has asked for it, by the rules of the kernel's LED class.

- Writing 0 to `brightness` removes the trigger. Any other level goes to the trigger.
- Leaving a trigger turns the LED off and discards the trigger's settings, and selecting the
  current trigger counts as leaving it. Leaving `none` changes nothing.

The kernel has no `step`. For that, an LED is on while it is lit or has a trigger, even one that has
it dark. Whatever turns it off leaves a note of how it was, for `toggle` to bring back.

Only settings that someone wrote are saved. The others come from the config each time, unless
someone has selected the trigger, which gave it the kernel's defaults.
"""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple, cast

from ledd.errors import NotSelected, Refused
from ledd.policy import steps, values
from ledd.policy.effects import DARK, Steady, Waveform, lit_level
from ledd.policy.light import Surroundings, TriggerLed
from ledd.policy.triggers import PATTERN_FILES, TRIGGERS, Kind, files_holding
from ledd.policy.triggers.base import NoTrigger, Overridable, Trigger
from ledd.text import suggest

if TYPE_CHECKING:
    from ledd.policy.ladder import Ladder
    from ledd.policy.triggers.input_events import InputEvents

RAMP_FILES = ("ramp_up", "ramp_down")
_OWN_FILES = (*RAMP_FILES, "multi_intensity")  # the settings that are not a trigger's
LEVEL_SETTINGS = frozenset({"multi_intensity", *files_holding(Kind.LEVEL, Kind.PATTERN)})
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
    stepped: int | None = None  # 1 if a step gave its level to a trigger that would light at full
    interlude_level: int | None = None  # written over a running pattern
    interlude_ends: int | None = None  # when the pattern takes over again, by this boot's clock
    borrowed: int | None = None  # 1 if it was asked of an LED with `borrow = true`
    follows_config: int | None = None  # 1 if the trigger is the config's, under these settings
    darkened: int | None = None  # 1 if a 0 in `backlight/` has it dark under `input-events`
    last_on: "Request | None" = None  # while it is off, what `toggle` brings back, on this scale

    def after_reboot(self) -> "Request":
        """The part of this request that still holds after a reboot.

        A level that lit an idle activity light stays as the level of its flashes. One that was
        written over a pattern goes, as its end is a time on the old boot's clock. The program that
        darkened a display is no longer there to light it.
        """
        if self.darkened:
            return self._replace(darkened=None)
        if self.last_on:
            return self._replace(last_on=self.last_on.after_reboot())
        if self.interlude_ends is not None:
            return self._replace(interlude_level=None, interlude_ends=None)
        trigger_type = TRIGGERS[self.trigger].load()
        if not (issubclass(trigger_type, Overridable) and trigger_type.rests_by_itself):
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
        stride = 2 if name in PATTERN_FILES else 1  # every other word of a pattern is a time
        for index in range(0, len(words), stride):
            level = values.digits(words[index])
            if level is not None:
                words[index] = str(change(level))
        changed[name] = " ".join(words)
    return changed


class LedSpec(NamedTuple):
    """What the rules of the LED class need to know of an LED."""

    top: int  # on the scale that its user sees
    ramps_ms: tuple[int, ...]  # what the chip offers, fastest first
    colors: tuple[str, ...]
    default: Request
    ramp_up: int
    ramp_down: int
    is_display: bool


def _over_config(request: Request, default: Request) -> Request:
    """A request that follows the config, with the trigger's settings that the config has now."""
    row = TRIGGERS[default.trigger]
    if request.trigger != default.trigger:
        if request.settings.keys() & TRIGGERS[request.trigger].files:
            return request._replace(follows_config=None)  # someone has made the old one their own
        request = Request(request.brightness, default.trigger, request.settings, follows_config=1)

    hidden = set(row.commands)
    if request.settings.keys() & PATTERN_FILES:  # they share one slot
        hidden |= PATTERN_FILES
    settings = dict(request.settings)
    for name in row.files:  # each goes to the end, so that they come in this order
        if name in settings:
            settings[name] = settings.pop(name)
        elif name in default.settings and name not in hidden:
            settings[name] = default.settings[name]
    return request._replace(settings=settings)


class UserLed:
    def __init__(
        self,
        spec: LedSpec,
        surroundings: Surroundings,
        require_chip: Callable[[Waveform], None],
        ladder: "Callable[[], Ladder] | None" = None,
    ) -> None:
        """An LED that is off, until `restore`. Without a `ladder` it takes no steps."""
        self.spec = spec
        self._ladder = ladder
        self.light = TriggerLed(spec.top, surroundings, require_chip, spec.is_display)
        self._start_afresh()

    def _start_afresh(self) -> None:
        spec = self.spec
        self.light.effect = DARK
        self.light.blink_level = spec.top
        self.trigger: Trigger = NoTrigger("none", self.light, 0)
        self.has_trigger = False
        # The trigger again, if it is this one, which gives `toggle` and a 0 meanings of their own.
        self.input_events: InputEvents | None = None
        self._follows_config = False  # nobody has selected the trigger but the config
        self._unwritten: dict[str, str] = {}  # the trigger's settings that nobody has written
        self.is_default = True  # nobody has written to it, so there is nothing to save
        self.ramp_up = self._nearest_ramp(spec.ramp_up)
        self.ramp_down = self._nearest_ramp(spec.ramp_down)
        self.intensity = (spec.top,) * len(spec.colors)
        # The files, other than the trigger's, that have been set: True if not just by the config.
        self._own_settings: dict[str, bool] = {}
        self.last_on: Request | None = None

    def write(self, name: str, data: bytes, now: int, in_backlight: bool = False) -> None:
        """Take a value, or raise Refused and change nothing. `in_backlight` is its folder."""
        if name == "brightness":
            self.set_level(values.level(data, self.light.top), now, in_backlight)
        elif name == "step" and self._ladder:
            self._step(self._read_step(data), self._ladder(), now, in_backlight)
        elif name == "trigger":
            word = values.text(data).lower()
            if word == "default":
                self.restore(None, now)
                return
            self._write_trigger(word, now)
        elif name in self.trigger.files:
            self.trigger.write(name, data, now)
            self._unwritten.pop(name, None)
        elif name in RAMP_FILES:
            setattr(self, name, self._nearest_ramp(values.decimal(data)))
            self._own_settings[name] = True
        elif name == "multi_intensity" and self.intensity:
            self.intensity = self._intensities(data)
            self._own_settings[name] = True
        else:
            raise self._no_such_file(name)
        self.is_default = False

    def _no_such_file(self, name: str) -> Refused:
        owners = [trigger for trigger, row in TRIGGERS.items() if name in row.files]
        if owners:
            return NotSelected(f"select the trigger {' or '.join(owners)} first")
        return Refused(f"no such setting: {suggest(name, (*self.trigger.files, *RAMP_FILES))}")

    def read(self, now: int) -> dict[str, str]:
        """The text of each file."""
        texts = {}
        for name, value in self.trigger.settings.items():
            texts[name] = f"{value}\n"
        texts["brightness"] = f"{self.brightness(now)}\n"
        texts["trigger"] = _TRIGGER_LINES[self.trigger.name]
        texts["ramp_up"] = f"{self.ramp_up}\n"
        texts["ramp_down"] = f"{self.ramp_down}\n"
        if self.intensity:
            texts["multi_intensity"] = " ".join(map(str, self.intensity)) + "\n"
        return texts

    def brightness(self, now: int) -> int:
        if self.input_events:
            return self.trigger.lights_at(now)
        return lit_level(self.light.effect, now)

    def set_level(self, level: int, now: int, in_backlight: bool = False) -> None:
        """Do what a write to `brightness` does."""
        if level:
            self.trigger.set_level(level, now)
            return
        if in_backlight and self.input_events:
            self.input_events.darken()  # programs that blank a screen know of no triggers
            return
        if self._is_on(now):
            self.last_on = self._trigger_request(now)._replace(darkened=None)
        if self.has_trigger:
            self._select("none", now)
        self.light.effect = DARK

    def wake_display(self, now: int) -> None:
        """Light a display that may have gone idle while it could not be seen."""
        trigger = self.input_events
        if self.spec.is_display and trigger and not trigger.is_darkened:
            trigger.wake(now)

    def mirror(self, level: int, intensity: tuple[int, ...]) -> None:
        """Take on what its device shows, which is no write, and is not saved."""
        self.light.effect = Steady(level) if level else DARK
        self.intensity = intensity

    @property
    def has_chosen_color(self) -> bool:
        return "multi_intensity" in self._own_settings

    def advance(self, now: int) -> None:
        if self.trigger.deadline is not None and self.trigger.deadline <= now:
            self.trigger.update(now)
            if self.trigger.is_due(now):  # it has set no new deadline
                self.trigger.deadline = None

    def notify(self, now: int) -> None:
        """The source that its trigger needs has news."""
        self.advance(now)
        if self.input_events:
            self.input_events.press(now)
        else:
            self.trigger.update(now)

    def resume(self, now: int) -> None:
        """The machine has woken, and what its trigger shows may be out of date."""
        self.trigger.update(now)
        self.wake_display(now)

    def request(self, now: int) -> Request:
        """What to save: the user's level, never that of an instant in a blink or an idle spell."""
        request = self._trigger_request(now)
        if self._own_settings:
            texts = self.read(now)
            written = [name for name, is_written in self._own_settings.items() if is_written]
            own = {name: texts[name].removesuffix("\n") for name in written}
            request = request._replace(settings={**own, **request.settings})
        if self.last_on and not self._is_on(now):
            request = request._replace(last_on=self.last_on)
        return request

    def _trigger_request(self, now: int) -> Request:
        """The part of a request that turning the LED off discards."""
        trigger = self.trigger
        settings = self._written_settings() if trigger.files else {}
        return Request(
            trigger=trigger.name,
            settings=settings,
            follows_config=1 if self._follows_config else None,
            last_on=None,
            **trigger.save(now),
        )

    def _trigger_settings(self) -> dict[str, str]:
        trigger = self.trigger
        return {
            name: values.carried(str(trigger.settings.get(name, "")))
            for name in trigger.files
            if name not in TRIGGERS[trigger.name].commands
        }

    def _written_settings(self) -> dict[str, str]:
        """Those that were written, or that a write has changed, as a step does a pattern."""
        settings = self._trigger_settings()
        written = {
            name: text for name, text in settings.items() if text != self._unwritten.get(name)
        }
        # Writing an empty pattern file would erase the pattern that is in another.
        empty = {name for name in settings.keys() & PATTERN_FILES if settings[name].isspace()}
        if empty == PATTERN_FILES:
            return written
        return {name: text for name, text in written.items() if name not in empty}

    def rests_at(self, now: int) -> int | None:
        """The level at which a trigger that blinks has stopped, or will stop."""
        return self.trigger.save(now).get("rests_at") if self.has_trigger else None

    def restore(self, saved: Request | None, now: int) -> dict[str, Refused]:
        """Start afresh from this, or from the default. Returns the reason for each file refused."""
        self._start_afresh()
        default = self.spec.default
        if saved is None:
            refusals = self._take_up(default, now, is_default=True)
            self.count_as_default()
            return refusals

        own = {name: text for name, text in default.settings.items() if name in _OWN_FILES}
        self._write_all(own, now)
        self._own_settings = dict.fromkeys(self._own_settings, False)
        refusals = self._take_up(saved, now, is_default=False)
        self.is_default = False
        self.last_on = saved.last_on
        return refusals

    def count_as_default(self) -> None:
        """All that it has so far came from the config, and is not to be saved."""
        self.is_default = True
        self._follows_config = bool(self.trigger.files)
        self._unwritten = self._trigger_settings()
        self._own_settings = dict.fromkeys(self._own_settings, False)

    def _write_all(self, settings: Mapping[str, str], now: int) -> dict[str, Refused]:
        refusals = {}
        for name, value in settings.items():
            try:
                self.write(name, value.encode("utf-8", "surrogateescape"), now)
            except Refused as refusal:
                refusals[name] = refusal
        return refusals

    def _take_up(self, request: Request, now: int, is_default: bool) -> dict[str, Refused]:
        """Go from off to this. Returns the reason for each file refused."""
        written = request.settings
        if request.follows_config:
            request = _over_config(request, self.spec.default)
        top = self.light.top
        is_steady = issubclass(TRIGGERS[request.trigger].load(), NoTrigger)
        level = min(request.brightness or 0, top)

        # A default has one level for both, and under a trigger that blinks the two are the same.
        has_own_blink_level = not is_default and is_steady
        blink_level = request.blink_level if has_own_blink_level else level
        self.light.blink_level = min(blink_level or top, top)

        self._select(request.trigger, now)
        if level and is_steady:
            self.set_level(level, now)
        refusals = self._write_all(request.settings, now)
        if request.follows_config and self.trigger.files:
            self._follows_config = True
            settings = self._trigger_settings()
            self._unwritten = {name: settings[name] for name in settings.keys() - written}

        if request.rests_at is not None:
            request = request._replace(rests_at=min(request.rests_at, top))
        self.trigger.restore(request, now)
        return refusals

    @property
    def is_steady(self) -> bool:
        """Whether its level is the user's alone, as under `none` and `default-on`."""
        return isinstance(self.trigger, NoTrigger)

    def _is_on(self, now: int) -> bool:
        return self.has_trigger or self.brightness(now) > 0

    def _read_step(self, data: bytes) -> steps.Step:
        try:
            return steps.parse(values.text(data))
        except Refused as forms:
            raise Refused(f"{forms}; levels go from 0 to {self.light.top}") from None

    def _step(self, step: steps.Step, ladder: "Ladder", now: int, in_backlight: bool) -> None:
        if step.action == "toggle":
            self._toggle(now, in_backlight)
            return

        present = self.trigger.lights_at(now) if self.has_trigger else self.brightness(now)
        level = ladder.level_after(step, present)
        if self.input_events and self.input_events.is_darkened:  # from 0, as an LED that is off
            self.set_level(level, now, in_backlight or step.is_relative)
        elif self.has_trigger and step.is_relative:  # it stops at 1, as 0 would remove the trigger
            self.trigger.move_level(max(level, 1), now)
        elif step.action == "cycle" and level:
            self._cycle_to(level, now)
        else:
            self.set_level(level, now, in_backlight)

    def _toggle(self, now: int, in_backlight: bool) -> None:
        if self.input_events and self.input_events.was_dark(now):
            self.input_events.wake(now)
        elif self._is_on(now):
            self.set_level(0, now, in_backlight)
        else:
            self._turn_on(now)

    def _turn_on(self, now: int) -> None:
        self._take_up(self.last_on or Request(self.light.top), now, is_default=False)
        if self.input_events:  # idle, it would seem not to have come on
            self.input_events.wake(now)

    def _cycle_to(self, level: int, now: int) -> None:
        """A cycle keeps the trigger, even one that passes through 0."""
        was_off = not self._is_on(now)
        if was_off and self.last_on and self.last_on.trigger != "none":
            self._turn_on(now)
        try:
            if self.has_trigger:
                self.trigger.move_level(level, now)
            else:
                self.set_level(level, now)
        except Refused:  # the chip cannot run a `hw_pattern` at that level
            if was_off:
                self.set_level(0, now)
            raise

    def _write_trigger(self, name: str, now: int) -> None:
        if name not in TRIGGERS:
            raise Refused(f"write one of {', '.join(TRIGGERS)} or default")
        if name == "none" and self.has_trigger:
            # This turns it off. `toggle` brings back the level, but not the trigger.
            level = self.trigger.lights_at(now) or self.light.blink_level
            self.last_on = Request(level, blink_level=self.light.blink_level)
        self._select(name, now)

    def _select(self, name: str, now: int) -> None:
        if self.has_trigger:
            self.light.effect = DARK
        self.trigger = TRIGGERS[name].load()(name, self.light, now)
        self.has_trigger = name != "none"
        self.input_events = cast("InputEvents", self.trigger) if name == "input-events" else None
        self.trigger.update(now)
        self._follows_config = False
        self._unwritten = self._trigger_settings()

    def _nearest_ramp(self, ms: int) -> int:
        return min(self.spec.ramps_ms, key=lambda offered: abs(offered - ms))

    def _intensities(self, data: bytes) -> tuple[int, ...]:
        numbers = [values.digits(word) for word in values.text(data).split()]
        if len(numbers) != len(self.intensity) or None in numbers:
            colors = ", ".join(self.spec.colors)
            raise Refused(f"write a number from 0 to {self.light.top} for each of {colors}")
        return tuple(min(number or 0, self.light.top) for number in numbers)
