"""Reading and writing an inode while a client can write to it too.

Nothing stops a client's `write`, so each of ours may wipe one of theirs. An append cannot, and is
used wherever it will do.
"""

import os
from contextlib import suppress
from typing import NamedTuple

from ledd.linux.hurry import Hurry
from ledd.tree.inode import HEAD, Inode
from ledd.tree.reserve import Reserve

_HURRY = Hurry()


class Snapshot(NamedTuple):
    """What a file holds. Of a long one that is its head, and the next piece not yet taken."""

    data: bytes
    end: int = HEAD  # of that piece
    backlog: int = 0  # the bytes beyond it


class LentFile:
    def __init__(self, inode: Inode, reserve: Reserve) -> None:
        self._inode = inode
        self._reserve = reserve
        self._taken_to = HEAD  # all between the head and here has been taken

    def read(self) -> Snapshot:
        fd = self._inode.fd
        head = self._inode.head()
        if len(head) < HEAD:
            return Snapshot(head)

        start = self._taken_to
        with suppress(OSError):  # a writer that never seeks leaves a hole where we shortened it
            start = os.lseek(fd, start, os.SEEK_DATA)
        piece = os.pread(fd, HEAD, start)
        if len(piece) < HEAD:
            return Snapshot(head + piece, end=start + len(piece))

        piece = piece[: piece.rfind(b"\n") + 1] or piece  # so as not to cut a value in two
        end = start + len(piece)
        return Snapshot(head + piece, end, backlog=os.fstat(fd).st_size - end)

    def mark_taken(self, snapshot: Snapshot) -> None:
        self._inode.content = snapshot.data[:HEAD]
        self._taken_to = snapshot.end

    def release_and_append(self, content: bytes) -> int:
        """End a read lease, and fill the emptied file before its writer reads it, if we can."""
        with _HURRY:
            self._inode.release()
            return self.append(content)

    def append(self, content: bytes) -> int:
        """Fill a file that was empty. Returns the size of what a client wrote to it first."""
        fd = self._inode.open(os.O_WRONLY | os.O_APPEND)
        try:
            self._reserve.call(os.write, fd, content)
            offset = max(0, os.lseek(fd, 0, os.SEEK_CUR) - len(content))
        finally:
            os.close(fd)
        # Thus that client's value looks as if it had been written over the spaces.
        self._inode.content = b" " * min(offset, HEAD) + content
        return offset

    def overwrite(self, content: bytes) -> bool:
        """Replace the content. False if a client's write came first, and nothing was done."""
        held = self._inode.content
        fd = self._inode.open(os.O_WRONLY)
        try:
            same = min(_leading_spaces(held), _leading_spaces(content))  # a value may land there
            if self.read().data != held:
                return False
            if len(held) > len(content):
                os.ftruncate(fd, len(content))
                self.mark_taken(Snapshot(held[: len(content)]))
            if not held.startswith(content):
                self._reserve.call(os.pwrite, fd, content[same:], same)
        finally:
            os.close(fd)
        self.mark_taken(Snapshot(content))
        return True


def _leading_spaces(content: bytes) -> int:
    return len(content) - len(content.lstrip(b" "))
