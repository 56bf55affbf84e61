"""What every simulator offers: its currents, and faults on demand."""

import errno
import os
from abc import ABC, abstractmethod
from collections.abc import Callable

from ledd.chips.contract import AnySetup, ChannelId
from ledd.errors import Refused


class Simulator(ABC):
    commands = ""  # its own, for the help text
    doubts: tuple[str, ...] = ()  # what the datasheet leaves open, each as it is not assumed

    def __init__(self, setup: AnySetup, clock: Callable[[], float]) -> None:
        self.clock = clock  # milliseconds
        self.transfers = 0
        self.assumed: set[str] = set()
        self._plugged = True
        self._errno = 0
        self._failing = range(0)  # the numbers of the transfers that are to fail

    @abstractmethod
    def current_ua(self, channel: ChannelId) -> int:
        """What flows through a channel at this instant."""

    @abstractmethod
    def describe(self) -> str:
        """The text of the chip's `simulator` file."""

    @abstractmethod
    def reset(self) -> None:
        """Lose power for a moment."""

    def rewire(self, setup: AnySetup) -> None:  # noqa: B027
        """The config was reloaded, and describes the same chip differently."""

    def inject(self, words: list[str]) -> bool:
        """Carry out one of its own commands. False if it is none of them."""
        return False

    def command(self, line: str) -> None:
        """Carry out what was written to the chip's `simulator` file, or raise Refused."""
        match line.lower().split():
            case ["show"]:
                pass
            case ["reset"]:
                self.reset()
            case ["unplug"]:
                self._plugged = False
                self.reset()
            case ["plug"]:
                self._plugged = True
                self._failing = range(0)
            case ["error", *numbers] if 1 <= len(numbers) <= 3 and all(map(is_count, numbers)):
                self._fail(*map(int, numbers))
            case ["assume", doubt] if doubt in self.doubts:
                self.assumed.add(doubt)
            case words:
                if self.inject(words):
                    return
                known = "show, reset, unplug, plug, error ERRNO [COUNT [AFTER]]"
                others = "".join(f", assume {doubt}" for doubt in self.doubts)
                raise Refused(f"write one of {known}{others}{self.commands}")

    def transfer(self) -> None:
        """Count one use of the bus, and fail it if that was asked for."""
        self.transfers += 1
        if self.transfers - 1 in self._failing:
            raise OSError(self._errno, os.strerror(self._errno))
        if not self._plugged:
            raise OSError(errno.EREMOTEIO, os.strerror(errno.EREMOTEIO))

    def close(self) -> None:  # noqa: B027
        pass

    def _fail(self, number: int, count: int = 1, after: int = 0) -> None:
        self._errno = number
        first = self.transfers + after
        self._failing = range(first, first + count)


def is_count(word: str) -> bool:
    return word.isascii() and word.isdigit() and len(word) < 10
