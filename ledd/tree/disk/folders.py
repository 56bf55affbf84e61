"""The folders on the tmpfs: making and removing them, and keeping each entry's text current."""

import errno
import os
import stat
from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import partial
from typing import Protocol

from ledd.linux.inotify import MOVED_FROM
from ledd.tree.disk.access import Access
from ledd.tree.disk.inode import Directory, Entry, is_stamped
from ledd.tree.disk.root import DIRECTORY, Root, proc_path, subdirectory
from ledd.tree.disk.watches import Watches
from ledd.tree.folder import Folder, TreeError

_HIDDEN = "folder-"  # how the private name of an unfinished folder begins
# The folder has gone, is something else now, or holds files of the user's.
_NOT_OURS_TO_REMOVE = (errno.ENOENT, errno.ENOTDIR, errno.ELOOP, errno.EACCES, errno.ENOTEMPTY)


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


class Folders:
    def __init__(self, root: Root, watches: Watches, files: Files) -> None:
        self.is_whole = True  # nothing is known to be missing
        self.changed: set[str] = set()  # the folders whose texts are to be read again
        self._manifest = _Manifest(root)
        self._gid = root.gid
        self._watches = watches
        self._files = files
        self._folders: Sequence[Folder] = ()
        self._groups: Sequence[str] = ()
        self._by_path: dict[str, Directory] = {}
        watches.watch(root.fd, MOVED_FROM, self._hear_of_a_move)

    def entries(self) -> list[Entry]:
        return [entry for each in self._by_path.values() for entry in each.entries.values()]

    def reach_of(self, entry: Entry) -> list[Entry]:
        """Every entry that a write to this one could change, itself included."""
        reached = [entry]
        for path, name in entry.directory.folder.reach(entry.name):
            directory = self._by_path.get(path)
            if directory and name in directory.entries:  # or a reload failed before it was made
                reached.append(directory.entries[name])
        return reached

    def claim(self, folders: Sequence[Folder]) -> None:
        self._manifest.claim(folders)

    def serve(self, folders: Sequence[Folder], groups: Sequence[str], now: int) -> None:
        self._folders = folders
        self._groups = groups
        self.changed.update(folder.path for folder in folders)  # so that a flush has work
        self.build(now)

    def build(self, now: int) -> None:
        """Make what is missing, and remove what is unwanted. After a failure, call it again."""
        self.is_whole = False
        folders, manifest = self._folders, self._manifest
        for path in self._by_path.keys() - {folder.path for folder in folders}:
            self._close(self._by_path.pop(path))
        manifest.remove_aliases_but(folders)

        for folder in folders:
            directory = self._open(folder)
            # No client can reach a hidden folder, so a watch would only report our own files.
            if not manifest.is_hidden(folder.path):
                self._watch(directory)
            self._build_files(directory, now)
            self._watch(directory)
        manifest.reveal()

        manifest.remove_files_but(folders)
        manifest.make_aliases(folders)
        for name in self._groups:
            manifest.make_group(name)
        self.is_whole = True

    def doubt(self) -> None:
        """Something may be missing."""
        self.is_whole = False

    def is_in_place(self, directory: Directory) -> bool:
        """False if someone has removed the folder or moved it away."""
        return self._manifest.is_in_place(directory.folder.path, directory.fd)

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
            directory = Directory(folder, self._manifest.open_folder(folder.path))
            self._by_path[folder.path] = directory
        directory.folder = folder

        directory.found_at_ns = os.fstat(directory.fd).st_mtime_ns
        if not self.is_in_place(directory):
            self._make_anew(directory)
        return directory

    def _watch(self, directory: Directory) -> None:
        if directory.watch < 0:
            listener = partial(self._files.hear, directory)
            directory.watch = self._watches.watch(directory.fd, self._files.folder_events, listener)

    def _make_anew(self, directory: Directory) -> None:
        fd = self._manifest.open_folder(directory.folder.path)
        self._watches.unwatch(directory.watch)
        os.close(directory.fd)
        directory.fd = fd
        directory.watch = -1
        for entry in directory.entries.values():
            entry.vacate(None)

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
        self._manifest.drop_folder(directory.folder.path)
        self._watches.unwatch(directory.watch)
        os.close(directory.fd)


def _text_of(entry: Entry) -> bytes:
    return entry.directory.texts.get(entry.name, "").encode("utf-8", "surrogateescape")


