"""Rules that match devices by subsystem, action, properties and attributes.

A rule with no action is a condition, true while a device matches. One with an action is a moment.
For "add" the devices are remembered too, so that a restart does not add them again.

A battery's driver answers over a bus, which can be slow and can fail:

- A helper thread makes the scans, and reads attributes. It reads those as plain files, since
  libudev caches them and does not say why one failed.
- News carries a device's properties, so a rule with no attributes acts on it at once. A scan that
  was under way may be older, and is ignored for that device.
- A failed read shows as an error, as a `uevent` file that lacks some lines or all, or as a device
  missing from the list. So what a scan could not read keeps its last value.
"""

import errno
import os
import re
from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase
from functools import partial
from typing import NamedTuple

from ledd import log
from ledd.board.board import Change
from ledd.board.led import RUNNING
from ledd.config.model import Rule, UdevMatch, Wanted
from ledd.config.rules import NUMBER, bounds
from ledd.linux.loop import now
from ledd.linux.threads import Worker
from ledd.sources import udev_monitor
from ledd.sources.base import Host, Source
from ledd.sources.udev_monitor import Node

SYSFS = "/sys"
_MOST_WAITING = 64  # news for the thread, beyond which one scan is made instead
# These say that there is no value, as EINVAL does for the `speed` of a link that is down.
_NO_VALUE = (errno.ENOENT, errno.ENOTDIR, errno.EISDIR, errno.EACCES, errno.EINVAL)

Values = Mapping[str, str | None]  # None for an attribute that the device lacks
Rules = tuple[tuple[Rule, UdevMatch], ...]  # those of one subsystem


class _Device(NamedTuple):
    properties: Values
    attributes: Values


_UNREAD = _Device({}, {})


def _fits(value: str, wanted: str) -> bool:
    """Whether a value fits a pattern such as "usb*", or the bounds of "<= 15" or "6..20"."""
    ends = bounds(wanted)
    if ends is None:
        return fnmatchcase(value, wanted)
    low, high = ends
    return bool(re.fullmatch(NUMBER, value)) and low <= int(value) <= high


def _is_met(value: str | None, choices: tuple[str, ...]) -> bool:
    """One choice has to fit, and none that begins with "!=". A missing value fits none."""
    wanted = [each for each in choices if not each.startswith("!=")]
    unwanted = [each.removeprefix("!=") for each in choices if each.startswith("!=")]
    if _fits_any(value, unwanted):
        return False
    return not wanted or _fits_any(value, wanted)


def _fits_any(value: str | None, choices: list[str]) -> bool:
    return value is not None and any(_fits(value, each.lstrip()) for each in choices)


def _are_met(values: Values, wanted: Wanted) -> bool:
    return all(_is_met(values.get(name), choices) for name, choices in wanted)


def _matches(match: UdevMatch, device: _Device, if_in_doubt: bool) -> bool:
    """It is in doubt if the answer hangs on what has never been read."""
    if not device.properties:
        return if_in_doubt
    known = tuple(each for each in match.attributes if each[0] in device.attributes)
    if not _are_met(device.properties, match.properties) or not _are_met(device.attributes, known):
        return False
    return known == match.attributes or if_in_doubt


def _read_attributes(path: str, names: Iterable[str]) -> Values:
    """A device's attributes, but for those whose read fails."""
    found: dict[str, str | None] = {}
    for name in names:
        try:
            with open(f"{SYSFS}{path}/{name}", "rb", buffering=0) as file:
                found[name] = os.fsdecode(file.read(4096).strip())
        except OSError as error:
            if error.errno in _NO_VALUE:
                found[name] = None
    return found


def _read_devices(
    subsystem: str, names: Iterable[str], known: Iterable[str], *, in_thread: bool
) -> dict[str, _Device] | Exception:
    """The devices by path, among them each `known` one that is still there."""
    try:
        nodes = udev_monitor.devices(subsystem, in_thread=in_thread)
    except Exception as failure:  # for the loop to log
        return failure
    found = {path: _UNREAD for path in known if os.path.isdir(SYSFS + path)}
    for node in nodes:
        attributes = _read_attributes(node.device_path, names)
        found[node.device_path] = _Device(node.properties, attributes)
    return found


