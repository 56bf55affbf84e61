"""Rules that match while a chip has a fault or is offline."""

from ledd.board.board import Board, Change
from ledd.config.model import Config, FaultMatch, Rule
from ledd.sources.base import Host, Source


class Faults(Source[tuple[Rule, FaultMatch]]):
    label = "faults"

    @staticmethod
    def needs(config: Config, board: Board) -> list[tuple[Rule, FaultMatch]]:
        return config.rules_of(FaultMatch)

    def __init__(self, host: Host, need: tuple[Rule, FaultMatch]) -> None:
        self._host, (self._rule, self._match) = host, need
        self.hear(Change.CHIP, "")

    def hear(self, change: Change, name: str) -> None:
        if change is Change.CHIP:
            chips, only = self._host.board.chips, self._match.chip
            faulty = {name for name, chip in chips.items() if chip.is_faulty}
            self._host.raiser.set(self._rule, faulty & {only} if only else faulty)
