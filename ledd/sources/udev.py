"""Rules that match devices by subsystem, action and properties."""

import operator
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from functools import partial
from typing import Any

from ledd.config.model import Rule, UdevMatch
from ledd.daemon.loop import Loop
from ledd.sources import udev_monitor
from ledd.sources.raiser import Raiser

_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def _fits(value: str, wanted: str) -> bool:
    comparison = re.fullmatch(r"([<>]=?) *(-?[0-9]{1,18})", wanted)
    if comparison is None:
        return fnmatchcase(value, wanted)
    is_number = re.fullmatch(r"-?[0-9]{1,18}", value)
    return bool(is_number and _COMPARISONS[comparison[1]](int(value), int(comparison[2])))


def _matches(match: UdevMatch, device: Any) -> bool:
    properties: Mapping[str, str] = device.properties
    with suppress(KeyError, UnicodeError):
        return all(
            any(_fits(properties[name], wanted) for wanted in choices)
            for name, choices in match.properties.items()
        )
    return False


class UdevRules:
    def __init__(self, loop: Loop, raiser: Raiser, rules: Sequence[Rule]) -> None:
        self._raiser = raiser
        self._rules: dict[str, list[tuple[Rule, UdevMatch]]] = {}
        for rule in rules:
            assert isinstance(rule.match, UdevMatch)
            self._rules.setdefault(rule.match.subsystem, []).append((rule, rule.match))
        self._monitors = [
            udev_monitor.Monitor(loop, subsystem, partial(self._heard, subsystem))
            for subsystem in self._rules
        ]
        for subsystem in self._rules:
            self._scan(subsystem, at_start=True)

    def close(self) -> None:
        for monitor in self._monitors:
            monitor.close()

    def _scan(self, subsystem: str, at_start: bool) -> None:
        present = list(udev_monitor.devices(subsystem))
        for rule, match in self._rules[subsystem]:
            matching = {device.device_path for device in present if _matches(match, device)}
            if not match.action:
                self._raiser.set(rule, matching)
            elif match.action == "add" and matching and at_start:
                self._raiser.fire(rule)

    def _heard(self, subsystem: str, device: Any) -> None:
        if device is None or device.action == "move":
            self._scan(subsystem, at_start=False)
        if device is None:
            return
        for rule, match in self._rules[subsystem]:
            is_match = _matches(match, device)
            if not match.action:
                self._raiser.update(
                    rule, device.device_path, is_match and device.action != "remove"
                )
            elif is_match and device.action == match.action:
                self._raiser.fire(rule)
