"""`ledd bridge`: a program of its own, which shows a session's desktop notifications as events.

`notifications.py` follows each notification through the messages on the session's bus.
"""

import json
import os
import select
import signal
from argparse import Namespace
from binascii import crc32
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from ledd import log
from ledd.cli import events
from ledd.cli.client import Client, NotRunning, config_path
from ledd.config.load import load
from ledd.config.model import Config, NotificationMatch
from ledd.errors import LeddError, UsageError
from ledd.holders import Holder
from ledd.linux.inotify import ATTRIB, MODIFY, MOVED_TO, Inotify
from ledd.linux.loop import now

try:
    from ledd.cli.notifications import Monitor, Notifications
except ModuleNotFoundError:
    # The unit does not restart after this error's exit status.
    raise UsageError("this needs the Python package jeepney: install it") from None

# The events that the bridge holds. It keeps them as they were over a restart of either program.
#
# A hold that is gone from a tree that we wrote it to was dismissed or has timed out. It stays gone.


_HOLDERS_READS = 2  # a read beside a write, or as the daemon dies, may find nothing


class Hold(NamedTuple):
    rule: str
    event: str

    @property
    def holder(self) -> Holder:
        return Holder(Holder.clean_name(self.rule), os.getpid())


class Holds:
    def __init__(self, root: str, config: Config) -> None:
        self.wanted: dict[Hold, int | None] = {}  # each with when it times out; the newest last
        self._root = root
        self._rules = {rule.name: rule for rule in config.rules}
        self._events = config.events
        self._written: set[Hold] = set()  # to the present tree
        self._renewed: set[Hold] = set()  # since the last `write`
        self._to_clear: dict[str, None] = {}  # events, as a set that keeps its order
        self._tree_inode = 0  # of events/, which each daemon makes anew
        self._warn = log.Limited()

    def opened(self, rules: Iterable[str]) -> None:
        """Note what these rules clear and raise, as a notification that they match has opened."""
        for name in rules:
            rule = self._rules[name]
            self._to_clear.update(dict.fromkeys(rule.clears))
            self.wanted = {
                hold: end for hold, end in self.wanted.items() if hold.event not in rule.clears
            }
            for event in rule.raises:
                hold = Hold(name, event)
                timeout_ms = self._events[event].timeout_ms
                self.wanted.pop(hold, None)  # so that it goes last
                self.wanted[hold] = timeout_ms and now() + timeout_ms
                self._renewed.add(hold)

    def keep_only(self, rules: set[str]) -> None:
        """Stop wanting the holds of other rules, and any that the config no longer has."""
        known = rules & self._rules.keys()
        raised = {Hold(name, event) for name in known for event in self._rules[name].raises}
        self.wanted = {hold: end for hold, end in self.wanted.items() if hold in raised}

    def write(self) -> None:
        """Bring the tree up to date. What cannot be done now is done when the daemon is back."""
        try:
            self._write(Client(self._root))
        except (NotRunning, OSError):
            return

    def _write(self, client: Client) -> None:
        tree_inode = os.stat(f"{self._root}/events").st_ino
        if tree_inode != self._tree_inode:
            self._tree_inode = tree_inode
            self._written.clear()

        for hold in self._written - self._renewed:
            with self._giving_up_if_refused(client, hold):
                self._review(client, hold)
        for event in list(self._to_clear):
            with self._giving_up_if_refused(client, hold=None):
                events.end(client, event)
            del self._to_clear[event]
        for hold in list(self.wanted):
            if hold in self._renewed or hold not in self._written:
                with self._giving_up_if_refused(client, hold):
                    self._raise(client, hold)
        self._renewed.clear()

    @contextmanager
    def _giving_up_if_refused(self, client: Client, hold: Hold | None) -> Iterator[None]:
        try:
            yield
        except LeddError as error:
            client.require_daemon()  # if it has just gone, that was no refusal
            self._warn(str(error))
            if hold:
                self._forget(hold)

    def _review(self, client: Client, hold: Hold) -> None:
        """Release a written hold that is no longer wanted, and forget one that has gone."""
        if hold not in self.wanted:
            events.release(client, hold.event, hold.holder)
            self._forget(hold)
        elif not _is_in_tree(client, hold):
            self._forget(hold)

    def _raise(self, client: Client, hold: Hold) -> None:
        end = self.wanted[hold]
        if end is None:
            events.hold(client, hold.event, hold.holder)
        elif end > now():
            events.hold(client, hold.event, hold.holder, max(1, end - now()))
        self._written.add(hold)

    def _forget(self, hold: Hold) -> None:
        self.wanted.pop(hold, None)
        self._written.discard(hold)


