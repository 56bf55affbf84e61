"""Flashes when a disk has been read or written. Its counters are polled, less often while idle."""

import re
from typing import ClassVar

from ledd.errors import Refused
from ledd.policy import values
from ledd.policy.effects import Steady, Waveform, hold
from ledd.policy.light import TriggerLed
from ledd.policy.triggers.base import Trigger
from ledd.policy.triggers.kinds import Kind

_FLASH_MS = 30  # as in the kernel
_QUICKEST_MS = 2 * _FLASH_MS  # chosen: a busy disk's LED is dark for as long as it is lit
_SLOWEST_MS = 960  # chosen: an idle disk costs about one wake-up a second
_DISKS = r"(sd|hd|vd|xvd)[a-z]+|nvme[0-9]+n[0-9]+|(mmcblk|mtdblock|sr)[0-9]+"
_MAX_NAME = 255  # chosen: room for the longest links in /dev/disk
_MMC_HOSTS = 8  # chosen: more than a board has

# Places in each pair from `Surroundings.disk_requests`.
_READS = 0
_WRITES = 1


class DiskActivity(Trigger):
    name = "disk-activity"
    files: ClassVar = {"device_name": Kind.DEVICE, "invert": Kind.BIT}
    steady = False
    polls = True
    rests_by_itself = True
    disks: ClassVar[str] = _DISKS  # whole ones, and no loop or other device that stands on one
    ways: ClassVar[tuple[int, ...]] = (_READS, _WRITES)

    def __init__(self, light: TriggerLed) -> None:
        super().__init__(light)
        self._device = ""
        self._invert = False
        self._count: int | None = 0  # None while the named disk is absent
        self._gap_ms = _QUICKEST_MS  # between polls

    def start(self, now: int) -> None:
        self._count = self._requests()
        self._gap_ms = _QUICKEST_MS
        self.deadline = now + self._gap_ms

    def read(self) -> dict[str, int | str]:
        settings: dict[str, int | str] = {"device_name": self._device, "invert": int(self._invert)}
        return {name: settings[name] for name in self.files}

    def write(self, name: str, data: bytes, now: int) -> None:
        if name == "invert":
            self._invert = values.flag(data)
        else:
            self._device = _device_name(data)
            self.start(now)
        self._settle(now)

    def set_level(self, level: int, now: int) -> None:
        flash = self.light.effect
        if isinstance(flash, Waveform) and not flash.is_over(now):
            self.light.blink_level = level
            self._flash(flash.start)
        else:
            super().set_level(level, now)

    def rest_at(self, level: int, now: int) -> None:
        if not self._invert:
            super().rest_at(level, now)
        elif level:  # the disk may have come or gone meanwhile, so only the level counts
            self.light.blink_level = level
            self.light.effect = Steady(self._idle_level())

    def tick(self, now: int) -> None:
        before = self._count
        self._count = self._requests()
        if self._count == before:
            self._gap_ms = min(2 * self._gap_ms, _SLOWEST_MS)
        elif self._count is None or before is None:  # the named disk has gone or come
            self._settle(now)
        else:
            self._gap_ms = _QUICKEST_MS
            self.light.adopt_level(now)
            self._flash(now)
        self.deadline = now + self._gap_ms

    def _idle_level(self) -> int:
        """An empty bay is dark, even if it is inverted."""
        is_lit = self._invert and self._count is not None
        return self.light.blink_level if is_lit else 0

    def _settle(self, now: int) -> None:
        self.light.adopt_level(now)
        self.light.effect = Steady(self._idle_level())

    def _flash(self, start: int) -> None:
        level = 0 if self._invert else self.light.blink_level
        flash = hold(level, _FLASH_MS)
        self.light.effect = Waveform([flash], start, repeat=1, final=self._idle_level())

    def _requests(self) -> int | None:
        """How many requests there have been so far, or None if the named disk is absent."""
        surroundings = self.light.surroundings
        counts = surroundings.disk_requests()
        if self._device:
            # Looked up each time: a bay's link leads to another name once its disk is swapped.
            names = [surroundings.disk_name(self._device.removeprefix("/dev/"))]
            if names[0] not in counts:
                return None
        else:
            names = [name for name in counts if re.fullmatch(self.disks, name)]
        return sum(counts[name][way] for name in names for way in self.ways)


class DiskRead(DiskActivity):
    name = "disk-read"
    ways = (_READS,)


class DiskWrite(DiskActivity):
    name = "disk-write"
    ways = (_WRITES,)


class _Mmc(DiskActivity):
    files: ClassVar = {"invert": Kind.BIT}


# The kernel numbers a card's block device after its host.
MMC = [
    type("Mmc", (_Mmc,), {"name": f"mmc{host}", "disks": f"mmcblk{host}"})
    for host in range(_MMC_HOSTS)
]


def _device_name(data: bytes) -> str:
    name = values.text(data)
    if not name:
        return name
    parts = name.removeprefix("/dev/").split("/")
    is_in_dev = all(part not in ("", ".", "..") for part in parts)
    is_one_word = name.isprintable() and " " not in name
    if not (is_in_dev and is_one_word) or len(name.encode()) > _MAX_NAME:
        raise Refused(
            f"write one disk, such as sda, sda1 or a path in /dev, of {_MAX_NAME} bytes at most"
        )
    return name
