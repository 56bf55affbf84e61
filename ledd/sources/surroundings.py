"""The real answers to what triggers ask."""

import os

from ledd.policy.light import Link, Surroundings


class Machine(Surroundings):
    def load_average(self) -> float:
        try:
            return os.getloadavg()[0]
        except OSError:
            return 0.0

    def link(self, device: str) -> Link:
        from ledd.sources import network

        return network.link(device)

    def counters(self, device: str) -> dict[str, int]:
        from ledd.sources import network

        return network.counters(device)
