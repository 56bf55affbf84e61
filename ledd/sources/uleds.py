"""Shows an LED in the kernel's own LED class, through /dev/uleds.

Each level that the kernel reports is a write to `brightness`. The other way, only sysfs can set the
kernel's level, and a 0 written there removes the kernel's trigger. So a level that came from the
kernel is never written back.
"""

import os
from contextlib import suppress

from ledd import log
from ledd.board.board import Board, Change
from ledd.config.model import Config
from ledd.errors import LeddError
from ledd.linux import udev, uleds
from ledd.linux.loop import now
from ledd.ports.sysfs import ClassFolders, current_trigger
from ledd.sources.base import Host, Source
from ledd.sources.udev_monitor import Monitor, Node

_FIRST_RETRY_MS, _LAST_RETRY_MS = 25, 6400
_PATIENCE_MS = 1000


class Export(Source[tuple[str, str, int]]):
    label = "export"

    @staticmethod
    def needs(config: Config, board: Board) -> list[tuple[str, str, int]]:
        leds = [led.config for led in board.leds.values()]
        return [(led.name, led.export, led.spec.top) for led in leds if led.export]

    def __init__(self, host: Host, need: tuple[str, str, int]) -> None:
        self._loop, self._board = host.loop, host.board
        self._led, self._name, self._top = need
        self._kernel = ClassFolders()
        if self._name in self._kernel.names():  # the kernel would quietly choose another name
            raise LeddError(f"the kernel already has an LED {self._name}: give export another name")
        self._fd = -1
        self._level = self._wanted = 0  # the kernel's, and the tree's
        self._retry, self._retry_ms = host.loop.timer(self._write), _FIRST_RETRY_MS
        self._patience = host.loop.timer(self._create_or_warn)
        self._monitor: Monitor | None = None
        if self._create():
            self._monitor = Monitor(host.loop, "misc", self._heard)
            self._create_or_warn()  # it may have come just before we listened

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
        if name != self._led or change not in (Change.LED, Change.LEVEL) or self._fd < 0:
            return
        level = self._board.leds[name].user.brightness(now())
        if level != self._wanted or change is Change.LEVEL:
            self._wanted = level
            if level or change is Change.LEVEL or not self._has_trigger():
                self._write()

    def _create(self) -> OSError | None:
        try:
            self._fd = uleds.create(self._name, self._top)
        except OSError as error:
            return error
        self._loop.watch(self._fd, self._read)
        self.hear(Change.LED, self._led)
        return None

    def _create_or_warn(self) -> None:
        is_early = udev.is_at_work()
        error = self._create() if self._fd < 0 else None
        if error and is_early:
            self._patience.set(now() + _PATIENCE_MS)
        elif error:
            log.warning(f"{self._led} is not exported yet: {_explain(error)}")

    def _heard(self, node: Node | None) -> None:
        if self._fd < 0 and (node is None or node.device_node == uleds.DEVICE):
            self._create()

    def _has_trigger(self) -> bool:
        with suppress(OSError):
            return current_trigger(self._kernel.read(self._name, "trigger")) != "none"
        return False

    def _write(self) -> None:
        try:
            self._kernel.write(self._name, "brightness", str(self._wanted))
        except OSError as error:  # udev may not have given us the file yet
            if udev.is_at_work():
                self._retry.set(now() + 4 * _FIRST_RETRY_MS)
            elif self._retry_ms <= _LAST_RETRY_MS:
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
        level = uleds.read_level(self._fd)
        if level is not None and level != self._level:  # which the first read, always a 0, is not
            self._level = self._wanted = level
            led = self._board.leds[self._led]
            self._board.write(led, "brightness", b"%d" % level, now(), by_kernel=True)


def _explain(error: OSError) -> str:
    if isinstance(error, FileNotFoundError):
        return (
            f"there is no {uleds.DEVICE}: load the uleds module, or if this kernel lacks it "
            "(CONFIG_LEDS_USER; Debian's do), bind-mount the tree over /sys/class/leds"
        )
    advice = ": install ledd's udev rules" if isinstance(error, PermissionError) else ""
    return f"{uleds.DEVICE}: {error.strerror}{advice}"
