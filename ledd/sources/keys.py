"""Keys and switches. Which key was pressed goes no further than the rules that name it."""

import os
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from functools import partial
from typing import NamedTuple

from ledd import log
from ledd.board.board import Board, Change
from ledd.board.led import RUNNING
from ledd.config.model import Config, InputConfig, KeyMatch, Rule, SwitchMatch
from ledd.errors import Refused
from ledd.linux import udev
from ledd.linux.input import (
    EV_ABS,
    EV_KEY,
    EV_REL,
    EV_REP,
    EV_SW,
    EV_SYN,
    KEY_PRESSED,
    KEY_RELEASED,
    KEY_REPEATED,
    SYN_DROPPED,
    InputDevice,
)
from ledd.linux.key_names import key_names
from ledd.linux.loop import now
from ledd.sources.base import Host, Source
from ledd.sources.repeat import Repeater
from ledd.sources.udev_monitor import Monitor, Node

FOLDER = "/dev/input"
_MOTION = {EV_REL, EV_ABS}
_TOUCHES = range(0x140, 0x150)  # a touchpad reports these as keys whenever a finger lands


class _Listener:
    """What is wanted of one device, and what is known of it."""

    def __init__(
        self, is_named: Callable[[str], bool], rules: Sequence[Rule], activity: InputConfig | None
    ) -> None:
        self.keys: list[tuple[Rule, KeyMatch]] = []
        self.switches: list[tuple[Rule, SwitchMatch]] = []
        for rule in rules:
            if isinstance(rule.match, KeyMatch) and is_named(rule.match.device):
                self.keys.append((rule, rule.match))
            elif isinstance(rule.match, SwitchMatch) and is_named(rule.match.device):
                self.switches.append((rule, rule.match))
        self._is_named = is_named
        self.follow(activity)
        self.down: set[int] = set()  # of the keys that rules name
        self.is_dropping = False
        self.repeats_itself = False

    def follow(self, activity: InputConfig | None) -> None:
        self.is_activity = activity is not None and self._is_named(activity.device)
        self.wants_motion = self.is_activity and activity is not None and activity.motion

    def wants(self, code: int) -> bool:
        if self.wants_motion or (self.is_activity and code not in _TOUCHES):
            return True
        return any(_is_key(match, code) for _, match in self.keys)


def _is_key(match: KeyMatch, code: int) -> bool:
    return code not in _TOUCHES if match.codes is None else code in match.codes


def _is_opposite(match: SwitchMatch, other: SwitchMatch) -> bool:
    """Whether they are the two states of one switch."""
    is_same_device = fnmatchcase(other.device, match.device) or other.device == match.device
    return is_same_device and match.code == other.code and match.state != other.state


def _subscribe(device: InputDevice, listener: _Listener) -> bool:
    """Ask the device for what is wanted of it. False if that is nothing."""
    keys = set(filter(listener.wants, device.codes(EV_KEY)))
    types = {EV_KEY} if keys else set()
    if listener.switches:
        types.add(EV_SW)
    if listener.wants_motion:
        types.update(filter(device.codes, _MOTION))
    if types:
        device.listen_to(types, keys)
    return bool(types)


class KeyNeeds(NamedTuple):
    rules: tuple[Rule, ...]
    activity: InputConfig | None  # if a trigger follows it


