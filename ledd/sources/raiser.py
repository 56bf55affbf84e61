"""Turns a rule's match into events. Each rule is a holder of its own.

A moment, such as a keypress, raises an event and leaves it to a time-out or to being cleared.
A condition holds its event from when it becomes true until it is true of no device. The board
remembers which, so that one that was dismissed or has timed out is not raised again by a restart.
"""

from binascii import crc32
from collections.abc import Iterable, Set
from contextlib import suppress

from ledd.board.board import Board, Change
from ledd.config.model import Rule
from ledd.errors import Refused
from ledd.holders import RULE_PREFIX
from ledd.linux.loop import now


class Raiser:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._rules: dict[str, Rule] = {}

    def configure(self, rules: Iterable[Rule]) -> None:
        """Let go of what was raised by rules that have changed or gone."""
        old, self._rules = self._rules, {rule.name: rule for rule in rules}
        kept = {name: rule for name, rule in self._rules.items() if old.get(name, rule) == rule}
        for key in self._board.conditions.keys() - map(_key, self._rules.values()):
            del self._board.conditions[key]
        for name, event in self._board.events.items():
            for holder in [each for each in event.holders if each.startswith(RULE_PREFIX)]:
                rule = kept.get(holder.removeprefix(RULE_PREFIX))
                if rule is None or name not in rule.raises:
                    self._board.release(name, holder)

    def fire(self, rule: Rule) -> None:
        for name in rule.clears:
            self._board.clear(name)
        for name in rule.raises:
            with suppress(Refused):  # it has all the holders it can take, so it is active anyway
                self._board.hold(name, RULE_PREFIX + rule.name, now())

    def set(self, rule: Rule, true_of: Set[str], holds: bool = True) -> None:
        """Say of which devices the rule's condition is now true. A new one raises its events."""
        before = set(self._board.conditions.pop(_key(rule), ()))
        if true_of:
            self._board.conditions[_key(rule)] = sorted(true_of)
        if true_of != before:
            self._board.on_change(Change.STATE, rule.name)
        if true_of - before:
            self.fire(rule)
        elif holds and not true_of:
            for name in rule.raises:
                self._board.release(name, RULE_PREFIX + rule.name)

    def update(self, rule: Rule, device: str, is_true: bool, holds: bool = True) -> None:
        others = set(self._board.conditions.get(_key(rule), ())) - {device}
        self.set(rule, others | {device} if is_true else others, holds)


def _key(rule: Rule) -> str:
    """It differs once the config has changed the rule."""
    return f"{rule.name} {crc32(ascii(rule).encode()):08x}"
