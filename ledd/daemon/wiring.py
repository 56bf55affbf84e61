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

_Job = tuple[Kind, Hashable]  # a kind of source, and one of its needs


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
        # None for a source that failed to start, so that it is not tried again at every change.
        self._running: dict[_Job, Source[Hashable] | None] = {}

    def configure(self, config: Config) -> None:
        """Takes on a config. Sources that failed get another try."""
        self._config = config
        self._host.raiser.configure(config.rules)
        self._running = {job: source for job, source in self._running.items() if source}
        for source in self._sources():
            source.hear_reload()
        self._match_needs()
        self.hear(Change.CHIP, "")  # the chips may be new ones, so fault rules look again

    def ready(self) -> None:
        """Starts the sources that the daemon did not wait for."""
        self._is_ready = True
        self._match_needs()

    def hear(self, change: Change, name: str) -> None:
        if change is Change.NEEDS:
            self._match_needs()
        for source in list(self._running.values()):
            if source and change in source.hears:
                source.hear(change, name)

    def simulate_key(self, name: str) -> None:
        for source in self._sources():
            if isinstance(source, Keys):
                source.simulate(name)
                return
        raise Refused("nothing listens to keys: add a key rule, or select input-events")

    def simulate_rule(self, name: str, is_true: bool) -> None:
        self._host.raiser.simulate(name, is_true)

    def _sources(self) -> list[Source[Hashable]]:
        return [source for source in self._running.values() if source]

    def _match_needs(self) -> None:
        board = self._host.board
        kinds = [kind for kind in SOURCES if self._is_ready or not kind.is_late]
        wanted = [(kind, need) for kind in kinds for need in kind.needs(self._config, board)]
        for job in self._running.keys() - wanted:
            self._end(job, wanted)
        for job in wanted:
            if job not in self._running:
                self._start(job)

    def _end(self, job: _Job, wanted: list[_Job]) -> None:
        """Closes the job's source, unless that can take on a new need of its kind."""
        source = self._running.pop(job)
        if source is None:
            return
        kind, _ = job
        needs = [need for its_kind, need in wanted if its_kind is kind]
        unmet = [need for need in needs if (kind, need) not in self._running]
        if unmet:
            has_taken_on = source.take_on(unmet[0])
            if has_taken_on:
                self._running[kind, unmet[0]] = source
                return
        source.close()

    def _start(self, job: _Job) -> None:
        kind, need = job
        self._running[job] = None  # which stays if it fails
        with log.contained(kind.label):
            self._running[job] = kind(self._host, need)
