"""Turns a rule's match into events. Each rule is a holder of its own.

A moment, such as a keypress, raises an event and leaves it to a time-out or to being cleared.
A condition holds its event from when it becomes true until it is true of no device.
"""

from collections.abc import Hashable, Iterable, Set
from contextlib import suppress

from ledd.board.board import Board
from ledd.config.model import Rule
from ledd.errors import Refused
from ledd.holders import RULE_PREFIX
from ledd.linux.loop import now


class Raiser:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._rules: dict[str, Rule] = {}
        self._true_of: dict[str, Set[Hashable]] = {}

    def configure(self, rules: Iterable[Rule]) -> None:
        """Let go of what was raised by rules that have changed or gone."""
        old, self._rules = self._rules, {rule.name: rule for rule in rules}
        kept = {name: rule for name, rule in self._rules.items() if old.get(name, rule) == rule}
        self._true_of = {name: keys for name, keys in self._true_of.items() if name in kept}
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

    def set(self, rule: Rule, true_of: Set[Hashable]) -> None:
        """Say of which devices the rule's condition is now true."""
        before, self._true_of[rule.name] = self._true_of.get(rule.name, set()), true_of
        if true_of - before:
            self.fire(rule)
        elif not true_of:
            for name in rule.raises:
                self._board.release(name, RULE_PREFIX + rule.name)

    def update(self, rule: Rule, device: Hashable, is_true: bool) -> None:
        others = self._true_of.get(rule.name, set()) - {device}
        self.set(rule, others | {device} if is_true else others)
