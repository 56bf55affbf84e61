"""The daemon: starts the parts, passes news between them, reloads and stops.

Writes and sources only say what is wanted. `_after_turn` carries that out, once in each turn of the
loop. State goes to the keeper before the tree shows it.
"""

import gc
import os
import resource
import signal
from contextlib import suppress
from functools import partial

from ledd import log
from ledd.board.board import Board, Change
from ledd.board.led import RUNNING
from ledd.config.load import load
from ledd.config.model import Config
from ledd.daemon.core import Core
from ledd.daemon.rule_writer import RuleWriter, files_reached
from ledd.daemon.wiring import Wiring
from ledd.errors import Refused
from ledd.folders import make_folders
from ledd.folders.base import BaseFolder, Context, Reach
from ledd.folders.daemon import DaemonFolder, Simulation
from ledd.linux import systemd
from ledd.linux.loop import now
from ledd.section import ConfigError
from ledd.sources.processes import Processes
from ledd.sources.surroundings import Machine
from ledd.tree.base import Tree
from ledd.tree.disk.root import Root
from ledd.tree.folder import TreeError
from ledd.tree.strict.tree import StrictTree, leases_work

# Longer than the gaps in the kernel's heartbeat and default blink. To save each edge of a
# kernel trigger would wear the flash, so a level from the kernel has to stay this long.
_KERNEL_QUIET_MS = 900


