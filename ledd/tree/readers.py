"""Counts who has a resting inode open, so that a writer does not empty it under them.

Nothing waits on this inotify instance, so readers never wake the daemon. It is read when a writer
arrives.
"""

from inotify_simple import INotify, flags

from ledd.tree.news import read_news
from ledd.tree.root import proc_path

_OPEN, _CLOSE = int(flags.OPEN), int(flags.CLOSE_NOWRITE)
_OVERFLOW, _GONE = int(flags.Q_OVERFLOW), int(flags.IGNORED)


class Readers:
    def __init__(self) -> None:
        self._inotify = INotify(nonblocking=True)
        self._open: dict[int, int] = {}

    def follow(self, fd: int) -> int:
        watch: int = self._inotify.add_watch(proc_path(fd), _OPEN | _CLOSE)
        self._open[watch] = 0
        return watch

    def forget(self, watch: int) -> None:
        self._open.pop(watch, None)

    def may_be_reading(self, watch: int) -> bool:
        for each, mask, _, _ in read_news(self._inotify):
            if mask & _OVERFLOW:
                self._open = dict.fromkeys(self._open, 1)
            elif each in self._open and not mask & _GONE:
                self._open[each] = max(0, self._open[each] + (1 if mask & _OPEN else -1))
        return bool(self._open.get(watch))

    def close(self) -> None:
        self._inotify.close()
