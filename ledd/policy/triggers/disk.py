"""Flashes when a disk has been read or written. Its counters are polled, less often while idle."""

import re

from ledd.errors import Refused
from ledd.policy import values
from ledd.policy.effects import Steady, Waveform, hold
from ledd.policy.led import Request
from ledd.policy.light import TriggerLed
from ledd.policy.triggers.base import Overridable

_FLASH_MS = 30  # as in the kernel
_QUICKEST_MS = 2 * _FLASH_MS  # a busy disk's LED is dark for as long as it is lit
_SLOWEST_MS = 960  # an idle disk costs about one wake-up a second
# Whole disks, and no loop or other device that stands on one.
_DISKS = r"(sd|hd|vd|xvd)[a-z]+|nvme[0-9]+n[0-9]+|(mmcblk|mtdblock|sr)[0-9]+"
_MAX_NAME = 255


class Disk(Overridable):
    """`disk-activity`, `disk-read`, `disk-write` and each `mmcN`."""

    polls = True
    rests_by_itself = True

    def __init__(self, name: str, light: TriggerLed, now: int) -> None:
        super().__init__(name, light, now)
        self.settings["invert"] = 0
        self._disks = _DISKS
        if name.startswith("mmc"):  # the kernel numbers a card's block device after its host
            self._disks = name.replace("mmc", "mmcblk")
        else:
            self.settings["device_name"] = ""
        self._start_polling(now)

    def _start_polling(self, now: int) -> None:
        self._count = self._requests()
        self._gap_ms = _QUICKEST_MS  # between polls
        self.deadline = now + self._gap_ms

    def write(self, name: str, data: bytes, now: int) -> None:
        if name == "invert":
            self.settings[name] = int(values.flag(data))
        else:
            self.settings[name] = _device_name(data)
            self._start_polling(now)
        self._settle(now)

    def set_level(self, level: int, now: int) -> None:
        flash = self.light.effect
        if isinstance(flash, Waveform) and not flash.is_over(now):
            self.light.blink_level = level
            self._flash(flash.start)
        else:
            super().set_level(level, now)

    def restore(self, request: Request, now: int) -> None:
        if not self.settings["invert"]:
            super().restore(request, now)
        elif request.rests_at:  # the disk may have come or gone meanwhile, so only the level counts
            self.light.blink_level = request.rests_at
            self.light.effect = Steady(self._idle_level())

    def update(self, now: int) -> None:
        if not self.is_due(now):
            return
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
        is_lit = self.settings["invert"] and self._count is not None
        return self.light.blink_level if is_lit else 0

    def _settle(self, now: int) -> None:
        self.light.adopt_level(now)
        self.light.effect = Steady(self._idle_level())

    def _flash(self, start: int) -> None:
        level = 0 if self.settings["invert"] else self.light.blink_level
        flash = hold(level, _FLASH_MS)
        self.light.effect = Waveform([flash], start, repeat=1, final=self._idle_level())

    def _requests(self) -> int | None:
        """How many requests there have been so far, or None if the named disk is absent."""
        surroundings = self.light.surroundings
        counts = surroundings.disk_requests()
        if device := str(self.settings.get("device_name", "")):
            # Looked up each time: a bay's link leads to another name once its disk is swapped.
            names = [surroundings.disk_name(device.removeprefix("/dev/"))]
            if names[0] not in counts:
                return None
        else:
            names = [name for name in counts if re.fullmatch(self._disks, name)]
        reads = sum(counts[name][0] for name in names)
        writes = sum(counts[name][1] for name in names)
        return {"disk-read": reads, "disk-write": writes}.get(self.name, reads + writes)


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
