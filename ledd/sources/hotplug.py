"""Has a chip tried again as soon as its bus comes, and let go of when that goes."""

from ledd.board.board import Board
from ledd.chips.supervisor import Chip
from ledd.config.model import Config
from ledd.linux.loop import now
from ledd.sources.base import Host, Source
from ledd.sources.udev_monitor import Monitor, Node


class Hotplug(Source[str]):
    label = "hot-plug"
    is_late = True  # udev is slow to load

    @staticmethod
    def needs(config: Config, board: Board) -> set[str]:
        return {c.setup.hotplug for c in config.chips.values() if c.name not in board.simulators}

    def __init__(self, host: Host, need: str) -> None:
        self._board, self._subsystem = host.board, need
        self._monitor = Monitor(host.loop, need, self._heard)
        for chip in self._board.chips.values():  # its bus may have come while udev was loaded
            if chip.is_failing:
                self._retry(chip)

    def close(self) -> None:
        self._monitor.close()

    def _heard(self, node: Node | None) -> None:
        for name, config in self._board.chip_configs.items():
            if config.setup.hotplug == self._subsystem:
                chip = self._board.chips[name]
                # The kernel cannot finish removing an adapter until we have closed it.
                if (node is None or node.action == "remove") and chip.driver.may_have_gone():
                    chip.reconnect()
                self._retry(chip)

    def _retry(self, chip: Chip) -> None:
        chip.retry_soon(now())
        self._board.touch_chip(chip)
