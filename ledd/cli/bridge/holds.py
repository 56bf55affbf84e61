"""The events that the bridge holds. It keeps them as they were over a restart of either program.

A hold that is gone from a tree that we wrote it to was dismissed or has timed out, and stays gone.
"""

import os
from collections.abc import Callable, Iterable

from ledd import log
from ledd.cli import events
from ledd.cli.client import Client, NotRunning
from ledd.config.model import Config
from ledd.errors import LeddError
from ledd.holders import Holder
from ledd.linux.loop import now

Key = tuple[str, str]  # rule and event


class Holds:
    def __init__(self, root: str, config: Config) -> None:
        self.wanted: dict[Key, int | None] = {}  # each with when it times out; the newest last
        self._root = root
        self._rules = {rule.name: rule for rule in config.rules}
        self._events = config.events
        self._written: set[Key] = set()
        self._renewed: set[Key] = set()
        self._to_clear: dict[str, None] = {}
        self._tree = 0
        self._warn = log.Limited()

    def opened(self, rules: Iterable[str]) -> None:
        for rule in (self._rules[name] for name in rules):
            self._to_clear.update(dict.fromkeys(rule.clears))
            self.wanted = {
                key: end for key, end in self.wanted.items() if key[1] not in rule.clears
            }
            for event in rule.raises:
                timeout_ms = self._events[event].timeout_ms
                self.wanted.pop((rule.name, event), None)
                self.wanted[rule.name, event] = timeout_ms and now() + timeout_ms
                self._renewed.add((rule.name, event))

    def keep_only(self, rules: set[str]) -> None:
        raised = {(n, event) for n in rules & self._rules.keys() for event in self._rules[n].raises}
        self.wanted = {key: end for key, end in self.wanted.items() if key in raised}

    def write(self) -> None:
        """Bring the tree up to date. What cannot be done now is done when the daemon is back."""
        try:
            client = Client(self._root)
            if (tree := os.stat(f"{self._root}/events").st_ino) != self._tree:
                self._tree, self._written = tree, set()
            for key in self._written - self._renewed:
                self._attempt(self._check, client, key)
            for event in list(self._to_clear):
                self._attempt(_clear, client, ("", event))
                del self._to_clear[event]
            for key in list(self.wanted):
                if key in self._renewed or key not in self._written:
                    self._attempt(self._hold, client, key)
            self._renewed.clear()
        except (NotRunning, OSError):
            return

    def _attempt(self, action: Callable[[Client, Key], None], client: Client, key: Key) -> None:
        try:
            action(client, key)
        except LeddError as error:
            Client(self._root)  # raises if that was because the daemon has just gone
            self._warn(str(error))
            self.wanted.pop(key, None)
            self._written.discard(key)

    def _check(self, client: Client, key: Key) -> None:
        if key not in self.wanted:
            events.release(client, key[1], _holder(key))
        else:
            for _ in range(2):  # a read beside a write, or as the daemon dies, may find nothing
                holders = client.read(client.folder(key[1], "events"), "holders")
                if str(_holder(key)) in holders.split():
                    return
                Client(self._root)
        self.wanted.pop(key, None)
        self._written.discard(key)

    def _hold(self, client: Client, key: Key) -> None:
        end = self.wanted[key]
        if end is None or end > now():
            events.hold(client, key[1], _holder(key), end and max(1, end - now()))
        self._written.add(key)


def _clear(client: Client, key: Key) -> None:
    events.end(client, key[1])


def _holder(key: Key) -> Holder:
    return Holder(Holder.clean_name(key[0]), os.getpid())
