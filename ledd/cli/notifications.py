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

import os
import time
from collections.abc import Container, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple, TypeVar

from jeepney import DBusErrorResponse, HeaderFields, Message, MessageFlag, MessageType
from jeepney.bus_messages import Monitoring, message_bus
from jeepney.io.blocking import open_dbus_connection

from ledd.config.model import NotificationMatch, Rule
from ledd.errors import LeddError

FREEDESKTOP = "org.freedesktop.Notifications"
GTK = "org.gtk.Notifications"
SERVICES = (FREEDESKTOP, GTK)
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
_MAX_PENDING = 256  # with no server, no reply comes
_MAX_OPEN = 4096  # some servers never close any
_START_S = 10  # a call may be what starts its server, which takes this long at most

# The specification's numbers.
_NORMAL_URGENCY = 1
_EXPIRED = 1  # a reason for closing
_GTK_URGENCIES = {"low": 0, "urgent": 2}  # by priority; any other is normal

# A key in `open` is a service and an id, or else begins with one of these.
_UNSEEN = f"{FREEDESKTOP} unseen "  # then the id that we expect it to have
_LINGERING = "lingering "  # then its old key, or its rule once the server has gone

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
        self._pending: dict[tuple[str, int], _Call] = {}  # by caller and serial, until the reply
        self._early: dict[str, tuple[float, _Call]] = {}  # sent while there was no server
        self._last_id = 0

    def see(self, message: Message) -> list[str]:
        """Take one message. Returns the rules matched by what has just opened."""
        fields = message.header.fields
        body = message.body
        if message.header.message_type == MessageType.method_return:
            return self._see_reply(message)
        match fields.get(HeaderFields.member), fields.get(HeaderFields.signature):
            case "Notify", "susssasa{sv}i":
                return self._see_notify(message)
            case "NotificationClosed", "uu":
                number, reason = body
                self._closed(number, has_expired=reason == _EXPIRED)
            case "CloseNotification", "u":  # a server that has forgotten it sends no signal
                self._stop_lingering(body[0])
            case "ActionInvoked", "us":
                number, _ = body
                self._stop_lingering(number)
                self.never_linger.update((f"{FREEDESKTOP} {number}", f"{_UNSEEN}{number}"))
            case "AddNotification", "ssa{sv}":
                app, _, hints = body
                urgency = _GTK_URGENCIES.get(_hint(hints, "priority", ""), _NORMAL_URGENCY)
                return self._opened(_gtk_key(message), _Call(self._matching(app, hints, urgency)))
            case ("RemoveNotification", "ss") | ("ActionInvoked", "sssava{sv}"):
                self.open.pop(_gtk_key(message), None)
            case "NameOwnerChanged", "sss" if fields.get(HeaderFields.sender) == _BUS:
                service, _, new_owner = body
                return self.change_owner(service, new_owner)
        return []

    def _see_notify(self, message: Message) -> list[str]:
        app, replaced_id, _icon, _summary, _text, _actions, hints, _timeout = message.body
        rules = self._matching(app, hints, _hint(hints, "urgency", _NORMAL_URGENCY))
        call = _Call(rules, is_transient=bool(_hint(hints, "transient", 0)))
        self._stop_lingering(replaced_id)

        header = message.header
        wants_reply = not header.flags & MessageFlag.no_reply_expected
        if wants_reply:
            self._pending[header.fields.get(HeaderFields.sender), header.serial] = call
            _trim(self._pending, _MAX_PENDING)
            return []
        if replaced_id:
            return self._opened(f"{FREEDESKTOP} {replaced_id}", call)
        self._last_id += 1
        return self._opened(f"{_UNSEEN}{self._last_id}", call)

    def _see_reply(self, message: Message) -> list[str]:
        fields = message.header.fields
        asked = (fields.get(HeaderFields.destination), fields.get(HeaderFields.reply_serial))
        if fields.get(HeaderFields.signature) != "u" or asked not in self._pending:
            return []
        number = message.body[0]
        self._last_id = max(self._last_id, number)
        call = self._pending.pop(asked)
        return self._opened(f"{FREEDESKTOP} {number}", call)

    def stop_lingering_but(self, rules: Container[str]) -> None:
        """Forget what lingers for any other rule, since its event has been cleared."""
        for key in [key for key in self.open if key.startswith(_LINGERING)]:
            self.open[key] = [rule for rule in self.open[key] if rule in rules]
            if not self.open[key]:
                del self.open[key]
        self.never_linger.intersection_update(self.open)

    def change_owner(self, service: str, owner: str) -> list[str]:
        """Note a new server, or none. Returns the rules matched by calls that waited for it."""
        self.owners[service] = owner
        self._last_id = 0
        # A server that goes takes its notifications with it.
        self.open = {key: rules for key, rules in self.open.items() if not key.startswith(service)}
        # What lingers stays, but without its id, which the next server will give to another.
        for key in [key for key in self.open if key.startswith(f"{_LINGERING}{service} ")]:
            for rule in self.open.pop(key):
                self.open[f"{_LINGERING}{rule}"] = [rule]
        return self._open_early_calls()

    def _open_early_calls(self) -> list[str]:
        early = self._early
        self._early = {}
        since = time.monotonic() - _START_S
        matched = []
        for key, (sent_at, call) in early.items():
            if sent_at > since:
                matched += self._opened(key, call)
        return matched

    def _opened(self, key: str, call: _Call) -> list[str]:
        service = key.partition(" ")[0]
        if not self.owners.get(service):
            self._early[key] = time.monotonic(), call
            _trim(self._early, _MAX_PENDING)
            return []
        self.open.pop(key, None)  # so that it goes last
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
                self._stop_lingering(number)
            return
        unseen = [key for key in self.open if key.startswith(_UNSEEN)]
        keys = (f"{FREEDESKTOP} {number}", f"{_UNSEEN}{number}", *unseen)
        key = next((key for key in keys if key in self.open), "")
        matched = self.open.pop(key, [])
        if has_expired and key not in self.never_linger:
            lingering = {rule.name for rule, match in self._rules if match.linger}
            self.open[_lingering(number)] = [rule for rule in matched if rule in lingering]

    def _stop_lingering(self, number: int) -> None:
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