class _Manifest:
    """Which folders, files and links below the root are ours, and so ours to replace or remove.

    A name is recorded before it exists and forgotten after it has gone, so that a crash in between
    leaves nothing of ours unrecorded. What is not ours is never touched.
    """

    def __init__(self, root: Root) -> None:
        self._root = root
        self._names: dict[str, list[str]] = root.load("manifest")  # by folder
        self._aliases: dict[str, str] = root.load("links")  # each one's target
        self._hidden: dict[str, str] = {}  # the private name of each unfinished folder
        self._remove_unfinished_folders()

    def claim(self, folders: Sequence[Folder]) -> None:
        """Record these folders as ours, or raise TreeError if something else is in their way."""
        links = _aliases_of(folders)
        for folder in folders:
            links.update({f"{folder.path}/{name}": to for name, to in folder.links.items()})

        for path in self._paths_needed(folders):
            parent, _, name = path.rpartition("/")
            if name not in self._names.get(parent, ()) and self._is_foreign(path, links):
                raise TreeError(
                    f"{self._root.path}/{path} is in the way, and this daemon did not create it: "
                    "move it, or choose another root"
                )

        for folder in folders:
            self._names[folder.path] = sorted(
                {*_names_in(folder), *self._names.get(folder.path, ())}
            )
        self._root.save("manifest", self._names)

    def open_folder(self, path: str) -> int:
        """One that does not exist yet is made out of sight, and stays so until `reveal`."""
        parent, name = self._open_parent(path)
        try:
            return os.open(name, DIRECTORY, dir_fd=parent)
        except FileNotFoundError:
            hidden = _HIDDEN + os.urandom(6).hex()
            fd = subdirectory(self._root.private, hidden, 0o755)
            self._hidden[path] = hidden
            return fd
        finally:
            os.close(parent)

    def is_hidden(self, path: str) -> bool:
        return path in self._hidden

    def is_in_place(self, path: str, fd: int) -> bool:
        """Whether the folder that `fd` has open is at this path, or is waiting for `reveal`."""
        if path in self._hidden:
            return True
        try:
            return os.path.samestat(os.lstat(path, dir_fd=self._root.fd), os.fstat(fd))
        except OSError:  # if it is there after all, `open_folder` finds it or says why not
            return False

    def reveal(self) -> None:
        """Give each new folder its name, now that it is whole."""
        for path, hidden in list(self._hidden.items()):
            parent, name = self._open_parent(path)
            try:
                os.rename(hidden, name, src_dir_fd=self._root.private, dst_dir_fd=parent)
            finally:
                os.close(parent)
            del self._hidden[path]

    def drop_folder(self, path: str) -> None:
        """It is no longer served, so it must not be revealed."""
        self._hidden.pop(path, None)

    def remove_aliases_but(self, folders: Sequence[Folder]) -> None:
        for path, _ in self._aliases.items() - _aliases_of(folders).items():
            found = self._look_at(path)
            if found and stat.S_ISLNK(found.st_mode):
                os.unlink(path, dir_fd=self._root.fd)

    def remove_files_but(self, folders: Sequence[Folder]) -> None:
        """Remove what we once made and no longer want. Anything else stays, and so its folder."""
        wanted = {folder.path: sorted(_names_in(folder)) for folder in folders}
        for path, names in self._names.items():
            if unwanted := set(names) - set(wanted.get(path, ())):
                self._remove(path, unwanted, with_folder=path not in wanted)
        self._names = wanted
        self._root.save("manifest", wanted)

    def make_aliases(self, folders: Sequence[Folder]) -> None:
        aliases = _aliases_of(folders)
        if aliases != self._aliases:
            self._root.save("links", aliases)
            self._aliases = aliases
        for path, target in aliases.items():
            with suppress(FileExistsError):
                os.symlink(target, path, dir_fd=self._root.fd)

    def make_group(self, name: str) -> None:
        """Make sure that a top-level directory exists, even with no folders in it."""
        os.close(subdirectory(self._root.fd, name, 0o755))

    def _paths_needed(self, folders: Sequence[Folder]) -> list[str]:
        """Each path of these folders that may be taken, and that no alias of ours stands for."""
        paths = []
        for folder in folders:
            if folder.path not in self._aliases and self._look_at(folder.path):
                paths += [f"{folder.path}/{name}" for name in _names_in(folder)]
        for alias in _aliases_of(folders).keys() - self._aliases.keys():
            place = f"{self._root.path}/{alias}"
            if alias in self._names and os.path.isdir(place):  # an LED has been renamed
                paths += [f"{alias}/{name}" for name in os.listdir(place)]
            else:
                paths.append(alias)
        return paths

    def _is_foreign(self, path: str, links: dict[str, str]) -> bool:
        """Whether something is there that no ledd made, going by the thing itself."""
        found = self._look_at(path)
        if found is None:
            return False
        if stat.S_ISLNK(found.st_mode):
            return os.readlink(path, dir_fd=self._root.fd) != links.get(path)
        return not is_stamped(found)

    def _look_at(self, path: str) -> os.stat_result | None:
        try:
            return os.lstat(path, dir_fd=self._root.fd)
        except (FileNotFoundError, NotADirectoryError):
            return None

    def _remove(self, path: str, names: Collection[str], with_folder: bool) -> None:
        parent, folder = self._open_parent(path)
        try:
            _remove_files(parent, folder, names)
            if with_folder:
                os.rmdir(folder, dir_fd=parent)
        except OSError as error:
            if error.errno not in _NOT_OURS_TO_REMOVE:
                raise
        finally:
            os.close(parent)

    def _open_parent(self, path: str) -> tuple[int, str]:
        group, _, name = path.rpartition("/")
        if group:
            return subdirectory(self._root.fd, group, 0o755), name
        return os.dup(self._root.fd), name

    def _remove_unfinished_folders(self) -> None:
        private = self._root.private
        for name in os.listdir(private):
            if name.startswith(_HIDDEN):
                _remove_files(private, name, os.listdir(f"{proc_path(private)}/{name}"))
                os.rmdir(name, dir_fd=private)


def _names_in(folder: Folder) -> list[str]:
    return [*folder.modes, *folder.links]


def _aliases_of(folders: Sequence[Folder]) -> dict[str, str]:
    return {alias: os.path.basename(each.path) for each in folders for alias in each.aliases}


def _remove_files(parent: int, folder: str, names: Collection[str]) -> None:
    fd = os.open(folder, DIRECTORY, dir_fd=parent)
    try:
        for name in names:
            with suppress(FileNotFoundError, IsADirectoryError):
                os.unlink(name, dir_fd=fd)
    finally:
        os.close(fd)
