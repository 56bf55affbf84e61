"""Counts who has a home open, so that a writer does not have it emptied under them.

A lease cannot tell us that once a writer waits on it. Nothing waits on this inotify instance, so
readers never wake the daemon: it is read when the count is needed.

The count starts anew whenever the inode comes back to its name. Whoever has it open then is keeping
it, and no writer should wait for them. It can be short: inotify merges two opens that have no other
event between them, so the first of those readers to close seems to be the last.
"""

from ledd.linux.inotify import CLOSE_NOWRITE, MOVE_SELF, OPEN, OVERFLOW, Inotify
from ledd.tree.disk.inode import Inode
from ledd.tree.disk.watches import add_watch


class Readers:
    def __init__(self) -> None:
        self._inotify = Inotify()
        self._watches: dict[Inode, int] = {}
        self._counts: dict[int, int] = {}  # by watch

    def count(self, inode: Inode) -> None:
        if inode not in self._watches:
            watch = add_watch(self._inotify, inode, OPEN | CLOSE_NOWRITE | MOVE_SELF)
            self._watches[inode] = watch
            self._counts[watch] = 0

    def forget(self, inode: Inode) -> None:
        if watch := self._watches.pop(inode, None):
            del self._counts[watch]
            self._inotify.remove(watch)

    def may_be_reading(self, inode: Inode) -> bool:
        counts = self._counts
        for watch, mask, _, _ in self._inotify.read():
            if mask & OVERFLOW:
                counts.update(dict.fromkeys(counts, 1))
            elif watch not in counts:
                continue
            elif mask & OPEN:
                counts[watch] += 1
            elif mask & CLOSE_NOWRITE:
                counts[watch] = max(0, counts[watch] - 1)
            else:
                counts[watch] = 0
        return inode in self._watches and counts[self._watches[inode]] > 0
