"""The time that passes within one update of a chip, which the update's `now` cannot tell.

A supervisor measures how long a failed transfer took, and at a stop it waits between its last
tries. Under a virtual `now` neither may touch the real clock, or a busy machine would change the
outcome.
"""

import time
from collections.abc import Callable
from typing import NamedTuple


class Clock(NamedTuple):
    read_s: Callable[[], float]
    sleep_s: Callable[[float], None]

    def ms_since(self, began_s: float) -> int:
        return int(1000 * (self.read_s() - began_s))

    def persist(self, attempt: Callable[[int], int | None], now: int) -> None:
        """Call `attempt` with the time, and wait for each further time that it returns."""
        while (again_at := attempt(now)) is not None:
            self.sleep_s((again_at - now) / 1000)
            now = again_at


REAL = Clock(time.monotonic, time.sleep)
STILL = Clock(read_s=lambda: 0.0, sleep_s=lambda seconds: None)
