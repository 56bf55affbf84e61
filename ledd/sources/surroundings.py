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

    def link(self, device: str) -> Link:
        from ledd.linux import netlink

        if not netlink.has_carrier(device):
            return Link()
        with suppress(OSError), open(f"/sys/class/net/{device}/duplex", encoding="ascii") as file:
            return Link(True, file.read().strip())
        return Link(True)

    def counters(self, device: str) -> dict[str, int]:
        from ledd.linux import netlink

        return netlink.counters(device)
