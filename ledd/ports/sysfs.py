"""The files of the kernel's LEDs and backlights."""

import os
from fnmatch import fnmatchcase
from typing import Protocol

_CLASSES = ("leds", "backlight")
BACKLIGHT_PREFIX = "backlight/"  # before a name, it rules out an LED of that name


class SysfsPort(Protocol):
    def names(self) -> list[str]: ...

    def read(self, name: str, file: str) -> str: ...

    def write(self, name: str, file: str, text: str) -> None: ...


def current_trigger(listing: str) -> str:
    """The word in brackets in a `trigger` file, as in `none [timer] heartbeat`."""
    return listing.partition("[")[2].partition("]")[0] or "none"


def matching(channel: str, names: list[str]) -> list[str]:
    """The devices that a channel names. One with exactly that name wins over any wildcard."""
    if channel in names:
        return [channel]
    return [name for name in dict.fromkeys(names) if fnmatchcase(name, channel)]


class ClassFolders:
    """The devices in /sys/class/leds and /sys/class/backlight. An LED wins a shared name."""

    def __init__(self, path: str = "/sys/class") -> None:
        self._folders = [f"{path}/{kind}" for kind in _CLASSES]

    def names(self) -> list[str]:
        present = filter(os.path.isdir, self._folders)
        return [name for folder in present for name in sorted(os.listdir(folder))]

    def read(self, name: str, file: str) -> str:
        with open(self._path(name, file), encoding="utf-8", errors="replace") as stream:
            return stream.read().strip()

    def write(self, name: str, file: str, text: str) -> None:
        fd = os.open(self._path(name, file), os.O_WRONLY | os.O_TRUNC)
        try:
            os.write(fd, f"{text}\n".encode())
        finally:
            os.close(fd)

    def _path(self, name: str, file: str) -> str:
        bare = name.removeprefix(BACKLIGHT_PREFIX)
        led, backlight = (f"{folder}/{bare}" for folder in self._folders)
        is_led = name == bare and os.path.isdir(led)
        return f"{led if is_led else backlight}/{file}"
