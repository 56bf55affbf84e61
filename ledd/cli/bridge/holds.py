"""The events that the bridge holds. It keeps them as they were over a restart of either program.

A hold that is gone from a tree that we wrote it to was dismissed or has timed out, and stays gone.
"""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ledd import log
from ledd.cli import events
from ledd.cli.client import Client, NotRunning
from ledd.config.model import Config
from ledd.errors import LeddError
from ledd.holders import Holder
from ledd.linux.loop import now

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
