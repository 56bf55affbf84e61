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
        self._failing = range(0)

    @abstractmethod
    def current_ua(self, channel: ChannelId) -> int:
        """What flows through a channel at this instant."""

    @abstractmethod
    def describe(self) -> str: ...

    @abstractmethod
    def reset(self) -> None:
        """Lose power for a moment."""

    def rewire(self, setup: AnySetup) -> None:  # noqa: B027
        """The config was reloaded, and describes the same chip differently."""

    def inject(self, words: list[str]) -> bool:
        """Carry out one of its own commands. False if it is none of them."""
        return False

    def command(self, line: str) -> None:
        match line.lower().split():
            case ["show"]:
                pass
            case ["reset"]:
                self.reset()
            case ["unplug"]:
                self._plugged = False
                self.reset()
            case ["plug"]:
                self._plugged, self._failing = True, range(0)
            case ["error", *numbers] if 1 <= len(numbers) <= 3 and all(map(is_count, numbers)):
                self._errno, count, after = [*map(int, numbers), *(1, 0)[len(numbers) - 1 :]]
                self._failing = range(self.transfers + after, self.transfers + after + count)
            case ["assume", doubt] if doubt in self.doubts:
                self.assumed.add(doubt)
            case words if not self.inject(words):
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


def is_count(word: str) -> bool:
    return word.isascii() and word.isdigit() and len(word) < 10
