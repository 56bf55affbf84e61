"""The mode without leases: files are updated in place, and the last write to each takes effect.

Our own text goes back only once the client has been quiet, lest it wipe out a newer write. A file
cannot be padded, since `cat` would show that, so a writer has to truncate or end in a newline.
"""

import os
from collections.abc import Callable

from ledd.linux.inotify import EXCL_UNLINK
from ledd.tree.base import Tree
from ledd.tree.decode import Habit, decode
from ledd.tree.entry import Entry
from ledd.tree.folder import MAX_VALUE
from ledd.tree.inode import Inode
from ledd.tree.root import Root

_QUIET_MS = 20
_ANYONE = Habit(seeks=False, lines=True)  # all writers share the inode, so none has a habit


class RelaxedTree(Tree):
    # Or closing a deleted file would look like the close of the one that a client is making.
    _FOLDER_EVENTS = Tree._FOLDER_EVENTS | EXCL_UNLINK

    def __init__(self, root: Root, warn: Callable[[str], None]) -> None:
        super().__init__(root, warn)
        self._unread: dict[Entry, None] = {}
        self._write_back: dict[Entry, int] = {}

    def _pump(self) -> None:
        self._drain()
        while self._unread:
            entry = next(iter(self._unread))
            del self._unread[entry]
            if entry.inode and _was_written(entry.inode):
                self._read(entry.inode)
        self._inspect_suspects()
        self._flush()

    def _read(self, inode: Inode) -> None:
        entry, form = inode.entry, inode.entry.form()
        inode.stamp()
        size = os.fstat(inode.fd).st_size
        holds = os.pread(inode.fd, MAX_VALUE + 1, max(0, size - MAX_VALUE - 1))
        held, inode.content = inode.content, holds
        self._write_back[entry] = self._now + _QUIET_MS
        if size > MAX_VALUE:  # one value that is too long, or a descriptor that has written many
            inode.fill(b"")
            inode.stamp()
            last = holds[:-1].replace(b"\0", b"\n").rpartition(b"\n")[2] + holds[-1:]
            entry.deliver(last if last.endswith(b"\n") and not form.spans_lines else holds)
            return
        for value in decode(b"" if holds == held else held, holds, None, _ANYONE, form).values[-1:]:
            entry.deliver(value)

    def _take_over(self, inode: Inode) -> None:
        if inode.was_written():
            inode.content = inode.entry.content
            inode.adopt(inode.open(os.O_RDWR), is_writable=True)
            self._read(inode)
        inode.discard()

    def _flush(self) -> None:
        self._refresh()
        for entry, due in list(self._write_back.items()):
            if due <= self._now and entry.inode and not _was_written(entry.inode):
                self._leave(entry)
                del self._write_back[entry]
            elif due <= self._now:
                self._unread[entry] = None
        self.deadline = min(self._write_back.values(), default=None)

    def _place(self, entry: Entry, only_over: os.stat_result | None = None) -> None:
        if entry.inode:
            entry.inode.stat()
        old, entry.inode = entry.inode, self._store.create(entry, entry.content)
        if old:
            old.discard()
        entry.inode.take_access()
        self._give_name(entry.inode, only_over)

    def _text_changed(self, entry: Entry) -> None:
        self._write_back.setdefault(entry, self._now)

    def _heard(self, watch: int, mask: int, name: str) -> None:
        if (directory := self._by_watch.get(watch)) and (entry := directory.entries.get(name)):
            self._unread.pop(entry, None)
            self._unread[entry] = None

    def _recheck_all(self) -> None:
        self._unread.update(dict.fromkeys(self._entries()))

    def _leave(self, entry: Entry) -> None:
        if entry.inode and entry.inode.content != entry.content:
            entry.inode.fill(entry.content)
            entry.inode.stamp()

    def _forget(self, entry: Entry) -> None:
        self._unread.pop(entry, None)
        self._write_back.pop(entry, None)
        if entry.inode:
            entry.inode.discard()


def _was_written(inode: Inode) -> bool:
    # A write that came between our own and its stamp shows only in the content.
    return inode.was_written() or os.pread(inode.fd, MAX_VALUE + 1, 0) != inode.content
