"""Rules that match devices by subsystem, action and properties.

A rule with no action is a condition, true while a device matches. One with an action is a moment.
For "add" the devices are remembered too, so that a restart does not add them again.
"""

import operator
import re
from fnmatch import fnmatchcase

from ledd.board.board import Board
from ledd.config.model import Config, Rule, UdevMatch
from ledd.sources import udev_monitor
from ledd.sources.base import Host, Source
from ledd.sources.udev_monitor import Node

_NUMBER = "-?[0-9]{1,18}"  # it fits 64 bits
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def _fits(value: str, wanted: str) -> bool:
    """Whether a value fits a pattern such as "usb*", or a comparison such as "<= 15"."""
    comparison = re.fullmatch(rf"([<>]=?) *({_NUMBER})", wanted)
    if comparison is None:
        return fnmatchcase(value, wanted)
    if not re.fullmatch(_NUMBER, value):
        return False
    sign, limit = comparison.groups()
    return bool(_COMPARISONS[sign](int(value), int(limit)))


def _is_met(value: str | None, choices: tuple[str, ...]) -> bool:
    """One choice has to fit, and none that begins with "!=". A missing property fits none."""
    wanted = [each for each in choices if not each.startswith("!=")]
    unwanted = [each.removeprefix("!=") for each in choices if each.startswith("!=")]
    if _fits_any(value, unwanted):
        return False
    return not wanted or _fits_any(value, wanted)


def _fits_any(value: str | None, choices: list[str]) -> bool:
    return value is not None and any(_fits(value, each.lstrip()) for each in choices)


def _matches(match: UdevMatch, node: Node) -> bool:
    return all(_is_met(node.properties.get(name), choices) for name, choices in match.properties)


Rules = tuple[tuple[Rule, UdevMatch], ...]  # those of one subsystem


class UdevRules(Source[Rules]):
    label = "udev"

    @staticmethod
    def needs(config: Config, board: Board) -> set[Rules]:
        by_subsystem: dict[str, list[tuple[Rule, UdevMatch]]] = {}
        for rule, match in config.rules_of(UdevMatch):
            by_subsystem.setdefault(match.subsystem, []).append((rule, match))
        return {tuple(rules) for rules in by_subsystem.values()}

    def __init__(self, host: Host, need: Rules) -> None:
        self._raiser = host.raiser
        self._rules = need
        _, first_match = need[0]
        self._subsystem = first_match.subsystem
        self._monitor = udev_monitor.Monitor(host.loop, self._subsystem, self._heard)
        self._scan()

    def close(self) -> None:
        self._monitor.close()

    def _scan(self) -> None:
        present = list(udev_monitor.devices(self._subsystem))
        for rule, match in self._rules:
            matching = {node.device_path for node in present if _matches(match, node)}
            if not match.action:
                self._raiser.set(rule, matching)
            elif match.action == "add":  # what is there at start has been added
                self._raiser.set(rule, matching, holds=False)

    def _heard(self, node: Node | None) -> None:
        if node is None:  # news was lost
            self._scan()
            return
        if node.action == "move":  # the path that we knew it by is gone
            self._scan()
        for rule, match in self._rules:
            self._try_rule(rule, match, node)

    def _try_rule(self, rule: Rule, match: UdevMatch, node: Node) -> None:
        is_match = _matches(match, node)
        path = node.device_path
        if not match.action:
            self._raiser.update(rule, path, is_true=is_match and node.action != "remove")
        elif match.action == "add" and node.action in ("add", "remove"):
            # The device is forgotten first, so that every "add" fires the rule.
            self._raiser.update(rule, path, is_true=False, holds=False)
            was_added = is_match and node.action == "add"
            self._raiser.update(rule, path, is_true=was_added, holds=False)
        elif is_match and node.action == match.action:
            self._raiser.fire(rule)
