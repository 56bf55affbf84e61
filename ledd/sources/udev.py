"""Rules that match devices by subsystem, action and properties."""

import operator
import re
from fnmatch import fnmatchcase

from ledd.board.board import Board
from ledd.config.model import Config, Rule, UdevMatch
from ledd.sources import udev_monitor
from ledd.sources.base import Host, Source
from ledd.sources.udev_monitor import Node

_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def _fits(value: str, wanted: str) -> bool:
    comparison = re.fullmatch(r"([<>]=?) *(-?[0-9]{1,18})", wanted)
    if comparison is None:
        return fnmatchcase(value, wanted)
    is_number = re.fullmatch(r"-?[0-9]{1,18}", value)
    return bool(is_number and _COMPARISONS[comparison[1]](int(value), int(comparison[2])))


def _is_met(value: str | None, choices: tuple[str, ...]) -> bool:
    """One choice has to fit, and none that begins with "!=". A missing property fits none."""
    fits = [
        value is not None and _fits(value, each.removeprefix("!=").lstrip()) for each in choices
    ]
    wanted = [fit for fit, each in zip(fits, choices, strict=True) if not each.startswith("!=")]
    return sum(fits) == sum(wanted) and (any(wanted) or not wanted)


def _matches(match: UdevMatch, node: Node) -> bool:
    return all(_is_met(node.properties.get(name), choices) for name, choices in match.properties)


Rules = tuple[tuple[Rule, UdevMatch], ...]  # those of one subsystem


class UdevRules(Source[Rules]):
    label = "udev"

    @staticmethod
    def needs(config: Config, board: Board) -> set[Rules]:
        rules = config.rules_of(UdevMatch)
        return {tuple(each for each in rules if each[1].subsystem == m.subsystem) for _, m in rules}

    def __init__(self, host: Host, need: Rules) -> None:
        self._raiser, self._rules, self._subsystem = host.raiser, need, need[0][1].subsystem
        self._monitor = udev_monitor.Monitor(host.loop, self._subsystem, self._heard)
        self._scan()

    def close(self) -> None:
        self._monitor.close()

    def _scan(self) -> None:
        present = list(udev_monitor.devices(self._subsystem))
        for rule, match in self._rules:
            matching = {node.device_path for node in present if _matches(match, node)}
            if match.action in ("", "add"):  # what is there at start has been added
                self._raiser.set(rule, matching, holds=not match.action)

    def _heard(self, node: Node | None) -> None:
        if node is None or node.action == "move":
            self._scan()
        if node is None:
            return
        for rule, match in self._rules:
            is_match = _matches(match, node)
            if not match.action:
                self._raiser.update(rule, node.device_path, is_match and node.action != "remove")
            elif match.action == "add" and node.action in ("add", "remove"):
                self._raiser.update(rule, node.device_path, False, holds=False)
                self._raiser.update(
                    rule, node.device_path, is_match and node.action == "add", False
                )
            elif is_match and node.action == match.action:
                self._raiser.fire(rule)
