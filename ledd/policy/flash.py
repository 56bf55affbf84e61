"""A camera flash, with the files and units of the kernel's flash class.

A strobe ends at its time-out and nothing extends it. The next is refused until the LEDs have been
dark for as long as they were lit, so that strobing in a loop cannot keep them on.
"""

from collections.abc import Sequence

from ledd.errors import Refused
from ledd.policy import values

FILES = ("flash_strobe", "flash_timeout", "flash_brightness")
LIMIT_FILES = ("max_flash_timeout", "max_flash_brightness")


class Flash:
    def __init__(self, currents_ua: Sequence[int], limit_ms: int) -> None:
        self._currents = currents_ua
        self._limit_ms = limit_ms
        self._timeout_ms = limit_ms
        self._next_level = len(currents_ua)
        self._began = 0
        self._rested_at = 0
        self.level = 0
        self.deadline: int | None = None

    def read(self) -> dict[str, str]:
        return {
            "flash_strobe": "1\n" if self.level else "0\n",
            "flash_timeout": f"{self._timeout_ms * 1000}\n",
            "flash_brightness": f"{self._currents[self._next_level - 1]}\n",
            "max_flash_timeout": f"{self._limit_ms * 1000}\n",
            "max_flash_brightness": f"{self._currents[-1]}\n",
        }

    def write(self, name: str, data: bytes, now: int) -> None:
        if name == "flash_timeout":
            self._timeout_ms = max(1, min(values.decimal(data) // 1000, self._limit_ms))
        elif name == "flash_brightness":
            wanted = values.decimal(data)
            self._next_level = max(1, sum(current <= wanted for current in self._currents))
        elif not values.bit(data):
            self.stop(now)
        elif not self.level:
            if now < self._rested_at:
                raise Refused(f"the flash is cooling: try again in {self._rested_at - now} ms")
            self.level, self._began, self.deadline = self._next_level, now, now + self._timeout_ms

    def take_over(self, earlier: "Flash", now: int) -> None:
        """A reload has replaced `earlier`. Its strobe ends, and the LEDs still have to cool."""
        earlier.advance(now)
        earlier.stop(now)
        self._rested_at = earlier._rested_at

    def advance(self, now: int) -> None:
        if self.deadline is not None and self.deadline <= now:
            self.stop(self.deadline)

    def stop(self, now: int) -> None:
        if self.level:
            self.level, self.deadline, self._rested_at = 0, None, 2 * now - self._began
