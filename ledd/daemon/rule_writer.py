"""Makes the writes of rules that have matched, through the folders, as a client's are made.

A rule can match in the midst of the board's update, so its writes wait for `carry_out`.

The config refuses the loops that it can foresee. It cannot tell which LED will be faulty, so a
fault rule may still bring its own fault back. Such a rule is therefore stopped after a few runs in
a row, until someone else sets an LED or the fault stays away.
"""

from collections import deque
from collections.abc import Callable, Mapping
from typing import NamedTuple

from ledd import log
from ledd.config.model import FaultMatch, Rule, UdevMatch
from ledd.folders.base import BaseFolder, Reach
from ledd.policy.values import as_written

_MOST_IN_A_ROW = 3  # chosen: a fault that merely comes back once or twice is still answered
_QUIET_MS = 600_000  # chosen: as long as a chip holds a failure against a channel


class _Row(NamedTuple):
    matches: int
    last_at: int


class RuleWriter:
    def __init__(self, now: Callable[[], int]) -> None:
        self._now = now
        self._waiting: deque[Rule] = deque()
        self._rows: dict[str, _Row] = {}  # by fault rule
        self._may_be_echo = False  # the write under way may have been caused by an earlier one

    def add(self, rule: Rule) -> None:
        if not isinstance(rule.match, FaultMatch) or self._may_run_again(rule):
            self._waiting.append(rule)

    def hear_write(self) -> None:
        if not self._may_be_echo:
            self._rows.clear()

    def carry_out(self, folders: Mapping[str, BaseFolder]) -> None:
        while self._waiting:
            rule = self._waiting.popleft()
            self._may_be_echo = isinstance(rule.match, FaultMatch | UdevMatch)
            _write(rule, folders)
            self._may_be_echo = False

    def _may_run_again(self, rule: Rule) -> bool:
        now = self._now()
        row = self._rows.get(rule.name)
        matches = row.matches + 1 if row and now < row.last_at + _QUIET_MS else 1
        self._rows[rule.name] = _Row(matches, now)
        if matches == _MOST_IN_A_ROW + 1:
            log.warning(
                f"rule {rule.name} may be causing its own fault: it sets nothing more until "
                f"someone else sets an LED, or no fault begins for {_QUIET_MS // 60_000} minutes"
            )
        return matches <= _MOST_IN_A_ROW


def files_reached(rule: Rule, folders: Mapping[str, BaseFolder]) -> Reach:
    """Those that the rule's writes may change."""
    for path, file, _ in rule.writes:
        folder = folders[path]
        yield from ((path, each) for each in folder.modes)
        if file in folder.modes:
            yield from folder.reach(file)


def _write(rule: Rule, folders: Mapping[str, BaseFolder]) -> None:
    """As with `ledd set`, a refusal ends the writes to that folder, and so stays in `error`."""
    refused = set()
    for path, file, value in rule.writes:
        folder = folders.get(path)  # a reload may have removed it since the match
        if folder is None or path in refused:
            continue
        data = as_written(file, value)
        if file in folder.modes:
            folder.write(file, data)
        else:  # a kernel device can turn out to have no colours
            folder.refuse(file, data, "there is no such file")
        if folder.error:
            refused.add(path)
