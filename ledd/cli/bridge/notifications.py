"""Follows desktop notifications from the messages that a monitor sees on the session bus.

- A notification's id is only in the reply to its call, and a reply names its call by the caller and
  the call's serial. Whatever comes twice (GNOME forwards each call) or replaces an earlier one has
  the same id, so everything is kept by id. A notification's text is never kept.
- A call that wants no reply has no id that we can see. It ends with the closing of an id that no
  reply gave: the one after the last before it, as servers count up, or else the oldest.
- A GApplication names its own, if GNOME's service for that is there.
- One that expires lingers for the rules that ask for that, and stays in `open` under another key.
  A server that keeps a history may later report it as dismissed or acted on, and its program may
  withdraw or replace it. Each of those ends it.
"""

import time
from collections.abc import Container, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple, TypeVar

from jeepney import HeaderFields, Message, MessageFlag, MessageType

from ledd.config.model import NotificationMatch, Rule

SERVICES = FREEDESKTOP, GTK = "org.freedesktop.Notifications", "org.gtk.Notifications"
_BUS = "org.freedesktop.DBus"
MATCH_RULES = [
    f"type='method_call',interface='{FREEDESKTOP}',member='Notify'",
    f"type='signal',interface='{FREEDESKTOP}',member='NotificationClosed'",
    f"type='method_call',interface='{FREEDESKTOP}',member='CloseNotification'",
    f"type='signal',interface='{FREEDESKTOP}',member='ActionInvoked'",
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


class _Call(NamedTuple):
    rules: list[str]  # those that it matches
    is_transient: bool = False


class Notifications:
    def __init__(
        self, rules: Sequence[tuple[Rule, NotificationMatch]], owners: Mapping[str, str]
    ) -> None:
        self.owners = dict(owners)  # of each service
        self.open: dict[str, list[str]] = {}  # the rules that each matches, by service and id
        self.never_linger: set[str] = set()  # those of `open` that are transient, or were acted on
        self._rules = rules
        self._pending: dict[tuple[str, int], _Call] = {}
        self._early: dict[str, tuple[float, _Call]] = {}  # sent while there was no server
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
                notify = _Call(rules, is_transient=bool(_hint(body[6], "transient", 0)))
                self._let_go(body[1])  # the one that it replaces
                if message.header.flags & MessageFlag.no_reply_expected:
                    self._last_id += not body[1]
                    key = f"{FREEDESKTOP} {body[1]}" if body[1] else f"{_UNSEEN}{self._last_id}"
                    return self._opened(key, notify)
                self._pending[sender, message.header.serial] = notify
                _trim(self._pending, _MAX_PENDING)
            case "NotificationClosed", "uu":
                self._closed(body[0], has_expired=body[1] == _EXPIRED)
            case "CloseNotification", "u":  # a server that has forgotten it sends no signal
                self._let_go(body[0])
            case "ActionInvoked", "us":
                self._let_go(body[0])
                self.never_linger.update((f"{FREEDESKTOP} {body[0]}", f"{_UNSEEN}{body[0]}"))
            case "AddNotification", "ssa{sv}":
                urgency = _PRIORITIES.get(_hint(body[2], "priority", ""), _NORMAL)
                rules = self._matching(body[0], body[2], urgency)
                return self._opened(f"{GTK} {body[:2]}", _Call(rules))
            case ("RemoveNotification", "ss") | ("ActionInvoked", "sssava{sv}"):
                self.open.pop(f"{GTK} {body[:2]}", None)
            case "NameOwnerChanged", "sss" if sender == _BUS:
                return self.change_owner(body[0], body[2])
        return []

    def stop_lingering_but(self, rules: Container[str]) -> None:
        """Forget what lingers for any other rule, since its event has been cleared."""
        for key in [key for key in self.open if key.startswith(_LINGERING)]:
            self.open[key] = [rule for rule in self.open[key] if rule in rules]
            if not self.open[key]:
                del self.open[key]
        self.never_linger.intersection_update(self.open)

    def change_owner(self, service: str, owner: str) -> list[str]:
        """A server that goes takes its notifications with it."""
        self.owners[service], self._last_id = owner, 0
        self.open = {key: rules for key, rules in self.open.items() if not key.startswith(service)}
        # What lingers stays, but without its id, which the next server will give to another.
        for key in [key for key in self.open if key.startswith(f"{_LINGERING}{service} ")]:
            for rule in self.open.pop(key):
                self.open[f"{_LINGERING}{rule}"] = [rule]
        early, self._early, since = self._early, {}, time.monotonic() - _START_S
        return [
            r for key, (at, call) in early.items() if at > since for r in self._opened(key, call)
        ]

    def _opened(self, key: str, call: _Call) -> list[str]:
        if not self.owners.get(key.partition(" ")[0]):
            self._early[key] = time.monotonic(), call
            _trim(self._early, _MAX_PENDING)
            return []
        self.open.pop(key, None)
        self.open.pop(f"{_LINGERING}{key}", None)
        self.open[key] = call.rules
        _trim(self.open, _MAX_OPEN)
        if call.is_transient:
            self.never_linger.add(key)
        else:
            self.never_linger.discard(key)
        return call.rules

    def _closed(self, number: int, has_expired: bool) -> None:
        if _lingering(number) in self.open:
            if not has_expired:  # GNOME reports one expiry twice
                self._let_go(number)
            return
        unseen = [key for key in self.open if key.startswith(_UNSEEN)]
        keys = (f"{FREEDESKTOP} {number}", f"{_UNSEEN}{number}", *unseen)
        key = next((key for key in keys if key in self.open), "")
        matched = self.open.pop(key, [])
        if has_expired and key not in self.never_linger:
            lingering = {rule.name for rule, match in self._rules if match.linger}
            self.open[_lingering(number)] = [rule for rule in matched if rule in lingering]

    def _let_go(self, number: int) -> None:
        self.open.pop(_lingering(number), None)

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


def _lingering(number: int) -> str:
    return f"{_LINGERING}{FREEDESKTOP} {number}"


def _hint(hints: Mapping[str, tuple[str, object]], name: str, default: _T) -> _T:
    value = hints.get(name, ("", default))[1]
    return value if isinstance(value, type(default)) else default


def _trim(table: dict[_T, _V], size: int) -> None:
    if len(table) > size:
        del table[next(iter(table))]
