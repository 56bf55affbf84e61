"""Finds the kernel's LEDs and backlights. It only reads files in sysfs."""

import os
from typing import NamedTuple

from ledd.policy.values import digits
from ledd.ports.sysfs import current_trigger

CLASSES = "/sys/class"
_IDLE_TRIGGERS = ("none", "default-on")


class FoundDevice(NamedTuple):
    name: str
    is_backlight: bool
    levels: int | None
    level: int
    trigger: str
    colors: str
    is_flash: bool

    @property
    def job(self) -> str:
        """Why it is better left to the kernel, if it is."""
        if self.is_flash:
            return "it is a camera's flash"
        if self.trigger not in _IDLE_TRIGGERS:
            return f"the kernel's trigger {self.trigger} drives it"
        if self.colors and self.level:
            return "it is showing a colour"
        return ""


def device_folders(classes: str) -> list[str]:
    folders = []
    for kind in (f"{classes}/leds", f"{classes}/backlight"):
        if os.path.isdir(kind):
            folders += [f"{kind}/{name}" for name in sorted(os.listdir(kind))]
    return [folder for folder in folders if os.path.isdir(folder)]


def is_export(folder: str) -> bool:
    """Whether a program made it through /dev/uleds. Nothing tells ledd's from another's."""
    return os.path.dirname(os.path.realpath(folder)).endswith("/misc/uleds")


def read_device(folder: str) -> FoundDevice:
    def read(file: str) -> str:
        try:
            with open(f"{folder}/{file}", encoding="utf-8", errors="replace") as stream:
                return stream.read().strip()
        except OSError:
            return ""

    levels = digits(read("max_brightness"))
    level = min(digits(read("brightness")) or 0, levels or 0)
    if set(read("multi_intensity").split()) == {"0"}:
        level = 0
    return FoundDevice(
        name=os.path.basename(folder),
        is_backlight=os.path.dirname(folder).endswith("/backlight"),
        levels=levels,
        level=level,
        trigger=current_trigger(read("trigger")),
        colors=read("multi_index"),
        is_flash=os.path.exists(f"{folder}/flash_strobe"),
    )
