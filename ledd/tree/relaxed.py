"""The mode without leases: files are updated in place, and the last write to each takes effect.

Each file carries a modification time of our choosing, so any other time means that a client wrote.
Our own text goes back only once the client has been quiet, lest it wipe out a newer write.
"""

import os
from collections.abc import Callable

from inotify_simple import flags

from ledd.tree.base import Tree
from ledd.tree.entry import Entry
from ledd.tree.folder import MAX_VALUE
from ledd.tree.root import Root

_QUIET_MS = 20
_MAX_TAIL = 64


class RelaxedTree(Tree):
    # Or closing a deleted file would look like the close of the one that a client is making.
    _FOLDER_EVENTS = Tree._FOLDER_EVENTS | int(flags.EXCL_UNLINK)

    def __init__(self, root: Root, warn: Callable[[str], None]) -> None:
        super().__init__(root, warn)
        self._stamp_s = int(os.fstat(root.private).st_mtime) - 1
        self._seen: dict[Entry, bytes] = {}  # what the file held when we last read or wrote it
        self._unread: dict[Entry, None] = {}
        self._write_back: dict[Entry, int] = {}

    def _pump(self) -> None:
        self._drain()
        while self._unread:
            entry = next(iter(self._unread))
            del self._unread[entry]
            self._read(entry)
        self._inspect_suspects()
        self._flush()

    def _read(self, entry: Entry) -> None:
        if not self._was_written(entry):
            return
        self._stamp(entry)
        size = os.fstat(entry.fd).st_size
        start = max(0, size - MAX_VALUE - 1)
        content, seen = os.pread(entry.fd, MAX_VALUE + 1, start), self._seen[entry]
        self._seen[entry] = content
        self._write_back[entry] = self._now + _QUIET_MS
        if size > MAX_VALUE:
            os.ftruncate(entry.fd, 0)
            self._stamp(entry)
            self._seen[entry] = b""
            last = content[:-1].replace(b"\0", b"\n").rpartition(b"\n")[2] + content[-1:]
            if last.endswith(b"\n") and len(last) <= _MAX_TAIL and not self._spans_lines(entry):
                content = last  # a descriptor that has been open for many writes
            self._deliver(entry, content)
            return
        if seen.endswith(b"\n") and content.startswith(seen) and content != seen:
            content = content[len(seen) :]
        elif len(content) == len(seen) and not self._spans_lines(entry):
            content = b"".join(content.partition(b"\n")[:2])  # the rest is the old text's tail
        content = content.rstrip(b"\0").rpartition(b"\0")[2] or content
        if not self._spans_lines(entry):
            content = content[content.rstrip().rfind(b"\n") + 1 :]
        self._deliver(entry, content)

    def _spans_lines(self, entry: Entry) -> bool:
        return entry.directory.folder.is_multiline(entry.name)

    def _flush(self) -> None:
        self._refresh()
        for entry, due in list(self._write_back.items()):
            if due <= self._now and not self._was_written(entry):
                self._show(entry)
                del self._write_back[entry]
            elif due <= self._now:
                self._unread[entry] = None
        self.deadline = min(self._write_back.values(), default=None)

    def _show(self, entry: Entry) -> None:
        content = entry.content
        if content != self._seen.get(entry):
            os.pwrite(entry.fd, content, 0)
            os.ftruncate(entry.fd, len(content))
            self._stamp(entry)
            self._seen[entry] = content

    def _stamp(self, entry: Entry) -> None:
        os.utime(entry.fd, (self._stamp_s, self._stamp_s))

    def _was_written(self, entry: Entry) -> bool:
        if os.fstat(entry.fd).st_mtime != self._stamp_s:
            return True
        # A write that came between our own and its stamp shows only in the content.
        return os.pread(entry.fd, MAX_VALUE + 1, 0) != self._seen[entry]

    def _place(self, entry: Entry, only_over: os.stat_result | None = None) -> None:
        fd = self._root.stage(entry.mode)
        old, entry.fd = entry.fd, fd
        if old >= 0:
            os.close(old)
        self._seen.pop(entry, None)
        self._show(entry)
        self._rename_into_place(entry, only_over)

    def _text_changed(self, entry: Entry) -> None:
        self._write_back.setdefault(entry, self._now)

    def _written(self, watch: int, mask: int, entry: Entry | None) -> None:
        if entry is not None:
            self._unread.pop(entry, None)
            self._unread[entry] = None

    def _recheck_all(self) -> None:
        self._unread.update(dict.fromkeys(self._seen))

    def _freeze(self, entry: Entry) -> None:
        self._show(entry)
        os.fchmod(entry.fd, entry.mode)

    def _forget(self, entry: Entry) -> None:
        for table in (self._seen, self._unread, self._write_back):
            table.pop(entry, None)
        os.close(entry.fd)
