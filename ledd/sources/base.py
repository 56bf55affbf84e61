"""The contract between the daemon and a source.

A source is a class whose `needs` says what the config and the board want of it. One instance runs
for each need, made by `cls(host, need)`, until that need is no longer given.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from ledd.board.board import Board, Change
from ledd.config.model import Config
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
    label: ClassVar[str]  # for the log
    is_late: ClassVar[bool] = False  # the daemon can be ready without it
    hears: ClassVar[tuple[Change, ...]] = ()  # the news that `hear` is given

    @staticmethod
    @abstractmethod
    def needs(config: Config, board: Board) -> Iterable[Need]: ...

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


Kind = type[Source[Any]]
