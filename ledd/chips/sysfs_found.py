"""What a kernel device was doing when ledd took it, and how that is put back.

The kernel decides the order in which its files have to be written:

1. Removing a trigger turns the LED off, and a level of 0 removes the trigger. So the old trigger
   is selected after the level is written. One that knows the level, such as `audio-mute`, then
   has the last word, which is right if the sound was unmuted meanwhile.
2. A trigger's settings are files that exist only while it is selected. They are made anew at each
   selection, and udev has to grant them again. So a second try must not select it again.
3. A trigger that blinks reads 0 in its dark phase, and blinks at the level of the last blink,
   which may have been ledd's. The level that it had cannot be read then, and is taken to be full.
"""

import json
from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from ledd import log
from ledd.chips.clock import Clock
from ledd.chips.sysfs_devices import STEADY_TRIGGERS, Devices
from ledd.ports.sysfs import ClassFolders

# The files that may be read and written, but are no setting of a trigger. Nor are a flash's.
_NOT_SETTINGS = ("brightness", "trigger", "multi_intensity", "uevent", "activate")
_TRIGGERS_THAT_TAKE_A_LEVEL = ("default-on", "timer", "heartbeat")
_PATIENCE_MS = 3000  # for udev to grant a trigger's files
_RETRY_MS = 50


class Found(NamedTuple):
    trigger: str
    settings: Mapping[str, str] = {}
    color: str = ""  # the text of `multi_intensity`
    level: int | None = None  # None if the level is ledd's to leave, as it is unless borrowed


def read(port: Devices, name: str) -> Found:
    """How a device stands now. A level that cannot be read counts as 0."""
    trigger = port.trigger(name)
    settings = {}
    if trigger != "none":
        for file in port.settings(name):
            if file not in _NOT_SETTINGS and not file.startswith("flash_"):
                with suppress(OSError):
                    settings[file] = port.read(name, file)
    color = port.read(name, "multi_intensity") if port.describe(name).colors else ""
    return Found(trigger, settings, color, port.level(name) or 0)


def put_back(port: Devices, name: str, found: Found) -> None:
    """Write whatever differs from what was found. After an OSError it can be called again."""
    trigger = port.trigger(name)
    color = found.color
    if found.level is None and color and port.level(name):
        color = ""  # it is left lit, and so in its present colour
    must_mix = bool(color) and port.read(name, "multi_intensity") != color

    if found.level is not None:
        if trigger == "timer" and found.trigger not in STEADY_TRIGGERS and not found.level:
            port.write(name, "brightness", port.read(name, "max_brightness"))  # rule 3
        if trigger != "none" and (trigger != found.trigger or must_mix):
            port.write(name, "trigger", "none")
            trigger = "none"
    if must_mix:
        port.write(name, "multi_intensity", color)
    if found.level is not None and trigger == "none" and port.level(name) != found.level:
        port.write(name, "brightness", str(found.level))

    if found.trigger not in ("none", trigger):
        port.write(name, "trigger", found.trigger)
    if found.level and found.trigger in _TRIGGERS_THAT_TAKE_A_LEVEL:
        port.write(name, "brightness", str(found.level))
    _put_back_settings(port, name, found.settings)


def _put_back_settings(port: Devices, name: str, settings: Mapping[str, str]) -> None:
    # netdev refuses some pairs of modes, so those that are to be off go first. The alphabet then
    # has `device_name` before the modes that depend on it, and `pattern` before `repeat`.
    errors = []
    for file in sorted(settings, key=lambda file: (settings[file] != "0", file)):
        try:
            if port.read(name, file) != settings[file]:
                port.write(name, file, settings[file])
        except FileNotFoundError:  # such as a speed that its network device no longer has
            continue
        except OSError as error:
            errors.append(error)
    if errors:
        raise errors[0]


class Taken(dict[str, Found]):
    """By its name, each device that has yet to be put back."""

    def __init__(self, port: Devices) -> None:
        self._port = port
        self._give_up_at: dict[str, int] = {}

    def put_back_all_but(self, kept: Collection[str], now: int) -> int | None:
        """Returns when to call again, if a device has refused."""
        give_up_at = {}
        for name in sorted(self.keys() - kept):
            try:
                # A release saved the channel, which may be a wildcard.
                for device in self._port.matches(name)[:1]:
                    put_back(self._port, device, self[name])
            except FileNotFoundError:
                pass  # it has been unplugged
            except OSError as error:
                limit = self._give_up_at.get(name, now + _PATIENCE_MS)
                if now < limit:
                    give_up_at[name] = limit
                    continue
                log.warning(
                    f"{name} is not quite as ledd found it: {error.filename or 'a write failed'}:"
                    f" {error.strerror}"
                )
            del self[name]
        self._give_up_at = give_up_at
        return now + _RETRY_MS if give_up_at else None

    def memory(self) -> dict[str, str]:
        path = self._port.path
        return {name: json.dumps({"path": path, **each._asdict()}) for name, each in self.items()}

    def recall(self, name: str, text: str) -> None:
        """Take up one entry of an earlier `memory`."""
        if not text.startswith("{"):  # the releases saved the trigger alone
            self[name] = Found(text)
            return
        path, found = _decode(text)
        if found and path == self._port.path:
            self[name] = found


def _decode(text: str) -> tuple[str, Found | None]:
    """The folder that stands for /sys/class, and what was found. None if it is something else."""
    try:
        entry = json.loads(text)
        settings = {file: str(value) for file, value in entry["settings"].items()}
        level = None if entry["level"] is None else int(entry["level"])
        return str(entry["path"]), Found(
            str(entry["trigger"]), settings, str(entry["color"]), level
        )
    except (ValueError, LookupError, TypeError, AttributeError):
        return "", None


def put_back_strays(memory: Mapping[str, str], own_path: str, now: int, clock: Clock) -> None:
    """Put back what a chip had taken before a crash, if no chip of that name has its path now."""
    for name, text in memory.items():
        path, found = _decode(text)
        if found and path != own_path:
            taken = Taken(Devices(ClassFolders(path), path))
            taken[name] = found
            clock.persist(partial(taken.put_back_all_but, ()), now)
