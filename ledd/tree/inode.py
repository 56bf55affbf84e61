"""One of the inodes that take turns at an entry's name."""

import os
import stat
from contextlib import suppress
from enum import IntEnum
from typing import TYPE_CHECKING, NamedTuple

from ledd.linux import leases
from ledd.tree.reserve import Reserve
from ledd.tree.stamp import stamp, was_written

if TYPE_CHECKING:
    from ledd.tree.entry import Entry

_OWNER = stat.S_IRUSR | stat.S_IWUSR


class Access(NamedTuple):
    mode: int
    gid: int


class State(IntEnum):
    """Where an inode stands in strict mode. Only the first two are at their entry's name."""

    RESTING = 0  # it holds the text, under a read lease: only writers wait on it
    GATE = 1  # under a write lease: everyone waits on it
    AWAITED = 2  # a client waits on it, and has yet to be let in
    LENT = 3  # a client has it, and a look at it is due
    KEPT = 4  # a client has it, and nothing is due until that client acts
    RETIRED = 5  # leased for a while yet, since a client may have looked its name up just before


class Inode:
    def __init__(
        self,
        entry: "Entry",
        store: int,
        name: str,
        fd: int,
        access: Access,
        is_writable: bool,
        reserve: Reserve,
    ) -> None:
        self.entry = entry
        self.name = name  # in the store
        self.fd = fd
        self.is_writable = is_writable  # which decides the kind of lease that it can have
        self.content = b""  # when we last wrote or read it
        self.state = State.RETIRED
        self.due = 0
        self.watch = self.readers = -1
        self.reserve = reserve
        self._store = store
        self._access = access

    def lease(self) -> bool:
        return leases.take(self.fd, self.is_writable)

    def fill(self, content: bytes) -> None:
        if content:
            self.reserve.call(os.pwrite, self.fd, content, 0)
        if len(self.content) > len(content):
            os.ftruncate(self.fd, len(content))
        self.content = content

    def stamp(self) -> None:
        stamp(self.fd)

    def was_written(self) -> bool:
        return was_written(os.fstat(self.fd))

    def stat(self) -> os.stat_result:
        """Also passes a client's chmod or chgrp on to the entry."""
        info = os.fstat(self.fd)
        if (info.st_mode & 0o777, info.st_gid) != self._access:
            self._access = Access(info.st_mode & 0o777, info.st_gid)
            if self.entry.inode is self:
                self.entry.access = self._access
        return info

    def take_access(self) -> None:
        mode, gid = wanted = self.entry.access
        if mode != self._access.mode:
            os.fchmod(self.fd, mode)
        if gid != self._access.gid:
            try:
                os.fchown(self.fd, -1, gid)
            except PermissionError:  # root chose a group that we are not in
                wanted = self.entry.access = Access(mode, self._access.gid)
        self._access = wanted

    def open(self, flags: int) -> int:
        if flags and self._access.mode & _OWNER != _OWNER:
            self._access = Access(self._access.mode | _OWNER, self._access.gid)
            os.fchmod(self.fd, self._access.mode)
        return os.open(self.name, flags, dir_fd=self._store)

    def adopt(self, fd: int, is_writable: bool) -> None:
        """Use another descriptor of this inode from here on, under the same number."""
        os.dup2(fd, self.fd, inheritable=False)
        os.close(fd)
        self.is_writable = is_writable

    def discard(self) -> None:
        with suppress(OSError):
            os.unlink(self.name, dir_fd=self._store)
        os.close(self.fd)
        self.fd = -1
