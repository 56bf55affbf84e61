"""Answers what triggers ask about this machine: its load, its disks and its network."""

import os
from contextlib import suppress
from typing import TYPE_CHECKING

from ledd.linux.loop import Callback, Loop
from ledd.policy.light import NetworkLink, ProcessorTimes, Surroundings

if TYPE_CHECKING:
    from ledd.sources.network import Network

# Time for a kernel that is not busy to give a speed, so that `brightness` reads right.
_PATIENCE_MS = 10
# Nobody is served yet, and going on without the answer could blank an LED that is lit.
_PATIENCE_AT_START_MS = 250

# Columns of /proc/diskstats.
_DISK_NAME = 2
_DISK_READS = 3
_DISK_WRITES = 7


class Machine(Surroundings):
    def __init__(self, loop: Loop | None = None) -> None:
        """Without a loop to hear the kernel on, it has no network."""
        self.patience_ms = _PATIENCE_AT_START_MS  # for a helper thread; 0 once clients are served
        self.on_link_news: Callback = lambda: None
        self._loop = loop
        self._network: Network | None = None

    def read(self, path: str) -> str:
        with suppress(OSError), open(path, encoding="ascii", errors="replace") as file:
            return file.read().strip()
        return ""

    def load_average(self) -> float:
        try:
            return os.getloadavg()[0]
        except OSError:
            return 0.0

    def processor_times(self) -> ProcessorTimes:
        # One row has the sum, and one follows for each processor (`man 5 proc`).
        lines = self.read("/proc/stat").split("\n")
        rows = [line.split() for line in lines if line.startswith("cpu")]
        if not rows:
            return ProcessorTimes()
        total, *processors = rows
        user, nice, system, idle, waiting, *interrupts = map(int, total[1:8])
        busy = user + nice + system + sum(interrupts)
        return ProcessorTimes(busy, busy + idle + waiting, len(processors))

    def disk_requests(self) -> dict[str, tuple[int, int]]:
        requests = {}
        for line in self.read("/proc/diskstats").split("\n"):
            row = line.split()
            if len(row) > _DISK_WRITES:
                requests[row[_DISK_NAME]] = (int(row[_DISK_READS]), int(row[_DISK_WRITES]))
        return requests

    def disk_name(self, device: str) -> str:
        path = f"/dev/{device}"
        try:
            target = os.readlink(path)  # udev's links lead straight to the node
        except (OSError, ValueError):
            return device
        return os.path.normpath(os.path.join(os.path.dirname(path), target)).removeprefix("/dev/")

    def link(self, device: str, index: int, wants_speed: bool = False) -> NetworkLink:
        network = self._open_network()
        if network is None:
            return NetworkLink()
        patience_ms = max(self.patience_ms, _PATIENCE_MS if wants_speed else 0)
        return network.link(device, index, patience_ms)

    def carriers(self) -> dict[int, tuple[str, ...]] | None:
        """By number, the names of each device with a carrier. None until the kernel has said."""
        network = self._open_network()
        return network.carriers(self.patience_ms) if network else None

    def _open_network(self) -> "Network | None":
        if self._loop and self._network is None:
            from ledd.sources.network import Network

            self._network = Network(self._loop, lambda: self.on_link_news())
        return self._network

    def counters(self, index: int) -> dict[str, int]:
        return self._network.counters(index) if self._network else {}

    def forget_links(self) -> None:
        """Stops listening to the network, until it is asked about again."""
        if self._network:
            self._network.forget()
