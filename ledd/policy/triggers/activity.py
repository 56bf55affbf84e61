"""Shows processor load: a faint flash each second when idle, up to nearly steady light when full.

The flashes quicken to ten a second at one core's worth of load, or half on a single core. Beyond
that they lengthen. The load is sampled once for each flash.
"""

from typing import ClassVar

from ledd.policy import values
from ledd.policy.effects import Waveform, hold
from ledd.policy.light import TriggerLed
from ledd.policy.triggers.base import Trigger
from ledd.policy.triggers.kinds import Kind


class Activity(Trigger):
    name = "activity"
    files: ClassVar = {"invert": Kind.BIT}
    steady = False
    polls = True

    def __init__(self, light: TriggerLed) -> None:
        super().__init__(light)
        self._invert = False
        self._times = light.surroundings.processor_times()
        self._began, self._on, self._off = 0, 0, 0

    def start(self, now: int) -> None:
        before, self._times = self._times, self.light.surroundings.processor_times()
        busy, total = self._times.busy - before.busy, self._times.total - before.total
        load, knee = min(max(busy / total, 0), 1) if total > 0 else 0, 1 / max(self._times.cores, 2)
        self._began, self._on = now, round(10 + 80 * max(load - knee, 0) / (1 - knee))
        self._off = round(990 - 900 * load / knee) if load < knee else 100 - self._on
        self._flash()

    tick = start

    def read(self) -> dict[str, int | str]:
        return {"invert": int(self._invert)}

    def write(self, name: str, data: bytes, now: int) -> None:
        self._invert = values.flag(data)
        self._flash()

    def set_level(self, level: int, now: int) -> None:
        self.light.blink_level = level
        self._flash()

    def _flash(self) -> None:
        flash, rest = (0, self.light.blink_level)[:: 1 if self._invert else -1]
        self.light.effect = Waveform([hold(flash, self._on), hold(rest, self._off)], self._began)
        self.deadline = self._began + self._on + self._off