def _gtk_key(message: Message) -> str:
    """Each of that service's messages begins with the app and its own name for the notification."""
    return f"{GTK} {message.body[:2]}"


def _hint(hints: Mapping[str, tuple[str, object]], name: str, default: _T) -> _T:
    value = hints.get(name, ("", default))[1]
    return value if isinstance(value, type(default)) else default


def _trim(table: dict[_T, _V], size: int) -> None:
    """Drop the oldest entry if there are too many."""
    if len(table) > size:
        del table[next(iter(table))]


# The bridge's connection to the session bus. Once it is a monitor, it must never send


class Monitor:
    def __init__(self) -> None:
        if "DBUS_SESSION_BUS_ADDRESS" not in os.environ:
            raise LeddError(
                "there is no session bus: run this in your desktop session, not as root"
            )
        try:
            # dbus-broker drops a monitor that cannot take a message with a descriptor in it.
            self._connection = open_dbus_connection("SESSION", enable_fds=True)
            self.bus_id = self._ask(message_bus.GetId())
            self.owners = {name: self._ask(message_bus.GetNameOwner(name)) for name in SERVICES}
            reply = self._call(Monitoring().BecomeMonitor(MATCH_RULES))
        except (OSError, ValueError, RuntimeError, DBusErrorResponse) as error:
            raise LeddError(
                f"cannot join the session bus, which admits its own user: {error}"
            ) from None
        if _is_error(reply):
            raise LeddError(f"the session bus does not allow a monitor: {reply.body}")

    def fileno(self) -> int:
        return int(self._connection.sock.fileno())

    def take_messages(self) -> list[Message]:
        """All that have come, without waiting for more."""
        messages: list[Message] = []
        try:
            while True:
                messages.append(self._connection.receive(timeout=0))
        except TimeoutError:
            return messages
        except OSError:
            raise LeddError("the session bus has closed") from None

    def _ask(self, question: Message) -> str:
        """The bus's answer. It is empty after an error, as for a service that has no owner."""
        reply = self._call(question)
        return "" if _is_error(reply) else str(reply.body[0])

    def _call(self, call: Message) -> Message:
        return self._connection.send_and_get_reply(call, timeout=10)


def _is_error(reply: Message) -> bool:
    return bool(reply.header.message_type == MessageType.error)
