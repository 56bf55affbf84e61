"""Lights the LED while keys are in use. Going idle dims it, and leaves the user's level alone.

The user's level is the blink level. `deadline` is when the LED will go idle, and None while it is.
"""

from typing import ClassVar

from ledd.policy import values
from ledd.policy.effects import FLOOR_MS, Steady, fade, level_at
from ledd.policy.light import TriggerLed
from ledd.policy.triggers.base import Trigger
from ledd.policy.triggers.kinds import Kind

# Chosen: long enough for a pause in typing, quick to light, and slow to leave.
_DEFAULTS = {"idle_ms": 5000, "idle_brightness": 0, "fade_in_ms": 250, "fade_out_ms": 1000}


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

    def start(self, now: int) -> None:
        if self.light.adopt_level(now):
            self.deadline = now + self._settings["idle_ms"]

    def read(self) -> dict[str, int | str]:
        return dict(self._settings)

    def write(self, name: str, data: bytes, now: int) -> None:
        before = self._settings[name]
        if name == "idle_brightness":
            self._settings[name] = values.level(data, self.light.top)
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
        self.start(now)

    def lights_at(self, now: int) -> int:
        return self.light.blink_level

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
            self.set_level(self.light.blink_level, now)

    def notify(self, now: int) -> None:
        if self.deadline is None:
            self._fade(self.light.blink_level, "fade_in_ms", now)
        self.deadline = now + self._settings["idle_ms"]

    def tick(self, now: int) -> None:
        self._go_idle(now)

    def _go_idle(self, now: int) -> None:
        self.deadline = None
        dimmed = min(self._settings["idle_brightness"], self.light.blink_level)
        self._fade(dimmed, "fade_out_ms", now)

    def _fade(self, target: int, setting: str, now: int) -> None:
        level = level_at(self.light.effect, now)
        self.light.effect = fade(level, target, self._settings[setting], now)
