"""Keeps exactly those sources running that the config and the selected triggers need."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol

from ledd import log
from ledd.config.model import Config, FaultMatch, KeyMatch, Rule, SwitchMatch, UdevMatch
from ledd.daemon.board import Board
from ledd.daemon.loop import Loop, now
from ledd.errors import LeddError, Refused
from ledd.sources.raiser import Raiser

if TYPE_CHECKING:
    from ledd.sources.keys import Keys
    from ledd.sources.uleds import Export


class Source(Protocol):
    def close(self) -> None: ...


class Wiring:
    def __init__(self, loop: Loop, board: Board, on_kernel_level: Callable[[], None]) -> None:
        self._loop = loop
        self._board = board
        self._on_kernel_level = on_kernel_level
        self._raiser = Raiser(board)
        self._config: Config | None = None
        self._running: dict[str, tuple[object, Any]] = {}  # each with what it was made from
        self._needs: dict[str, str] = {}  # by LED

    def configure(self, config: Config) -> None:
        self._config = config
        self._raiser.configure(config.rules)
        self._follow_triggers()
        udev_rules = self._rules(UdevMatch)
        self._keep("udev", udev_rules, partial(self._start_udev, udev_rules))
        self._keep_exports()
        self.report_faults()

    def _keep_exports(self, is_retry: bool = False) -> None:
        exported = {f"export {n}": e.config for n, e in self._board.leds.items() if e.config.export}
        for key in [key for key in self._running if key.startswith("export ")]:
            if key not in exported:
                self._keep(key, None, lambda: None)
        for key, led in exported.items():
            start = partial(self._start_export, led.name)
            self._keep(key, (led.export, led.traits.top), start, is_retry)
            self.mirror(led.name, was_written=False)
        if not is_retry:
            self._keep("uleds", not exported.keys() <= self._running.keys(), self._await_uleds)

    def _await_uleds(self) -> Source:
        from ledd.sources.udev_monitor import Monitor

        def heard(device: Any) -> None:
            if device is None or device.sys_name == "uleds":
                self._keep_exports(is_retry=True)

        monitor = Monitor(self._loop, "misc", heard)
        heard(None)  # it may have come just before we listened
        return monitor

    def follow_hotplug(self) -> None:
        chips = self._config.chips.values() if self._config else ()
        wanted = {chip.setup.hotplug for chip in chips if chip.name not in self._board.simulators}
        for subsystem in wanted:
            self._keep(f"hotplug {subsystem}", subsystem, partial(self._start_hotplug, subsystem))

    def follow_trigger(self, led: str) -> None:
        if self._board.leds[led].user.trigger.needs != self._needs[led]:
            self._follow_triggers()

    def mirror(self, name: str, was_written: bool) -> None:
        export: Export | None = self._source(f"export {name}")
        if export:
            export.mirror(self._board.leds[name].user.brightness(now()), was_written)

    def report_faults(self) -> None:
        faulty = {name for name, chip in self._board.chips.items() if chip.faults or chip.problem}
        for rule in self._rules(FaultMatch):
            assert isinstance(rule.match, FaultMatch)
            self._raiser.set(rule, faulty & {rule.match.chip} if rule.match.chip else faulty)

    def simulate_key(self, name: str) -> None:
        keys: Keys | None = self._source("keys")
        if keys is None:
            raise Refused("nothing listens to keys: add a key rule, or select input-events")
        keys.simulate(name)

    def _source(self, key: str) -> Any:
        return self._running[key][1] if key in self._running else None

    def _rules(self, *kinds: type) -> list[Rule]:
        rules = self._config.rules if self._config else []
        return [rule for rule in rules if isinstance(rule.match, kinds)]

    def _follow_triggers(self) -> None:
        self._needs = {name: led.user.trigger.needs for name, led in self._board.leds.items()}
        needs = self._needs.values()
        self._keep("network", "network" in needs, self._start_network)
        rules = self._rules(KeyMatch, SwitchMatch)
        activity = self._config.input if self._config and "keys" in needs else None
        wanted = (rules, activity) if rules or activity else None
        self._keep("keys", wanted, partial(self._start_keys, rules, activity))

    def _keep(
        self, key: str, wanted: object, start: Callable[[], Source | None], is_retry: bool = False
    ) -> None:
        """Run a source if it is wanted, and start it afresh if what is wanted of it has changed."""
        made_from, source = self._running.pop(key, (None, None))
        if source and made_from != wanted:
            source.close()
            source = None
        if wanted and not source:
            try:
                source = start()
            except (LeddError, ImportError, OSError) as error:
                if not is_retry:
                    log.warning(f"{key}: {error}; ledd carries on without it")
        if source:
            self._running[key] = wanted, source

    def _start_network(self) -> Source:
        from ledd.sources.network import LinkWatch

        return LinkWatch(self._loop, lambda: self._board.notify("network", now()))

    def _start_keys(self, rules: list[Rule], activity: Any) -> Source:
        from ledd.sources.keys import Keys

        return Keys(
            self._loop, self._raiser, rules, activity, lambda: self._board.notify("keys", now())
        )

    def _start_udev(self, rules: list[Rule]) -> Source:
        from ledd.sources.udev import UdevRules

        return UdevRules(self._loop, self._raiser, rules)

    def _start_export(self, name: str) -> Source:
        from ledd.sources.uleds import Export

        def on_level(level: int) -> None:
            self._board.write(self._board.leds[name], "brightness", b"%d" % level, now())
            self.follow_trigger(name)
            self._on_kernel_level()

        config = self._board.leds[name].config
        return Export(self._loop, config.export, config.traits.top, on_level)

    def _start_hotplug(self, subsystem: str) -> Source:
        from ledd.sources.udev_monitor import Monitor

        def heard(device: Any) -> None:
            for name, config in self._config.chips.items() if self._config else ():
                chip = self._board.chips[name]
                if config.setup.hotplug != subsystem:
                    continue
                # The kernel cannot finish removing an adapter until we have closed it.
                if device is None or device.action == "remove":
                    chip.reconnect()
                chip.retry_soon(now())
                self._board.touch_chip(chip)

        return Monitor(self._loop, subsystem, heard)
