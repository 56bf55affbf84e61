"""Rules that match while a chip has a fault or is offline."""

from ledd.board.board import Board, Change
from ledd.config.model import Config, FaultMatch, Rule
from ledd.linux.loop import now
from ledd.sources.base import Host, Source

# Chosen: a new driver has to find a fault afresh, after its retries or a ramp and a check.
_REDISCOVERY_MS = 5000


class Faults(Source[tuple[Rule, FaultMatch]]):
    label = "faults"

    @staticmethod
    def needs(config: Config, board: Board) -> list[tuple[Rule, FaultMatch]]:
        return config.rules_of(FaultMatch)

    def __init__(self, host: Host, need: tuple[Rule, FaultMatch]) -> None:
        self._host, (self._rule, self._match) = host, need
        self.hear_reload()
        self.hear(Change.CHIP, "")

    def hear_reload(self) -> None:
        """A fault that is forgotten here and soon found again is not a new one."""
        self._forgotten = self._host.raiser.true_of(self._rule) - self._faulty()
        self._forgotten_at = now()

    def hear(self, change: Change, name: str) -> None:
        if change is not Change.CHIP:
            return
        if now() > self._forgotten_at + _REDISCOVERY_MS:
            self._forgotten = frozenset()
        faulty = self._faulty()
        self._host.raiser.set(self._rule, faulty, answered=self._forgotten)
        self._forgotten -= faulty

    def _faulty(self) -> set[str]:
        faulty = {name for name, chip in self._host.board.chips.items() if chip.is_faulty}
        only = self._match.chip
        return faulty & {only} if only else faulty
