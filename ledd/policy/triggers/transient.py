"""Holds `state` for `duration`, then the opposite of it, whatever the level was before."""

from typing import ClassVar

from ledd.policy import values
from ledd.policy.effects import Steady, Waveform, hold, lit_level
from ledd.policy.light import TriggerLed
from ledd.policy.triggers.base import Trigger
from ledd.policy.triggers.kinds import Kind


class Transient(Trigger):
    name = "transient"
    files: ClassVar = {"duration": Kind.MS, "state": Kind.BIT, "activate": Kind.ON_OFF}
    commands = ("activate",)
    steady = False

    def __init__(self, light: TriggerLed) -> None:
        super().__init__(light)
        self._duration = 0
        self._state = False
        self._afterwards = 0  # the level at which the present run ends

    def read(self) -> dict[str, int | str]:
        active = self.deadline is not None
        return {"duration": self._duration, "state": int(self._state), "activate": int(active)}

    def write(self, name: str, data: bytes, now: int) -> None:
        if name == "duration":
            self._duration = values.decimal(data)
        elif name == "state":
            self._state = values.bit(data)
        elif values.bit(data):
            self._activate(now)
        else:
            self._cut_short()

    def set_level(self, level: int, now: int) -> None:
        if self.deadline is None:
            super().set_level(level, now)
        else:
            self._run(level, self.deadline - now, now)

    def lights_at(self, now: int) -> int:
        return lit_level(self.light.effect, now) or self.full

    def move_level(self, level: int, now: int) -> None:
        super().move_level(level, now)
        self.is_stepped = True
        if self._afterwards:
            self._afterwards = level

    def tick(self, now: int) -> None:
        self.deadline = None

    def _activate(self, now: int) -> None:
        is_running = self.deadline is not None
        if is_running or not self._duration:
            return
        level = self.full if self._state else 0
        self._afterwards = 0 if self._state else self.full
        self._run(level, self._duration, now)

    def _cut_short(self) -> None:
        if self.deadline is not None:
            self.deadline = None
            self.light.effect = Steady(self._afterwards)

    def _run(self, level: int, ms: int, now: int) -> None:
        run = Waveform([hold(level, ms)], now, repeat=1, final=self._afterwards)
        self.light.effect = run
        self.deadline = run.end
