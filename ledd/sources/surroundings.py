"""The real answers to what triggers ask."""

import os
from contextlib import suppress

from ledd.policy.light import Link, ProcessorTimes, Surroundings


class Machine(Surroundings):
    def load_average(self) -> float:
        try:
            return os.getloadavg()[0]
        except OSError:
            return 0.0

    def processor_times(self) -> ProcessorTimes:
        rows = [line.split() for line in _read("/proc/stat").split("\n") if line.startswith("cpu")]
        if not rows:
            return ProcessorTimes()
        user, nice, system, idle, waiting, *interrupts = map(int, rows[0][1:8])
        busy = user + nice + system + sum(interrupts)
        return ProcessorTimes(busy, busy + idle + waiting, len(rows) - 1)

    def disk_requests(self) -> dict[str, tuple[int, int]]:
        rows = map(str.split, _read("/proc/diskstats").split("\n"))
        return {row[2]: (int(row[3]), int(row[7])) for row in rows if len(row) > 7}

    def link(self, device: str, index: int) -> Link:
        from ledd.linux import netlink

        found = netlink.find(device) or (netlink.find(index) if index else None)
        if found is None:
            return Link()
        index, name, has_carrier = found
        duplex, speed = (_read(f"/sys/class/net/{name}/{file}") for file in ("duplex", "speed"))
        return Link(has_carrier, duplex, index, speed)

    def counters(self, index: int) -> dict[str, int]:
        from ledd.linux import netlink

        return netlink.counters(index)


def _read(path: str) -> str:
    with suppress(OSError), open(path, encoding="ascii", errors="replace") as file:
        return file.read().strip()
    return ""
