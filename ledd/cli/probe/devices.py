"""Finds the kernel's LEDs and backlights. It only reads files in sysfs."""

import os
from typing import NamedTuple

from ledd.policy.values import digits

CLASSES = "/sys/class"


class FoundDevice(NamedTuple):
    name: str
    is_backlight: bool
    levels: int | None
    colors: str
    is_flash: bool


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

    return FoundDevice(
        name=os.path.basename(folder),
        is_backlight=os.path.dirname(folder).endswith("/backlight"),
        levels=digits(read("max_brightness")),
        colors=read("multi_index"),
        is_flash=os.path.exists(f"{folder}/flash_strobe"),
    )
