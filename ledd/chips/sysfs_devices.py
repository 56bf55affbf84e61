"""Finds the kernel device that a channel names, and asks it what it can do."""

from contextlib import suppress

from ledd.chips.contract import Channel
from ledd.errors import Absent, ChipError
from ledd.ports.sysfs import BACKLIGHT_PREFIX, SysfsPort, matching

_ANY_TIME = range(1, 2**31)  # the kernel's timer trigger takes any number of milliseconds
_PERCENT = 100  # the scale of a device that has not been seen yet

# Nothing is refused for want of a timer before the device has said whether it has one.
NOT_KNOWN = Channel(
    _PERCENT,
    blink_on_ms=_ANY_TIME,
    blink_off_ms=_ANY_TIME,
    blinks_asleep=False,
    is_device=True,
    is_known=False,
)


class Devices:
    """A port on which each device goes by its channel, which may have wildcards."""

    def __init__(self, port: SysfsPort, path: str) -> None:
        self.folders: dict[str, str] = {}  # by channel, as last found
        self._port = port
        self._path = path

    def find(self, channel: str) -> str:
        """The name of the one device that a channel matches now. Raises Absent or ChipError."""
        self.folders.pop(channel, None)
        found = self._matches(channel)
        if not found:
            raise Absent(f"{self._path} has no LED or backlight {channel}")
        if len(found) > 1:
            raise Absent(f"{channel} matches {', '.join(found)}: name only one of them")
        for other, folder in self.folders.items():
            if folder == found[0]:
                raise ChipError(f"{channel} and {other} both name {folder}: use it only once")
        self.folders[channel] = found[0]
        return found[0]

    def _matches(self, channel: str) -> list[str]:
        if not channel.startswith(BACKLIGHT_PREFIX):
            return matching(channel, self._port.names())
        return [channel] if self._words(channel, "max_brightness") else []

    def describe(self, channel: str) -> Channel:
        try:
            levels = max(1, int(self.read(channel, "max_brightness")))
        except ValueError:
            raise ChipError(f"{channel}/max_brightness does not hold a number") from None
        colors = tuple(self._words(channel, "multi_index"))
        triggers = self._words(channel, "trigger")
        if "timer" in triggers or "[timer]" in triggers:
            return NOT_KNOWN._replace(levels=levels, colors=colors, is_known=True)
        return Channel(levels, colors=colors, is_device=True)

    def read(self, channel: str, file: str) -> str:
        return self._port.read(self.folders.get(channel, channel), file)

    def write(self, channel: str, file: str, text: str) -> None:
        self._port.write(self.folders.get(channel, channel), file, text)

    def find_if_there(self, channel: str) -> None:
        if channel not in self.folders:
            with suppress(OSError, ChipError):
                self.find(channel)

    def _words(self, channel: str, file: str) -> list[str]:
        try:
            return self.read(channel, file).split()
        except FileNotFoundError:  # not every kind of device has it
            return []
