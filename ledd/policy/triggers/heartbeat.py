"""Two beats in each period, which gets shorter as the load rises."""

from typing import ClassVar

from ledd.policy import values
from ledd.policy.effects import Waveform, hold
from ledd.policy.light import TriggerLed
from ledd.policy.triggers.base import Trigger
from ledd.policy.triggers.kinds import Kind

_BEAT_MS = 70  # as in the kernel


class Heartbeat(Trigger):
    name = "heartbeat"
    files: ClassVar = {"invert": Kind.BIT}
    steady = False
    polls = True

    def __init__(self, light: TriggerLed) -> None:
        super().__init__(light)
        self._invert = False
        self._shown_inverted = False  # it follows `invert` from the next phase
        self._began = 0
        self._period = 0

    def start(self, now: int) -> None:
        self._began = now
        self._period = _period_ms(self.light.surroundings.load_average())
        self._beat()
        self.deadline = now + self._period

    def read(self) -> dict[str, int | str]:
        return {"invert": int(self._invert)}

    def write(self, name: str, data: bytes, now: int) -> None:
        self._invert = values.flag(data)
        if isinstance(self.light.effect, Waveform):  # wake for the next phase
            phase, began = self.light.effect.segment_at(now)
            self.deadline = now if began == now else began + phase.ms

    def set_level(self, level: int, now: int) -> None:
        self.light.blink_level = level
        self._beat()

    def tick(self, now: int) -> None:
        self._shown_inverted = self._invert
        if now >= self._began + self._period:
            late_ms = (now - self._began) % self._period
            self.start(now - late_ms)
        else:
            self._beat()
            self.deadline = self._began + self._period

    def _beat(self) -> None:
        beat = 0 if self._shown_inverted else self.light.blink_level
        rest = self.light.blink_level if self._shown_inverted else 0
        quarter = self._period // 4
        phases = [
            hold(beat, _BEAT_MS),
            hold(rest, quarter - _BEAT_MS),
            hold(beat, _BEAT_MS),
            hold(rest, self._period - quarter - _BEAT_MS),
        ]
        self.light.effect = Waveform(phases, self._began)


def _period_ms(load_average: float) -> int:
    """The kernel's formula, which gives 1260 ms when idle and nears 300 ms under load."""
    return 300 + int(6720 / (7 + 5 * load_average))