class UdevRules(Source[Rules]):
    hears = (Change.MODE,)

    def __init__(self, host: Host, need: Rules) -> None:
        self._board = host.board
        self._raiser = host.raiser
        self._rules = need
        _, first_match = need[0]
        self._subsystem = first_match.subsystem
        self._attributes = frozenset(name for _, match in need for name, _ in match.attributes)
        self._poll_ms = min((rule.poll_ms for rule, _ in need if rule.poll_ms), default=0)

        self._devices: dict[str, _Device] = {}  # by path, as last read or announced
        self._overtaken: set[str] | None = None  # during a scan, the devices that have had news
        self._wants_another_scan = False
        self._monitor = udev_monitor.Monitor(host.loop, self._subsystem, self._heard)
        self._worker = Worker(host.loop, "ledd-udev")
        self._poll_timer = host.loop.timer(self._scan)

        if self._poll_ms or self._attributes:
            self._scan()
            self._worker.wait(host.machine.patience_ms)
        else:  # a plain rule needs no thread until a resume
            self._scanned(_read_devices(self._subsystem, (), (), in_thread=False))

    def close(self) -> None:
        self._monitor.close()
        self._worker.close()
        self._poll_timer.set(None)

    def hear(self, change: Change, name: str) -> None:
        if self._board.mode == RUNNING:  # a battery has drained or charged meanwhile
            self._scan()
        else:
            self._poll_timer.set(None)

    def _scan(self) -> None:
        self._poll_timer.set(None)
        if self._overtaken is not None:
            self._wants_another_scan = True
            return
        self._overtaken = set()
        known = set(self._devices).union(*(self._raiser.true_of(rule) for rule, _ in self._rules))
        job = partial(_read_devices, self._subsystem, self._attributes, known, in_thread=True)
        self._worker.submit(job, self._scanned)

    def _scanned(self, found: dict[str, _Device] | Exception) -> None:
        overtaken = self._overtaken or set()
        self._overtaken = None
        with log.contained(f"a scan of the {self._subsystem} devices"):
            if isinstance(found, Exception):
                raise found
            self._take_scan(found, overtaken)

        if self._wants_another_scan:
            self._wants_another_scan = False
            self._scan()
        elif self._poll_ms and self._board.mode == RUNNING:
            self._poll_timer.set(now() + self._poll_ms)

    def _take_scan(self, found: dict[str, _Device], overtaken: set[str]) -> None:
        before = self._devices
        fresh = {}
        for path in found.keys() - overtaken:
            old, new = before.get(path, _UNREAD), found[path]
            fresh[path] = _Device(
                {**old.properties, **new.properties}, {**old.attributes, **new.attributes}
            )
        self._devices = fresh | {path: before[path] for path in before.keys() & overtaken}

        for rule, match in self._rules:
            was_true_of = self._raiser.true_of(rule)
            matching = {
                path
                for path, device in fresh.items()
                if _matches(match, device, if_in_doubt=path in was_true_of)
            }
            if not match.action:
                self._raiser.set(rule, matching | (was_true_of & overtaken))
            elif match.action == "add":  # what we find and did not know of has been added
                added = matching - before.keys()
                self._raiser.set(rule, added | (was_true_of & self._devices.keys()), holds=False)

    def _heard(self, node: Node | None) -> None:
        if node is None:  # news was lost, so nothing that we know can be trusted
            self._devices = {}
            self._scan()
            return
        if node.action == "move":  # the path that we knew it by is gone
            self._scan()
        path = node.device_path
        if self._overtaken is not None:
            self._overtaken.add(path)

        device = _Device(node.properties, self._devices.get(path, _UNREAD).attributes)
        if node.action == "remove":
            self._devices.pop(path, None)
        else:
            self._devices[path] = device
        for rule, match in self._rules:
            if not match.attributes:
                self._try_rule(rule, match, node, device)

        if not self._attributes:
            return
        if self._worker.backlog >= _MOST_WAITING:
            self._scan()
            return
        # A device that has gone is judged by its last values, but still has to wait its turn.
        names = () if node.action == "remove" else self._attributes
        job = partial(_read_attributes, path, names)
        self._worker.submit(job, partial(self._heard_attributes, node, device))

    def _heard_attributes(self, node: Node, as_announced: _Device, read: Values) -> None:
        path = node.device_path
        latest = self._devices.get(path, as_announced)
        attributes = {**latest.attributes, **read}
        if path in self._devices:
            self._devices[path] = _Device(latest.properties, attributes)
        for rule, match in self._rules:
            if match.attributes:
                self._try_rule(rule, match, node, _Device(node.properties, attributes))

    def _try_rule(self, rule: Rule, match: UdevMatch, node: Node, device: _Device) -> None:
        path = node.device_path
        is_held = not match.action and path in self._raiser.true_of(rule)
        is_match = _matches(match, device, if_in_doubt=is_held)
        if not match.action:
            self._raiser.update(rule, path, is_true=is_match and node.action != "remove")
        elif match.action == "add" and node.action in ("add", "remove"):
            # The device is forgotten first, so that every "add" fires the rule.
            self._raiser.update(rule, path, is_true=False, holds=False)
            was_added = is_match and node.action == "add"
            self._raiser.update(rule, path, is_true=was_added, holds=False)
        elif is_match and node.action == match.action:
            self._raiser.fire(rule)
