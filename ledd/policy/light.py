"""The part of an LED that triggers work on, and what they may ask of the world."""

from collections.abc import Callable
from typing import NamedTuple

from ledd.policy.effects import DARK, Effect, Waveform, level_at


class NetworkLink(NamedTuple):
    carrier: bool = False
    duplex: str = ""  # "half" or "full", where it is known
    number: int = 0  # the kernel's, which a rename does not change
    speed: str = ""  # in Mbit/s, where it is known
    is_pending: bool = False  # the kernel has yet to answer in full, and news will follow


class ProcessorTimes(NamedTuple):
    busy: int = 0
    total: int = 0
    cores: int = 1


class Surroundings:
    """Answers for an idle machine with no network. The daemon supplies the real ones."""

    def read(self, path: str) -> str:
        """The text of a small file, stripped, or "" if it cannot be read. The daemon waits."""
        return ""

    def load_average(self) -> float:
        return 0.0

    def processor_times(self) -> ProcessorTimes:
        return ProcessorTimes()

    def disk_requests(self) -> dict[str, tuple[int, int]]:
        """Reads and writes so far, by block device."""
        return {}

    def disk_name(self, device: str) -> str:
        """The kernel's name for what has this path within /dev, which may be a link."""
        return device

    def link(self, device: str, index: int, wants_speed: bool = False) -> NetworkLink:
        """The device of this name or, if there is none, of this number.

        `wants_speed`: its speed and duplex are worth a short wait.
        """
        return NetworkLink()

    def counters(self, index: int) -> dict[str, int]:
        """Packets and errors so far, under "rx", "tx", "rx_err" and "tx_err"."""
        return {}


class TriggerLed:
    """An LED as a trigger sees it. The trigger shows something by setting `effect`."""

    def __init__(
        self,
        top: int,
        surroundings: Surroundings,
        require_chip: Callable[[Waveform], None],
        is_display: bool,
    ) -> None:
        self.top = top
        self.is_display = is_display
        self.surroundings = surroundings
        self.require_chip = require_chip  # refuses what the chip cannot run alone
        self.effect: Effect = DARK
        self.blink_level = top  # outlives triggers

    def adopt_level(self, now: int) -> bool:
        """Blink at the present level from here on, if there is one. True if so."""
        level = level_at(self.effect, now)
        if level:
            self.blink_level = level
        return bool(level)
