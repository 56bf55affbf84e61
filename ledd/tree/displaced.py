"""Files that a client put in the place of ours, as `sed -i` does.

Until we have put ours back, the next writer can open such a file with no lease to stop it. So the
last one at each name stays open and watched, and a late write to it still counts.
"""

import os

from ledd.linux.inotify import CLOSE_WRITE, MASK_ADD, Inotify
from ledd.tree.entry import Entry
from ledd.tree.folder import MAX_VALUE
from ledd.tree.root import proc_path


class _File:
    def __init__(self, entry: Entry, fd: int) -> None:
        self.entry = entry
        self.fd = fd
        self.data = b""

    def take(self) -> bytes:
        before, self.data = self.data, os.pread(self.fd, MAX_VALUE + 1, 0)
        return b"" if self.data == before else self.data


class Displaced:
    def __init__(self, inotify: Inotify) -> None:
        self._inotify = inotify
        self.files: dict[int, _File] = {}  # by watch
        self._closed: dict[int, None] = {}

    def read(self, entry: Entry, path_fd: int) -> bytes:
        self.forget(entry)
        watch = self._inotify.add(proc_path(path_fd), CLOSE_WRITE | MASK_ADD)
        file = _File(entry, os.open(proc_path(path_fd), os.O_RDONLY | os.O_NONBLOCK))
        self._drop(watch)  # it was moved here from another of our names
        self.files[watch] = file
        data = file.take()
        if len(data) > MAX_VALUE:  # not worth its memory
            self._drop(watch)
        return data

    def heard(self, watch: int) -> None:
        self._closed[watch] = None

    def late_writes(self) -> list[tuple[Entry, bytes]]:
        if not self._closed:
            return []
        files = [self.files[watch] for watch in self._closed]
        self._closed.clear()
        # One that has a name was moved away, and is the client's own again.
        return [(file.entry, file.take()) for file in files if not os.fstat(file.fd).st_nlink]

    def forget(self, entry: Entry) -> None:
        for watch in [watch for watch, file in self.files.items() if file.entry is entry]:
            self._drop(watch)

    def _drop(self, watch: int) -> None:
        self._closed.pop(watch, None)
        if file := self.files.pop(watch, None):
            os.close(file.fd)
