"""Counts who has a resting inode open, so that a writer does not have it emptied under them.

A lease cannot tell us that once a writer waits on it. Nothing waits on this inotify instance, so
readers never wake the daemon: it is read when the count is needed.

The count can be short: inotify merges two opens that have no other event between them, so the first
of those readers to close seems to be the last.
"""

from contextlib import suppress
from functools import partial

from ledd.linux.inotify import CLOSE_NOWRITE, OPEN, OVERFLOW, Inotify
from ledd.tree.inode import Inode
from ledd.tree.root import proc_path


class Readers:
    def __init__(self) -> None:
        self._inotify = Inotify()
        self._watches: dict[Inode, int] = {}
        self._counts: dict[int, int] = {}  # by watch

    def count_from_now(self, inode: Inode) -> None:
        """Whoever has it open already is keeping it, and no writer should wait for them."""
        if inode not in self._watches:
            add = partial(self._inotify.add, proc_path(inode.fd), OPEN | CLOSE_NOWRITE)
            self._watches[inode] = inode.as_owner(add)
        self._catch_up()
        self._counts[self._watches[inode]] = 0

    def forget(self, inode: Inode) -> None:
        if watch := self._watches.pop(inode, None):
            del self._counts[watch]
            with suppress(OSError):  # it went with its file
                self._inotify.remove(watch)

    def may_be_reading(self, inode: Inode) -> bool:
        self._catch_up()
        return self._counts.get(self._watches.get(inode, 0), 0) > 0

    def _catch_up(self) -> None:
        for watch, mask, _, _ in self._inotify.read():
            if mask & OVERFLOW:
                self._counts = dict.fromkeys(self._counts, 1)
            elif watch in self._counts and mask & OPEN:
                self._counts[watch] += 1
            elif watch in self._counts:
                self._counts[watch] = max(0, self._counts[watch] - 1)
