"""Takes over the inodes that an earlier daemon left, so that watches and descriptors carry on.

Each is given back to its entry, and the one at the name becomes the home. The stamp tells which
were written to while no daemon ran.
"""

import os
import stat
from typing import NamedTuple

from ledd.tree.access import ANY_WRITER, AccessNote, access_of
from ledd.tree.decode import held_before
from ledd.tree.entry import Entry
from ledd.tree.inode import Inode
from ledd.tree.stamp import was_written
from ledd.tree.store import Store, key_of, look_at_name

_TICK_NS = 20_000_000  # over the coarsest step of the kernel's clock for files


class Leftover(NamedTuple):
    inode: Inode  # open, with `content` as it was before any write
    was_written: bool


class Takeover:
    def __init__(self, store: Store, note: AccessNote) -> None:
        self.unrecorded: list[Entry] = []  # their files had no private names
        self._store = store
        self._note = note
        self._names: dict[str, list[str]] = {}  # by entry, those not yet given back
        for name in store.leftovers:
            self._names.setdefault(name.partition(" ")[2], []).append(name)
        # Release 0.1 could lose its note of a stop, and then took read-only for the users' choice.
        self._are_modes_known = note.tells_of_a_stop or any(map(self._is_writable, store.leftovers))

    def give_back(self, entry: Entry) -> list[Leftover]:
        """Set a new entry's inodes, occupant and access from what is there."""
        found = look_at_name(entry)
        names = self._names.pop(key_of(entry), [])
        if found and not names and _could_be_ours(found):
            return self._take_in(entry, found)

        for name in names:
            inode = self._store.attach(entry, name)
            if found and found.st_ino == inode.number:
                entry.named = inode
                entry.occupant = inode.number
        entry.inodes.sort(key=lambda inode: inode is not entry.named)
        leftovers = [self._read(inode) for inode in entry.inodes]

        left = entry.named.access if entry.named and self._are_modes_known else None
        entry.access = self._note.access_at_start(str(entry), entry.access.mode, left)
        return leftovers

    def finish(self) -> None:
        """Drop what belonged to files that are no longer served."""
        for names in self._names.values():
            for name in names:
                self._store.remove(name)
        self._names = {}
        self.unrecorded = []
        self._note.note_start()

    def _take_in(self, entry: Entry, found: os.stat_result) -> list[Leftover]:
        """Adopt a file with no private name: the first release's, or one whose store has gone."""
        entry.named = self._store.take_in(entry, found)
        if entry.named is None:  # `Repair` deals with whatever is there now
            return []
        entry.occupant = found.st_ino
        self.unrecorded.append(entry)
        return [self._read(entry.named, may_be_written=_is_newer_than_its_folder(found, entry))]

    def _read(self, inode: Inode, may_be_written: bool = True) -> Leftover:
        entry = inode.entry
        inode.reopen(is_writable=False)
        info = os.fstat(inode.fd)
        inode.access = access_of(inode.fd, info)
        inode.is_given_away = info.st_uid != os.geteuid()
        inode.content = inode.head()

        if may_be_written and was_written(info) and not _is_our_own_text(inode):
            inode.content = held_before(inode.content, entry.text, entry.form())
            return Leftover(inode, was_written=True)
        if not inode.is_given_away:
            inode.stamp()
        return Leftover(inode, was_written=False)

    def _is_writable(self, name: str) -> bool:
        return bool(os.stat(name, dir_fd=self._store.fd).st_mode & ANY_WRITER)


def _is_newer_than_its_folder(info: os.stat_result, entry: Entry) -> bool:
    """Whether a client wrote to a file of the first release after that daemon had ended.

    That release had no stamps. But it changed a name in the folder whenever it took a write.
    """
    return info.st_mtime_ns > entry.directory.found_at_ns + _TICK_NS


def _could_be_ours(found: os.stat_result) -> bool:
    return stat.S_ISREG(found.st_mode) and found.st_nlink == 1 and found.st_uid == os.geteuid()


def _is_our_own_text(inode: Inode) -> bool:
    """Whether the stamp is likely missing because the last daemon ended just before setting it."""
    entry = inode.entry
    if entry.is_read_only:
        return True
    return inode is not entry.named and inode.content.rstrip(b"\n") == entry.text.rstrip(b"\n")
