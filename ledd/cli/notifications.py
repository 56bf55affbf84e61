"""Follows desktop notifications from the messages that a monitor sees on the session bus.

- A notification's id is only in the reply to its call, and a reply names its call by the caller and
  the call's serial. Whatever comes twice (GNOME forwards each call) or replaces an earlier one has
  the same id, so everything is kept by id. A notification's text is never kept.
- A call that wants no reply has no id that we can see. It ends with the closing of an id that no
  reply gave: the one after the last before it, as servers count up, or else the oldest.
- A GApplication names its own, if GNOME's service for that is there.
"""

import time
from collections.abc import Container, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import TypeVar

from jeepney import HeaderFields, Message, MessageFlag, MessageType

from ledd.config.model import NotificationMatch, Rule

SERVICES = FREEDESKTOP, GTK = "org.freedesktop.Notifications", "org.gtk.Notifications"
_BUS = "org.freedesktop.DBus"
MATCH_RULES = [
    f"type='method_call',interface='{FREEDESKTOP}',member='Notify'",
    f"type='signal',interface='{FREEDESKTOP}',member='NotificationClosed'",
    f"type='method_return',sender='{FREEDESKTOP}'",
    f"interface='{GTK}'",
    # dbus-broker gives a monitor nothing for a rule that names the bus as the sender.
    *(f"type='signal',interface='{_BUS}',member='NameOwnerChanged',arg0='{s}'" for s in SERVICES),
]
_MAX_PENDING, _MAX_OPEN = 256, 4096  # with no server no reply comes, and some never close any
_NORMAL, _PRIORITIES = 1, {"low": 0, "urgent": 2}
_START_S = 10  # a call may be what starts its server
_UNSEEN, _LINGERING = f"{FREEDESKTOP} unseen ", "lingering "
_EXPIRED = 1
_T = TypeVar("_T")
_V = TypeVar("_V")


class Notifications:
    def __init__(
        self, rules: Sequence[tuple[Rule, NotificationMatch]], owners: Mapping[str, str]
    ) -> None:
        self.owners = dict(owners)  # of each service
        self.open: dict[str, list[str]] = {}  # the rules that each matches, by service and id
        self._rules = rules
        self._pending: dict[tuple[str, int], list[str]] = {}
        self._early: dict[str, tuple[float, list[str]]] = {}  # sent while there was no server
        self._last_id = 0

    def see(self, message: Message) -> list[str]:
        """Take one message. Returns the rules matched by what has just opened."""
        fields, body = message.header.fields, message.body
        sender, signature = fields.get(HeaderFields.sender), fields.get(HeaderFields.signature)
        if message.header.message_type == MessageType.method_return:
            call = fields.get(HeaderFields.destination), fields.get(HeaderFields.reply_serial)
            if signature != "u" or call not in self._pending:
                return []
            self._last_id = max(self._last_id, body[0])
            return self._opened(f"{FREEDESKTOP} {body[0]}", self._pending.pop(call))
        match fields.get(HeaderFields.member), signature:
            case "Notify", "susssasa{sv}i":
                rules = self._matching(body[0], body[6], _hint(body[6], "urgency", _NORMAL))
                if message.header.flags & MessageFlag.no_reply_expected:
                    self._last_id += not body[1]
                    key = f"{FREEDESKTOP} {body[1]}" if body[1] else f"{_UNSEEN}{self._last_id}"
                    return self._opened(key, rules)
                self._pending[sender, message.header.serial] = rules
                _trim(self._pending, _MAX_PENDING)
            case "NotificationClosed", "uu":
                unseen = [key for key in self.open if key.startswith(_UNSEEN)]
                keys = (f"{FREEDESKTOP} {body[0]}", f"{_UNSEEN}{body[0]}", *unseen)
                closed = self.open.pop(next((key for key in keys if key in self.open), ""), ())
                for rule, match in self._rules:
                    if match.linger and body[1] == _EXPIRED and rule.name in closed:
                        self.open[f"{_LINGERING}{rule.name}"] = [rule.name]
            case "AddNotification", "ssa{sv}":
                urgency = _PRIORITIES.get(_hint(body[2], "priority", ""), _NORMAL)
                return self._opened(f"{GTK} {body[:2]}", self._matching(body[0], body[2], urgency))
            case ("RemoveNotification", "ss") | ("ActionInvoked", "sssava{sv}"):
                self.open.pop(f"{GTK} {body[:2]}", None)
            case "NameOwnerChanged", "sss" if sender == _BUS:
                return self.change_owner(body[0], body[2])
        return []

    def stop_lingering_but(self, rules: Container[str]) -> None:
        for rule, _ in self._rules:
            if rule.name not in rules:
                self.open.pop(f"{_LINGERING}{rule.name}", None)

    def change_owner(self, service: str, owner: str) -> list[str]:
        """A server that goes takes its notifications with it."""
        self.owners[service], self._last_id = owner, 0
        self.open = {key: rules for key, rules in self.open.items() if not key.startswith(service)}
        early, self._early, since = self._early, {}, time.monotonic() - _START_S
        return [
            r for key, (at, rules) in early.items() if at > since for r in self._opened(key, rules)
        ]

    def _opened(self, key: str, rules: list[str]) -> list[str]:
        if not self.owners.get(key.partition(" ")[0]):
            self._early[key] = time.monotonic(), rules
            _trim(self._early, _MAX_PENDING)
            return []
        self.open.pop(key, None)
        self.open[key] = rules
        _trim(self.open, _MAX_OPEN)
        return rules

    def _matching(
        self, app: str, hints: Mapping[str, tuple[str, object]], urgency: int
    ) -> list[str]:
        names = (app.lower(), _hint(hints, "desktop-entry", app).lower())
        return [
            rule.name
            for rule, match in self._rules
            if any(fnmatchcase(name, match.app.lower()) for name in names)
            and urgency in match.urgencies
            and fnmatchcase(_hint(hints, "category", ""), match.category)
        ]


def _hint(hints: Mapping[str, tuple[str, object]], name: str, default: _T) -> _T:
    value = hints.get(name, ("", default))[1]
    return value if isinstance(value, type(default)) else default


def _trim(table: dict[_T, _V], size: int) -> None:
    if len(table) > size:
        del table[next(iter(table))]
