"""The files of the kernel's LEDs and backlights."""

import os
import stat
from fnmatch import fnmatchcase
from typing import Protocol

_CLASSES = ("leds", "backlight")
BACKLIGHT_PREFIX = "backlight/"  # before a name, it rules out an LED of that name


class SysfsPort(Protocol):
    def names(self) -> list[str]: ...

    def settings(self, name: str) -> list[str]: ...

    def read(self, name: str, file: str) -> str: ...

    def write(self, name: str, file: str, text: str) -> None: ...


def current_trigger(listing: str) -> str:
    """The word in brackets in a `trigger` file, as in `none [timer] heartbeat`.

    A plain file that stands in for it holds only the word that was last written.
    """
    if listing.strip() and not set(listing.strip()) & set(" ["):
        return listing.strip()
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

    def settings(self, name: str) -> list[str]:
        """The files that root can both read and write. The trigger `usbport` has a folder."""
        files = os.listdir(self._path(name, ""))
        if "ports" in files:
            files += [f"ports/{port}" for port in os.listdir(self._path(name, "ports"))]
        modes = {file: os.lstat(self._path(name, file)).st_mode for file in files}
        both = stat.S_IRUSR | stat.S_IWUSR
        return [file for file, mode in modes.items() if stat.S_ISREG(mode) and mode & both == both]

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
