"""Files that a client put in the place of ours, as `sed -i` does.

Until we have put ours back, the next writer can open such a file with no lease to stop it. So the
last one at each name stays open and watched, and a late write to it still counts.
"""

import os
from functools import partial

from ledd.linux.inotify import CLOSE_WRITE
from ledd.tree.entry import Entry
from ledd.tree.folder import MAX_VALUE
from ledd.tree.news import News
from ledd.tree.root import proc_path


class _File:
    def __init__(self, path_fd: int) -> None:
        self.fd = os.open(proc_path(path_fd), os.O_RDONLY | os.O_NONBLOCK)
        self.watch = -1
        self._value = b""

    def new_value(self) -> bytes:
        """What it holds, or nothing if that is as it was."""
        before = self._value
        self._value = os.pread(self.fd, MAX_VALUE + 1, 0)
        return b"" if self._value == before else self._value


class Displaced:
    def __init__(self, news: News) -> None:
        self._news = news
        self._files: dict[Entry, _File] = {}
        self._written: dict[Entry, None] = {}

    def read(self, entry: Entry, path_fd: int) -> bytes:
        """The value in the file that stands at this entry's name."""
        self.forget(entry)
        file = self._files[entry] = _File(path_fd)
        file.watch = self._news.watch(file.fd, CLOSE_WRITE, partial(self._hear, entry))
        value = file.new_value()
        if len(value) > MAX_VALUE:  # not worth its memory
            self.forget(entry)
        return value

    def has_late_writes(self) -> bool:
        return bool(self._written)

    def deliver_late_writes(self) -> None:
        while self._written:
            entry = next(iter(self._written))
            del self._written[entry]
            file = self._files[entry]
            # One that has a name was moved away, and is the client's own again.
            if os.fstat(file.fd).st_nlink == 0:
                entry.deliver(file.new_value())

    def doubt(self) -> None:
        """Events were lost, so any of them may have been written to."""
        self._written.update(dict.fromkeys(self._files))

    def forget(self, entry: Entry) -> None:
        self._written.pop(entry, None)
        if file := self._files.pop(entry, None):
            self._news.unwatch(file.watch)
            os.close(file.fd)

    def _hear(self, entry: Entry, mask: int, name: str, now: int) -> None:
        self._written[entry] = None
