"""The contract between the daemon and a source.

A source is a class with a row in `daemon/wiring.py`, which says what the config and the board need
of it. One instance runs for each need, made by `cls(host, need)`, until that need has gone.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import ClassVar, Generic, NamedTuple, TypeVar

from ledd.board.board import Board, Change
from ledd.linux.loop import Loop
from ledd.sources.raiser import Raiser
from ledd.sources.surroundings import Machine

Need = TypeVar("Need", bound=Hashable)


class Host(NamedTuple):
    """What a source may use."""

    loop: Loop
    board: Board
    raiser: Raiser
    machine: Machine


class Source(ABC, Generic[Need]):
    hears: ClassVar[tuple[Change, ...]] = ()  # the news that `hear` is given

    @abstractmethod
    def __init__(self, host: Host, need: Need) -> None:
        """Start listening. If this raises, ledd says so and carries on without it."""

    def close(self) -> None:
        pass

    def take_on(self, need: Need) -> bool:
        """Serve this need in place of its own, if that can be done without starting afresh."""
        return False

    def hear_reload(self) -> None:
        """The board has taken on a config, and has not been updated yet."""

    def hear(self, change: Change, name: str) -> None:
        """The board has news."""
