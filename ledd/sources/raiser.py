"""Turns a rule's match into events and writes. Each rule is a holder of its own.

A moment, such as a keypress, raises an event and leaves it to a time-out or to being cleared.
A condition holds its event from when it becomes true until it is true of no device. The board
remembers which, so that one that was dismissed or has timed out is not raised again by a restart.
Nor are its writes made again.
"""

from collections.abc import Callable, Iterable, Set
from contextlib import suppress

from ledd.board.board import Board, Change
from ledd.config.model import FaultMatch, LinkMatch, Match, Rule, SwitchMatch, UdevMatch
from ledd.errors import Refused
from ledd.holders import RULE_PREFIX
from ledd.linux.loop import now
from ledd.text import suggest


class Raiser:
    def __init__(self, board: Board, write: Callable[[Rule], None] = lambda rule: None) -> None:
        self._board = board
        self._write = write
        self._rules: dict[str, Rule] = {}
        self._simulated: dict[str, bool] = {}  # by key, the conditions that ignore their devices

    def configure(self, rules: Iterable[Rule]) -> None:
        """Let go of what was raised by rules that have changed or gone."""
        old = self._rules
        self._rules = {rule.name: rule for rule in rules}

        keys = {_key(rule) for rule in self._rules.values()}
        for key in self._board.conditions.keys() - keys:
            del self._board.conditions[key]
        for key in self._simulated.keys() - keys:
            del self._simulated[key]

        # At start there are no old rules, and what the saved state holds is kept.
        unchanged = {
            name: rule
            for name, rule in self._rules.items()
            if name not in old or _key(old[name]) == _key(rule)
        }
        for name, event in self._board.events.items():
            holders = [holder for holder in event.holders if holder.startswith(RULE_PREFIX)]
            for holder in holders:
                rule = unchanged.get(holder.removeprefix(RULE_PREFIX))
                if rule is None or name not in rule.raises:
                    self._board.release(name, holder)

    def fire(self, rule: Rule) -> None:
        """Does all that the rule says."""
        self._change_events(rule)
        self.make_writes(rule)

    def make_writes(self, rule: Rule) -> None:
        if rule.writes:
            self._write(rule)

    def true_of(self, rule: Rule) -> Set[str]:
        """The devices that the rule's condition was last said to be true of."""
        return frozenset(self._board.conditions.get(_key(rule), ()))

    def set(
        self, rule: Rule, true_of: Set[str], *, holds: bool = True, answered: Set[str] = frozenset()
    ) -> None:
        """Say of which devices the rule's condition is now true. A new one fires the rule.

        With `holds`, its events are released when there is none.
        For the devices in `answered`, its writes have been made already.
        """
        key = _key(rule)
        if key in self._simulated:
            return
        before = set(self._board.conditions.pop(key, ()))
        if true_of:
            self._board.conditions[key] = sorted(true_of)
        if true_of != before:
            self._board.on_change(Change.STATE, rule.name)

        new = true_of - before
        if new - answered:
            self.fire(rule)
        elif new:
            self._change_events(rule)
        elif holds and not true_of:
            self._release(rule)

    def update(self, rule: Rule, device: str, is_true: bool, *, holds: bool = True) -> None:
        """Like `set`, with news of one device."""
        if is_true:
            true_of = self.true_of(rule) | {device}
        else:
            true_of = self.true_of(rule) - {device}
        self.set(rule, true_of, holds=holds)

    def simulate(self, name: str, is_true: bool) -> None:
        """Makes a rule match, or lets go of its events. A condition then ignores its devices."""
        rule = self._rules.get(name)
        if rule is None:
            raise Refused(f"there is no such rule: {suggest(name, self._rules)}")
        was_true = False
        if _is_condition(rule.match):
            was_true = self._simulated.get(_key(rule), bool(self.true_of(rule)))
            self.set(rule, set(), holds=False)
            self._simulated[_key(rule)] = is_true
        if not is_true:
            self._release(rule)
        elif not was_true:
            self.fire(rule)

    def _release(self, rule: Rule) -> None:
        for name in rule.raises:
            self._board.release(name, RULE_PREFIX + rule.name)

    def _change_events(self, rule: Rule) -> None:
        for name in rule.clears:
            self._board.clear(name)
        for name in rule.raises:
            with suppress(Refused):  # it has all the holders it can take, so it is active anyway
                self._board.hold(name, RULE_PREFIX + rule.name, now())


def _is_condition(match: Match) -> bool:
    if isinstance(match, UdevMatch):
        return not match.action
    return isinstance(match, SwitchMatch | LinkMatch | FaultMatch)


def _key(rule: Rule) -> str:
    """The rule's name, and a checksum that changes with its match or its events.

    It is in saved state, so the text that is summed must keep this form. A new field of
    a match needs a default, at which it is left out.
    """
    from binascii import crc32  # a config without rules does not need it

    defaults = rule.match._field_defaults.items()
    fields = [
        f"{name}={value!a}"
        for name, value in rule.match._asdict().items()
        if (name, value) not in defaults
    ]
    match = f"{type(rule.match).__name__}({', '.join(fields)})"
    text = (
        f"Rule(name={rule.name!a}, match={match}, raises={rule.raises!a}, clears={rule.clears!a})"
    )
    return f"{rule.name} {crc32(text.encode()):08x}"
