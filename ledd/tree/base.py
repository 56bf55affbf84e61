"""What both modes share: the daemon's way in, and the turn in which all the work is done."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

from ledd.linux.inotify import ATTRIB, CLOSE_WRITE, DELETE, MODIFY, MOVE_SELF, MOVED_FROM
from ledd.tree.access import ANY_WRITER, AccessNote
from ledd.tree.directories import Directories
from ledd.tree.entry import Directory, Entry
from ledd.tree.folder import Folder, TreeError
from ledd.tree.inode import Inode
from ledd.tree.news import News
from ledd.tree.orphans import Orphans
from ledd.tree.repair import NAMING, Repair
from ledd.tree.retry import Retry
from ledd.tree.root import Root
from ledd.tree.store import Store, look_at_name
from ledd.tree.takeover import Leftover, Takeover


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
            self._news = News(root, self._on_overflow)
            self._directories = Directories(root, self._news, self)
        self._repair = Repair(self._news, self._retry, warn, self._put_back)
        self._orphans = Orphans(self._news)
        self._access_changed: set[Entry] = set()

    # For the daemon

    def filenos(self) -> list[int]:
        return [self._news.fd]

    def claim(self, folders: Sequence[Folder]) -> None:
        """Raise TreeError if something that is not ours stands where these would go."""
        with self._building():
            self._directories.manifest.claim(folders)

    def serve(self, folders: Sequence[Folder], groups: Sequence[str], now: int) -> None:
        """Make the claimed folders those of the tree. Any that exist keep their directory."""
        self._directories.changed.update(folder.path for folder in folders)  # so `flush` has work
        with self._building():
            self._directories.serve(folders, groups, now)
            self._orphans.find(self._root, self._takeover.unrecorded)
            self._takeover.finish()

    def changed(self, path: str) -> None:
        """Have a folder's texts read again."""
        self._directories.changed.add(path)

    def pump(self, now: int) -> None:
        """Take what clients have done, and then do as `flush` does."""
        if self._retry.take_if_due(now):
            self._doubt_everything(now)
        self._pump(now)
        self._finish_turn(now)

    def flush(self, now: int) -> None:
        """Bring the files up to date with their folders."""
        if self._directories.changed or self._has_chores(now):
            self._finish_turn(now)

    def close(self, now: int) -> None:
        """Leave the files readable but not writable, so that a write fails and is not lost."""
        self._directories.read_texts(now)
        entries = self._directories.entries()
        for entry in entries:
            with suppress(OSError):
                self._leave(entry, now)

        with suppress(OSError):  # then they stay writable, as after a crash
            self._freeze(entries)
        for inode in list(self._store.by_fd.values()):
            inode.close()

    # For `Directories`. The protocol `Files` there says what each of these does.

    def hear(self, directory: Directory, mask: int, name: str, now: int) -> None:
        entry = directory.entries.get(name)
        if mask & MOVE_SELF:
            if not self._directories.is_in_place(directory):  # we too move it, to reveal it
                self._directories.is_whole = False
        elif name in directory.folder.links:
            if mask & (DELETE | MOVED_FROM):
                self._directories.is_whole = False
        elif entry is None:
            self._repair.hear_of_another_name(directory, mask, name, now)
        elif mask & ATTRIB:
            self._access_changed.add(entry)
        else:
            if mask & MODIFY:
                entry.writes_reported += 1
            self._repair.hear(entry, mask)
            self._heard_write(entry)

    def add(self, entry: Entry, now: int) -> None:
        leftovers = self._takeover.give_back(entry)
        self._share_access(entry)
        for leftover in leftovers:
            self._take_over(leftover, now)
        if entry.named is None and look_at_name(entry):  # as after `sed -i` while no daemon ran
            self._repair.suspect(entry)

    @abstractmethod
    def place(self, entry: Entry, now: int) -> None: ...

    @abstractmethod
    def unsettle(self, entry: Entry, now: int) -> None: ...

    def drop(self, entry: Entry) -> None:
        for inode in list(entry.inodes):
            self._discard(inode)
        self._access_changed.discard(entry)
        self._repair.forget(entry)
        self._orphans.forget(entry)

    # What each mode does in its own way

    @abstractmethod
    def _pump(self, now: int) -> None:
        """Drain the news, take the writes, and call `_mend` on the way."""

    @abstractmethod
    def _flush(self, now: int) -> list[int]:
        """Put the texts in the files. Returns the times at which there is more to do."""

    def _has_chores(self, now: int) -> bool:
        """Whether `_flush` has work that was not worth a wake-up of its own."""
        return False

    @abstractmethod
    def _take_over(self, leftover: Leftover, now: int) -> None:
        """An earlier daemon left this inode. A client may have it open, or have written to it."""

    def _heard_write(self, entry: Entry) -> None:  # noqa: B027
        """A client may have written to the file at this name."""

    @abstractmethod
    def _doubt_inodes(self, now: int) -> None:
        """Events were lost, or a call failed midway."""

    @abstractmethod
    def _leave(self, entry: Entry, now: int) -> None:
        """Make the file fit to be read with no daemon."""

    def _discard(self, inode: Inode) -> None:
        """Be done with an inode for good."""
        self._store.discard(inode)

    # A turn

    def _mend(self, now: int) -> None:
        """Deal with all that clients can do to a file other than open it."""
        while self._access_changed:
            self._retry.attempt(self._learn_access, self._access_changed.pop(), now)
        self._repair.run(now)
        self._retry.attempt(self._orphans.take_writes)
        if not self._directories.is_whole and not self._retry.is_pending:
            self._retry.attempt(self._directories.build, now)

    def _finish_turn(self, now: int) -> None:
        self._directories.read_texts(now)
        deadlines = self._flush(now)

        self._retry.schedule(now)
        if self._retry.at is not None:
            deadlines.append(self._retry.at)
        elif not self._directories.is_whole:
            deadlines.append(now)
        if self._access_changed or self._orphans.unread:
            deadlines.append(now)
        if (due := self._repair.deadline(now)) is not None:
            deadlines.append(due)
        self.deadline = min(deadlines, default=None)

    def _put_back(self, entry: Entry, now: int) -> None:
        if os.fstat(entry.directory.fd).st_nlink == 0:  # its whole folder was removed
            self._directories.is_whole = False
        else:
            self._directories.read_texts(now)
            self.place(entry, now)

    def _learn_access(self, entry: Entry, now: int) -> None:
        """A `chmod` or its like has landed on whichever inode was at the name."""
        for inode in entry.inodes:
            if inode.fd >= 0:
                inode.pass_on_its_access()
        self._share_access(entry)
        self.unsettle(entry, now)

    def _share_access(self, entry: Entry) -> None:
        for inode in entry.inodes:
            if inode.fd >= 0 and not inode.is_given_away:
                inode.take_the_access()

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
        self._directories.is_whole = False
        for entry in self._directories.entries():
            self._repair.suspect(entry)
            self._access_changed.add(entry)
        self._repair.doubt_displaced_files()
        self._orphans.doubt()
        self._doubt_inodes(now)

    def _check_still_there(self) -> None:
        self._root.check_still_there()
        self._store.check_still_there(self._directories.entries())
