"""Leased inodes, and the signals that tell of a client waiting on one (`man 2 fcntl`)."""

import ctypes
import mmap
import os
import signal
import struct
from contextlib import suppress
from fcntl import F_GETLEASE, F_RDLCK, F_SETLEASE, F_SETSIG, F_UNLCK, F_WRLCK, fcntl

from ledd.tree.entry import Entry
from ledd.tree.loan import Loan
from ledd.tree.root import Root, proc_path

_LEASE_SIGNAL = int(signal.SIGRTMIN) + 1
_SIGINFO = struct.Struct("I16xi104x")  # ssi_signo and ssi_fd


class LeaseSignals:
    def __init__(self) -> None:
        # The kernel falls back to SIGIO, which names no descriptor, when its queue is full.
        wanted = (_LEASE_SIGNAL, signal.SIGIO)
        signal.pthread_sigmask(signal.SIG_BLOCK, wanted)
        libc = ctypes.CDLL(None, use_errno=True)
        mask = ctypes.create_string_buffer(128)
        for number in wanted:
            libc.sigaddset(mask, number)
        self.fd: int = libc.signalfd(-1, mask, os.O_NONBLOCK | os.O_CLOEXEC)
        if self.fd < 0:
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))

    def read(self) -> list[int] | None:
        """The descriptors that clients wait on, or None if it could be any."""
        try:
            data = os.read(self.fd, 64 * _SIGINFO.size)
        except BlockingIOError:
            return []
        found = [fd if number == _LEASE_SIGNAL else -1 for number, fd in _SIGINFO.iter_unpack(data)]
        return None if -1 in found else found


class Inode:
    """A resting inode is open read-only, under a read lease: only writers wait on it.

    A gate is open read-write, under a write lease: everyone waits, and we can still fill it.
    """

    __slots__ = ("entry", "fd", "filled", "is_gate", "kept", "leased", "loan", "readers", "watch")

    def __init__(self, entry: Entry, fd: int, is_gate: bool) -> None:
        self.entry = entry
        self.fd = fd
        self.is_gate = is_gate
        self.kept = False  # it has a name in the private directory too
        self.leased = False
        self.filled = b""
        self.watch = -1  # for writes
        self.readers = -1  # the watch that counts readers
        self.loan: Loan | None = None

    @classmethod
    def stage(cls, root: Root, entry: Entry, is_gate: bool) -> "Inode":
        while True:
            inode = cls(entry, root.stage(entry.mode), is_gate)
            try:
                if not is_gate:
                    inode.fill(entry.content)
                    inode.make_read_only()
                if inode.lease():  # fails only if root opened it in the private directory
                    return inode
            except OSError:
                os.close(inode.fd)
                raise
            os.close(inode.fd)

    def lease(self) -> bool:
        """Take the lease. Success proves that no writer has the inode open, or is about to."""
        fcntl(self.fd, F_SETSIG, _LEASE_SIGNAL)
        try:
            fcntl(self.fd, F_SETLEASE, F_WRLCK if self.is_gate else F_RDLCK)
        except BlockingIOError:
            return False
        self.leased = True
        return True

    def release(self) -> None:
        self.leased = False
        try:
            fcntl(self.fd, F_SETLEASE, F_UNLCK)
        except BlockingIOError:  # the kernel already took it: we were stopped for long
            return

    def is_awaited(self) -> bool:
        return self.leased and fcntl(self.fd, F_GETLEASE) != (F_WRLCK if self.is_gate else F_RDLCK)

    def writer_waits(self) -> bool:
        return fcntl(self.fd, F_GETLEASE) == F_UNLCK

    def fill(self, content: bytes) -> None:
        if content:
            os.pwrite(self.fd, content, 0)
        self.filled = content

    def make_read_only(self) -> None:
        fd = os.open(proc_path(self.fd), os.O_RDONLY)
        os.dup2(fd, self.fd, inheritable=False)
        os.close(fd)
        self.is_gate = False

    def empty(self) -> None:
        if self.is_gate:
            os.ftruncate(self.fd, 0)
        else:  # Linux truncates even on a read-only open, and that does not break a read lease
            os.close(self._reopen(os.O_RDONLY | os.O_TRUNC))

    def blank(self, length: int) -> None:
        fd = self._reopen(os.O_WRONLY)
        try:
            os.pwrite(fd, bytes(length), 0)
        finally:
            os.close(fd)

    def free(self, start: int, end: int) -> None:
        """Give the pages in a range back, without moving the writer's position."""
        fd = self._reopen(os.O_RDWR)
        try:
            with suppress(OSError, ValueError), mmap.mmap(fd, end - start, offset=start) as pages:
                pages.madvise(mmap.MADV_REMOVE)
        finally:
            os.close(fd)

    def _reopen(self, flags: int) -> int:
        if not self.entry.mode & 0o200:
            os.fchmod(self.fd, self.entry.mode | 0o200)
        return os.open(proc_path(self.fd), flags)


def leases_work(root: Root) -> bool:
    fd = root.stage(0o600)
    try:
        fcntl(fd, F_SETLEASE, F_WRLCK)
        return True
    except OSError:
        return False
    finally:
        os.unlink("new", dir_fd=root.private)
        os.close(fd)
