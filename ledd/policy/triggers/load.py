"""The triggers that show how busy the machine is: `heartbeat` and `activity`."""

from typing import ClassVar

from ledd.policy import values
from ledd.policy.effects import Waveform, hold
from ledd.policy.light import TriggerLed
from ledd.policy.triggers.base import Trigger

_BEAT_MS = 70  # as in the kernel

# As in the kernel: the ends of the range of `activity`'s flashes and of their periods.
_SHORTEST_FLASH_MS = 10
_LONGEST_FLASH_MS = 90
_IDLE_PERIOD_MS = 1000
_BUSY_PERIOD_MS = 100


class Heartbeat(Trigger):
    """Two beats in each period, which gets shorter as the load rises."""

    defaults: ClassVar = {"invert": 0}
    polls = True

    def __init__(self, name: str, light: TriggerLed, now: int) -> None:
        super().__init__(name, light, now)
        self._shown_inverted = False  # it follows `invert` from the next phase
        self._begin_period(now)

    def _begin_period(self, now: int) -> None:
        self._began = now
        self._period = _period_ms(self.light.surroundings.load_average())
        self.deadline = now + self._period

    def write(self, name: str, data: bytes, now: int) -> None:
        self.settings[name] = int(values.flag(data))
        if isinstance(self.light.effect, Waveform):  # wake for the next phase
            phase, began = self.light.effect.segment_at(now)
            self.deadline = now if began == now else began + phase.ms

    def update(self, now: int) -> None:
        if self.is_due(now):
            self._shown_inverted = bool(self.settings["invert"])
            self.deadline = self._began + self._period
        if now >= self._began + self._period:
            late_ms = (now - self._began) % self._period
            self._begin_period(now - late_ms)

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


class Activity(Trigger):
    """Shows processor load: a faint flash each second when idle, up to nearly steady light.

    The flashes quicken to ten a second at one core's worth of load, or half on a single core.
    Beyond that they lengthen. The load is sampled once for each flash.
    """

    defaults: ClassVar = {"invert": 0}
    polls = True

    def __init__(self, name: str, light: TriggerLed, now: int) -> None:
        super().__init__(name, light, now)
        self._times = light.surroundings.processor_times()
        self._begin_flash(now)

    def _begin_flash(self, now: int) -> None:
        load = self._sample_load()
        self._on_ms, self._off_ms = _flash_times(load, self._times.cores)
        self._began = now
        self.deadline = now + self._on_ms + self._off_ms

    def _sample_load(self) -> float:
        """The busy share of all processor time since the last sample, from 0 to 1."""
        before = self._times
        self._times = self.light.surroundings.processor_times()
        busy = self._times.busy - before.busy
        total = self._times.total - before.total
        if total <= 0:
            return 0
        return min(max(busy / total, 0), 1)

    def update(self, now: int) -> None:
        if self.is_due(now):
            self._begin_flash(now)
        flash = 0 if self.settings["invert"] else self.light.blink_level
        rest = self.light.blink_level if self.settings["invert"] else 0
        phases = [hold(flash, self._on_ms), hold(rest, self._off_ms)]
        self.light.effect = Waveform(phases, self._began)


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
