"""A private name for every inode, by which the next daemon finds those that clients have open."""

import os
import stat
from collections.abc import Iterable
from contextlib import suppress
from itertools import count

from ledd.tree.entry import Directory, Entry
from ledd.tree.inode import Access, Inode
from ledd.tree.root import Root, subdirectory


class Store:
    def __init__(self, root: Root) -> None:
        self.fd = subdirectory(root.private, "inodes", 0o700)
        self._root = root
        self._left = os.listdir(self.fd)
        self._serials = count(1 + max((int(n.partition(" ")[0]) for n in self._left), default=0))
        self._umask, self._own_gid = os.umask(0o022), os.getegid()
        os.umask(self._umask)
        self._earlier = root.load("access")  # the last daemon's group and, if it stopped, any chmod
        # Release 0.1 could lose its note of a stop, and then took read-only for the users' choice.
        self._is_left_frozen = not any(map(self._is_writable, self._left))

    def _is_writable(self, name: str) -> bool:
        return bool(os.stat(name, dir_fd=self.fd).st_mode & 0o222)

    def thawed(self) -> None:
        """Every file has its mode back, so from here on the files themselves say what it is."""
        self._root.save("access", {"gid": self._root.gid})

    def create(self, entry: Entry, content: bytes) -> Inode:
        name, mode = f"{next(self._serials)} {_key(entry)}", entry.access.mode | stat.S_IRUSR
        first = name + "~" * bool(content)  # or a crash would leave it as if written
        reserve, access = self._root.reserve, Access(mode & ~self._umask, self._own_gid)
        fd = reserve.call(os.open, first, os.O_RDWR | os.O_CREAT | os.O_EXCL, mode, dir_fd=self.fd)
        inode = Inode(entry, self.fd, first, fd, access, True, reserve)
        try:
            inode.fill(content)
            inode.stamp()
            if content:
                os.rename(first, name, src_dir_fd=self.fd, dst_dir_fd=self.fd)
        except OSError:
            inode.discard()
            raise
        inode.name = name
        return inode

    def access(self, directory: Directory, name: str, mode: int) -> Access:
        """For a file that is new to this daemon: what its user last gave it, or else the usual."""
        gid = earlier_gid = self._earlier.get("gid")
        if "changed" in self._earlier:
            mode, gid = self._earlier["changed"].get(f"{directory.folder.path}/{name}", (mode, gid))
        elif self._left and not self._is_left_frozen:
            with suppress(FileNotFoundError):
                info = os.stat(name, dir_fd=directory.fd, follow_symlinks=False)
                if stat.S_ISREG(info.st_mode) and info.st_nlink == 2:
                    mode, gid = stat.S_IMODE(info.st_mode), info.st_gid
        return Access(mode, self._root.gid if gid is None or gid == earlier_gid else gid)

    def leftovers(self, entries: Iterable[Entry]) -> list[Inode]:
        """What an earlier daemon left of these entries, in the order written. It is given once."""
        found, left, self._left, self._earlier = [], self._left, [], {}
        by_key = {_key(entry): (order, entry) for order, entry in enumerate(entries) if left}
        for name in left:
            try:
                order, entry = by_key[name.partition(" ")[2]]
                fd = os.open(name, os.O_RDONLY | os.O_NONBLOCK, dir_fd=self.fd)
            except (KeyError, PermissionError, BlockingIOError):
                os.unlink(name, dir_fd=self.fd)
                continue
            inode = Inode(entry, self.fd, name, fd, Access(0, 0), False, self._root.reserve)
            found.append((inode.stat().st_mtime_ns, order, name, inode))
        return [each[-1] for each in sorted(found)]

    def freeze(self, entries: list[Entry], mode: int) -> None:
        changed = {}
        for entry in entries:
            if entry.inode:
                entry.inode.stat()
            if entry.access != (entry.directory.folder.modes[entry.name], self._root.gid):
                changed[str(entry)] = entry.access
        self._root.save("access", {"gid": self._root.gid, "changed": changed})
        for entry in entries:  # only now, since without the note this mode would last
            if entry.inode:
                os.fchmod(entry.inode.fd, mode)


def _key(entry: Entry) -> str:
    return str(entry).replace("/", "|")
