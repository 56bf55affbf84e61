"""Flashes when a disk has been read or written. Its counters are polled, less often while idle."""

import re
from typing import ClassVar

from ledd.policy.effects import Waveform, hold
from ledd.policy.light import Light
from ledd.policy.triggers.base import Trigger

_FLASH_MS, _SLOWEST_MS = 30, 960
_DISKS = r"(sd|hd|vd|xvd)[a-z]+|nvme[0-9]+n[0-9]+|(mmcblk|mtdblock|sr)[0-9]+"


class DiskActivity(Trigger):
    name = "disk-activity"
    steady = False
    polls = True
    disks: ClassVar[str] = _DISKS  # whole ones, and no loop or other device that stands on one
    ways: ClassVar[tuple[int, ...]] = (0, 1)  # reads and writes

    def __init__(self, light: Light) -> None:
        super().__init__(light)
        self._count = 0
        self._gap_ms = 2 * _FLASH_MS

    def start(self, now: int) -> None:
        self._count, self.deadline = self._requests(), now + self._gap_ms

    def tick(self, now: int) -> None:
        before, self._count = self._count, self._requests()
        self._gap_ms = min(2 * self._gap_ms, _SLOWEST_MS)
        if self._count != before:
            self._gap_ms = 2 * _FLASH_MS
            self.light.adopt_level(now)
            self.light.effect = Waveform([hold(self._level(), _FLASH_MS)], now, 1)
        self.deadline = now + self._gap_ms

    def _level(self) -> int:
        return self.light.blink_level

    def _requests(self) -> int:
        counts = self.light.surroundings.disk_requests()
        names = [name for name in counts if re.fullmatch(self.disks, name)]
        return sum(counts[name][way] for name in names for way in self.ways)


class DiskRead(DiskActivity):
    name, ways = "disk-read", (0,)


class DiskWrite(DiskActivity):
    name, ways = "disk-write", (1,)


class _Mmc(DiskActivity):
    def _level(self) -> int:
        return self.light.full


# The kernel numbers a card's block device after its host.
MMC = [type("Mmc", (_Mmc,), {"name": f"mmc{n}", "disks": f"mmcblk{n}"}) for n in range(8)]
