"""Takes over the inodes that an earlier daemon left, so that watches and descriptors carry on.

Each is given back to its entry, and the one at the name becomes the home. The stamp tells which
were written to while no daemon ran.
"""

import os
import stat

from ledd.tree.disk.access import ANY_WRITER, AccessNote
from ledd.tree.disk.inode import Entry, Inode, Snapshot, Store, key_of, was_written
from ledd.tree.values.padding import held_before

_TICK_NS = 20_000_000  # over the coarsest step of the kernel's clock for files


class Takeover:
    def __init__(self, store: Store, note: AccessNote) -> None:
        self._store = store
        self._note = note
        self._names: dict[str, list[str]] = {}  # by entry, those not yet given back
        for name in store.leftovers:
            self._names.setdefault(name.partition(" ")[2], []).append(name)
        # The first release could lose its note of a stop, and then left every file read-only.
        self._are_modes_known = note.tells_of_a_stop or any(map(self._is_writable, store.leftovers))

    def give_back(self, entry: Entry, found: os.stat_result | None) -> list[tuple[Inode, bool]]:
        """Give a new entry its inodes and its access from the store, and from its name.

        Returns each inode, open, and whether it was written to. Its `content` is as it was before.
        """
        names = self._names.pop(key_of(entry), [])
        if found and not names and _could_be_ours(found):
            # The first release's, or one whose store has gone.
            self._store.take_in(entry, found)
            may_be_written = _is_newer_than_its_folder(found, entry)
            leftovers = [(inode, _read(inode, may_be_written)) for inode in entry.inodes]
            entry.share_access(entry.access)
            return leftovers

        for name in names:
            self._store.attach(entry, name, found)
        leftovers = [(inode, _read(inode, may_be_written=True)) for inode in entry.inodes]
        left = entry.named.access if entry.named and self._are_modes_known else None
        entry.share_access(self._note.access_at_start(str(entry), entry.access.mode, left))
        return leftovers

    def finish(self) -> None:
        """Drop what belonged to files that are no longer served."""
        for names in self._names.values():
            for name in names:
                self._store.remove(name)
        self._names = {}
        self._note.note_start()

    def _is_writable(self, name: str) -> bool:
        return bool(os.stat(name, dir_fd=self._store.fd).st_mode & ANY_WRITER)


def _read(inode: Inode, may_be_written: bool) -> bool:
    """Open an inode that was left, and say whether it holds a client's write."""
    entry = inode.entry
    inode.reopen(is_writable=False)
    info = inode.inspect()
    inode.mark_read(Snapshot(inode.read().data))

    if may_be_written and was_written(info) and not _is_our_own_text(inode):
        inode.mark_read(Snapshot(held_before(inode.content, entry.text, entry.form())))
        return True
    inode.keep_as_written()
    return False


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
