"""Keeps exactly those sources running that the config and the selected triggers need."""

from collections.abc import Callable, Hashable

from ledd import log
from ledd.board.board import Board, Change
from ledd.config.model import Config, Rule
from ledd.errors import Refused
from ledd.linux.loop import Loop
from ledd.sources.base import Host, Kind, Source
from ledd.sources.faults import Faults
from ledd.sources.hotplug import Hotplug
from ledd.sources.keys import Keys
from ledd.sources.links import Links
from ledd.sources.raiser import Raiser
from ledd.sources.surroundings import Machine
from ledd.sources.udev import UdevRules
from ledd.sources.uleds import Export

SOURCES: tuple[Kind, ...] = (Faults, Links, Keys, UdevRules, Export, Hotplug)


class Wiring:
    def __init__(
        self,
        loop: Loop,
        board: Board,
        machine: Machine,
        config: Config,
        write: Callable[[Rule], None],
    ) -> None:
        self._host = Host(loop, board, Raiser(board, write), machine)
        self._config = config
        self._is_ready = False
        self._running: dict[tuple[Kind, Hashable], Source[Hashable] | None] = {}  # None: it failed

    def configure(self, config: Config) -> None:
        self._config = config
        self._host.raiser.configure(config.rules)
        self._running = {key: source for key, source in self._running.items() if source}
        for source in filter(None, self._running.values()):
            source.hear_reload()
        self._match_needs()
        self.hear(Change.CHIP, "")

    def ready(self) -> None:
        self._is_ready = True
        self._match_needs()

    def hear(self, change: Change, name: str) -> None:
        if change is Change.NEEDS:
            self._match_needs()
        for source in list(self._running.values()):
            if source:
                source.hear(change, name)

    def simulate_key(self, name: str) -> None:
        keys = [source for source in self._running.values() if isinstance(source, Keys)]
        if not keys:
            raise Refused("nothing listens to keys: add a key rule, or select input-events")
        keys[0].simulate(name)

    def _match_needs(self) -> None:
        kinds = [kind for kind in SOURCES if self._is_ready or not kind.is_late]
        board, running = self._host.board, self._running
        wanted = [(kind, need) for kind in kinds for need in kind.needs(self._config, board)]
        for key in running.keys() - wanted:
            source = running.pop(key)
            if source is None:
                continue
            unmet = [each for each in wanted if each[0] is key[0] and each not in running]
            if unmet and source.take_on(unmet[0][1]):
                running[unmet[0]] = source
            else:
                source.close()
        for kind, need in wanted:
            if (kind, need) not in running:
                running[kind, need] = None
                with log.contained(kind.label):
                    running[kind, need] = kind(self._host, need)
