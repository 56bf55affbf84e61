"""The daemon: starts the parts, passes news between them, reloads and stops."""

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
from ledd.config.model import Config, KeyMatch
from ledd.daemon import systemd
from ledd.daemon.core import Core
from ledd.daemon.rule_writer import RuleWriter, files_reached
from ledd.daemon.wiring import Wiring
from ledd.errors import Refused
from ledd.folders import make_folders
from ledd.folders.base import BaseFolder, Context, Reach
from ledd.folders.daemon import DaemonFolder
from ledd.linux.loop import now
from ledd.section import ConfigError
from ledd.sources.processes import Processes
from ledd.sources.surroundings import Machine
from ledd.tree.base import Tree
from ledd.tree.folder import TreeError
from ledd.tree.root import Root
from ledd.tree.strict import StrictTree, leases_work

_MOST_DESCRIPTORS = 65536
_KERNEL_QUIET_MS = 900


class Service:
    def __init__(self, core: Core, config: Config) -> None:
        self._core, self._config = core, config
        self._root, self._keeper = core.root, core.keeper
        self._loop, self._board = loop, board = core.loop, core.board
        self._started_with = config.relaxed, config.group
        self._rule_writer = RuleWriter(now)
        self._wiring = Wiring(loop, board, core.machine, config, self._rule_writer.add)
        self._processes = Processes(loop, board)
        warn = log.Limited()
        self._tree, mode = _make_tree(core.root, config.relaxed, warn)
        self._context = Context(board, now, self._on_folder_changed, warn)
        self._folders: dict[str, BaseFolder] = {}
        self._daemon_folder = DaemonFolder(
            self._context,
            {"config": os.path.abspath(config.files[0]), "mode": mode},
            self._reload,
            self._press_key if core.simulator_clock else None,
            self._files_set_by_keys,
        )
        self._board_timer = loop.timer(lambda: None)
        # Not at once, since the news can come in the midst of a write to one of the old folders.
        self._devices_timer = loop.timer(self._follow_devices)
        self._tree_timer = loop.timer(self._pump)
        self._watchdog_timer = loop.timer(self._feed_watchdog)
        self._kernel_quiet_timer = loop.timer(partial(self._keeper.changed, lasting=True))

    def run(self) -> None:
        loop = self._loop
        loop.on_signal(signal.SIGHUP, self._on_hangup)
        _raise_descriptor_limit()
        self._board.on_change = self._on_change
        self._board.on_new_device = self._devices_timer.set
        _log_warnings(self._config)
        self._apply(self._config)
        pump = self._pump
        for fd in self._tree.filenos():
            loop.watch(fd, pump)
        loop.after_turn, loop.on_resume = self._after_turn, self._on_resume
        self._pump()  # writes that were made while no daemon ran
        self._root.announce()
        systemd.notify("READY=1")
        log.info(f"serving {self._root.path} (LEDs: {len(self._config.leds)})")
        try:
            self._feed_watchdog()
            self._wiring.ready()
            gc.freeze()
            loop.run()
        finally:
            self._stop()

    def _apply(self, config: Config) -> None:
        self._board.configure(config, now())
        folders = self._claim_folders(self._board)
        for folder in folders:
            if folder.path in self._folders:
                folder.error = self._folders[folder.path].error
        self._config, self._folders = config, {folder.path: folder for folder in folders}
        self._processes.match_holders()
        self._wiring.configure(config)
        self._board.update(now())
        self._rule_writer.carry_out(self._folders)
        self._keeper.changed(lasting=False)
        self._keeper.catch_up()
        self._tree.serve(folders, groups=("leds", "backlight", "chips", "events"), now=now())

    def _claim_folders(self, board: Board) -> list[BaseFolder]:
        context = self._context._replace(board=board)
        folders = [self._daemon_folder, *make_folders(context, self._processes.follow)]
        self._tree.claim(folders)
        return folders

    def _reload(self) -> None:
        old = self._config
        try:
            config = load(old.files[0])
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
        log.info(f"reloaded {old.files[0]}")

    def _follow_devices(self) -> None:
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
        old, spare = self._config, Board(Machine(), self._core.simulator_clock)
        spare.configure(config, now())
        self._claim_folders(spare)
        try:
            self._apply(config)
        except TreeError:
            self._apply(old)
            raise

    def _press_key(self, name: str) -> None:
        self._wiring.simulate_key(name)
        self._rule_writer.carry_out(self._folders)

    def _files_set_by_keys(self) -> Reach:
        for rule, _ in self._config.rules_of(KeyMatch):
            yield from files_reached(rule, self._folders)

    def _on_hangup(self) -> None:
        self._daemon_folder.write("reload", b"SIGHUP")

    def _on_resume(self) -> None:
        if self._board.mode == RUNNING:  # nothing announced the suspend
            self._board.resume(now())

    def _on_change(self, change: Change, name: str) -> None:
        match change:
            case Change.LED:
                self._tree.changed(f"leds/{name}")
                if self._board.leds[name].config.is_backlight:
                    self._tree.changed(f"backlight/{name}")
            case Change.LEVEL | Change.WRITE:
                self._rule_writer.hear_write()
                self._keeper.changed(lasting=self._config.leds[name].restore)
            case _:
                self._keeper.changed(lasting=change is Change.MASTER)
                if change is Change.KERNEL_LEVEL:  # each edge of a kernel trigger would wear flash
                    self._kernel_quiet_timer.set(now() + _KERNEL_QUIET_MS)
                elif change is Change.CHIP:
                    self._tree.changed(f"chips/{name}")
                elif change is Change.EVENT:
                    self._tree.changed(f"events/{name}")
                    self._processes.match_holders()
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
        if interval := systemd.watchdog_ms():
            systemd.notify("WATCHDOG=1")
            self._watchdog_timer.set(now() + interval)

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
    if not relaxed and leases_work(root):
        return StrictTree(root, warn), "strict"
    from ledd.tree.relaxed import RelaxedTree

    if not relaxed:
        log.warning(
            f"file leases are refused in {root.path}, so the mode is relaxed: only the last write "
            "to each file is sure to take effect"
        )
    return RelaxedTree(root, warn), "relaxed"


def _raise_descriptor_limit() -> None:
    """Every file in the tree takes a descriptor."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _MOST_DESCRIPTORS if hard == resource.RLIM_INFINITY else min(hard, _MOST_DESCRIPTORS)
    if 0 <= soft < wanted:
        with suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
