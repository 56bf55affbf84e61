"""Rules that match while a chip has a fault or is offline."""

from ledd.board.board import Change
from ledd.config.model import FaultMatch, Rule
from ledd.linux.loop import now
from ledd.sources.base import Host, Source

# A new driver has to find a fault afresh, after its retries or a ramp and a check.
_REDISCOVERY_MS = 5000


class Faults(Source[tuple[Rule, FaultMatch]]):
    hears = (Change.CHIP,)

    def __init__(self, host: Host, need: tuple[Rule, FaultMatch]) -> None:
        self._host = host
        self._rule, self._match = need
        self.hear_reload()
        self.hear(Change.CHIP, "")

    def hear_reload(self) -> None:
        # A reload or a restart can make a chip forget its fault. If the fault is soon found again
        # it is not a new one, so the rule's writes are not made again.
        self._forgotten = self._host.raiser.true_of(self._rule) - self._faulty()
        self._forgotten_at = now()

    def hear(self, change: Change, name: str) -> None:
        if now() > self._forgotten_at + _REDISCOVERY_MS:
            self._forgotten = frozenset()
        faulty = self._faulty()
        self._host.raiser.set(self._rule, faulty, answered=self._forgotten)
        self._forgotten -= faulty

    def _faulty(self) -> set[str]:
        """The names of the faulty chips, among those that the rule is about."""
        faulty = {name for name, chip in self._host.board.chips.items() if chip.is_faulty}
        if self._match.chip:
            return faulty & {self._match.chip}
        return faulty
