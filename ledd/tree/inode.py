"""One of the inodes that take turns at an entry's name: its descriptor, lease and content.

The kernel ties the kind of lease to the kind of descriptor. A read lease is refused while anyone
has the file open for writing, ourselves included. A write lease is refused while anyone else has it
open at all. And our own `open` would break our own lease. So going from one to the other means
letting go, opening anew and leasing again, and in that instant a writer can get in. After `guard`
or `seize`, ask `is_intact`.
"""

import os
import stat
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from ledd.linux import leases
from ledd.linux.leases import NO_LEASE, READ_LEASE, WRITE_LEASE
from ledd.tree.access import Access, access_of, change_access
from ledd.tree.entry import Entry
from ledd.tree.folder import MAX_VALUE
from ledd.tree.stamp import stamp
from ledd.tree.states import DORMANT

if TYPE_CHECKING:
    from ledd.tree.store import Store

HEAD = 4 * MAX_VALUE  # the start of a file, which is read whole: any text, its room and a value
_OWNER = stat.S_IRUSR | stat.S_IWUSR


class Inode:
    def __init__(self, entry: Entry, store: "Store", name: str, info: os.stat_result) -> None:
        self.entry = entry
        self.name = name  # in the store
        self.number = info.st_ino
        self.access = Access(info.st_mode & 0o777, info.st_gid)
        self.fd = -1
        self.is_writable = False  # through `fd`
        self.lease = NO_LEASE  # as we took it: a client may since have begun to break it
        self.content = b""  # as we last wrote it, or its head as we last read it
        self.is_stamped = False
        self.is_given_away = False  # by `chown`, so that we can no longer lease it
        self.state = DORMANT
        self.since = 0  # when it came into that state
        self._store = store

    # Descriptors

    def open(self, flags: int) -> int:
        """One more descriptor, for the caller to close."""
        flags |= os.O_NONBLOCK  # a lease of someone else's must not hold the loop up
        return self.as_owner(lambda: os.open(self.name, flags, dir_fd=self._store.fd))

    def as_owner(self, call: Callable[[], int]) -> int:
        """Make a call that the file's mode may forbid: unless we are root, that binds us too."""
        with suppress(PermissionError):
            return call()

        store = self._store.fd
        mode = stat.S_IMODE(os.stat(self.name, dir_fd=store).st_mode)
        os.chmod(self.name, mode | _OWNER, dir_fd=store)
        try:
            return call()
        finally:
            os.chmod(self.name, mode, dir_fd=store)

    def reopen(self, is_writable: bool) -> None:
        """Make `fd` a descriptor of this kind. If it was not, the lease ends."""
        if self.fd >= 0 and self.is_writable == is_writable:
            return
        self.release()
        fd = self.open(os.O_RDWR if is_writable else os.O_RDONLY)
        self.close()
        self.fd = fd
        self.is_writable = is_writable
        self._store.by_fd[fd] = self

    def close(self) -> None:
        if self.fd >= 0:
            del self._store.by_fd[self.fd]
            os.close(self.fd)
        self.fd = -1
        self.lease = NO_LEASE

    # Leases

    def guard(self) -> bool:
        """Take a read lease, at which writers wait. False if a writer has the file open."""
        self.reopen(is_writable=False)
        return self._take(READ_LEASE)

    def seize(self) -> bool:
        """Take a write lease, at which everyone waits. False if anyone has the file open."""
        self.reopen(is_writable=True)
        return self._take(WRITE_LEASE)

    def release(self) -> None:
        """End the lease, and so let in whoever waits."""
        if self.lease == NO_LEASE:
            return
        try:
            leases.release(self.fd)
            self.lease = NO_LEASE
        except PermissionError:  # after a `chown`, the lease ends only with its descriptor
            self.is_given_away = True
            self.close()
            with suppress(OSError):
                self.reopen(is_writable=False)

    def is_awaited(self) -> bool:
        return self.lease != NO_LEASE and leases.left_of(self.fd) != self.lease

    def is_awaited_by_a_writer(self) -> bool:
        return leases.left_of(self.fd) == NO_LEASE

    def _take(self, lease: int) -> bool:
        if self.lease != lease and leases.take(self.fd, against_readers=lease == WRITE_LEASE):
            self.lease = lease
        return self.lease == lease

    # Content

    def head(self) -> bytes:
        return os.pread(self.fd, HEAD, 0)

    def is_intact(self) -> bool:
        """Whether it still holds what we last saw in it."""
        return self.head() == self.content[:HEAD]

    def order_of_writing(self) -> tuple[int, bool]:
        """A key that sorts inodes by their last writes, where no events tell of those.

        The clock of files ticks every few milliseconds. Within one tick the inode at the name
        comes last: a writer gets to any other only by having looked the name up earlier.
        """
        try:
            written_at_ns = os.fstat(self.fd).st_mtime_ns
        except OSError:  # as when opening it has failed. A wrong order is better than none.
            written_at_ns = 0
        return written_at_ns, self is self.entry.named

    def has_the_text(self) -> bool:
        return self.is_stamped and self.content == self.entry.text

    def take_the_text(self) -> None:
        if self.content != self.entry.text:
            self.fill(self.entry.text)
        self.stamp()

    def fill(self, content: bytes) -> None:
        r"""Replace the content, which takes a writable descriptor.

        No one call can make a file both different and shorter. A program that has it open would
        see "5\n0\n" on the way from "100\n" to "5\n", so the tail is first covered by newlines.
        """
        self.is_stamped = False
        may_go_on_unseen = len(self.content) >= HEAD
        covering = content.ljust(len(self.content), b"\n")
        if content:
            self._store.reserve.call(os.pwrite, self.fd, covering, 0)
            self.content = covering
        if len(self.content) > len(content) or may_go_on_unseen:
            os.ftruncate(self.fd, len(content))
        self.content = content

    def empty(self) -> None:
        """The one change that can be made under a read lease: Linux allows it to a reader."""
        os.close(self.open(os.O_RDONLY | os.O_TRUNC))
        self.content = b""
        self.is_stamped = False

    def stamp(self, is_answered: bool = True) -> None:
        stamp(self.fd, is_answered)
        self.is_stamped = True

    # Access

    def take_the_access(self) -> None:
        if self.access != self.entry.access:
            self.access = change_access(self.fd, self.access, self.entry.access)
            self.entry.access = self.access

    def pass_on_its_access(self) -> None:
        """If a user has changed this inode's access, make that the entry's."""
        info = os.fstat(self.fd)
        found = access_of(self.fd, info)
        if found != self.access:
            self.access = found
            self.entry.access = found
        if info.st_uid != os.geteuid():
            try:
                os.fchown(self.fd, os.geteuid(), -1)
            except PermissionError:
                self.is_given_away = True
