"""Shows an LED in the kernel's own LED class, through /dev/uleds.

Each level that the kernel reports is a write to `brightness`. The other way, only sysfs can set the
kernel's level, and a 0 written there removes the kernel's trigger. So a level that came from the
kernel is never written back.
"""

import os
import struct
from collections.abc import Callable
from contextlib import suppress

from ledd import log
from ledd.daemon.loop import Loop, now
from ledd.errors import LeddError
from ledd.ports.sysfs import ClassFolders, current_trigger

DEVICE = "/dev/uleds"
_LEVEL = struct.Struct("i")
_FIRST_RETRY_MS, _LAST_RETRY_MS = 25, 6400


class Export:
    def __init__(self, loop: Loop, name: str, top: int, on_level: Callable[[int], None]) -> None:
        self._loop = loop
        self._name = name
        self._on_level = on_level
        self._kernel = ClassFolders()
        if name in self._kernel.names():  # the kernel would quietly choose another name
            raise LeddError(f"the kernel already has an LED {name}: give export another name")
        self._fd = _create(name, top)
        self._level = 0  # the kernel's
        self._wanted = 0
        self._retry = loop.timer(self._write)
        self._retry_ms = _FIRST_RETRY_MS
        loop.watch(self._fd, self._read)

    def close(self) -> None:
        self._retry.set(None)
        self._loop.unwatch(self._fd)
        os.close(self._fd)

    def mirror(self, level: int, was_written: bool) -> None:
        """Show the tree's level. Only a 0 that the user wrote may remove the kernel's trigger."""
        if level == self._wanted and not was_written:
            return
        self._wanted = level
        if level or was_written or not self._has_trigger():
            self._write()

    def _has_trigger(self) -> bool:
        with suppress(OSError):
            return current_trigger(self._kernel.read(self._name, "trigger")) != "none"
        return False

    def _write(self) -> None:
        try:
            self._kernel.write(self._name, "brightness", str(self._wanted))
        except OSError as error:  # udev may not have given us the file yet
            if self._retry_ms <= _LAST_RETRY_MS:
                self._retry.set(now() + self._retry_ms)
                self._retry_ms *= 2
                if self._retry_ms > _LAST_RETRY_MS:
                    log.warning(
                        f"levels written in the tree do not show in /sys/class/leds/{self._name}: "
                        f"{error.strerror}: install ledd's udev rules"
                    )
            return
        self._retry.set(None)
        self._level = self._wanted
        self._read()  # our own echo

    def _read(self) -> None:
        try:
            (level,) = _LEVEL.unpack(os.read(self._fd, _LEVEL.size))
        except BlockingIOError:
            return
        if level != self._level:  # which the first read, always a 0, is not
            self._level = self._wanted = level
            self._on_level(level)


def _create(name: str, top: int) -> int:
    try:
        fd = os.open(DEVICE, os.O_RDWR | os.O_NONBLOCK)
    except FileNotFoundError:
        raise LeddError(
            f"there is no {DEVICE}: load the uleds module, or if this kernel lacks it "
            "(CONFIG_LEDS_USER; Debian's do), bind-mount the tree over /sys/class/leds"
        ) from None
    except OSError as error:
        raise LeddError(f"{DEVICE}: {error.strerror}: install ledd's udev rules") from None
    try:
        os.write(fd, struct.pack("64si", name.encode(), top))
    except OSError as error:
        os.close(fd)
        raise LeddError(f"the kernel refused the LED {name}: {error.strerror}") from None
    return fd
