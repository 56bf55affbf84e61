"""Descriptors that programs opened under the first release, and still keep.

That release left their inodes with no name at all, and none can be given again. The only way to one
is through /proc/PID/fd, which takes root or the same user. We follow those that we can see in the
way that their release did: read what was written, and empty the file for the next value.
"""

import os
import stat
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from ledd.linux.inotify import CLOSE_WRITE, MODIFY
from ledd.tree.decode import Habit, decode
from ledd.tree.entry import Entry
from ledd.tree.inode import HEAD
from ledd.tree.news import News
from ledd.tree.root import Root


class _Orphan:
    def __init__(self, entry: Entry, fd: int) -> None:
        self.entry = entry
        self.fd = fd
        self.watch = -1
        self.is_closed = False  # by its writer
        self.has_reported_a_guess = False

    def take(self) -> None:
        size = os.fstat(self.fd).st_size
        if size == 0:
            return
        # A writer that never seeks leaves a hole as long as all that it wrote before.
        written = os.pread(self.fd, HEAD, max(0, size - HEAD)).lstrip(b"\0")
        os.ftruncate(self.fd, 0)

        has_hole = len(written) < size
        habit = Habit(seeks=False) if has_hole else Habit()
        reading = decode(b"", written, None, habit, self.entry.form())
        if reading.guessed and not self.has_reported_a_guess:
            self.has_reported_a_guess = True
            self.entry.directory.folder.guessed(self.entry.name, reading.values[-1])
        for value in reading.values[-1:]:
            self.entry.deliver(value)


class Orphans:
    def __init__(self, news: News) -> None:
        self.unread: dict[_Orphan, None] = {}
        self._news = news
        self._by_inode: dict[int, _Orphan] = {}

    def find(self, root: Root, entries: list[Entry]) -> None:
        """Look for descriptors of these entries, which were found with no private names."""
        if not entries:
            return
        folder = os.path.realpath(root.path)
        by_target = {f"{folder}/{entry} (deleted)": entry for entry in entries}
        for path in _all_descriptors():
            with suppress(OSError):  # it has been closed meanwhile
                entry = by_target.get(os.readlink(path))
                if entry and os.lstat(path).st_mode & stat.S_IWUSR:  # it is open for writing
                    self._follow(entry, path)

    def take_writes(self) -> None:
        while self.unread:
            orphan = next(iter(self.unread))
            del self.unread[orphan]
            orphan.take()
            if orphan.is_closed:
                self._drop(orphan)

    def doubt(self) -> None:
        """Events were lost, so any of them may have been written to."""
        self.unread.update(dict.fromkeys(self._by_inode.values()))

    def forget(self, entry: Entry) -> None:
        for orphan in list(self._by_inode.values()):
            if orphan.entry is entry:
                self._drop(orphan)

    def _follow(self, entry: Entry, path: str) -> None:
        info = os.stat(path)
        is_on_our_tmpfs = info.st_dev == os.fstat(entry.directory.fd).st_dev
        if info.st_ino in self._by_inode or not is_on_our_tmpfs or not stat.S_ISREG(info.st_mode):
            return
        orphan = _Orphan(entry, os.open(path, os.O_RDWR | os.O_NONBLOCK))
        self._by_inode[info.st_ino] = orphan
        orphan.watch = self._news.watch(
            orphan.fd, MODIFY | CLOSE_WRITE, partial(self._hear, orphan)
        )
        # That release changed a name in the folder whenever it took a write. Within one tick of the
        # clock of files we cannot tell which came first, and a value twice is better than none.
        if info.st_mtime_ns >= entry.directory.found_at_ns:
            self.unread[orphan] = None
        else:
            os.ftruncate(orphan.fd, 0)

    def _hear(self, orphan: _Orphan, mask: int, name: str, now: int) -> None:
        self.unread[orphan] = None
        if mask == CLOSE_WRITE:
            orphan.is_closed = True

    def _drop(self, orphan: _Orphan) -> None:
        if orphan in self._by_inode.values():
            self._by_inode = {n: each for n, each in self._by_inode.items() if each is not orphan}
            self.unread.pop(orphan, None)
            self._news.unwatch(orphan.watch)
            os.close(orphan.fd)


def _all_descriptors() -> Iterator[str]:
    for pid in filter(str.isdecimal, os.listdir("/proc")):
        with suppress(OSError):  # it has ended, or is not ours to look into
            for fd in os.listdir(f"/proc/{pid}/fd"):
                yield f"/proc/{pid}/fd/{fd}"
