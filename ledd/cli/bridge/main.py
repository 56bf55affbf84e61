"""`ledd bridge`: holds events for desktop notifications, as a monitor on the user's session bus.

It runs as the user, since root cannot join that bus. Its holds carry its pid, so they end with it.
It keeps a note of them, from which the next bridge on that bus carries on.
"""

import json
import os
import select
import signal
from argparse import Namespace
from binascii import crc32
from contextlib import suppress

from jeepney import DBusErrorResponse, Message, MessageType
from jeepney.bus_messages import Monitoring, message_bus
from jeepney.io.blocking import DBusConnection, open_dbus_connection

from ledd import log
from ledd.cli.bridge.holds import Holds
from ledd.cli.bridge.notifications import MATCH_RULES, SERVICES, Notifications
from ledd.cli.client import config_path
from ledd.config.load import load
from ledd.config.model import NotificationMatch
from ledd.errors import LeddError, UsageError
from ledd.linux.inotify import ATTRIB, MODIFY, MOVED_TO, Inotify
from ledd.linux.loop import now

_LONGEST_ABSENCE_MS = 60_000  # by then, too much may have been closed unseen


def bridge(options: Namespace) -> None:
    config = load(config_path(options.config, options.root))
    rules = config.rules_of(NotificationMatch)
    if not rules:
        raise UsageError(f"{config.files[0]} has no rule with a notification key: add one")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    root, inotify = os.path.abspath(options.root), Inotify()
    connection, bus_id, owners = _monitor()
    notifications, holds = Notifications(rules, owners), Holds(root, config)
    note = _Note(f"{bus_id} {root}", notifications, holds)
    # A new daemon touches its root, and the parent sees that even if the root is new too.
    inotify.add(os.path.dirname(root), ATTRIB)
    log.info("watching desktop notifications")
    try:
        while True:
            for message in _waiting(connection):
                holds.opened(notifications.see(message))
            holds.keep_only({rule for each in notifications.open.values() for rule in each})
            inotify.read()
            for _, event in holds.wanted:  # to hear of a dismissal
                with suppress(OSError):
                    inotify.add(f"{root}/events/{event}", MOVED_TO | MODIFY)
            holds.write()
            notifications.stop_lingering_but({rule for rule, _ in holds.wanted})
            note.save()
            select.select([connection.sock, inotify], [], [])
    except KeyboardInterrupt:
        note.save(stopped_at=now())


class _Note:
    def __init__(self, key: str, notifications: Notifications, holds: Holds) -> None:
        self._notifications, self._holds, self._text = notifications, holds, ""
        folder = f"{os.environ.get('XDG_RUNTIME_DIR', '/dev/shm')}/ledd-{os.geteuid()}"
        self._path = f"{folder}/bridge-{crc32(os.fsencode(key)):08x}.json"
        with suppress(OSError, ValueError, KeyError, TypeError):
            os.makedirs(folder, 0o700, exist_ok=True)
            if os.lstat(folder).st_uid != os.geteuid():
                self._path = ""
            self._load()

    def _load(self) -> None:
        with open(self._path, encoding="utf-8") as file:
            saved = json.load(file)
        if now() - (saved["stopped_at"] or now()) < _LONGEST_ABSENCE_MS:
            notifications, owners = self._notifications, dict(self._notifications.owners)
            notifications.open = dict(saved["open"])
            notifications.never_linger = set(saved.get("never_linger", ()))
            self._holds.wanted = {(rule, event): end for rule, event, end in saved["holds"]}
            for service, owner in owners.items():
                if owner != saved["owners"][service]:
                    notifications.change_owner(service, owner)

    def save(self, stopped_at: int | None = None) -> None:
        holds = [(*key, end) for key, end in self._holds.wanted.items()]
        seen = {
            "owners": self._notifications.owners,
            "open": self._notifications.open,
            "never_linger": sorted(self._notifications.never_linger),
        }
        is_needed = holds or any(self._notifications.open.values())
        text = json.dumps({**seen, "holds": holds, "stopped_at": stopped_at}) if is_needed else ""
        if text != self._text and self._path:
            self._text = text
            with suppress(OSError):
                with open(f"{self._path}.new", "w", encoding="utf-8") as file:
                    file.write(text)
                os.rename(f"{self._path}.new", self._path)
                if not text:
                    os.unlink(self._path)


def _monitor() -> tuple[DBusConnection, str, dict[str, str]]:
    """With the bus's id and each service's owner. After this it must never send."""
    if "DBUS_SESSION_BUS_ADDRESS" not in os.environ:
        raise LeddError("there is no session bus: run this in your desktop session, not as root")
    try:
        # dbus-broker drops a monitor that cannot take a message with a descriptor in it.
        connection = open_dbus_connection("SESSION", enable_fds=True)
        calls = [message_bus.GetId(), *map(message_bus.GetNameOwner, SERVICES)]
        calls.append(Monitoring().BecomeMonitor(MATCH_RULES))
        *replies, last = (connection.send_and_get_reply(call, timeout=10) for call in calls)
    except (OSError, ValueError, RuntimeError, DBusErrorResponse) as error:
        raise LeddError(
            f"cannot join the session bus, which admits its own user: {error}"
        ) from None
    if last.header.message_type == MessageType.error:
        raise LeddError(f"the session bus does not allow a monitor: {last.body}")
    bus_id, *owners = (r.body[0] * (r.header.message_type != MessageType.error) for r in replies)
    return connection, bus_id, dict(zip(SERVICES, owners, strict=True))


def _waiting(connection: DBusConnection) -> list[Message]:
    messages: list[Message] = []
    try:
        while True:
            messages.append(connection.receive(timeout=0))
    except TimeoutError:
        return messages
    except OSError:
        raise LeddError("the session bus has closed") from None