class Service:
    def __init__(self, core: Core, config: Config) -> None:
        loop = core.loop
        board = core.board
        self._core = core
        self._loop = loop
        self._board = board
        self._root = core.root
        self._keeper = core.keeper
        self._config = config
        self._started_with = (config.relaxed, config.group)  # a reload cannot change these

        self._rule_writer = RuleWriter(now)
        self._wiring = Wiring(loop, board, core.machine, config, self._rule_writer.add)
        self._processes = Processes(loop, board)

        warn = log.Limited()
        self._tree, mode = _make_tree(core.root, config.relaxed, warn)
        self._context = Context(board, now, self._on_folder_changed, warn)
        self._folders: dict[str, BaseFolder] = {}
        simulation = Simulation(self._press_key, self._simulate_rule, self._files_of_rules)
        self._daemon_folder = DaemonFolder(
            self._context,
            {"config": os.path.abspath(config.files[0]), "mode": mode},
            self._reload,
            simulation if core.simulator_clock else None,
        )

        self._board_timer = loop.timer(lambda: None)  # it only brings on `_after_turn`
        # Not at once, since the news can come in the midst of a write to one of the old folders.
        self._devices_timer = loop.timer(self._follow_devices)
        self._tree_timer = loop.timer(self._pump)
        self._watchdog_timer = loop.timer(self._feed_watchdog)
        self._kernel_quiet_timer = loop.timer(partial(self._keeper.changed, lasting=True))

    def run(self) -> None:
        """Serves the tree until a signal stops the loop."""
        loop = self._loop
        loop.on_signal(signal.SIGHUP, self._on_hangup)
        _raise_descriptor_limit()
        self._board.on_change = self._on_change
        self._board.on_new_device = self._devices_timer.set
        _log_warnings(self._config)
        self._apply(self._config)
        self._core.machine.patience_ms = 0

        pump = self._pump  # one object, so that the loop calls it once if several are ready
        for fd in self._tree.filenos():
            loop.watch(fd, pump)
        loop.after_turn = self._after_turn
        loop.on_resume = self._on_resume
        self._pump()  # writes that were made while no daemon ran

        self._root.announce()
        systemd.notify("READY=1")
        log.info(f"serving {self._root.path} (LEDs: {len(self._config.leds)})")
        try:
            self._feed_watchdog()
            self._wiring.ready()
            gc.freeze()  # what exists by now stays, so collections need not go through it
            gc.enable()
            loop.run()
        finally:
            self._stop()

    def _apply(self, config: Config) -> None:
        """Brings the board, the sources and the tree in line with a config."""
        self._board.configure(config, now())
        folders = self._claim_folders(self._board)
        for folder in folders:
            if folder.path in self._folders:
                folder.error = self._folders[folder.path].error
        self._config = config
        self._folders = {folder.path: folder for folder in folders}

        self._processes.match_holders()
        self._wiring.configure(config)
        self._board.update(now())
        self._rule_writer.carry_out(self._folders)

        self._keeper.changed(lasting=False)
        self._keeper.catch_up()
        self._tree.serve(folders, groups=("leds", "backlight", "chips", "events"), now=now())

    def _claim_folders(self, board: Board) -> list[BaseFolder]:
        """Makes a board's folders. Raises TreeError if the tree cannot take them."""
        context = self._context._replace(board=board)
        folders = [self._daemon_folder, *make_folders(context, self._processes.follow)]
        self._tree.claim(folders)
        return folders

    def _reload(self) -> None:
        path = self._config.files[0]
        try:
            config = load(path)
            _log_warnings(config)
            self._switch_to(config)
        except ConfigError as error:
            for problem in error.problems:
                log.error(problem)
            raise Refused(f"the old config stays: {error}") from None
        except TreeError as error:
            raise Refused(f"the old config stays: {error}") from None
        if (config.relaxed, config.group) != self._started_with:
            log.warning("a change of daemon.mode or daemon.group takes effect at the next start")
        self._keeper.changed(lasting=True)
        log.info(f"reloaded {path}")

    def _follow_devices(self) -> None:
        """Applies the config again, now that more is known of a device."""
        config = self._board.config_for_new_devices()
        if config is None:  # a reload came first
            return
        try:
            self._switch_to(config)
        except TreeError as error:
            self._context.warn(f"a device has appeared, and cannot be used yet: {error}")
            return
        self._keeper.changed(lasting=True)

    def _switch_to(self, config: Config) -> None:
        # First on a spare board, so that a config that does not fit the tree disturbs nothing.
        spare = Board(Machine(), self._core.simulator_clock)
        spare.configure(config, now())
        self._claim_folders(spare)

        old = self._config
        try:
            self._apply(config)
        except TreeError:
            self._apply(old)
            raise

    def _press_key(self, name: str) -> None:
        self._wiring.simulate_key(name)
        self._rule_writer.carry_out(self._folders)

    def _simulate_rule(self, name: str, is_true: bool) -> None:
        self._wiring.simulate_rule(name, is_true)
        self._rule_writer.carry_out(self._folders)

    def _files_of_rules(self) -> Reach:
        for rule in self._config.rules:
            for event in (*rule.raises, *rule.clears):
                yield from ((f"events/{event}", file) for file in ("active", "holders"))
            yield from files_reached(rule, self._folders)

    def _on_hangup(self) -> None:
        self._daemon_folder.write("reload", b"SIGHUP")

    def _on_resume(self) -> None:
        if self._board.mode == RUNNING:  # nothing announced the suspend
            self._board.resume(now())

    def _on_change(self, change: Change, name: str) -> None:
        """Passes the board's news on to the tree, the keeper and the sources."""
        match change:
            case Change.LED:
                self._tree.changed(f"leds/{name}")
                if self._board.leds[name].config.is_backlight:
                    self._tree.changed(f"backlight/{name}")
            case Change.LEVEL | Change.WRITE:
                self._rule_writer.hear_write()
                self._keeper.changed(lasting=self._config.leds[name].restore)
            case Change.KERNEL_LEVEL:
                self._keeper.changed(lasting=False)
                self._kernel_quiet_timer.set(now() + _KERNEL_QUIET_MS)
            case Change.MASTER:
                self._keeper.changed(lasting=True)
            case Change.CHIP:
                self._keeper.changed(lasting=False)
                self._tree.changed(f"chips/{name}")
            case Change.EVENT:
                self._keeper.changed(lasting=False)
                self._tree.changed(f"events/{name}")
                self._processes.match_holders()
            case _:
                self._keeper.changed(lasting=False)
        self._wiring.hear(change, name)

    def _on_folder_changed(self, path: str) -> None:
        self._tree.changed(path)
        self._keeper.catch_up()

    def _pump(self) -> None:
        self._tree.pump(now())

    def _after_turn(self) -> None:
        time_now = now()
        self._board.update(time_now)
        self._rule_writer.carry_out(self._folders)
        self._keeper.catch_up()
        self._tree.flush(time_now)
        self._board_timer.set(self._board.deadline)
        self._tree_timer.set(self._tree.deadline)

    def _feed_watchdog(self) -> None:
        interval_ms = systemd.watchdog_ms()
        if interval_ms:
            systemd.notify("WATCHDOG=1")
            self._watchdog_timer.set(now() + interval_ms)

    def _stop(self) -> None:
        systemd.notify("STOPPING=1")
        try:
            self._pump()  # writes that were made before the signal
        finally:
            self._core.stop_leds()
        for path in self._folders:
            self._tree.changed(path)
        self._tree.close(now())


def _log_warnings(config: Config) -> None:
    for warning in config.warnings:
        log.warning(warning)


def _make_tree(root: Root, relaxed: bool, warn: log.Limited) -> tuple[Tree, str]:
    """The tree, and the name of its mode."""
    if not relaxed and leases_work(root):
        return StrictTree(root, warn), "strict"
    from ledd.tree.relaxed import RelaxedTree  # seldom needed

    if not relaxed:
        log.warning(
            f"file leases are refused in {root.path}, so the mode is relaxed: only the last write "
            "to each file is sure to take effect"
        )
    return RelaxedTree(root, warn), "relaxed"


def _raise_descriptor_limit() -> None:
    """Allows more open files, since every file in the tree takes a descriptor."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 65536
    if hard != resource.RLIM_INFINITY:
        wanted = min(hard, wanted)
    if soft != resource.RLIM_INFINITY and soft < wanted:
        with suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
