"""Keeps exactly those sources running that the config and the selected triggers need.

A source's module is imported when it is first needed, so its needs are worked out here.
"""

from collections.abc import Callable, Hashable, Iterable
from typing import NamedTuple

from ledd import log
from ledd.board.board import Board, Change
from ledd.config.model import Config, FaultMatch, KeyMatch, LinkMatch, Rule, SwitchMatch, UdevMatch
from ledd.errors import Refused
from ledd.linux.loop import Loop
from ledd.sources.base import Host, Source
from ledd.sources.raiser import Raiser
from ledd.sources.surroundings import Machine


class Kind(NamedTuple):
    label: str  # for the log
    source: str  # the module in `sources/`, and the class
    needs: Callable[[Config, Board], Iterable[Hashable]]
    is_late: bool = False  # the daemon can be ready without it


def link_needs(config: Config, board: Board) -> list[Hashable]:
    rules = tuple(config.rules_of(LinkMatch))
    return [rules] if rules or "network" in board.needs() else []


def key_needs(config: Config, board: Board) -> list[Hashable]:
    rules = tuple(rule for rule in config.rules if isinstance(rule.match, KeyMatch | SwitchMatch))
    activity = config.input if "keys" in board.needs() else None
    return [(rules, activity)] if rules or activity else []


def udev_needs(config: Config, board: Board) -> list[Hashable]:
    by_subsystem: dict[str, list[tuple[Rule, UdevMatch]]] = {}
    for rule, match in config.rules_of(UdevMatch):
        by_subsystem.setdefault(match.subsystem, []).append((rule, match))
    return [tuple(rules) for rules in by_subsystem.values()]


def export_needs(config: Config, board: Board) -> list[Hashable]:
    leds = [led.config for led in board.leds.values()]
    return [(led.name, led.export, led.spec.top) for led in leds if led.export]


def hotplug_needs(config: Config, board: Board) -> set[str]:
    real = [chip for chip in config.chips.values() if chip.name not in board.simulators]
    return {subsystem for chip in real for subsystem in chip.setup.subsystems()}


SOURCES = (
    Kind("faults", "faults.Faults", lambda config, board: config.rules_of(FaultMatch)),
    Kind("network", "links.Links", link_needs),
    Kind("keys", "keys.Keys", key_needs),
    Kind("udev", "udev.UdevRules", udev_needs),
    Kind("export", "uleds.Export", export_needs),
    Kind("hot-plug", "hotplug.Hotplug", hotplug_needs, is_late=True),  # udev is slow to load
)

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
        for (kind, _), source in self._running.items():
            if source and kind.label == "keys":
                source.simulate(name)  # type: ignore[attr-defined]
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
        module, _, name = kind.source.partition(".")
        with log.contained(kind.label):
            # `import_module` would search the disk before a strobe is ended (`linux/alarm.py`).
            source = getattr(__import__(f"ledd.sources.{module}", fromlist=[name]), name)
            self._running[job] = source(self._host, need)
