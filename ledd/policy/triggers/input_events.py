"""Lights the LED while keys are in use. Going idle dims it, and leaves the user's level alone.

The user's level is the blink level. `deadline` is when the LED will go idle, and None while it is.

An LED that is dark starts idle, as in the kernel, but a display always starts lit. A display can
also be darkened, by a 0 in `backlight/`. It then ignores keys until it is given a level.
"""

from typing import ClassVar

from ledd.errors import Refused
from ledd.policy import values
from ledd.policy.effects import DARK, FLOOR_MS, Steady, fade, level_at
from ledd.policy.light import TriggerLed
from ledd.policy.triggers.base import Trigger
from ledd.policy.triggers.kinds import Kind

# Chosen: long enough for a pause in typing, quick to light, and slow to leave.
_DEFAULTS = {"idle_ms": 5000, "idle_brightness": 0, "fade_in_ms": 250, "fade_out_ms": 1000}
_SAME_PRESS_MS = 250  # promised: how long after a key's activity its `toggle` may come


class InputEvents(Trigger):
    name = "input-events"
    files: ClassVar = {
        "idle_ms": Kind.MS,
        "idle_brightness": Kind.LEVEL,
        "fade_in_ms": Kind.MS,
        "fade_out_ms": Kind.MS,
    }
    needs = "keys"
    steady = False
    reports_blink_level = True

    def __init__(self, light: TriggerLed) -> None:
        super().__init__(light)
        self._settings = dict(_DEFAULTS)
        self.is_darkened = False
        self._woken_at: int | None = None  # if the last activity found it dark

    def start(self, now: int) -> None:
        if self.light.adopt_level(now):
            self.deadline = now + self._settings["idle_ms"]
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

    def read(self) -> dict[str, int | str]:
        return dict(self._settings)

    def write(self, name: str, data: bytes, now: int) -> None:
        before = self._settings[name]
        if name == "idle_brightness":
            self._settings[name] = _level_or_share(data, self.light.top)
        elif name == "idle_ms":
            self._settings[name] = values.decimal(data, low=FLOOR_MS)
        else:
            self._settings[name] = values.decimal(data)

        if self.deadline is None:
            self._go_idle(now)  # again, by the new settings
        elif name == "idle_ms":
            self.deadline += self._settings[name] - before

    def set_level(self, level: int, now: int) -> None:
        super().set_level(level, now)
        self.light.blink_level = level
        self.deadline = now + self._settings["idle_ms"]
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

    def rests_at(self, now: int) -> int:
        return 0 if self.deadline is None else self.light.blink_level

    def rest_at(self, level: int, now: int) -> None:
        if level:
            self.wake(now)

    def notify(self, now: int) -> None:
        if self.is_darkened:
            return
        self._woken_at = None
        if self.deadline is None:
            if self._idle_level() == 0:
                self._woken_at = now
            self._fade(self.light.blink_level, "fade_in_ms", now)
        self.deadline = now + self._settings["idle_ms"]

    def tick(self, now: int) -> None:
        self._go_idle(now)

    def _go_idle(self, now: int) -> None:
        self.deadline = None
        self._fade(self._idle_level(), "fade_out_ms", now)

    def _idle_level(self) -> int:
        if self.is_darkened:
            return 0
        return min(self._settings["idle_brightness"], self.light.blink_level)

    def _fade(self, target: int, setting: str, now: int) -> None:
        level = level_at(self.light.effect, now)
        self.light.effect = fade(level, target, self._settings[setting], now)


def _level_or_share(data: bytes, top: int) -> int:
    share = values.share(values.text(data), top)
    if share is not None:
        return share
    try:
        return values.level(data, top)
    except Refused as reason:
        raise Refused(f'{reason}, or a share such as "10%"') from None