def _is_in_tree(client: Client, hold: Hold) -> bool:
    for _ in range(_HOLDERS_READS):
        holders = client.read(client.folder(hold.event, "events"), "holders")
        if str(hold.holder) in holders.split():
            return True
        client.require_daemon()
    return False


# A file of what the bridge knows and holds, from which the next bridge on that bus carries on.
#
# The bridge works without it, so a note that cannot be read or written is no error.


_LONGEST_ABSENCE_MS = 60_000  # by then, too much may have been closed unseen


class Note:
    def __init__(self, key: str, notifications: Notifications, holds: Holds) -> None:
        """Load any note that has this key into `notifications` and `holds`."""
        self._notifications = notifications
        self._holds = holds
        self._saved_text = ""
        folder = f"{os.environ.get('XDG_RUNTIME_DIR', '/dev/shm')}/ledd-{os.geteuid()}"
        self._path = f"{folder}/bridge-{crc32(os.fsencode(key)):08x}.json"
        with suppress(OSError, ValueError, KeyError, TypeError):
            os.makedirs(folder, 0o700, exist_ok=True)
            if os.lstat(folder).st_uid == os.geteuid():
                self._load()
            else:  # another user's folder is not to be trusted
                self._path = ""

    def _load(self) -> None:
        with open(self._path, encoding="utf-8") as file:
            saved = json.load(file)
        stopped_at = saved["stopped_at"]  # a bridge that was killed could not say
        if stopped_at and now() - stopped_at >= _LONGEST_ABSENCE_MS:
            return

        notifications = self._notifications
        notifications.open = dict(saved["open"])
        notifications.never_linger = set(saved.get("never_linger", ()))
        self._holds.wanted = {Hold(rule, event): end for rule, event, end in saved["holds"]}
        for service, owner in list(notifications.owners.items()):
            if owner != saved["owners"][service]:
                notifications.change_owner(service, owner)

    def save(self, stopped_at: int | None = None) -> None:
        """Write the note if it has changed, or remove it if there is nothing to carry on."""
        text = self._text(stopped_at)
        if text == self._saved_text or not self._path:
            return
        self._saved_text = text
        with suppress(OSError):
            with open(f"{self._path}.new", "w", encoding="utf-8") as file:
                file.write(text)
            os.rename(f"{self._path}.new", self._path)
            if not text:
                os.unlink(self._path)

    def _text(self, stopped_at: int | None) -> str:
        is_needed = self._holds.wanted or any(self._notifications.open.values())
        if not is_needed:
            return ""
        return json.dumps(
            {
                "owners": self._notifications.owners,
                "open": self._notifications.open,
                "never_linger": sorted(self._notifications.never_linger),
                "holds": [(hold.rule, hold.event, end) for hold, end in self._holds.wanted.items()],
                "stopped_at": stopped_at,
            }
        )


# The command


def bridge(options: Namespace) -> None:
    config = load(config_path(options.config, options.root))
    rules = config.rules_of(NotificationMatch)
    if not rules:
        raise UsageError(f"{config.files[0]} has no rule with a notification key: add one")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    root = os.path.abspath(options.root)
    inotify = Inotify()
    monitor = Monitor()
    notifications = Notifications(rules, monitor.owners)
    holds = Holds(root, config)
    note = Note(f"{monitor.bus_id} {root}", notifications, holds)
    # A new daemon touches its root, and the parent sees that even if the root is new too.
    inotify.add(os.path.dirname(root), ATTRIB)
    log.info("watching desktop notifications")
    try:
        while True:
            for message in monitor.take_messages():
                holds.opened(notifications.see(message))
            holds.keep_only({rule for each in notifications.open.values() for rule in each})

            inotify.read()  # it only wakes us: `holds.write` finds out what has changed
            for hold in holds.wanted:  # to hear of a dismissal
                with suppress(OSError):
                    inotify.add(f"{root}/events/{hold.event}", MOVED_TO | MODIFY)
            holds.write()

            notifications.stop_lingering_but({hold.rule for hold in holds.wanted})
            note.save()
            select.select([monitor.fileno(), inotify.fileno()], [], [])
    except KeyboardInterrupt:
        note.save(stopped_at=now())
