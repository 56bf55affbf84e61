"""The folders on the tmpfs: making and removing them, and keeping each entry's text current."""

import os
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Protocol

from ledd.linux.inotify import MOVED_FROM
from ledd.tree.access import Access
from ledd.tree.entry import Directory, Entry
from ledd.tree.folder import Folder
from ledd.tree.manifest import Manifest
from ledd.tree.news import News
from ledd.tree.root import Root


class Files(Protocol):
    """Whoever looks after the inodes of the entries."""

    folder_events: int

    def hear(self, directory: Directory, mask: int, name: str, now: int) -> None:
        """One of `folder_events` has happened."""

    def add(self, entry: Entry, now: int) -> None:
        """The entry is new to this daemon."""

    def place(self, entry: Entry, now: int) -> None:
        """Put an inode at the entry's name at once, whatever we had put there before."""

    def unsettle(self, entry: Entry, now: int) -> None:
        """The entry's text has changed, or its inodes may be otherwise not as they should."""

    def drop(self, entry: Entry) -> None:
        """The entry is no longer served."""


class Directories:
    def __init__(self, root: Root, news: News, files: Files) -> None:
        self.is_whole = True  # nothing is known to be missing
        self.changed: set[str] = set()  # the folders whose texts are to be read again
        self.manifest = Manifest(root)
        self._gid = root.gid
        self._news = news
        self._files = files
        self._folders: Sequence[Folder] = ()
        self._groups: Sequence[str] = ()
        self._by_path: dict[str, Directory] = {}
        news.watch(root.fd, MOVED_FROM, self._hear_of_a_move)

    def entries(self) -> list[Entry]:
        return [entry for each in self._by_path.values() for entry in each.entries.values()]

    def reach_of(self, entry: Entry) -> list[Entry]:
        """Every entry that a write to this one could change, itself included."""
        reached = [entry]
        for path, name in entry.directory.folder.reach(entry.name):
            with suppress(KeyError):  # a reload failed before it was made
                reached.append(self._by_path[path].entries[name])
        return reached

    def serve(self, folders: Sequence[Folder], groups: Sequence[str], now: int) -> None:
        self._folders = folders
        self._groups = groups
        self.build(now)

    def build(self, now: int) -> None:
        """Make what is missing, and remove what is unwanted. After a failure, call it again."""
        self.is_whole = False
        folders, manifest = self._folders, self.manifest
        for path in self._by_path.keys() - {folder.path for folder in folders}:
            self._close(self._by_path.pop(path))
        manifest.remove_aliases_but(folders)

        for folder in folders:
            self._build_files(self._open(folder), now)
        manifest.reveal()

        manifest.remove_files_but(folders)
        manifest.make_aliases(folders)
        for name in self._groups:
            manifest.make_group(name)
        self.is_whole = True

    def is_in_place(self, directory: Directory) -> bool:
        """False if someone has removed the folder or moved it away."""
        return self.manifest.is_in_place(directory.folder.path, directory.fd)

    def read_texts(self, now: int) -> None:
        while self.changed:
            if directory := self._by_path.get(self.changed.pop()):
                self._read_texts_of(directory, now)

    def _hear_of_a_move(self, mask: int, name: str, now: int) -> None:
        """A folder's own watch hears nothing when its group, such as `leds`, is moved away."""
        self.is_whole = False

    def _read_texts_of(self, directory: Directory, now: int) -> None:
        before = directory.texts
        directory.texts = directory.folder.read()
        # Most writes change one text of forty, and comparing them as sets is done in C.
        for name, _ in directory.texts.items() ^ before.items():
            if entry := directory.entries.get(name):
                entry.text = _text_of(entry)
                self._files.unsettle(entry, now)

    def _open(self, folder: Folder) -> Directory:
        directory = self._by_path.get(folder.path)
        if directory is None:
            directory = Directory(folder, self.manifest.open_folder(folder.path))
            self._by_path[folder.path] = directory
        directory.folder = folder

        directory.found_at_ns = os.fstat(directory.fd).st_mtime_ns
        if not self.is_in_place(directory):
            self._make_anew(directory)
        if directory.watch < 0:
            listener = partial(self._files.hear, directory)
            directory.watch = self._news.watch(directory.fd, self._files.folder_events, listener)
        return directory

    def _make_anew(self, directory: Directory) -> None:
        fd = self.manifest.open_folder(directory.folder.path)
        self._news.unwatch(directory.watch)
        os.close(directory.fd)
        directory.fd = fd
        directory.watch = -1
        for entry in directory.entries.values():
            entry.occupant = None

    def _build_files(self, directory: Directory, now: int) -> None:
        folder, entries = directory.folder, directory.entries
        for name in entries.keys() - folder.modes.keys():
            self._files.drop(entries.pop(name))

        directory.texts = folder.read()
        for name, mode in folder.modes.items():
            entry = entries.get(name) or Entry(directory, name, Access(mode, self._gid))
            entry.text = _text_of(entry)
            if name not in entries:
                self._files.add(entry, now)
                entries[name] = entry
            if entry.occupant is None:
                self._files.place(entry, now)
            self._files.unsettle(entry, now)

        for name, target in folder.links.items():
            with suppress(FileExistsError):
                os.symlink(target, name, dir_fd=directory.fd)

    def _close(self, directory: Directory) -> None:
        while directory.entries:
            self._files.drop(directory.entries.popitem()[1])
        self.manifest.drop_folder(directory.folder.path)
        self._news.unwatch(directory.watch)
        os.close(directory.fd)


def _text_of(entry: Entry) -> bytes:
    return entry.directory.texts.get(entry.name, "").encode("utf-8", "surrogateescape")
