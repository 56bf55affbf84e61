"""Follows desktop notifications from the messages that a monitor sees on the session bus.

A notification's id is only in the reply to its call, and a reply names its call by the caller and
the call's serial. Whatever comes twice (GNOME forwards each call) or replaces an earlier one has
the same id, so everything is kept by id. A notification's text is never kept.
"""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import TypeVar

from jeepney import HeaderFields, Message, MessageType

from ledd.config.model import NotificationMatch, Rule

SERVICE = "org.freedesktop.Notifications"
MATCH_RULES = [
    f"type='method_call',interface='{SERVICE}',member='Notify'",
    f"type='signal',interface='{SERVICE}',member='NotificationClosed'",
    f"type='method_return',sender='{SERVICE}'",
    f"type='signal',sender='org.freedesktop.DBus',member='NameOwnerChanged',arg0='{SERVICE}'",
]
_MAX_PENDING, _MAX_OPEN = 256, 4096  # with no server no reply comes, and some never close any
_NORMAL = 1
_T = TypeVar("_T")


class Notifications:
    def __init__(self, rules: Sequence[Rule]) -> None:
        self._rules = rules
        self._pending: dict[tuple[str, int], list[Rule]] = {}
        self._open: dict[int, list[Rule]] = {}

    def open_rules(self) -> list[Rule]:
        """The rules that some open notification matches."""
        names = {rule.name for rules in self._open.values() for rule in rules}
        return [rule for rule in self._rules if rule.name in names]

    def see(self, message: Message) -> list[Rule]:
        """Take one message. Returns the rules matched by a notification that has just opened."""
        fields, kind = message.header.fields, message.header.message_type
        member, signature = fields.get(HeaderFields.member), fields.get(HeaderFields.signature)
        if kind == MessageType.method_call and (member, signature) == ("Notify", "susssasa{sv}i"):
            call = fields.get(HeaderFields.sender), message.header.serial
            self._pending[call] = self._matching(message.body[0], message.body[6])
            _trim(self._pending, _MAX_PENDING)
        elif kind == MessageType.method_return and signature == "u":
            call = fields.get(HeaderFields.destination), fields.get(HeaderFields.reply_serial)
            if (rules := self._pending.pop(call, None)) is not None:
                self._open.pop(message.body[0], None)
                if rules:
                    self._open[message.body[0]] = rules
                    _trim(self._open, _MAX_OPEN)
                return rules
        elif (member, signature) == ("NotificationClosed", "uu"):
            self._open.pop(message.body[0], None)
        elif (member, signature) == ("NameOwnerChanged", "sss") and message.body[1]:
            self._open.clear()  # the server has gone, and its notifications with it
        return []

    def _matching(self, app: str, hints: dict[str, tuple[str, object]]) -> list[Rule]:
        def hint(name: str, default: _T) -> _T:
            value = hints.get(name, ("", default))[1]
            return value if isinstance(value, type(default)) else default

        names = (app.lower(), hint("desktop-entry", app).lower())
        return [
            rule
            for rule in self._rules
            if isinstance(match := rule.match, NotificationMatch)
            and any(fnmatchcase(name, match.app.lower()) for name in names)
            and hint("urgency", _NORMAL) in match.urgencies
            and fnmatchcase(hint("category", ""), match.category)
        ]


def _trim(table: dict[_T, list[Rule]], size: int) -> None:
    if len(table) > size:
        del table[next(iter(table))]
