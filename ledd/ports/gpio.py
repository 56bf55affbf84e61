"""Output lines on one GPIO chip, through gpiod 2, and a clock to time them by."""

import errno
import os
import time
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Protocol

from ledd.errors import ChipError, Denied, Missing

if TYPE_CHECKING:
    from gpiod import LineRequest

_NO_GPIOD = "this chip needs the Python package gpiod 2, which is ledd's gpio extra: install it"
_LONGEST_SPIN_US = 500  # above the wait before the first pulse, and below that for a reset


class GpioPort(Protocol):
    def open(self) -> str:
        """Find the chip and describe it."""

    def close(self) -> None: ...

    def has_gone(self) -> bool:
        """Whether the lines are no longer ours."""

    def set(self, pins: Mapping[str, int]) -> None:
        """The first call after `open` takes the lines, and must name all that will be used."""

    def now_us(self) -> int: ...

    def wait_until(self, when_us: int) -> None: ...


class GpiodPort:
    def __init__(self, chip: str, lines: Mapping[str, int]) -> None:
        self._chip = chip
        self._lines = lines
        self._path = ""
        self._request: LineRequest | None = None

    def open(self) -> str:
        try:
            import gpiod
            from gpiod.line import Value
        except ImportError:
            raise ChipError(_NO_GPIOD) from None
        self._values = (Value.INACTIVE, Value.ACTIVE)
        try:
            self._path = self.node()
            with gpiod.Chip(self._path) as chip:
                info = chip.get_info()
        except FileNotFoundError:
            raise Missing(f"{self._chip} does not exist: check gpiochip") from None
        except PermissionError:
            raise Denied(
                f"no permission to open {self._chip}: install ledd's udev rules, or join the "
                "gpio group"
            ) from None
        if max(self._lines.values()) >= info.num_lines:
            raise ChipError(f"{self._path} has only lines 0 to {info.num_lines - 1}")
        return f'{self._path} is "{info.label}"; the MAX8631 cannot be read'

    def close(self) -> None:
        request = self._request
        self._request = None
        if request:
            request.release()

    def has_gone(self) -> bool:
        if not self._request:
            return True
        try:
            return not self._request.get_values()
        except OSError:
            return True

    def set(self, pins: Mapping[str, int]) -> None:
        if self._request:
            self._request.set_values({self._lines[p]: self._values[v] for p, v in pins.items()})
        else:
            self._take(pins)

    def now_us(self) -> int:
        return time.monotonic_ns() // 1000

    def wait_until(self, when_us: int) -> None:
        # Spin: the soft start hides the first pulses only if they are not an oversleep late.
        while (left := when_us - self.now_us()) > 0:
            if left > _LONGEST_SPIN_US:
                time.sleep(left / 1e6)

    def _take(self, pins: Mapping[str, int]) -> None:
        import gpiod
        from gpiod.line import Direction

        settings: dict[Iterable[int | str] | int | str, gpiod.LineSettings | None] = {
            self._lines[pin]: gpiod.LineSettings(Direction.OUTPUT, output_value=self._values[value])
            for pin, value in pins.items()
        }
        try:
            self._request = gpiod.request_lines(self._path, settings, consumer="ledd")
        except OSError as error:
            if error.errno != errno.EBUSY:
                raise
            raise ChipError(f"a line of {self._path} is in use: gpioinfo shows by whom") from None

    def node(self) -> str:
        """The chip's device node, from its path or its label."""
        if self._chip.startswith("/"):
            return self._chip
        try:
            import gpiod.line  # which version 1 lacks
        except ImportError:
            raise ChipError(_NO_GPIOD) from None
        # Raspberry Pi OS has links among them.
        names = (name for name in os.listdir("/dev") if name.startswith("gpiochip"))
        matches = []
        denied = None
        for path in sorted({os.path.realpath(f"/dev/{name}") for name in names}):
            try:
                with gpiod.Chip(path) as chip:
                    if chip.get_info().label == self._chip:
                        matches.append(path)
            except PermissionError as error:
                denied = error
            except (OSError, ValueError):  # no GPIO chip, gone, or with a label that is not text
                continue
        if denied and not matches:
            raise denied
        if len(matches) != 1:
            found = f"more than one GPIO chip ({', '.join(matches)})" if matches else "no GPIO chip"
            raise Missing(f'{found} has the label "{self._chip}": gpiodetect lists them')
        return matches[0]
