"""The triggers that go by times which the user gives: `timer`, `oneshot` and `transient`."""

from typing import ClassVar

from ledd.policy import values
from ledd.policy.effects import DARK, Steady, Waveform, hold, lit_level
from ledd.policy.led import Request
from ledd.policy.light import TriggerLed
from ledd.policy.triggers.base import Overridable

_DEFAULT_DELAYS = {"delay_on": 500, "delay_off": 500}  # as in the kernel


class Timer(Overridable):
    """Blinks for ever. Each restart toggles, so an LED that is lit begins with its dark phase.

    Setting it up must end alike however long that takes. So once both delays have been given, it
    starts in the phase that it was selected in, where the kernel's two toggles bring it too.
    """

    defaults = _DEFAULT_DELAYS

    def __init__(self, name: str, light: TriggerLed, now: int) -> None:
        super().__init__(name, light, now)
        self._began: int | None = None  # None while a delay of 0 keeps it from blinking
        self._dark_first = False
        self._unset = set(self.files)  # the delays that have yet to be written
        self._selected_lit = light.adopt_level(now)  # it was lit when this trigger was selected
        self._restart(self._selected_lit, now)

    def _restart(self, dark_first: bool, now: int) -> None:
        self._dark_first = dark_first
        if not any(self.settings.values()):
            self.settings = dict(self.defaults)
        if all(self.settings.values()):
            self._began = now
            self._blink(now)
        else:
            self._began = None
            is_lit = self.settings["delay_on"]
            self.light.effect = Steady(self.light.blink_level) if is_lit else DARK

    def write(self, name: str, data: bytes, now: int) -> None:
        self.settings[name] = values.decimal(data)
        is_lit = self.light.adopt_level(now)
        completes_set_up = self._unset == {name}
        self._unset.discard(name)
        was_blinking = self._began is not None
        if completes_set_up and was_blinking:
            self._restart(self._selected_lit, now)
        else:
            self._restart(is_lit, now)

    def set_level(self, level: int, now: int) -> None:
        if self._began is None:
            super().set_level(level, now)
        else:
            self.light.blink_level = level
            self._blink(self._began)

    def restore(self, request: Request, now: int) -> None:
        self._restart(self._selected_lit, now)
        if self._began is None:  # a new config may have set it blinking
            super().restore(request, now)

    def _blink(self, began: int) -> None:
        lit = hold(self.light.blink_level, self.number("delay_on"))
        dark = hold(0, self.number("delay_off"))
        self.light.effect = Waveform([dark, lit] if self._dark_first else [lit, dark], began)


class _LitFully(Overridable):
    """In the kernel it lights fully, whatever was written. Here a step can change that level."""

    _is_stepped = False

    @property
    def full(self) -> int:
        return self.light.blink_level if self._is_stepped else min(self.light.top, 255)  # LED_FULL

    def move_level(self, level: int, now: int) -> None:
        super().move_level(level, now)
        self._is_stepped = True

    def save(self, now: int) -> dict[str, int | None]:
        return {**super().save(now), "stepped": 1 if self._is_stepped else None}

    def restore(self, request: Request, now: int) -> None:
        self._is_stepped = bool(request.stepped)
        super().restore(request, now)


class Oneshot(_LitFully):
    """A blink for each write to `shot`. One is dropped until both phases of the last are over."""

    defaults: ClassVar = {"delay_on": 0, "delay_off": 0, "invert": 0}
    rests_by_itself = True

    def __init__(self, name: str, light: TriggerLed, now: int) -> None:
        super().__init__(name, light, now)
        self._busy_until = 0

    def restore(self, request: Request, now: int) -> None:
        # Writing `invert` has lit it fully, but it should rest at the level that it was given.
        has_fired = self._busy_until > 0
        if self.settings["invert"] and not has_fired:
            self.light.effect = Steady(self.light.blink_level)
        super().restore(request, now)

    def write(self, name: str, data: bytes, now: int) -> None:
        if name == "invert":
            self.settings[name] = int(values.flag(data))
            self.light.effect = Steady(self.full if self.settings[name] else 0)
        elif name in _DEFAULT_DELAYS:
            self.settings[name] = values.prefixed(data)
        elif now >= self._busy_until:  # any text in `shot` fires, even 0
            self._fire(now)

    def set_level(self, level: int, now: int) -> None:
        if now >= self._busy_until:
            super().set_level(level, now)
        else:  # the shot carries on, at the new level
            Overridable.move_level(self, level, now)

    def _fire(self, now: int) -> None:
        was_lit = self.light.adopt_level(now)
        if not self.settings["delay_on"] and not self.settings["delay_off"]:
            self.settings.update(_DEFAULT_DELAYS)
        on_ms = self.number("delay_on")
        off_ms = self.number("delay_off")
        invert = bool(self.settings["invert"])
        level = self.light.blink_level
        if not on_ms or not off_ms:
            self.light.effect = Steady(level) if on_ms else DARK
            return

        lit = hold(level, on_ms)
        dark = hold(0, off_ms)
        first = dark if invert else lit
        last = lit if invert else dark
        # A shot toggles. If that already gives the level it ends on, only its last phase is left.
        if was_lit != invert:
            phases = [last]
            self._busy_until = now + last.ms
        else:
            # A dark last phase is no different from being over, and needs no segment.
            phases = [first, last] if invert else [first]
            self._busy_until = now + first.ms + last.ms
        self.light.effect = Waveform(phases, now, repeat=1, final=last.level)


class Transient(_LitFully):
    """Holds `state` for `duration`, then the opposite of it, whatever the level was before."""

    defaults: ClassVar = {"duration": 0, "state": 0, "activate": 0}

    def __init__(self, name: str, light: TriggerLed, now: int) -> None:
        super().__init__(name, light, now)
        self._afterwards = 0  # the level at which the present run ends

    def write(self, name: str, data: bytes, now: int) -> None:
        if name == "duration":
            self.settings[name] = values.decimal(data)
        elif name == "state":
            self.settings[name] = int(values.bit(data))
        elif values.bit(data):
            self._activate(now)
        elif self.deadline is not None:
            self._end()
            self.light.effect = Steady(self._afterwards)

    def set_level(self, level: int, now: int) -> None:
        if self.deadline is None:
            super().set_level(level, now)
        else:
            self._run(level, self.deadline - now, now)

    def lights_at(self, now: int) -> int:
        return lit_level(self.light.effect, now) or self.full

    def move_level(self, level: int, now: int) -> None:
        super().move_level(level, now)
        if self._afterwards:
            self._afterwards = level

    def update(self, now: int) -> None:
        if self.is_due(now):
            self._end()

    def _activate(self, now: int) -> None:
        is_running = self.deadline is not None
        if is_running or not self.settings["duration"]:
            return
        level = self.full if self.settings["state"] else 0
        self._afterwards = 0 if self.settings["state"] else self.full
        self._run(level, self.number("duration"), now)

    def _end(self) -> None:
        self.deadline = None
        self.settings["activate"] = 0

    def _run(self, level: int, ms: int, now: int) -> None:
        run = Waveform([hold(level, ms)], now, repeat=1, final=self._afterwards)
        self.light.effect = run
        self.deadline = run.end
        self.settings["activate"] = 1
