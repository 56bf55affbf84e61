"""Keeps open the input devices whose keys or switches are wanted, as they come and go.

Which key was pressed goes no further than the rules that name it.
"""

import os
import re
from contextlib import suppress
from fnmatch import fnmatchcase
from functools import partial

from ledd import log
from ledd.board.board import Change
from ledd.board.led import RUNNING
from ledd.config.model import InputConfig, Rule, SwitchMatch
from ledd.errors import Refused
from ledd.linux import udev
from ledd.linux.input import Event, InputDevice
from ledd.linux.key_names import key_names
from ledd.linux.loop import now
from ledd.sources.base import Host, Source
from ledd.sources.input_listener import Interest, Listener
from ledd.sources.repeat import Repeater
from ledd.sources.udev_monitor import Monitor, Node

FOLDER = "/dev/input"

KeyNeeds = tuple[tuple[Rule, ...], InputConfig | None]  # the second if a trigger follows activity


class Keys(Source[KeyNeeds]):
    hears = tuple(Change)

    def __init__(self, host: Host, need: KeyNeeds) -> None:
        self._host = host
        self._rules, self._activity = need
        self._listeners: dict[str, Listener] = {}  # by the device's path
        self._repeater = Repeater(host.loop, self._read)

        # While udev is at work it may yet give us the devices, so the first scan says nothing.
        is_early = udev.is_at_work()
        self._warns_of_refusal = not is_early
        self._monitor = Monitor(host.loop, "input", self._heard)
        self._scan()
        if is_early:
            self._warns_of_refusal = True
        self._read_switches()

    def close(self) -> None:
        self._monitor.close()
        for path in list(self._listeners):
            self._drop(path)

    def take_on(self, need: KeyNeeds) -> bool:
        rules, activity = need
        # A key's own rule may select or leave `input-events`. Its device has to stay open.
        if rules != self._rules:
            return False
        self._activity = activity
        for path, listener in list(self._listeners.items()):
            listener.interest.follow(activity)
            with suppress(OSError):  # unplugged: its own read will find that out
                is_wanted = listener.subscribe()
                if not is_wanted:
                    self._drop(path)
        self._scan()
        self._read_switches()
        return True

    def hear_reload(self) -> None:
        self._repeater.stop()

    def hear(self, change: Change, name: str) -> None:
        if self._host.board.mode != RUNNING:
            self._repeater.stop()

    def simulate(self, chord: str) -> None:
        """Presses a key, or a chord's last key, on a device that every rule names."""
        *held, code = [_code_of(name.strip()) for name in chord.split("+")]
        interest = Interest(lambda pattern: True, self._rules, self._activity)
        for rule, _ in interest.rules_for_press(code, set(held)):
            self._host.raiser.fire(rule)
        self._on_activity()

    def _on_activity(self) -> None:
        self._host.board.notify("keys", now())

    def _scan(self) -> None:
        if os.path.isdir(FOLDER):
            for name in sorted(os.listdir(FOLDER)):
                self._add(f"{FOLDER}/{name}")

    def _heard(self, node: Node | None) -> None:
        if node is None:  # news was lost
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
        is_event_device = re.fullmatch("event[0-9]+", os.path.basename(path))
        if is_event_device and path not in self._listeners:
            with log.contained(path):
                self._listen(path)

    def _listen(self, path: str) -> None:
        try:
            device = InputDevice(path)
        except OSError as error:
            if isinstance(error, PermissionError) and self._warns_of_refusal:
                self._warns_of_refusal = False
                log.warning(f"no permission to read {path}: ledd has to be in the input group")
            return
        interest = Interest(partial(fnmatchcase, device.name), self._rules, self._activity)
        listener = Listener(
            device,
            interest,
            self._host,
            self._repeater,
            self._on_activity,
            self._read_switches,
            self._held,
        )
        is_wanted = listener.subscribe()
        if not is_wanted:
            device.close()
            return
        self._listeners[path] = listener
        self._host.loop.watch(device.fd, partial(self._read, path))

    def _drop(self, path: str) -> None:
        listener = self._listeners.pop(path, None)
        if listener:
            self._repeater.stop_if_released()
            self._repeater.lose(path)
            self._host.loop.unwatch(listener.device.fd)
            listener.device.close()

    def _held(self) -> set[int]:
        return {code for listener in self._listeners.values() for code in listener.down}

    def _read(self, path: str) -> None:
        """Handles what is waiting on this device."""
        if path not in self._listeners:  # found to be unplugged while another was read
            return
        paths = [path]
        if self._listeners[path].interest.modifiers:
            # A chord may span devices, so their events have to be handled in order of time.
            paths += [other for other in self._listeners if other != path]
        waiting = [each for path in paths for each in self._waiting_on(path)]
        if len(paths) > 1:
            waiting.sort(key=lambda each: each[0][0])
        self._repeater.stop_if_released()

        in_use = set()
        for (_, kind, code, value), listener in waiting:
            shows_use = listener.handle(kind, code, value)
            if shows_use:
                in_use.add(listener)
        for listener in in_use:
            listener.report_activity()

    def _waiting_on(self, path: str) -> list[tuple[Event, Listener]]:
        listener = self._listeners[path]
        try:
            return [(event, listener) for event in listener.read()]
        except OSError:  # unplugged, and udev has yet to say so
            self._drop(path)
            self._read_switches()
            return []

    def _read_switches(self) -> None:
        """Brings every switch rule up to date with what the devices say now."""
        raiser = self._host.raiser
        rules = [(rule, rule.match) for rule in self._rules if isinstance(rule.match, SwitchMatch)]
        true_of, present = self._ask_switches()

        # A lid that is unplugged while it is closed will never be heard to open. So the rule for
        # an open lid makes its writes, though it is true of no device.
        lost_while_on = []
        for rule, match in rules:
            has_lost_device = bool(raiser.true_of(rule) - present)
            if match.state and has_lost_device and not true_of[rule.name]:
                lost_while_on.append(match)

        for rule, match in rules:
            fires_anyway = bool(true_of[rule.name] - raiser.true_of(rule))
            raiser.set(rule, true_of[rule.name])
            if not fires_anyway and any(_is_opposite(match, lost) for lost in lost_while_on):
                raiser.make_writes(rule)

    def _ask_switches(self) -> tuple[dict[str, set[str]], set[str]]:
        """The devices that each rule is true of, and all the devices that answered."""
        true_of: dict[str, set[str]] = {rule.name: set() for rule in self._rules}
        present = set()
        for path, listener in self._listeners.items():
            for rule, match in listener.switches:
                try:
                    is_on = listener.device.is_switch_on(match.code)
                except OSError:  # unplugged: its own read will find that out
                    continue
                present.add(path)
                if is_on == match.state:
                    true_of[rule.name].add(path)
        return true_of, present


def _code_of(name: str) -> int:
    if not name.startswith(("KEY_", "BTN_")):
        name = f"KEY_{name}"
    try:
        code = key_names().get(name)
    except Refused:  # then no rule names a key either, so any will do
        return 0
    if code is None:
        raise Refused("write the name of a key, such as KEY_A, or a chord, such as KEY_FN+KEY_UP")
    return code


def _is_opposite(match: SwitchMatch, other: SwitchMatch) -> bool:
    """Whether they are the two states of one switch."""
    is_same_device = fnmatchcase(other.device, match.device) or other.device == match.device
    return is_same_device and match.code == other.code and match.state != other.state
