"""One blink for each write to `shot`. A shot is dropped until both phases of the last are over."""

from typing import ClassVar

from ledd.policy import values
from ledd.policy.effects import DARK, Steady, Waveform, hold
from ledd.policy.light import TriggerLed
from ledd.policy.triggers.base import Trigger
from ledd.policy.triggers.kinds import Kind
from ledd.policy.triggers.timer import DEFAULT_MS


class Oneshot(Trigger):
    name = "oneshot"
    files: ClassVar = {
        "delay_on": Kind.MS,
        "delay_off": Kind.MS,
        "invert": Kind.BIT,
        "shot": Kind.BIT,
    }
    commands = ("shot",)
    steady = False
    rests_by_itself = True

    def __init__(self, light: TriggerLed) -> None:
        super().__init__(light)
        self._delays = {"delay_on": 0, "delay_off": 0}
        self._invert = False
        self._busy_until = 0

    def set_up(self, now: int) -> None:
        # Writing `invert` has lit it fully, but it should rest at the level that it was given.
        has_fired = self._busy_until > 0
        if self._invert and not has_fired:
            self.light.effect = Steady(self.light.blink_level)

    def read(self) -> dict[str, int | str]:
        return {**self._delays, "invert": int(self._invert)}

    def write(self, name: str, data: bytes, now: int) -> None:
        if name == "invert":
            self._invert = values.flag(data)
            self.light.effect = Steady(self.full if self._invert else 0)
        elif name in self._delays:
            self._delays[name] = values.prefixed(data)
        elif now >= self._busy_until:  # any text in `shot` fires, even 0
            self._fire(now)

    def set_level(self, level: int, now: int) -> None:
        if now >= self._busy_until:
            super().set_level(level, now)
        else:  # the shot carries on, at the new level
            super().move_level(level, now)

    def move_level(self, level: int, now: int) -> None:
        super().move_level(level, now)
        self.is_stepped = True

    def _fire(self, now: int) -> None:
        was_lit = self.light.adopt_level(now)
        if not any(self._delays.values()):
            self._delays = dict.fromkeys(self._delays, DEFAULT_MS)
        on_ms = self._delays["delay_on"]
        off_ms = self._delays["delay_off"]
        level = self.light.blink_level
        if not on_ms or not off_ms:
            self.light.effect = Steady(level) if on_ms else DARK
            return

        lit = hold(level, on_ms)
        dark = hold(0, off_ms)
        first = dark if self._invert else lit
        last = lit if self._invert else dark
        # A shot toggles. If that already gives the level it ends on, only its last phase is left.
        if was_lit != self._invert:
            phases = [last]
            self._busy_until = now + last.ms
        else:
            # A dark last phase is no different from being over, and needs no segment.
            phases = [first, last] if self._invert else [first]
            self._busy_until = now + first.ms + last.ms
        self.light.effect = Waveform(phases, now, repeat=1, final=last.level)
