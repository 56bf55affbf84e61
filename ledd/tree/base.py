"""What both modes share: the folders, their text, and files that someone replaced or deleted."""

import os
import stat
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress

from ledd.linux import inotify
from ledd.linux.inotify import CLOSE_WRITE, MODIFY, MOVED_FROM, MOVED_TO, OVERFLOW
from ledd.tree.displaced import Displaced
from ledd.tree.entry import Directory, Entry
from ledd.tree.folder import READ_ONLY, Folder, TreeError
from ledd.tree.inode import Inode
from ledd.tree.root import Root, proc_path
from ledd.tree.store import Store

_NAMING = inotify.CREATE | inotify.DELETE | MOVED_FROM | MOVED_TO
NEVER = 1 << 62
_RETRY_MS = 200
_STRAY_MS = 20  # by then an editor has renamed its temporary file


class Tree(ABC):
    """Call `pump` when a descriptor is ready, and `flush` after every turn of the loop."""

    _FOLDER_EVENTS = MODIFY | CLOSE_WRITE | _NAMING

    def __init__(self, root: Root, warn: Callable[[str], None]) -> None:
        self.deadline: int | None = None  # when `pump` is due even if nothing is ready
        self._root = root
        self._warn = warn
        with self._building():
            self._store = Store(root)
            self._inotify = inotify.Inotify()
            self._staging_watch = self._inotify.add(
                proc_path(root.private), MOVED_FROM | inotify.DELETE
            )
        self._own_cookie = 0
        self._displaced = Displaced(self._inotify)
        self._directories: dict[str, Directory] = {}
        self._by_watch: dict[int, Directory] = {}
        self._changed: set[str] = set()
        self._suspects: dict[Entry, None] = {}
        self._retry_at: int | None = None
        self._strays_at: int | None = None
        self._chores_at = NEVER  # from then on `flush` has work, which is worth no wake-up
        self._now = 0

    def filenos(self) -> list[int]:
        return [self._inotify.fd]

    def changed(self, path: str) -> None:
        """Have a folder read again."""
        self._changed.add(path)

    def claim(self, folders: Sequence[Folder]) -> None:
        """Raise TreeError if something that is not ours stands where these would go."""
        with self._building():
            self._root.claim(_names(folders), _links(folders))

    def serve(self, folders: Sequence[Folder], groups: Sequence[str]) -> None:
        """Make the claimed folders those of the tree. Any that exist keep their directory."""
        wanted = _names(folders)
        with self._building():
            for path in self._directories.keys() - wanted.keys():
                self._close_directory(self._directories.pop(path))
            self._root.unlink_all_but(_links(folders))
            for folder in folders:
                self._serve(folder)
            self._root.reveal()
            self._root.prune(wanted)
            self._root.link(_links(folders))
            for name in groups:
                self._root.make_group(name)
            for inode in self._store.leftovers(self._entries()):
                self._take_over(inode)
            self._store.thawed()
        self._root.reserve.refill()

    def pump(self, now: int) -> None:
        self._guarded(self._pump, now)

    def flush(self, now: int) -> None:
        if self._changed or now >= self._chores_at:
            self._guarded(self._flush, now)

    def close(self) -> None:
        """Leave the files readable but not writable, so that a write fails and is not lost."""
        with suppress(OSError):
            self._refresh()
        for entry in self._entries():
            with suppress(OSError):
                self._leave(entry)
        with suppress(OSError):
            self._store.freeze(self._entries(), READ_ONLY)

    @abstractmethod
    def _pump(self) -> None: ...

    @abstractmethod
    def _flush(self) -> None: ...

    @abstractmethod
    def _place(self, entry: Entry, only_over: os.stat_result | None = None) -> None:
        """Put a new inode with the entry's text at its name."""

    @abstractmethod
    def _text_changed(self, entry: Entry) -> None: ...

    @abstractmethod
    def _heard(self, watch: int, mask: int, name: str) -> None:
        """A file was opened, written or closed."""

    @abstractmethod
    def _take_over(self, inode: Inode) -> None:
        """An earlier daemon left this, and a client may have it open or have written to it."""

    @abstractmethod
    def _recheck_all(self) -> None:
        """Events were lost."""

    def _give_way(self) -> None:  # noqa: B027
        """A call has failed. Whoever waits must not go on waiting for it."""

    @abstractmethod
    def _leave(self, entry: Entry) -> None:
        """Make the file fit to be read with no daemon."""

    @abstractmethod
    def _forget(self, entry: Entry) -> None: ...

    def _entries(self) -> list[Entry]:
        return [entry for each in self._directories.values() for entry in each.entries.values()]

    @contextmanager
    def _building(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise TreeError(f"cannot build the tree in {self._root.path}: {error}") from None

    def _guarded(self, step: Callable[[], None], now: int) -> None:
        self._now = now
        try:
            if self._retry_at is not None and self._retry_at <= now:
                self._retry_at = None
                self._changed.update(self._directories)
                self._overflowed()
                step = self._pump
            step()
        except OSError as error:
            self.deadline = None
            self._give_way()
            self._try_again(error)
        if self._retry_at or self._strays_at:
            self.deadline = min(filter(None, (self.deadline, self._retry_at, self._strays_at)))

    def _try_again(self, error: OSError) -> None:
        """A full tmpfs, a lack of descriptors and something in a folder's place all may pass."""
        self._root.check_still_there()
        if self._retry_at is None:
            self._warn(f"cannot update the tree, and will try again: {error}")
            self._retry_at = self._now + _RETRY_MS

    def _serve(self, folder: Folder) -> None:
        directory = self._directories.get(folder.path)
        if directory is None:
            directory = self._directories[folder.path] = Directory(folder)
            self._open_directory(directory)
        directory.folder = folder
        for name in directory.entries.keys() - folder.modes.keys():
            self._drop(directory.entries.pop(name))
        texts = folder.read()
        for name, mode in folder.modes.items():
            if name not in directory.entries:
                entry = Entry(directory, name, self._store.access(directory, name, mode))
                directory.entries[name] = entry
                entry.text = texts.get(name, "")
                self._place(entry)
        directory.texts = {name: entry.text for name, entry in directory.entries.items()}
        self._changed.add(folder.path)

    def _open_directory(self, directory: Directory) -> None:
        directory.fd = self._root.open(directory.folder.path)
        directory.watch = self._inotify.add(proc_path(directory.fd), self._FOLDER_EVENTS)
        self._by_watch[directory.watch] = directory

    def _close_directory(self, directory: Directory) -> None:
        for entry in directory.entries.values():
            self._drop(entry)
        del self._by_watch[directory.watch]
        with suppress(OSError):
            self._inotify.remove(directory.watch)
        os.close(directory.fd)

    def _drop(self, entry: Entry) -> None:
        self._suspects.pop(entry, None)
        self._displaced.forget(entry)
        self._forget(entry)

    def _refresh(self) -> None:
        while self._changed:
            if directory := self._directories.get(self._changed.pop()):
                before, texts = directory.texts, directory.folder.read()
                directory.texts = texts
                for name, _ in texts.items() ^ before.items():
                    entry, text = directory.entries.get(name), texts.get(name, "")
                    if entry and text != entry.text:
                        entry.text = text
                        self._text_changed(entry)

    def _give_name(self, inode: Inode, only_over: os.stat_result | None = None) -> None:
        """Put an inode at its entry's name, unless a client is putting its own file there."""
        entry, store, private = inode.entry, self._store.fd, self._root.private
        folder = entry.directory.fd
        if entry.is_missing:
            entry.is_missing = False
            with suppress(FileExistsError):
                os.link(inode.name, entry.name, src_dir_fd=store, dst_dir_fd=folder)
            return
        try:
            self._root.reserve.call(
                os.link, inode.name, "new", src_dir_fd=store, dst_dir_fd=private
            )
            if only_over and not _is_at_name(entry, only_over):
                self._root.remove("new")  # what is there now is a write that we have yet to read
            else:
                os.rename("new", entry.name, src_dir_fd=private, dst_dir_fd=folder)
        except FileExistsError:
            self._root.remove("new")
            self._give_name(inode, only_over)
        except IsADirectoryError:  # not ours to delete
            aside = f".{entry.name}.{os.urandom(3).hex()}"
            os.rename(entry.name, aside, src_dir_fd=folder, dst_dir_fd=folder)
            self._warn(f"{entry} was a folder, now kept as {aside}")
            self._give_name(inode)

    def _drain(self) -> None:
        for watch, mask, cookie, name in self._inotify.read():
            if mask & OVERFLOW:
                self._warn("inotify's queue overflowed: looking at every file again")
                self._overflowed()
            elif watch == self._staging_watch and mask & inotify.DELETE:
                self._root.check_still_there()
            elif watch == self._staging_watch:
                self._own_cookie = cookie
            elif cookie and cookie == self._own_cookie:
                continue
            elif not name or not (directory := self._by_watch.get(watch)):
                if watch in self._displaced.files:
                    self._displaced.heard(watch)
                self._heard(watch, mask, name)
            elif not (entry := directory.entries.get(name)):
                if mask & (CLOSE_WRITE | MOVED_TO) and name[0] != "." and name[-1] != "~":
                    directory.stray, self._strays_at = name, self._now + _STRAY_MS
            elif mask & _NAMING or (entry.being_made and mask & CLOSE_WRITE):
                # After a removal, a file found there is new, and its own events are to come.
                entry.being_made = not mask & (MOVED_TO | CLOSE_WRITE)
                self._suspects[entry] = None
            else:
                self._heard(watch, mask, name)

    def _overflowed(self) -> None:
        for entry in self._entries():
            entry.being_made = False
            self._suspects[entry] = None
        self._recheck_all()

    def _inspect_suspects(self) -> None:
        for entry, data in self._displaced.late_writes():
            entry.deliver(data)
        if self._strays_at and self._strays_at <= self._now:
            self._strays_at = None
            for each in self._directories.values():
                name, each.stray = each.stray, ""
                if name and os.access(name, os.F_OK, dir_fd=each.fd):
                    each.folder.refuse(name, b"", "there is no such file: remove the stray one")
        while self._suspects:
            entry = next(iter(self._suspects))
            del self._suspects[entry]
            try:
                self._inspect(entry)
            except OSError as error:
                self._try_again(error)

    def _inspect(self, entry: Entry) -> None:
        """Put a file back. What `sed -i` or an editor left in its place counts as a write."""
        directory = entry.directory
        try:
            found = os.open(entry.name, os.O_PATH | os.O_NOFOLLOW, dir_fd=directory.fd)
        except FileNotFoundError:
            entry.being_made = False
            self._restore(entry)
            return
        try:
            info = os.fstat(found)
            if entry.inode and os.path.samestat(info, entry.inode.stat()):
                entry.being_made = False
                return
            data = None
            # With more names than one it is a hard link, perhaps to a file outside the tree.
            if stat.S_ISREG(info.st_mode) and info.st_nlink <= 1:
                if entry.being_made:
                    return
                with suppress(OSError):
                    data = self._displaced.read(entry, found)
        finally:
            os.close(found)
        entry.being_made = False
        if data is None:
            directory.folder.refuse(entry.name, b"", "it was replaced by something unreadable")
        else:
            entry.deliver(data)
        self._refresh()
        if directory.entries.get(entry.name) is entry:
            self._place(entry, only_over=info)

    def _restore(self, entry: Entry) -> None:
        directory = entry.directory
        if os.fstat(directory.fd).st_nlink:
            entry.is_missing = True
            self._place(entry)
            return
        gone, watch = directory.fd, directory.watch
        self._open_directory(directory)
        del self._by_watch[watch]
        os.close(gone)
        for each in directory.entries.values():
            self._place(each)
        self._root.reveal()


def _names(folders: Sequence[Folder]) -> dict[str, Collection[str]]:
    return {folder.path: folder.modes.keys() for folder in folders}


def _links(folders: Sequence[Folder]) -> dict[str, str]:
    return {alias: os.path.basename(each.path) for each in folders for alias in each.aliases}


def _is_at_name(entry: Entry, expected: os.stat_result) -> bool:
    try:
        found = os.stat(entry.name, dir_fd=entry.directory.fd, follow_symlinks=False)
    except FileNotFoundError:
        return False
    return os.path.samestat(found, expected)
