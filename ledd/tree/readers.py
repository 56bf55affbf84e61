"""Counts who has a resting inode open, so that a writer does not empty it under them.

Nothing waits on this inotify instance, so readers never wake the daemon. It is read when a writer
arrives.
"""

from contextlib import suppress

from ledd.linux.inotify import CLOSE_NOWRITE, IGNORED, OPEN, OVERFLOW, Inotify
from ledd.tree.root import proc_path

_READ_EVERY = 64


class Readers:
    def __init__(self) -> None:
        self._inotify = Inotify()
        self._open: dict[int, int] = {}

    def follow(self, fd: int) -> int:
        watch = self._inotify.add(proc_path(fd), OPEN | CLOSE_NOWRITE)
        self._open[watch] = 0
        if watch % _READ_EVERY == 0:  # or what discarded inodes leave would fill the queue
            self.may_be_reading(watch)
        return watch

    def forget(self, watch: int) -> None:
        if self._open.pop(watch, None) is not None:
            with suppress(OSError):
                self._inotify.remove(watch)

    def may_be_reading(self, watch: int) -> bool:
        for each, mask, _, _ in self._inotify.read():
            if mask & OVERFLOW:
                self._open = dict.fromkeys(self._open, 1)
            elif each in self._open and not mask & IGNORED:
                self._open[each] = max(0, self._open[each] + (1 if mask & OPEN else -1))
        return bool(self._open.get(watch))
