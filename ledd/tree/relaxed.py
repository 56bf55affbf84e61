"""The mode without leases: files are updated in place, and the last write to each takes effect.

Our own text goes back only once the client has been quiet, lest it wipe out a newer write. A file
cannot be padded, since `cat` would show that, so a writer has to truncate or end in a newline.
"""

import os
from collections.abc import Callable

from ledd import log
from ledd.linux.inotify import EXCL_UNLINK
from ledd.text import quote
from ledd.tree.base import Tree
from ledd.tree.disk.inode import Entry, Inode, Snapshot, was_written
from ledd.tree.disk.root import Root
from ledd.tree.folder import MAX_VALUE
from ledd.tree.values.decode import decode
from ledd.tree.values.padding import Habit

_QUIET_MS = 20  # a script's next `echo` comes sooner, and a person's later
_ANYONE = Habit(seeks=False, lines=True)  # all writers share the inode, so none has a habit


class RelaxedTree(Tree):
    # Or closing a deleted file would look like the close of the one that a client is making.
    folder_events = Tree.folder_events | EXCL_UNLINK

    def __init__(self, root: Root, warn: Callable[[str], None]) -> None:
        super().__init__(root, warn)
        self._left: list[Inode] = []  # written to while no daemon ran
        self._unanswered: list[Inode] = []  # read in this turn, and `error` is yet to be written
        self._unread: dict[Entry, None] = {}  # in the order of their last writes
        self._write_back: dict[Entry, int] = {}  # when each is due to get its text

    def place(self, entry: Entry, now: int) -> None:
        before = next((inode for inode in entry.inodes if inode not in self._left), None)
        if before and not before.is_given_away:
            inode = before
        else:
            inode = self._store.create(entry)
        inode.reopen(is_writable=True)
        inode.mark_read(inode.read())
        inode.take_the_text()

        self._store.give_name(inode)
        if before and before is not inode:
            self._store.discard(before)
        entry.announce()

    def unsettle(self, entry: Entry, now: int) -> None:
        self._write_back.setdefault(entry, now)

    def drop(self, entry: Entry) -> None:
        for inode in entry.inodes[:]:
            self._store.discard(inode)
        super().drop(entry)
        self._write_back.pop(entry, None)

    def _pump(self, now: int) -> None:
        for inode in sorted(self._left, key=Inode.order_of_writing):
            self._retry.attempt(self._read_leftover, inode, now)
        self._left.clear()

        self._watches.drain(now)
        while self._unread:
            entry = next(iter(self._unread))
            del self._unread[entry]
            self._retry.attempt(self._read_if_written, entry, now)
        self._mend(now)

    def _flush(self, now: int) -> list[int]:
        for entry, due in list(self._write_back.items()):
            if due <= now:
                del self._write_back[entry]
                self._retry.attempt(self._put_the_text_back, entry, now)
        while self._unanswered:
            self._retry.attempt(self._mark_as_answered, self._unanswered.pop())
        if self._root.reserve.is_spent:
            self._root.reserve.refill()
        if self._unread:
            return [now]
        return list(self._write_back.values())

    def _put_the_text_back(self, entry: Entry, now: int) -> None:
        inode = entry.named
        if inode is None or inode.is_given_away:
            self.place(entry, now)
        elif _was_written(inode):
            self._unread[entry] = None
        else:
            if not inode.has_the_text():
                inode.take_the_text()
            entry.announce()

    def _mark_as_answered(self, inode: Inode) -> None:
        if inode.fd >= 0 and not _was_written(inode):  # or it is gone, or has to be read again
            inode.stamp()

    def _read_if_written(self, entry: Entry, now: int) -> None:
        if entry.named and _was_written(entry.named):  # it has none if a reload has removed it
            self._read(entry.named, now)

    def _read_leftover(self, inode: Inode, now: int) -> None:
        if inode.fd >= 0:  # or an earlier one was a reload, which removed it
            self._read(inode, now)
        if inode.fd >= 0 and inode is not inode.entry.named:
            self._store.discard(inode)

    def _read(self, inode: Inode, now: int) -> None:
        entry = inode.entry
        held = inode.content
        self._write_back[entry] = now + _QUIET_MS
        if not inode.is_given_away:
            # First, so that a write after our read is not marked as taken.
            inode.stamp(is_answered=False)
            self._unanswered.append(inode)
        size = os.fstat(inode.fd).st_size
        holds = os.pread(inode.fd, MAX_VALUE + 1, max(0, size - MAX_VALUE - 1))
        inode.mark_read(Snapshot(holds))

        if size > MAX_VALUE:
            if not inode.is_given_away:  # or it is about to be replaced anyway
                inode.fill(b"")
                inode.stamp(is_answered=False)
            values = [_end_of_a_long_file(holds, entry)]
        else:
            # If it looks the same, then the same value was written again.
            before = b"" if holds == held else held
            values = decode(before, holds, None, _ANYONE, entry.form()).values
            if not entry.form().adds_up:
                values = values[-1:]
            elif holds == held and len(values) > 1:  # appended lines, which are all applied
                values = []
        for value in values:
            if log.IS_DEBUGGING:
                log.debug(f"{entry}: held {quote(held)} and holds {quote(holds)}: {quote(value)}")
            entry.deliver(value)

    def _take_over(self, inode: Inode, has_a_write: bool, now: int) -> None:
        if not has_a_write and inode is not inode.entry.named:
            self._store.discard(inode)
            return
        if not inode.is_given_away:
            inode.reopen(is_writable=True)
        if has_a_write:
            self._left.append(inode)

    def _heard_write(self, entry: Entry, mask: int) -> None:
        self._unread.pop(entry, None)
        self._unread[entry] = None

    def _doubt_inodes(self, now: int) -> None:
        self._unread.update(dict.fromkeys(self._folders.entries()))

    def _leave(self, entry: Entry, now: int) -> None:
        self._put_the_text_back(entry, now)


def _was_written(inode: Inode) -> bool:
    # A write that came between our own and its stamp shows only in the content.
    return (inode.is_stamped and was_written(os.fstat(inode.fd))) or not inode.is_intact()


def _end_of_a_long_file(tail: bytes, entry: Entry) -> bytes:
    """The last line of a descriptor that has written many, or else one value that is too long."""
    if entry.form().spans_lines or not tail.endswith(b"\n"):
        return tail
    return tail[:-1].replace(b"\0", b"\n").rpartition(b"\n")[2] + b"\n"
