"""Lights the LED while keys are in use. Going idle dims it, and leaves the user's level alone.

The user's level is the blink level. `deadline` is when the LED will go idle, and None while it is.

An LED that is dark starts idle, as in the kernel, but a display always starts lit. A display can
also be darkened, by a 0 in `backlight/`. It then ignores keys until it is given a level.
"""

from typing import ClassVar

from ledd.errors import Refused
from ledd.policy import values
from ledd.policy.effects import DARK, FLOOR_MS, Steady, fade, level_at
from ledd.policy.led import Request
from ledd.policy.light import TriggerLed
from ledd.policy.triggers.base import Trigger

_SAME_PRESS_MS = 250  # promised: how long after a key's activity its `toggle` may come


class InputEvents(Trigger):
    defaults: ClassVar = {
        "idle_ms": 5000,
        "idle_brightness": 0,
        "fade_in_ms": 250,
        "fade_out_ms": 1000,
    }
    needs = "keys"

    def __init__(self, name: str, light: TriggerLed, now: int) -> None:
        super().__init__(name, light, now)
        self.is_darkened = False
        self._woken_at: int | None = None  # if the last activity found it dark
        if self.light.adopt_level(now):
            self.deadline = now + self.number("idle_ms")
        elif self.light.is_display:
            self.wake(now)

    def wake(self, now: int) -> None:
        """Light at the user's level at once, and start the idle time again."""
        self.set_level(self.light.blink_level, now)

    def darken(self) -> None:
        self.is_darkened = True
        self.deadline = None
        self.light.effect = DARK

    def was_dark(self, now: int) -> bool:
        """Whether it is dark, or was until a keypress that may also be the cause of a `toggle`."""
        if self.deadline is None:
            return self._idle_level() == 0
        return self._woken_at is not None and now <= self._woken_at + _SAME_PRESS_MS

    def write(self, name: str, data: bytes, now: int) -> None:
        before = self.number(name)
        if name == "idle_brightness":
            self.settings[name] = _level_or_share(data, self.light.top)
        elif name == "idle_ms":
            self.settings[name] = values.decimal(data, low=FLOOR_MS)
        else:
            self.settings[name] = values.decimal(data)

        if self.deadline is None:
            self._go_idle(now)  # again, by the new settings
        elif name == "idle_ms":
            self.deadline += self.number(name) - before

    def set_level(self, level: int, now: int) -> None:
        self.light.effect = Steady(level)
        self.light.blink_level = level
        self.deadline = now + self.number("idle_ms")
        self.is_darkened = False
        self._woken_at = None

    def lights_at(self, now: int) -> int:
        return 0 if self.is_darkened else self.light.blink_level

    def move_level(self, level: int, now: int) -> None:
        self.light.blink_level = level
        if self.deadline is None:  # idle, where it shows no more than the user's level
            self._go_idle(now)
        else:
            self.light.effect = Steady(level)

    def save(self, now: int) -> dict[str, int | None]:
        level = self.light.blink_level
        rests_at = 0 if self.deadline is None else level
        darkened = 1 if self.is_darkened else None
        return {"brightness": level, "rests_at": rests_at, "darkened": darkened}

    def restore(self, request: Request, now: int) -> None:
        if request.rests_at:
            self.wake(now)
        if request.darkened:
            self.darken()

    def press(self, now: int) -> None:
        """A key is in use."""
        if self.is_darkened:
            return
        self._woken_at = None
        if self.deadline is None:
            if self._idle_level() == 0:
                self._woken_at = now
            self._fade(self.light.blink_level, "fade_in_ms", now)
        self.deadline = now + self.number("idle_ms")

    def update(self, now: int) -> None:
        if self.is_due(now):
            self._go_idle(now)

    def _go_idle(self, now: int) -> None:
        self.deadline = None
        self._fade(self._idle_level(), "fade_out_ms", now)

    def _idle_level(self) -> int:
        if self.is_darkened:
            return 0
        return min(self.number("idle_brightness"), self.light.blink_level)

    def _fade(self, target: int, setting: str, now: int) -> None:
        level = level_at(self.light.effect, now)
        self.light.effect = fade(level, target, self.number(setting), now)


def _level_or_share(data: bytes, top: int) -> int:
    share = values.share(values.text(data), top)
    if share is not None:
        return share
    try:
        return values.level(data, top)
    except Refused as reason:
        raise Refused(f'{reason}, or a share such as "10%"') from None
