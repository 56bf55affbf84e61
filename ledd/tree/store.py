"""The private folder in which each inode has a name of its own, "SERIAL leds|status|brightness".

By that name an inode outlives its turns at the public name, and the next daemon finds it. We also
open inodes by that name only, so that inotify can tell our doings from a client's.
"""

import os
from contextlib import suppress
from itertools import count

from ledd.tree.entry import Entry
from ledd.tree.folder import TreeError
from ledd.tree.inode import Inode
from ledd.tree.root import Root, subdirectory

_STAGED = "new"  # in the private directory: a link on its way to a public name


class Store:
    def __init__(self, root: Root) -> None:
        self.fd = subdirectory(root.private, "inodes", 0o700)
        self.reserve = root.reserve
        self.by_fd: dict[int, Inode] = {}  # those that are open
        self.leftovers = sorted(os.listdir(self.fd), key=serial_of)  # an earlier daemon's names
        self._root = root
        self._serials = count(1 + max(map(serial_of, self.leftovers), default=0))

    def create(self, entry: Entry) -> Inode:
        """Give the entry one more inode, which is empty and closed."""
        name = self._new_name(entry)
        flags = os.O_RDONLY | os.O_CREAT | os.O_EXCL
        os.close(self.reserve.call(os.open, name, flags, entry.access.mode, dir_fd=self.fd))
        return self.attach(entry, name)

    def take_in(self, entry: Entry, found: os.stat_result) -> Inode | None:
        """Give a private name to the file that was found at the entry's public one.

        None if something else has taken its place since, which could be a link to any file.
        """
        name = self._new_name(entry)
        folders = {"src_dir_fd": entry.directory.fd, "dst_dir_fd": self.fd}
        self.reserve.call(os.link, entry.name, name, **folders, follow_symlinks=False)
        if not os.path.samestat(os.lstat(name, dir_fd=self.fd), found):
            self.remove(name)
            return None
        return self.attach(entry, name)

    def attach(self, entry: Entry, name: str) -> Inode:
        inode = Inode(entry, self, name, os.stat(name, dir_fd=self.fd))
        entry.inodes.append(inode)
        return inode

    def discard(self, inode: Inode) -> None:
        entry = inode.entry
        entry.inodes.remove(inode)
        if entry.named is inode:
            entry.named = None
        inode.close()
        self.remove(inode.name)

    def remove(self, name: str) -> None:
        with suppress(OSError):  # then it is left to the next daemon
            os.unlink(name, dir_fd=self.fd)

    def give_name(self, inode: Inode) -> None:
        """Put an inode at its entry's name, in one step, so that no client finds the name missing.

        A file that a client has put there meanwhile stays: it is a write that we have yet to read.
        `Repair` hears of it, and has this called again.
        """
        entry = inode.entry
        inode.take_the_access()
        if entry.occupant is None:
            with suppress(FileExistsError):
                self._link(inode, entry.directory.fd, entry.name)
        elif entry.occupant != inode.number:
            self._replace_occupant(inode)
        entry.named = inode
        entry.occupant = inode.number

    def check_still_there(self, entries: list[Entry]) -> None:
        """Raise TreeError if names have been removed from the store. A new daemon can mend that."""
        with suppress(OSError):
            names = set(os.listdir(self.fd))
            if any(inode.name not in names for entry in entries for inode in entry.inodes):
                raise TreeError(f"a part of {self._root.path} was removed")

    def _replace_occupant(self, inode: Inode) -> None:
        entry, private = inode.entry, self._root.private
        try:
            self._link(inode, private, _STAGED)
        except FileExistsError:  # a failure left it
            self._root.remove(_STAGED)
            self._link(inode, private, _STAGED)

        found = look_at_name(entry)
        if found and found.st_ino == entry.occupant:
            os.rename(_STAGED, entry.name, src_dir_fd=private, dst_dir_fd=entry.directory.fd)
        else:
            self._root.remove(_STAGED)

    def _link(self, inode: Inode, folder: int, name: str) -> None:
        self.reserve.call(os.link, inode.name, name, src_dir_fd=self.fd, dst_dir_fd=folder)

    def _new_name(self, entry: Entry) -> str:
        return f"{next(self._serials)} {key_of(entry)}"


def look_at_name(entry: Entry) -> os.stat_result | None:
    try:
        return os.lstat(entry.name, dir_fd=entry.directory.fd)
    except FileNotFoundError:
        return None


def key_of(entry: Entry) -> str:
    return str(entry).replace("/", "|")


def serial_of(name: str) -> int:
    serial = name.partition(" ")[0]
    return int(serial) if serial.isdecimal() else 0
