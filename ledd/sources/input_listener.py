"""Turns the events of one input device into matches of key and switch rules.

A chord needs to know which keys were down at the moment of a press. Events alone do not tell:
a key may be down before we open the device, or be let go while another program has grabbed it.
Nor does asking the device, as the key may have been let go since. So each read asks first, and
then undoes the events that it finds waiting. That gives the keys that were down before them.

Events come in packets, each ended by a SYN_REPORT. If we read too slowly, the kernel drops some and
sends SYN_DROPPED. The packet after that is incomplete, so we skip it. A key that has gone down
meanwhile counts as pressed, and the switches are read again.
"""

from collections.abc import Callable, Sequence, Set
from functools import partial

from ledd.board.led import RUNNING
from ledd.config.model import InputConfig, KeyMatch, Rule, SwitchMatch
from ledd.linux.input import (
    CODE_COUNT,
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
    SYN_REPORT,
    Event,
    InputDevice,
)
from ledd.linux.loop import Callback
from ledd.sources.base import Host
from ledd.sources.repeat import HeldKey, Repeater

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
        self.modifiers: set[int] = set()  # a chord's keys but the last, which any device may hold
        self.switches: list[tuple[Rule, SwitchMatch]] = []
        for rule in rules:
            if isinstance(rule.match, KeyMatch):
                for chord in rule.match.chords or ():
                    self.modifiers.update(chord[:-1])
                if is_named(rule.match.device):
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
        is_named = any(_ends_in(match, code) for _, match in self._keys)
        return is_activity or is_named or code in self.modifiers

    def has_key_rules(self) -> bool:
        return bool(self._keys or self.modifiers)

    def rules_for_press(self, code: int, held: Set[int]) -> list[tuple[Rule, set[int]]]:
        """The rules that this press fires, each with the modifiers that it needs.

        Only the longest chords that are complete count. A plain key is a chord of one.
        """
        complete = [
            (rule, set(chord[:-1]))
            for rule, match in self._keys
            for chord in match.chords or ()
            if chord[-1] == code and held >= set(chord[:-1])
        ]
        most = max((len(modifiers) for _, modifiers in complete), default=0)
        longest = {rule.name: modifiers for rule, modifiers in complete if len(modifiers) == most}

        fired = []
        for rule, match in self._keys:
            if rule.name in longest:
                fired.append((rule, longest[rule.name]))
            elif match.chords is None and _ends_in(match, code):
                fired.append((rule, set()))
        return fired


def _ends_in(match: KeyMatch, code: int) -> bool:
    if match.chords is None:  # any key
        return code not in _TOUCHES
    return any(chord[-1] == code for chord in match.chords)


class Listener:
    def __init__(
        self,
        device: InputDevice,
        interest: Interest,
        host: Host,
        repeater: Repeater,
        on_activity: Callback,
        read_switches: Callback,
        held_anywhere: Callable[[], Set[int]],
    ) -> None:
        self.device = device
        self.interest = interest
        self._board = host.board
        self._raiser = host.raiser
        self._repeater = repeater
        self._on_activity = on_activity
        self._read_switches = read_switches
        self._held_anywhere = held_anywhere

        present = device.codes(EV_SW)
        self.switches = [
            (rule, match) for rule, match in interest.switches if match.code in present
        ]
        self._repeats_itself = EV_REP in device.codes(EV_SYN)  # that lists the types of event
        self.down: set[int] = set()  # the wanted keys, as of the event that was handled last

    def subscribe(self) -> bool:
        """Asks the device for what is wanted of it. False if that is nothing."""
        # Nothing announces a new keymap, so the mask also has keys that the device lacks. Yet one
        # that can never have them is left closed: an open touchscreen or joystick draws power.
        possible = range(CODE_COUNT) if self.device.has_keymap() else self.device.codes(EV_KEY)
        types = set()
        if any(map(self.interest.wants_key, possible)):
            types.add(EV_KEY)
        if self.switches:
            types.add(EV_SW)
        if self.interest.wants_motion:
            types.update(kind for kind in _MOTION if self.device.codes(kind))
        if not types:
            return False
        self.device.listen_to(types, filter(self.interest.wants_key, possible))
        return True

    def read(self) -> list[Event]:
        """The events to handle. Sets `down` to what it was before them."""
        down = set()
        if self.interest.has_key_rules():
            down = set(filter(self.interest.wants_key, self.device.keys_down()))
        dropped, events = _split_at_drop(self.device.read())
        for _, kind, code, value in reversed(events):
            if kind == EV_KEY and value == KEY_PRESSED:
                down.discard(code)
            elif kind == EV_KEY and value == KEY_RELEASED:
                down.add(code)

        if dropped:
            time_us = dropped[0]
            missed = [(time_us, EV_KEY, code, KEY_PRESSED) for code in down - self.down]
            events = [dropped, *missed, *events]
        self.down = down
        return events

    def handle(self, kind: int, code: int, value: int) -> bool:
        """Acts on one event. True if it shows that someone is using the device."""
        if (kind, code) == (EV_SYN, SYN_DROPPED):
            self._repeater.lose(self.device.path)
            self._read_switches()
            return True  # so many events mean that it is in use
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

    def _handle_switch(self, code: int, is_on: bool) -> None:
        for rule, match in self.switches:
            if match.code == code:
                self._raiser.update(rule, self.device.path, is_true=is_on == match.state)

    def _handle_key(self, code: int, value: int) -> None:
        if value == KEY_PRESSED:
            self.down.add(code)
            self._press(code)
        elif value == KEY_REPEATED:
            self._repeater.hear_repeat(self.device.path, code)
        elif value == KEY_RELEASED:
            self.down.discard(code)
            self._repeater.stop_if_released()

    def _press(self, code: int) -> None:
        repeating = []
        modifiers: set[int] = set()
        for rule, its_modifiers in self.interest.rules_for_press(code, self._held_anywhere()):
            self._raiser.fire(rule)
            if rule.repeats:
                repeating.append(rule)
                modifiers |= its_modifiers

        if repeating and self._board.mode == RUNNING:
            act = partial(self._repeat, repeating)
            key = HeldKey(self.device.path, code, act, partial(self._is_held, code, modifiers))
            self._repeater.press(key, needs_timer=not self._repeats_itself)

    def _is_held(self, code: int, modifiers: Set[int]) -> bool:
        return code in self.down and modifiers <= self._held_anywhere()

    def _repeat(self, rules: list[Rule]) -> None:
        for rule in rules:
            self._raiser.fire(rule)
        self.report_activity()


def _split_at_drop(events: list[Event]) -> tuple[Event | None, list[Event]]:
    """The last SYN_DROPPED, if there is one, and the whole packets after it."""
    dropped = None
    whole: list[Event] = []
    is_skipping = False
    for event in events:
        _, kind, code, _ = event
        if (kind, code) == (EV_SYN, SYN_DROPPED):
            dropped = event
            whole.clear()
            is_skipping = True
        elif is_skipping:
            is_skipping = (kind, code) != (EV_SYN, SYN_REPORT)
        else:
            whole.append(event)
    return dropped, whole
