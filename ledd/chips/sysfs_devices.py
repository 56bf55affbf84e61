"""Finds the kernel device that a channel names, and asks it what it can do."""

import re

from ledd.chips.contract import Channel, Trace
from ledd.errors import Absent, ChipError
from ledd.policy.values import digits
from ledd.ports.sysfs import BACKLIGHT_PREFIX, SysfsPort, current_trigger, matching

STEADY_TRIGGERS = ("none", "default-on", "backlight")
_READ_ATTEMPTS = 3  # a level is not given up for one glitch on the kernel driver's bus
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

    def __init__(self, port: SysfsPort, path: str, trace: Trace | None = None) -> None:
        self.path = path
        self.folders: dict[str, str] = {}  # by channel, for those that were there when last sought
        self.last: dict[str, str] = {}  # and the one that each had most recently
        self._port = port
        self._trace = trace

    def find(self, channel: str, takes_first: bool = False) -> str:
        """The name of the device that a channel stands for now. Raises Absent or ChipError."""
        self.folders.pop(channel, None)
        found = self.matches(channel)
        if not found:
            raise Absent(f"{self.path} has no LED or backlight {channel}")
        if self.last.get(channel) in found:
            found = [self.last[channel]]
        if len(found) > 1 and not takes_first:
            raise Absent(f"{channel} matches {', '.join(found)}: name only one of them")
        for other, folder in self.folders.items():
            if folder == found[0]:
                raise ChipError(f"{channel} and {other} both name {folder}: use it only once")
        self.folders[channel] = found[0]
        self.last[channel] = found[0]
        return found[0]

    def matches(self, channel: str) -> list[str]:
        """Lowest number first, which is the device that was plugged in first."""
        if not channel.startswith(BACKLIGHT_PREFIX):
            return sorted(matching(channel, self._port.names()), key=_with_padded_numbers)
        return [channel] if self._words(channel, "max_brightness") else []

    def describe(self, channel: str) -> Channel:
        try:
            levels = max(1, int(self.read(channel, "max_brightness")))
        except ValueError:
            raise ChipError(f"{channel}/max_brightness does not hold a number") from None
        colors = tuple(self._words(channel, "multi_index"))
        # Some drivers have an entry for each zone, with a whole colour packed into its number.
        if len(set(colors)) < len(colors) or {"rgb", "multi", "multicolor"} & set(colors):
            colors = ()
        triggers = self._words(channel, "trigger")
        if "timer" in triggers or "[timer]" in triggers:
            return NOT_KNOWN._replace(levels=levels, colors=colors, is_known=True)
        return Channel(levels, colors=colors, is_device=True)

    def read(self, channel: str, file: str) -> str:
        return self._port.read(self.folders.get(channel, channel), file)

    def write(self, channel: str, file: str, text: str) -> None:
        self._port.write(self.folders.get(channel, channel), file, text)
        if self._trace:
            self._trace(f"write {channel}/{file} = {text}")

    def settings(self, channel: str) -> list[str]:
        return self._port.settings(self.folders.get(channel, channel))

    def read_if_there(self, channel: str, file: str) -> str:
        try:
            return self.read(channel, file)
        except OSError:
            return ""

    def trigger(self, channel: str) -> str:
        try:
            return current_trigger(self.read(channel, "trigger"))
        except FileNotFoundError:  # a backlight
            return "none"

    def level(self, channel: str) -> int | None:
        """None if its driver cannot tell, which must not keep it from being set."""
        for _ in range(_READ_ATTEMPTS):
            try:
                return digits(self.read(channel, "brightness"))
            except (FileNotFoundError, PermissionError):  # it has gone, or awaits udev
                raise
            except OSError:
                continue
        return None

    def _words(self, channel: str, file: str) -> list[str]:
        try:
            return self.read(channel, file).split()
        except FileNotFoundError:  # not every kind of device has it
            return []


def _with_padded_numbers(name: str) -> str:
    return re.sub(r"\d+", lambda number: number[0].zfill(10), name)
