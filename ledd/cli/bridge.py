"""`ledd bridge`: holds events for desktop notifications, as a monitor on the user's session bus.

It runs as the user, since root cannot join that bus. Its holds carry its pid, so they end with it.
"""

import os
import select
import signal
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress

from jeepney import DBusErrorResponse, Message, MessageType
from jeepney.bus_messages import Monitoring
from jeepney.io.blocking import DBusConnection, open_dbus_connection

from ledd import log
from ledd.cli.client import Client, NotRunning, config_path
from ledd.cli.events import hold, release
from ledd.cli.notifications import MATCH_RULES, Notifications
from ledd.config.load import load
from ledd.config.model import NotificationMatch, Rule
from ledd.errors import LeddError, UsageError
from ledd.holders import Holder
from ledd.linux.inotify import ATTRIB, Inotify


class _Holds:
    def __init__(self, root: str) -> None:
        self._root = root
        self._held: set[tuple[str, str]] = set()  # rule and event
        self._warn = log.Limited()

    def update(self, open_rules: list[Rule], raised: list[Rule], cleared: list[Rule]) -> None:
        wanted = {(rule.name, event) for rule in open_rules for event in rule.raises}
        for rule in cleared:
            for event in rule.clears:
                self._attempt(_clear, event, rule.name)
        for rule in raised:
            for event in rule.raises:
                self._attempt(hold, event, rule.name)
        stale = self._held - wanted
        self._held = wanted | {each for each in stale if not self._attempt(release, *each[::-1])}

    def _attempt(
        self, action: Callable[[Client, str, Holder], None], event: str, rule: str
    ) -> bool:
        """False if it has to wait for the daemon's return."""
        try:
            action(Client(self._root), event, Holder(Holder.clean_name(rule), os.getpid()))
        except NotRunning:
            return False
        except (LeddError, OSError) as error:
            self._warn(str(error))
        return True


def _clear(client: Client, event: str, holder: Holder) -> None:
    client.write(client.folder(event, "events"), "active", "0")


def bridge(options: Namespace) -> None:
    config = load(config_path(options.config, options.root))
    rules = [rule for rule in config.rules if isinstance(rule.match, NotificationMatch)]
    if not rules:
        raise UsageError(f"{config.files[0]} has no rule with a notification key: add one")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    notifications, holds = Notifications(rules), _Holds(options.root)
    connection, inotify = _monitor(), Inotify()
    root = os.path.abspath(options.root)
    # A new daemon touches its root, and the parent sees that even if the root is new too.
    inotify.add(os.path.dirname(root), ATTRIB)
    log.info("watching desktop notifications")
    with suppress(KeyboardInterrupt):
        while True:
            for message in _waiting(connection):
                opened = notifications.see(message)
                holds.update(notifications.open_rules(), opened, opened)
            if any(name == os.path.basename(root) for *_, name in inotify.read()):
                holds.update(notifications.open_rules(), notifications.open_rules(), [])
            select.select([connection.sock, inotify], [], [])


def _monitor() -> DBusConnection:
    """After this the connection must never send, or the bus drops it."""
    if "DBUS_SESSION_BUS_ADDRESS" not in os.environ:
        raise LeddError("there is no session bus: run this in your desktop session, not as root")
    try:
        connection = open_dbus_connection("SESSION")
        reply = connection.send_and_get_reply(Monitoring().BecomeMonitor(MATCH_RULES), timeout=10)
    except (OSError, ValueError, RuntimeError, DBusErrorResponse) as error:
        raise LeddError(
            f"cannot join the session bus, which admits its own user: {error}"
        ) from None
    if reply.header.message_type == MessageType.error:
        raise LeddError(f"the session bus does not allow a monitor: {reply.body}")
    return connection


def _waiting(connection: DBusConnection) -> list[Message]:
    messages: list[Message] = []
    try:
        while True:
            messages.append(connection.receive(timeout=0))
    except TimeoutError:
        return messages
    except OSError:
        raise LeddError("the session bus has closed") from None
