"""Has a chip tried again as soon as its bus or device comes, and let go of when that goes."""

import os

from ledd.chips.devices import DeviceChip
from ledd.chips.supervisor import Chip
from ledd.linux.loop import now
from ledd.sources.base import Host, Source
from ledd.sources.udev_monitor import Monitor, Node


class Hotplug(Source[str]):
    def __init__(self, host: Host, need: str) -> None:
        self._board = host.board
        self._subsystem = need
        self._monitor = Monitor(host.loop, need, self._heard)
        if self._monitor.hears_udev:
            self._board.announced.add(need)
        for chip in self._board.chips.values():  # its bus may have come while udev was loaded
            if chip.is_failing:
                self._retry(chip)

    def close(self) -> None:
        self._board.announced.discard(self._subsystem)
        self._monitor.close()

    def _heard(self, node: Node | None) -> None:
        """Passes on udev's news of a device. None means that news was lost."""
        for name, config in self._board.chip_configs.items():
            if self._subsystem not in config.setup.subsystems():
                continue
            chip = self._board.chips[name]
            if isinstance(chip, DeviceChip):
                self._tell_of_device(chip, node)
            else:
                self._tell_of_bus(chip, node)

    def _tell_of_device(self, chip: DeviceChip, node: Node | None) -> None:
        if node is None:
            chip.reconnect()
        elif node.action != "change":
            chip.look_again(os.path.basename(node.device_path))
        elif not chip.is_failing:
            return  # a backlight sends "change" at every write
        self._retry(chip)

    def _tell_of_bus(self, chip: Chip, node: Node | None) -> None:
        may_be_removal = node is None or node.action == "remove"
        if may_be_removal and chip.driver.may_have_gone():
            chip.reconnect()  # the kernel cannot finish removing an adapter that is open
        self._retry(chip)

    def _retry(self, chip: Chip) -> None:
        chip.retry_soon(now())
        self._board.touch_chip(chip)
