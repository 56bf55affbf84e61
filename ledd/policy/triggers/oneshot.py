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
        if self._invert and not self._busy_until:  # `invert` alone lights it fully
            self.light.effect = Steady(self.light.blink_level)

    def read(self) -> dict[str, int | str]:
        return {**self._delays, "invert": int(self._invert)}

    def write(self, name: str, data: bytes, now: int) -> None:
        if name == "invert":
            self._invert = values.flag(data)
            self.light.effect = Steady(self.full if self._invert else 0)
        elif name != "shot":
            self._delays[name] = values.prefixed(data)
        elif now >= self._busy_until:
            self._fire(now)

    def set_level(self, level: int, now: int) -> None:
        if now >= self._busy_until:
            super().set_level(level, now)
            return
        super().move_level(level, now)

    def move_level(self, level: int, now: int) -> None:
        super().move_level(level, now)
        self.is_stepped = True

    def _fire(self, now: int) -> None:
        was_lit = self.light.adopt_level(now)
        if not any(self._delays.values()):
            self._delays = dict.fromkeys(self._delays, DEFAULT_MS)
        on, off = self._delays["delay_on"], self._delays["delay_off"]
        level = self.light.blink_level
        if not on or not off:
            self.light.effect = Steady(level) if on else DARK
            return
        lit, dark = hold(level, on), hold(0, off)
        last = lit if self._invert else dark
        # A shot toggles. If that already gives the level it ends on, only its last phase is left.
        phases = [dark if was_lit else lit] if was_lit == self._invert else []
        self._busy_until = now + sum(phase.ms for phase in [*phases, last])
        shown = [*phases, last] if self._invert or not phases else phases
        self.light.effect = Waveform(shown, now, 1, last.level)
