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

# As in the kernel: the ends of the range of flashes and of their periods.
_SHORTEST_FLASH_MS = 10
_LONGEST_FLASH_MS = 90
_IDLE_PERIOD_MS = 1000
_BUSY_PERIOD_MS = 100


class Activity(Trigger):
    name = "activity"
    files: ClassVar = {"invert": Kind.BIT}
    steady = False
    polls = True

    def __init__(self, light: TriggerLed) -> None:
        super().__init__(light)
        self._invert = False
        self._times = light.surroundings.processor_times()
        self._began = 0
        self._on_ms = 0
        self._off_ms = 0

    def start(self, now: int) -> None:
        load = self._sample_load()
        self._on_ms, self._off_ms = _flash_times(load, self._times.cores)
        self._began = now
        self._flash()

    def tick(self, now: int) -> None:
        self.start(now)

    def read(self) -> dict[str, int | str]:
        return {"invert": int(self._invert)}

    def write(self, name: str, data: bytes, now: int) -> None:
        self._invert = values.flag(data)
        self._flash()

    def set_level(self, level: int, now: int) -> None:
        self.light.blink_level = level
        self._flash()

    def _sample_load(self) -> float:
        """The busy share of all processor time since the last sample, from 0 to 1."""
        before = self._times
        self._times = self.light.surroundings.processor_times()
        busy = self._times.busy - before.busy
        total = self._times.total - before.total
        if total <= 0:
            return 0
        return min(max(busy / total, 0), 1)

    def _flash(self) -> None:
        flash = 0 if self._invert else self.light.blink_level
        rest = self.light.blink_level if self._invert else 0
        phases = [hold(flash, self._on_ms), hold(rest, self._off_ms)]
        self.light.effect = Waveform(phases, self._began)
        self.deadline = self._began + self._on_ms + self._off_ms


def _flash_times(load: float, cores: int) -> tuple[int, int]:
    """The times on and off at this load.

    >>> [_flash_times(load, cores=4) for load in (0, 0.25, 1)]
    [(10, 990), (10, 90), (90, 10)]
    """
    knee = 1 / max(cores, 2)  # the load at which the flashes are at their quickest
    if load < knee:
        idle_off_ms = _IDLE_PERIOD_MS - _SHORTEST_FLASH_MS
        quicker_by_ms = (_IDLE_PERIOD_MS - _BUSY_PERIOD_MS) * load / knee
        return _SHORTEST_FLASH_MS, round(idle_off_ms - quicker_by_ms)
    longer_by_ms = (_LONGEST_FLASH_MS - _SHORTEST_FLASH_MS) * (load - knee) / (1 - knee)
    on_ms = round(_SHORTEST_FLASH_MS + longer_by_ms)
    return on_ms, _BUSY_PERIOD_MS - on_ms