class Keys(Source[KeyNeeds]):
    label = "keys"

    @staticmethod
    def needs(config: Config, board: Board) -> list[KeyNeeds]:
        rules = tuple(r for r in config.rules if isinstance(r.match, KeyMatch | SwitchMatch))
        activity = config.input if "keys" in board.needs() else None
        return [KeyNeeds(rules, activity)] if rules or activity else []

    def __init__(self, host: Host, need: KeyNeeds) -> None:
        self._loop = host.loop
        self._board = host.board
        self._raiser = host.raiser
        self._rules, self._activity = need
        self._open: dict[str, tuple[InputDevice, _Listener]] = {}
        self._repeater = Repeater(host.loop)
        self._was_refused = is_early = udev.is_at_work()  # so a refusal is no news yet
        self._monitor = Monitor(host.loop, "input", self._hotplug)
        self._scan()
        self._was_refused &= not is_early
        self._read_switches()

    def close(self) -> None:
        self._monitor.close()
        for path in list(self._open):
            self._drop(path)

    def take_on(self, need: KeyNeeds) -> bool:
        """A key's own rule may select or leave `input-events`. Its device has to stay open."""
        if need.rules != self._rules:
            return False
        self._activity = need.activity
        for path, (device, listener) in list(self._open.items()):
            listener.follow(need.activity)
            with suppress(OSError):  # unplugged: its own read will find that out
                if not _subscribe(device, listener):
                    self._drop(path)
        self._scan()
        self._read_switches()
        return True

    def hear_reload(self) -> None:
        self._repeater.stop()

    def hear(self, change: Change, name: str) -> None:
        if self._board.mode != RUNNING:
            self._repeater.stop()

    def simulate(self, name: str) -> None:
        try:
            code = key_names().get(name if name.startswith(("KEY_", "BTN_")) else f"KEY_{name}")
        except Refused:  # then no rule names a key either, so any will do
            code = 0
        if code is None:
            raise Refused("write the name of a key, such as KEY_A")
        self._press(_Listener(lambda device: True, self._rules, self._activity), code)
        self._board.notify("keys", now())

    def _scan(self) -> None:
        for name in sorted(os.listdir(FOLDER)) if os.path.isdir(FOLDER) else ():
            self._add(f"{FOLDER}/{name}")

    def _hotplug(self, node: Node | None) -> None:
        if node is None:
            self._scan()
        elif node.device_node is None:
            return
        elif node.action == "remove":
            self._drop(node.device_node)
            self._add(node.device_node)  # the name may already belong to a newer device
        else:
            self._add(node.device_node)
        self._read_switches()

    def _add(self, path: str) -> None:
        if path not in self._open and re.fullmatch("event[0-9]+", os.path.basename(path)):
            with log.contained(path):
                self._listen(path)

    def _listen(self, path: str) -> None:
        try:
            device = InputDevice(path)
        except OSError as error:
            if isinstance(error, PermissionError) and not self._was_refused:
                self._was_refused = True
                log.warning(f"no permission to read {path}: ledd has to be in the input group")
            return
        listener = _Listener(partial(fnmatchcase, device.name), self._rules, self._activity)
        switches = device.codes(EV_SW)
        listener.switches = [each for each in listener.switches if each[1].code in switches]
        listener.repeats_itself = EV_REP in device.codes(EV_SYN)
        if not _subscribe(device, listener):
            device.close()
            return
        self._open[path] = device, listener
        self._loop.watch(device.fd, partial(self._read, path))

    def _drop(self, path: str) -> None:
        if path in self._open:
            device, _ = self._open.pop(path)
            self._repeater.lose(path)
            self._loop.unwatch(device.fd)
            device.close()

    def _read(self, path: str) -> None:
        device, listener = self._open[path]
        is_active = False
        try:
            for kind, code, value in device.read():
                is_active |= self._handle(device, listener, kind, code, value)
        except OSError:  # unplugged, and udev has yet to say so
            self._drop(path)
            self._read_switches()
        if is_active and listener.is_activity:
            self._board.notify("keys", now())

    def _handle(
        self, device: InputDevice, listener: _Listener, kind: int, code: int, value: int
    ) -> bool:
        """True if the event shows that someone is using the device."""
        if kind == EV_SYN:
            was_dropping, listener.is_dropping = listener.is_dropping, code == SYN_DROPPED
            if listener.is_dropping:
                self._repeater.lose(device.path)
            if was_dropping and not listener.is_dropping:
                self._catch_up(device, listener)
            return was_dropping
        if listener.is_dropping:
            return False
        if kind == EV_SW:
            for rule, match in listener.switches:
                if match.code == code:
                    self._raiser.update(rule, device.path, bool(value) == match.state)
        elif kind == EV_KEY and listener.wants(code):
            if value == KEY_PRESSED:
                self._press(listener, code)
                self._hold(device, listener, code)
            elif value == KEY_REPEATED:
                self._repeater.hear_repeat(device.path, code)
            elif value == KEY_RELEASED:
                listener.down.discard(code)
                self._repeater.release(device.path, code)
            return value != KEY_RELEASED
        return kind in _MOTION and listener.wants_motion

    def _press(self, listener: _Listener, code: int) -> None:
        for rule, match in listener.keys:
            if _is_key(match, code):
                listener.down.add(code)
                self._raiser.fire(rule)

    def _hold(self, device: InputDevice, listener: _Listener, code: int) -> None:
        rules = [rule for rule, match in listener.keys if rule.repeats and _is_key(match, code)]

        def repeat() -> None:
            for rule in rules:
                self._raiser.fire(rule)
            if listener.is_activity:
                self._board.notify("keys", now())

        if rules and self._board.mode == RUNNING:
            self._repeater.press(device.path, code, repeat, needs_timer=not listener.repeats_itself)

    def _catch_up(self, device: InputDevice, listener: _Listener) -> None:
        down = device.keys_down()
        for code in down - listener.down:
            self._press(listener, code)
        listener.down &= down
        self._read_switches()

    def _read_switches(self) -> None:
        true_of: dict[str, set[str]] = {rule.name: set() for rule in self._rules}
        present: set[str] = set()
        for path, (device, listener) in self._open.items():
            for rule, match in listener.switches:
                try:
                    if device.is_switch_on(match.code) == match.state:
                        true_of[rule.name].add(path)
                except OSError:  # unplugged: its own read will find that out
                    continue
                present.add(path)

        rules = [(rule, rule.match) for rule in self._rules if isinstance(rule.match, SwitchMatch)]
        lost = [
            match
            for rule, match in rules
            if match.state and self._raiser.true_of(rule) - present and not true_of[rule.name]
        ]
        for rule, match in rules:
            sets_anyway = bool(true_of[rule.name] - self._raiser.true_of(rule))
            self._raiser.set(rule, true_of[rule.name])
            # A lid that is unplugged while it is closed will never be heard to open.
            if not sets_anyway and any(_is_opposite(match, each) for each in lost):
                self._raiser.make_writes(rule)
