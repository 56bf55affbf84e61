"""A camera flash, with the files and units of the kernel's flash class.

A strobe ends at its time-out and nothing extends it. The next is refused until the LEDs have been
dark for as long as they were lit, so that strobing in a loop cannot keep them on.
"""

from bisect import bisect_right
from collections.abc import Sequence

from ledd.errors import Refused
from ledd.policy import values

_US_PER_MS = 1000  # the files are in microseconds


class Flash:
    FILES = ("flash_strobe", "flash_timeout", "flash_brightness")
    LIMIT_FILES = ("max_flash_timeout", "max_flash_brightness")

    def __init__(self, currents_ua: Sequence[int], limit_ms: int) -> None:
        self._currents = currents_ua
        self._limit_ms = limit_ms
        self._timeout_ms = limit_ms
        self._next_level = len(currents_ua)  # of the next strobe
        self._began = 0
        self._rested_at = 0  # when the next strobe is allowed
        self.level = 0  # of the strobe that is under way, if there is one
        self.deadline: int | None = None

    def read(self) -> dict[str, str]:
        return {
            "flash_strobe": "1\n" if self.level else "0\n",
            "flash_timeout": f"{self._timeout_ms * _US_PER_MS}\n",
            "flash_brightness": f"{self._currents[self._next_level - 1]}\n",
            "max_flash_timeout": f"{self._limit_ms * _US_PER_MS}\n",
            "max_flash_brightness": f"{self._currents[-1]}\n",
        }

    def write(self, name: str, data: bytes, now: int) -> None:
        if name == "flash_timeout":
            wanted_ms = values.decimal(data) // _US_PER_MS
            self._timeout_ms = max(1, min(wanted_ms, self._limit_ms))
        elif name == "flash_brightness":
            # The highest level that draws no more than was asked, or else the lowest.
            wanted_ua = values.decimal(data)
            self._next_level = max(1, bisect_right(self._currents, wanted_ua))
        elif values.bit(data):
            self._strobe(now)
        else:
            self.stop(now)

    def _strobe(self, now: int) -> None:
        if self.level:  # nothing extends the one that is under way
            return
        if now < self._rested_at:
            raise Refused(f"the flash is cooling: try again in {self._rested_at - now} ms")
        self.level = self._next_level
        self._began = now
        self.deadline = now + self._timeout_ms

    def take_over(self, earlier: "Flash", now: int) -> None:
        """A reload has replaced `earlier`. Its strobe ends, and the LEDs still have to cool."""
        earlier.advance(now)
        earlier.stop(now)
        self._rested_at = earlier._rested_at

    def advance(self, now: int) -> None:
        if self.deadline is not None and self.deadline <= now:
            self.stop(self.deadline)

    def stop(self, now: int) -> None:
        """End any strobe, and begin the rest that follows it."""
        if not self.level:
            return
        lit_ms = now - self._began
        self._rested_at = now + lit_ms
        self.level = 0
        self.deadline = None
