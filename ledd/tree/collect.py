"""Reads a lent inode while its writer may still be at work, and keeps it from growing."""

import mmap
import os
from collections.abc import Callable

from ledd.tree.folder import MAX_VALUE
from ledd.tree.inode import Inode
from ledd.tree.loan import CHUNK, Loan

MAX_BACKLOG = 1 << 20
_FREE_STEP = 16 * mmap.PAGESIZE


def collect(inode: Inode, loan: Loan, drain: Callable[[], None], patient: bool) -> list[bytes]:
    """The values written since the last call. `drain` brings the loan's counts up to date.

    If `patient`, what may be part of something still being written is deferred.
    """
    loan.deferred = False
    if loan.flooded:
        if os.fstat(inode.fd).st_size:
            inode.empty()
        return []
    head = os.pread(inode.fd, CHUNK, 0)
    if loan.is_plain(head):
        values = loan.take_plain(head)
    elif not head and not loan.offset:
        return []
    else:
        values = _collect_rest(inode, loan, drain, patient)
    if values and len(values[-1]) > MAX_VALUE:
        loan.flooded = True
        inode.empty()
    return values


def keep_tidy(inode: Inode, loan: Loan) -> bool:
    """Prepare for the next write on a descriptor that stays open. True if some is still unread."""
    if loan.flooded:
        return False
    head = loan.head
    bare = head.strip(b"\0") and b"\n" not in head and not head.startswith(b"\0")
    if bare and not loan.closes and os.pread(inode.fd, CHUNK, 0) == head:
        # Or else a shorter value, written after a seek to 0, would merge with this one.
        inode.blank(len(head))
        loan.head = bytes(len(head))
        loan.ignore_own(writes=1, closes=1)
    start = max(loan.freed, _FREE_STEP)
    if loan.offset >= start + _FREE_STEP:
        loan.freed = loan.offset - loan.offset % _FREE_STEP
        inode.free(start, loan.freed)
        loan.ignore_own(writes=0, closes=1)
    info = os.fstat(inode.fd)
    loan.modified_ns = info.st_mtime_ns
    return info.st_size > loan.offset


def _collect_rest(
    inode: Inode, loan: Loan, drain: Callable[[], None], patient: bool
) -> list[bytes]:
    # The counts are exact for this content only if nothing was reported while we read it.
    for _ in range(3):
        writes = loan.writes
        info = os.fstat(inode.fd)
        head = os.pread(inode.fd, CHUNK, 0)
        # From the one read where it can be, or a writer in between would make them disagree.
        chunk = head[loan.offset :] if len(head) < CHUNK else os.pread(inode.fd, CHUNK, loan.offset)
        drain()
        if loan.writes == writes:
            break
    if head == loan.head and not chunk:
        return loan.take_again() if info.st_mtime_ns != loan.modified_ns else []
    if patient and (not loan.closes or loan.is_shared()) and b"\n" not in head + chunk:
        loan.deferred = True
        return []
    if not loan.is_appending(head):
        return loan.take_rewritten(head)
    if info.st_size - loan.offset > MAX_BACKLOG:
        return [chunk]
    if patient and not loan.closes and not loan.offset and len(chunk) < CHUNK:
        loan.deferred = True
        return []
    return loan.take_appended(head, chunk, writes) if chunk else []
