"""Shows an LED in the kernel's own LED class, through /dev/uleds.

Each level that the kernel reports is a write to `brightness`. The other way, only sysfs can set the
kernel's level, and a 0 written there removes the kernel's trigger. So a level that came from the
kernel is never written back.
"""

import os
from contextlib import suppress

from ledd import log
from ledd.board.board import Change
from ledd.errors import LeddError
from ledd.linux import udev, uleds
from ledd.linux.loop import now
from ledd.ports.sysfs import ClassFolders, current_trigger
from ledd.sources.base import Host, Source
from ledd.sources.udev_monitor import Monitor, Node

# udev gives us a new LED's files soon, so the gaps between tries start short. They double,
# and a refusal that has lasted for seconds is taken to be for good.
_FIRST_RETRY_MS = 25
_LAST_RETRY_MS = 6400

ExportNeed = tuple[str, str, int]  # the LED's name, its name in the kernel, and its highest level


class Export(Source[ExportNeed]):
    hears = (Change.LED, Change.LEVEL)

    def __init__(self, host: Host, need: ExportNeed) -> None:
        self._loop = host.loop
        self._board = host.board
        self._led, self._name, self._top = need
        self._kernel = ClassFolders()
        if self._name in self._kernel.names():  # the kernel would quietly choose another name
            raise LeddError(f"the kernel already has an LED {self._name}: give export another name")

        self._fd = -1  # until the kernel's LED is created
        self._kernel_level = 0
        self._tree_level = 0
        self._retry = host.loop.timer(self._write)
        self._retry_ms = _FIRST_RETRY_MS
        self._patience = host.loop.timer(self._create_or_warn)
        self._monitor: Monitor | None = None

        error = self._create()
        if error:
            self._monitor = Monitor(host.loop, "misc", self._heard)
            self._create_or_warn()  # /dev/uleds may have come just before we listened

    def close(self) -> None:
        self._retry.set(None)
        self._patience.set(None)
        if self._monitor:
            self._monitor.close()
        if self._fd >= 0:
            self._loop.unwatch(self._fd)
            os.close(self._fd)

    def hear(self, change: Change, name: str) -> None:
        """Show the tree's level. Only a 0 that the user wrote may remove the kernel's trigger."""
        if name != self._led or self._fd < 0:
            return
        level = self._board.leds[name].user.brightness(now())
        was_written = change is Change.LEVEL
        if level == self._tree_level and not was_written:
            return
        self._tree_level = level
        would_remove_trigger = level == 0 and not was_written and self._has_trigger()
        if not would_remove_trigger:
            self._write()

    def _create(self) -> OSError | None:
        """Creates the kernel's LED. Returns the error if that fails."""
        try:
            self._fd = uleds.create(self._name, self._top)
        except OSError as error:
            return error
        self._loop.watch(self._fd, self._read)
        self.hear(Change.LED, self._led)
        return None

    def _create_or_warn(self) -> None:
        if self._fd >= 0:
            return
        is_early = udev.is_at_work()  # asked first, as udev may finish just after a refusal
        error = self._create()
        if error and is_early:
            self._patience.set(now() + 1000)  # only the warning waits: udev announces the device
        elif error:
            log.warning(f"{self._led} is not exported yet: {_explain(error)}")

    def _heard(self, node: Node | None) -> None:
        may_have_come = node is None or node.device_node == uleds.DEVICE
        if may_have_come and self._fd < 0:
            self._create()

    def _has_trigger(self) -> bool:
        with suppress(OSError):
            return current_trigger(self._kernel.read(self._name, "trigger")) != "none"
        return False

    def _write(self) -> None:
        try:
            self._kernel.write(self._name, "brightness", str(self._tree_level))
        except OSError as error:  # udev may not have given us the file yet
            self._write_later(error)
            return
        self._retry.set(None)
        self._kernel_level = self._tree_level
        self._read()  # our own echo

    def _write_later(self, error: OSError) -> None:
        if udev.is_at_work():
            self._retry.set(now() + 100)
            return
        if self._retry_ms > _LAST_RETRY_MS:  # we have given up
            return
        self._retry.set(now() + self._retry_ms)
        self._retry_ms *= 2
        if self._retry_ms > _LAST_RETRY_MS:
            log.warning(
                f"levels written in the tree do not show in /sys/class/leds/{self._name}: "
                f"{error.strerror}: install ledd's udev rules"
            )

    def _read(self) -> None:
        level = uleds.read_level(self._fd)
        # Our own echo is no news, and nor is the first read, which always gives 0.
        if level is None or level == self._kernel_level:
            return
        self._kernel_level = level
        self._tree_level = level
        led = self._board.leds[self._led]
        self._board.write(led, "brightness", b"%d" % level, now(), by_kernel=True)


def _explain(error: OSError) -> str:
    if isinstance(error, FileNotFoundError):
        return (
            f"there is no {uleds.DEVICE}: load the uleds module, or if this kernel lacks it "
            "(CONFIG_LEDS_USER; Debian's do), bind-mount the tree over /sys/class/leds"
        )
    if isinstance(error, PermissionError):
        return f"{uleds.DEVICE}: {error.strerror}: install ledd's udev rules"
    return f"{uleds.DEVICE}: {error.strerror}"
