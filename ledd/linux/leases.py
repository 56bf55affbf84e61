"""File leases, and the signals that tell of a client waiting on one (`man 2 fcntl`)."""

import ctypes
import os
import signal
import struct
from fcntl import F_GETLEASE, F_RDLCK, F_SETLEASE, F_SETSIG, F_UNLCK, F_WRLCK, fcntl

from ledd.linux.libc import checked, libc

NO_LEASE = F_UNLCK
READ_LEASE = F_RDLCK
WRITE_LEASE = F_WRLCK

_SIGNAL = int(signal.SIGRTMIN) + 1
_SIGINFO = struct.Struct("I16xi104x")  # signalfd_siginfo: ssi_signo and ssi_fd
_SIGSET_BYTES = 128  # sigset_t, in glibc and musl alike
_NEW_DESCRIPTOR = -1
_MOST_AT_ONCE = 64


class LeaseSignals:
    def __init__(self) -> None:
        # The kernel falls back to SIGIO, which names no descriptor, when its queue is full.
        wanted = (_SIGNAL, signal.SIGIO)
        signal.pthread_sigmask(signal.SIG_BLOCK, wanted)
        mask = ctypes.create_string_buffer(_SIGSET_BYTES)
        for number in wanted:
            checked(libc.sigaddset(mask, number))
        self.fd = checked(libc.signalfd(_NEW_DESCRIPTOR, mask, os.O_NONBLOCK | os.O_CLOEXEC))

    def read(self) -> list[int] | None:
        """The descriptors that clients wait on, or None if it could be any."""
        try:
            data = os.read(self.fd, _MOST_AT_ONCE * _SIGINFO.size)
        except BlockingIOError:
            return []
        descriptors = []
        for number, fd in _SIGINFO.iter_unpack(data):
            if number != _SIGNAL:
                return None
            descriptors.append(fd)
        return descriptors


def take(fd: int, against_readers: bool) -> bool:
    """Tries to take a lease, which makes writers wait, and readers too if asked.

    Success proves that nobody whom the lease would stop has the file open, or is about to.
    """
    fcntl(fd, F_SETSIG, _SIGNAL)
    try:
        fcntl(fd, F_SETLEASE, F_WRLCK if against_readers else F_RDLCK)
    except (BlockingIOError, PermissionError):  # the second if the file was given to another user
        return False
    return True


def release(fd: int) -> None:
    try:
        fcntl(fd, F_SETLEASE, F_UNLCK)
    except BlockingIOError:
        return  # the kernel already took it: we were stopped for long


def left_of(fd: int) -> int:
    """The most of its lease that whoever waits would let us keep.

    That is the lease itself if nobody waits, a read lease if only readers do, and otherwise none.
    """
    return fcntl(fd, F_GETLEASE)
