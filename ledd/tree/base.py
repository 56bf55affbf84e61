"""What both modes share: the daemon's way in, and the turn in which all the work is done."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

from ledd.linux.inotify import ATTRIB, CLOSE_WRITE, DELETE, MODIFY, MOVE_SELF, MOVED_FROM
from ledd.tree.disk.access import ANY_WRITER, AccessNote
from ledd.tree.disk.failures import Retry
from ledd.tree.disk.folders import Folders
from ledd.tree.disk.inode import Directory, Entry, Inode, Store
from ledd.tree.disk.repair import NAMING, Repair
from ledd.tree.disk.root import Root
from ledd.tree.disk.takeover import Takeover
from ledd.tree.disk.watches import Watches
from ledd.tree.folder import Folder, TreeError


class Tree(ABC):
    """Call `pump` when a descriptor is ready or at `deadline`, and `flush` after every turn."""

    folder_events = MODIFY | CLOSE_WRITE | ATTRIB | NAMING | MOVE_SELF

    def __init__(self, root: Root, warn: Callable[[str], None]) -> None:
        self.deadline: int | None = None
        self._root = root
        self._warn = warn
        self._retry = Retry(warn, self._check_still_there)
        with self._building():
            self._store = Store(root)
            self._access_note = AccessNote(root)
            self._takeover = Takeover(self._store, self._access_note)
            self._watches = Watches(root, self._on_overflow)
            self._folders = Folders(root, self._watches, self)
        self._repair = Repair(self._watches, self._retry, warn, self._put_back)
        self._access_changed: set[Entry] = set()

    # For the daemon

    def filenos(self) -> list[int]:
        return [self._watches.fd]

    def claim(self, folders: Sequence[Folder]) -> None:
        """Raise TreeError if something that is not ours stands where these would go."""
        with self._building():
            self._folders.claim(folders)

    def serve(self, folders: Sequence[Folder], groups: Sequence[str], now: int) -> None:
        """Make the claimed folders those of the tree. Any that exist keep their directory."""
        with self._building():
            self._folders.serve(folders, groups, now)
            self._takeover.finish()

    def changed(self, path: str) -> None:
        """Have a folder's texts read again."""
        self._folders.changed.add(path)

    def pump(self, now: int) -> None:
        """Take what clients have done, and then do as `flush` does."""
        if self._retry.at is not None and now >= self._retry.at:
            self._retry.clear()
            self._doubt_everything(now)
        self._pump(now)
        self._finish_turn(now)

    def flush(self, now: int) -> None:
        """Bring the files up to date with their folders."""
        if self._folders.changed:
            self._finish_turn(now)

    def close(self, now: int) -> None:
        """Leave the files readable but not writable, so that a write fails and is not lost."""
        self._folders.read_texts(now)
        entries = self._folders.entries()
        for entry in entries:
            with suppress(OSError):
                self._leave(entry, now)

        with suppress(OSError):  # then they stay writable, as after a crash
            self._freeze(entries)
        for entry in entries:
            for inode in entry.inodes:
                inode.close()

    # For `Folders`. The protocol `Files` there says what each of these does.

    def hear(self, directory: Directory, mask: int, name: str, now: int) -> None:
        entry = directory.entries.get(name)
        if mask & MOVE_SELF:
            if not self._folders.is_in_place(directory):  # we too move it, to reveal it
                self._folders.doubt()
        elif name in directory.folder.links:
            if mask & (DELETE | MOVED_FROM):
                self._folders.doubt()
        elif entry is None:
            self._repair.hear_of_another_name(directory, mask, name, now)
        elif mask & ATTRIB:
            self._access_changed.add(entry)
        else:
            self._repair.hear(entry, mask)
            self._heard_write(entry, mask)

    def add(self, entry: Entry, now: int) -> None:
        found = entry.stat()
        for inode, has_a_write in self._takeover.give_back(entry, found):
            self._take_over(inode, has_a_write, now)
        if entry.named is None and found:  # as after `sed -i` while no daemon ran
            self._repair.suspect(entry)

    @abstractmethod
    def place(self, entry: Entry, now: int) -> None: ...

    @abstractmethod
    def unsettle(self, entry: Entry, now: int) -> None: ...

    def drop(self, entry: Entry) -> None:
        self._access_changed.discard(entry)
        self._repair.forget(entry)

    # What each mode does in its own way

    @abstractmethod
    def _pump(self, now: int) -> None:
        """Drain the watches, take the writes, and call `_mend` on the way."""

    @abstractmethod
    def _flush(self, now: int) -> list[int]:
        """Put the texts in the files. Returns the times at which there is more to do."""

    @abstractmethod
    def _take_over(self, inode: Inode, has_a_write: bool, now: int) -> None:
        """An earlier daemon left this inode. A client may have it open, or have written to it."""

    @abstractmethod
    def _heard_write(self, entry: Entry, mask: int) -> None:
        """A client may have written to the file at this name."""

    @abstractmethod
    def _doubt_inodes(self, now: int) -> None:
        """Events were lost, or a call failed midway."""

    @abstractmethod
    def _leave(self, entry: Entry, now: int) -> None:
        """Make the file fit to be read with no daemon."""

    # A turn

    def _mend(self, now: int) -> None:
        """Deal with all that clients can do to a file other than open it."""
        while self._access_changed:
            self._retry.attempt(self._learn_access, self._access_changed.pop(), now)
        self._repair.run(now)
        if not self._folders.is_whole and not self._retry.is_pending:
            self._retry.attempt(self._folders.build, now)

    def _finish_turn(self, now: int) -> None:
        self._folders.read_texts(now)
        deadlines = self._flush(now)

        if self._retry.is_pending:
            deadlines.append(self._retry.schedule(now))
        elif not self._folders.is_whole:
            deadlines.append(now)
        if self._access_changed:
            deadlines.append(now)
        if (due := self._repair.deadline(now)) is not None:
            deadlines.append(due)
        self.deadline = min(deadlines, default=None)

    def _put_back(self, entry: Entry, now: int) -> None:
        if os.fstat(entry.directory.fd).st_nlink == 0:  # its whole folder was removed
            self._folders.doubt()
        else:
            self._folders.read_texts(now)
            self.place(entry, now)

    def _learn_access(self, entry: Entry, now: int) -> None:
        """A `chmod` or its like has landed on whichever inode was at the name."""
        entry.share_access()
        self.unsettle(entry, now)

    def _freeze(self, entries: list[Entry]) -> None:
        unusual = {str(entry): entry.access for entry in entries if self._is_unusual(entry)}
        self._access_note.note_stop(unusual)
        for entry in entries:
            if entry.named:
                os.fchmod(entry.named.fd, entry.access.mode & ~ANY_WRITER)

    def _is_unusual(self, entry: Entry) -> bool:
        usual = (entry.usual_mode, self._root.gid)
        return (entry.access.mode, entry.access.gid) != usual

    # When things go wrong

    @contextmanager
    def _building(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise TreeError(f"cannot build the tree in {self._root.path}: {error}") from None

    def _on_overflow(self, now: int) -> None:
        self._warn("inotify's queue overflowed: looking at every file again")
        self._doubt_everything(now)

    def _doubt_everything(self, now: int) -> None:
        self._folders.doubt()
        for entry in self._folders.entries():
            self._repair.suspect(entry)
            self._access_changed.add(entry)
        self._repair.doubt_displaced_files()
        self._doubt_inodes(now)

    def _check_still_there(self) -> None:
        self._root.check_still_there()
        self._store.check_still_there(self._folders.entries())
