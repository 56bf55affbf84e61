"""The real answers to what triggers ask."""

import os
from contextlib import suppress

from ledd.policy.light import Link, Surroundings


class Machine(Surroundings):
    def load_average(self) -> float:
        try:
            return os.getloadavg()[0]
        except OSError:
            return 0.0

    def link(self, device: str, index: int) -> Link:
        from ledd.linux import netlink

        found = netlink.find(device) or (netlink.find(index) if index else None)
        if found is None:
            return Link()
        index, name, has_carrier = found
        return Link(has_carrier, _read(f"/sys/class/net/{name}/duplex"), index)

    def counters(self, index: int) -> dict[str, int]:
        from ledd.linux import netlink

        return netlink.counters(index)


def _read(path: str) -> str:
    with suppress(OSError), open(path, encoding="ascii", errors="replace") as file:
        return file.read().strip()
    return ""
