"""An LED as its user has asked for it, by the rules of the kernel's LED class.

- Writing 0 to `brightness` removes the trigger. Any other level goes to the trigger.
- Leaving a trigger turns the LED off and discards the trigger's settings, and selecting the
  current trigger counts as leaving it. Leaving `none` changes nothing.

The kernel has no `step`. For that, an LED is on while it is lit or has a trigger, even one that has
it dark. Whatever turns it off leaves a note of how it was, for `toggle` to bring back.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from ledd.errors import NotSelected, Refused
from ledd.policy import steps, values
from ledd.policy.effects import DARK, Steady, Waveform, lit_level
from ledd.policy.ladder import Ladder
from ledd.policy.light import Surroundings, TriggerLed
from ledd.policy.triggers import PATTERN_FILES, TRIGGERS, files_holding
from ledd.policy.triggers.base import Trigger
from ledd.policy.triggers.kinds import Kind
from ledd.text import suggest

RAMP_FILES = ("ramp_up", "ramp_down")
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
    last_on: "Request | None" = None  # while it is off, what `toggle` brings back, on this scale

    def after_reboot(self) -> "Request":
        """The part of this request that still holds after a reboot.

        A level that lit an idle activity light stays as the level of its flashes. One that was
        written over a pattern goes, as its end is a time on the old boot's clock.
        """
        if self.last_on:
            return self._replace(last_on=self.last_on.after_reboot())
        if self.interlude_ends is not None:
            return self._replace(interlude_level=None, interlude_ends=None)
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


class UserLed:
    def __init__(
        self,
        spec: LedSpec,
        surroundings: Surroundings,
        require_chip: Callable[[Waveform], None],
        ladder: Callable[[], Ladder] | None = None,
    ) -> None:
        """An LED that is off, until `restore`. Without a `ladder` it takes no steps."""
        self.spec = spec
        self._ladder = ladder
        self.light = TriggerLed(spec.top, surroundings, require_chip)
        self._start_afresh()

    def _start_afresh(self) -> None:
        spec = self.spec
        self.light.effect = DARK
        self.light.blink_level = spec.top
        self.trigger = Trigger(self.light)
        self.is_default = True  # nobody has written to it, so there is nothing to save
        self.ramp_up = self._nearest_ramp(spec.ramp_up)
        self.ramp_down = self._nearest_ramp(spec.ramp_down)
        self.intensity = (spec.top,) * len(spec.colors)
        # The files, other than the trigger's, that the user has written. It is an ordered set.
        self._own_settings: dict[str, None] = {}
        self.last_on: Request | None = None

    def write(self, name: str, data: bytes, now: int) -> None:
        """Take a value, or raise Refused and change nothing."""
        if name == "brightness":
            self.set_level(values.level(data, self.light.top), now)
        elif name == "step" and self._ladder:
            self._step(self._read_step(data), self._ladder(), now)
        elif name == "trigger":
            word = values.text(data).lower()
            if word == "default":
                self.restore(None, now)
                return
            self._write_trigger(word, now)
        elif name in self.trigger.files:
            self.trigger.write(name, data, now)
        elif name in RAMP_FILES:
            setattr(self, name, self._nearest_ramp(values.decimal(data)))
            self._own_settings[name] = None
        elif name == "multi_intensity" and self.intensity:
            self.intensity = self._intensities(data)
            self._own_settings[name] = None
        else:
            raise self._no_such_file(name)
        self.is_default = False

    def _no_such_file(self, name: str) -> Refused:
        owners = [trigger.name for trigger in TRIGGERS.values() if name in trigger.files]
        if owners:
            return NotSelected(f"select the trigger {' or '.join(owners)} first")
        return Refused(f"no such setting: {suggest(name, (*self.trigger.files, *RAMP_FILES))}")

    def read(self, now: int) -> dict[str, str]:
        """The text of each file."""
        texts = {}
        for name, value in self.trigger.read().items():
            texts[name] = f"{value}\n"
        texts["brightness"] = f"{self.brightness(now)}\n"
        texts["trigger"] = _TRIGGER_LINES[self.trigger.name]
        texts["ramp_up"] = f"{self.ramp_up}\n"
        texts["ramp_down"] = f"{self.ramp_down}\n"
        if self.intensity:
            texts["multi_intensity"] = " ".join(map(str, self.intensity)) + "\n"
        return texts

    def brightness(self, now: int) -> int:
        if self.trigger.reports_blink_level:
            return self.light.blink_level
        return lit_level(self.light.effect, now)

    def set_level(self, level: int, now: int) -> None:
        """Do what a write to `brightness` does."""
        if level:
            self.trigger.set_level(level, now)
            return
        if self._is_on(now):
            self.last_on = self._trigger_request(now)
        if self.has_trigger:
            self.trigger = Trigger(self.light)
        self.light.effect = DARK

    def mirror(self, level: int, intensity: tuple[int, ...]) -> None:
        """Take on what its device shows, which is no write, and is not saved."""
        self.light.effect = Steady(level) if level else DARK
        self.intensity = intensity

    @property
    def has_chosen_color(self) -> bool:
        return "multi_intensity" in self._own_settings

    def advance(self, now: int) -> None:
        if self.trigger.deadline is not None and self.trigger.deadline <= now:
            self.trigger.tick(now)

    def request(self, now: int) -> Request:
        """What to save: the user's level, never that of an instant in a blink or an idle spell."""
        request = self._trigger_request(now)
        if self._own_settings:
            texts = self.read(now)
            own = {name: texts[name].removesuffix("\n") for name in self._own_settings}
            request = request._replace(settings={**own, **request.settings})
        if self.last_on and not self._is_on(now):
            request = request._replace(last_on=self.last_on)
        return request

    def _trigger_request(self, now: int) -> Request:
        """The part of a request that turning the LED off discards."""
        trigger = self.trigger
        settings = self._trigger_settings() if trigger.files else {}
        level = self.light.blink_level
        blink_level = None
        if trigger.steady:  # the level is the one shown, and the blink level is saved beside it
            level = self.brightness(now)
            if self.light.blink_level != self.light.top:
                blink_level = self.light.blink_level
        interlude_level, interlude_ends = trigger.interlude(now) or (None, None)
        return Request(
            level,
            trigger.name,
            settings,
            rests_at=self.rests_at(now),
            blink_level=blink_level,
            stepped=1 if trigger.is_stepped else None,
            interlude_level=interlude_level,
            interlude_ends=interlude_ends,
        )

    def _trigger_settings(self) -> dict[str, str]:
        trigger = self.trigger
        shown = trigger.read()
        return {
            name: values.carried(str(shown[name]))
            for name in trigger.files
            if name in shown and name not in trigger.commands
        }

    def rests_at(self, now: int) -> int | None:
        """The level at which a trigger that blinks has stopped, or will stop."""
        return None if self.trigger.steady else self.trigger.rests_at(now)

    def restore(self, saved: Request | None, now: int) -> dict[str, Refused]:
        """Start afresh from this, or from the default. Returns the reason for each file refused."""
        self._start_afresh()
        refusals = self._take_up(saved or self.spec.default, now, is_default=saved is None)
        self.is_default = saved is None
        self.last_on = saved.last_on if saved else None
        return refusals

    def _take_up(self, request: Request, now: int, is_default: bool) -> dict[str, Refused]:
        """Go from off to this. Returns the reason for each file refused."""
        refusals = {}
        top = self.light.top
        trigger_type = TRIGGERS[request.trigger]
        level = min(request.brightness or 0, top)

        # A default has one level for both, and under a trigger that blinks the two are the same.
        has_own_blink_level = not is_default and trigger_type.steady
        blink_level = request.blink_level if has_own_blink_level else level
        self.light.blink_level = min(blink_level or top, top)

        self._select(trigger_type, now)
        if level and self.trigger.steady:
            self.set_level(level, now)
        for name, value in request.settings.items():
            try:
                self.write(name, value.encode("utf-8", "surrogateescape"), now)
            except Refused as refusal:
                refusals[name] = refusal
        self.trigger.is_stepped = bool(request.stepped)
        self.trigger.set_up(now)

        if request.rests_at is not None:
            self.trigger.rest_at(min(request.rests_at, top), now)
        if request.interlude_level and request.interlude_ends and request.interlude_ends > now:
            self.trigger.resume_interlude(min(request.interlude_level, top), request.interlude_ends)
        return refusals

    @property
    def has_trigger(self) -> bool:
        return self.trigger.name != "none"

    def _is_on(self, now: int) -> bool:
        return self.has_trigger or self.brightness(now) > 0

    def _read_step(self, data: bytes) -> steps.Step:
        try:
            return steps.parse(values.text(data))
        except Refused as forms:
            raise Refused(f"{forms}; levels go from 0 to {self.light.top}") from None

    def _step(self, step: steps.Step, ladder: Ladder, now: int) -> None:
        if step.action == "toggle":
            self._toggle(now)
            return

        present = self.trigger.lights_at(now) if self.has_trigger else self.brightness(now)
        level = ladder.level_after(step, present)
        if self.has_trigger and step.is_relative:  # it stops at 1, as 0 would remove the trigger
            self.trigger.move_level(max(level, 1), now)
        elif step.action == "cycle" and level:
            self._cycle_to(level, now)
        else:
            self.set_level(level, now)

    def _toggle(self, now: int) -> None:
        if self._is_on(now):
            self.set_level(0, now)
            return
        request = self.last_on or Request(self.light.top)
        if request.trigger == "input-events":  # idle, it would seem not to have come on
            request = request._replace(rests_at=request.brightness)
        self._take_up(request, now, is_default=False)

    def _cycle_to(self, level: int, now: int) -> None:
        """A cycle keeps the trigger, even one that passes through 0."""
        was_off = not self._is_on(now)
        if was_off and self.last_on and self.last_on.trigger != "none":
            self._toggle(now)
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
            level = self.trigger.lights_at(now)
            self.last_on = Request(level, blink_level=self.light.blink_level)
        self._select(TRIGGERS[name], now)

    def _select(self, trigger_type: type[Trigger], now: int) -> None:
        if self.has_trigger:
            self.light.effect = DARK
        self.trigger = trigger_type(self.light)
        self.trigger.start(now)

    def _nearest_ramp(self, ms: int) -> int:
        return min(self.spec.ramps_ms, key=lambda offered: abs(offered - ms))

    def _intensities(self, data: bytes) -> tuple[int, ...]:
        numbers = [values.digits(word) for word in values.text(data).split()]
        if len(numbers) != len(self.intensity) or None in numbers:
            colors = ", ".join(self.spec.colors)
            raise Refused(f"write a number from 0 to {self.light.top} for each of {colors}")
        return tuple(min(number or 0, self.light.top) for number in numbers)
