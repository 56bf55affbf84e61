"""Turns the events of one input device into matches of key and switch rules.

Events come in packets, each ended by an EV_SYN. If we read too slowly, the kernel drops some and
sends SYN_DROPPED. The packet after that is incomplete, so we skip it, and then ask the device which
keys are down and which switches are on.
"""

from collections.abc import Callable, Sequence
from functools import partial

from ledd.board.led import RUNNING
from ledd.config.model import InputConfig, KeyMatch, Rule, SwitchMatch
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
from ledd.linux.loop import Callback
from ledd.sources.base import Host
from ledd.sources.repeat import Repeater

_MOTION = {EV_REL, EV_ABS}
_TOUCHES = range(0x140, 0x150)  # a touchpad reports these as keys whenever a finger lands


class Interest:
    """What the rules and the `input-events` trigger want of one device."""

    def __init__(
        self, is_named: Callable[[str], bool], rules: Sequence[Rule], activity: InputConfig | None
    ) -> None:
        """`is_named` says whether a pattern in the config names this device."""
        self._is_named = is_named
        self._keys: list[tuple[Rule, KeyMatch]] = []
        self.switches: list[tuple[Rule, SwitchMatch]] = []
        for rule in rules:
            if isinstance(rule.match, KeyMatch) and is_named(rule.match.device):
                self._keys.append((rule, rule.match))
            elif isinstance(rule.match, SwitchMatch) and is_named(rule.match.device):
                self.switches.append((rule, rule.match))
        self.follow(activity)

    def follow(self, activity: InputConfig | None) -> None:
        """Takes on what `input-events` wants, or None if no LED has that trigger."""
        self.wants_activity = False
        self.wants_motion = False
        if activity is not None and self._is_named(activity.device):
            self.wants_activity = True
            self.wants_motion = activity.motion

    def wants_key(self, code: int) -> bool:
        is_activity = self.wants_motion if code in _TOUCHES else self.wants_activity
        return is_activity or bool(self.rules_for_key(code))

    def rules_for_key(self, code: int) -> list[Rule]:
        return [rule for rule, match in self._keys if _names_key(match, code)]


def _names_key(match: KeyMatch, code: int) -> bool:
    if match.codes is None:  # any key
        return code not in _TOUCHES
    return code in match.codes


class Listener:
    def __init__(
        self,
        device: InputDevice,
        interest: Interest,
        host: Host,
        repeater: Repeater,
        on_activity: Callback,
        read_switches: Callback,
    ) -> None:
        self.device = device
        self.interest = interest
        self._board = host.board
        self._raiser = host.raiser
        self._repeater = repeater
        self._on_activity = on_activity
        self._read_switches = read_switches

        present = device.codes(EV_SW)
        self.switches = [
            (rule, match) for rule, match in interest.switches if match.code in present
        ]
        self._repeats_itself = EV_REP in device.codes(EV_SYN)  # that lists the types of event
        self._down: set[int] = set()  # of the keys that rules name
        self._is_skipping = False

    def subscribe(self) -> bool:
        """Asks the device for what is wanted of it. False if that is nothing."""
        keys = {code for code in self.device.codes(EV_KEY) if self.interest.wants_key(code)}
        types = set()
        if keys:
            types.add(EV_KEY)
        if self.switches:
            types.add(EV_SW)
        if self.interest.wants_motion:
            types.update(kind for kind in _MOTION if self.device.codes(kind))
        if not types:
            return False
        self.device.listen_to(types, keys)
        return True

    def handle(self, kind: int, code: int, value: int) -> bool:
        """Acts on one event. True if it shows that someone is using the device."""
        if kind == EV_SYN:
            was_skipping = self._is_skipping
            self._end_packet(code)
            return was_skipping  # so many events mean that it is in use
        if self._is_skipping:
            return False
        if kind == EV_SW:
            self._handle_switch(code, is_on=bool(value))
            return False
        if kind == EV_KEY and self.interest.wants_key(code):
            self._handle_key(code, value)
            return value != KEY_RELEASED
        return kind in _MOTION and self.interest.wants_motion

    def report_activity(self) -> None:
        if self.interest.wants_activity:
            self._on_activity()

    def _end_packet(self, code: int) -> None:
        if code == SYN_DROPPED:
            self._is_skipping = True
            self._repeater.lose(self.device.path)
        elif self._is_skipping:
            self._is_skipping = False
            self._catch_up()

    def _catch_up(self) -> None:
        down = self.device.keys_down()
        for code in down - self._down:
            self._press(code)
        self._down &= down
        self._read_switches()

    def _handle_switch(self, code: int, is_on: bool) -> None:
        for rule, match in self.switches:
            if match.code == code:
                self._raiser.update(rule, self.device.path, is_true=is_on == match.state)

    def _handle_key(self, code: int, value: int) -> None:
        if value == KEY_PRESSED:
            self._press(code)
            self._start_repeating(code)
        elif value == KEY_REPEATED:
            self._repeater.hear_repeat(self.device.path, code)
        elif value == KEY_RELEASED:
            self._down.discard(code)
            self._repeater.release(self.device.path, code)

    def _press(self, code: int) -> None:
        for rule in self.interest.rules_for_key(code):
            self._down.add(code)
            self._raiser.fire(rule)

    def _start_repeating(self, code: int) -> None:
        rules = [rule for rule in self.interest.rules_for_key(code) if rule.repeats]
        if rules and self._board.mode == RUNNING:
            act = partial(self._repeat, rules)
            self._repeater.press(self.device.path, code, act, needs_timer=not self._repeats_itself)

    def _repeat(self, rules: list[Rule]) -> None:
        for rule in rules:
            self._raiser.fire(rule)
        self.report_activity()
