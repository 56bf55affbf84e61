"""The clients that wait in `open`, and letting them in.

Everyone who waits on an inode is let in at once, when its lease ends. So the inode first has to
leave its name, and only then are the finished writes applied. Whoever waits on it by then had
finished their own writes before, and whoever comes later waits at the next gate.
"""

from collections.abc import Callable
from contextlib import suppress

from ledd.linux.leases import READ_LEASE, WRITE_LEASE, LeaseSignals
from ledd.tree.directories import Directories
from ledd.tree.gates import Gates
from ledd.tree.inode import Inode
from ledd.tree.loans import Loans
from ledd.tree.pool import Pool
from ledd.tree.retry import Retry
from ledd.tree.states import AWAITED, GATE, LENT, RESTING, SPARE

_LONGEST_WAIT_MS = 10  # promised: for a reader to finish, or for a guess to be settled


class Door:
    def __init__(
        self, directories: Directories, pool: Pool, gates: Gates, loans: Loans, retry: Retry
    ) -> None:
        self.signals = LeaseSignals()
        self.may_have_missed_signals = False
        self._directories = directories
        self._pool = pool
        self._gates = gates
        self._loans = loans
        self._retry = retry
        self._in_place: list[Inode] = []  # awaited, and gated where they stand

    def answer_signals(self, now: int) -> None:
        """Find the inodes that clients have begun to wait on, and take each from its name."""
        by_fd = self._pool.store.by_fd
        fds = self.signals.read()
        if fds is None or self.may_have_missed_signals:
            self.may_have_missed_signals = False
            fds = list(by_fd)

        for fd in fds:
            inode = by_fd.get(fd)
            # A signal may be for a lease that has since ended, or a descriptor since closed.
            if inode is None or not _is_newly_awaited(inode):
                continue
            if self._gates.is_gated_in_place(inode):
                self._in_place.append(inode)
            else:
                self._serve(self._queue, inode, now)

    def serve_in_place(self, now: int) -> bool:
        """Serve the readers that wait on a read-only file which is gated where it stands.

        Call this once the finished writes are applied. If no write is under way, the file simply
        comes to rest. Otherwise its readers queue like any others, and this returns True: more
        writes may have finished before the new gate was up, so they have to be taken again.
        """
        if not self._in_place:
            return False
        waiting, self._in_place = self._in_place, []
        self._directories.read_texts(now)
        gated = self._loans.gated_entries(now)

        has_queued = False
        for inode in waiting:
            if inode.entry not in gated and _is_newly_awaited(inode):
                self._serve(self._bring_to_rest, inode, now)
            if _is_newly_awaited(inode):
                self._serve(self._queue, inode, now)
                has_queued = True
        return has_queued

    def has_impatient_client(self, now: int) -> bool:
        return any(_is_impatient(inode, now) for inode in self._pool.inodes_in[AWAITED])

    def let_in(self, now: int, is_settled: bool) -> bool:
        """Let the waiting clients in. True if there were any whose turn had come.

        Unless `is_settled`, a finished write has yet to be applied, and only the impatient go in.
        """
        awaited = self._pool.inodes_in[AWAITED]
        due = [inode for inode in awaited if is_settled or _is_impatient(inode, now)]
        for inode in due:
            self._directories.read_texts(now)
            self._serve(self._let_in, inode, now)
        return bool(due)

    def _bring_to_rest(self, inode: Inode, now: int) -> None:
        self._gates.take_down(inode.entry, now)

    def _queue(self, inode: Inode, now: int) -> None:
        if inode is inode.entry.named:
            self._gates.put_up_another(inode.entry, now)
        if inode.is_intact():
            self._pool.move(inode, AWAITED, now)
        else:  # we were stopped for so long that the kernel broke the lease, and let a writer in
            self._pool.give_up_lease(inode, now)

    def _let_in(self, inode: Inode, now: int) -> None:
        if inode.is_awaited_by_a_writer():
            self._let_a_writer_in(inode, now)
            return
        if not inode.has_the_text():
            inode.take_the_text()
        if self._pool.guard(inode, now):
            self._gates.take_back(inode, now)

    def _let_a_writer_in(self, inode: Inode, now: int) -> None:
        if inode.lease == READ_LEASE:
            if self._pool.readers.may_be_reading(inode) and not _is_impatient(inode, now):
                return
            inode.empty()  # or "5" written over "128" would leave "528"

        loan = self._loans.lend(inode, now)
        for entry in self._directories.reach_of(inode.entry):
            self._retry.attempt(self._gates.put_up, entry, now)
        loan.begin()

    def _serve(self, step: Callable[[Inode, int], None], inode: Inode, now: int) -> None:
        """Take a step for a waiting client. If that fails, the client goes in all the same.

        Its write may then lose its place in the order. Otherwise it would hang for 45 s.
        """
        if self._retry.attempt(step, inode, now):
            return
        if inode.state is LENT:
            inode.release()
            return
        if inode.lease == WRITE_LEASE:
            with suppress(OSError):
                inode.take_the_text()
        self._pool.give_up_lease(inode, now)


def _is_newly_awaited(inode: Inode) -> bool:
    return inode.state in (RESTING, GATE, SPARE) and inode.is_awaited()


def _is_impatient(inode: Inode, now: int) -> bool:
    return now >= inode.since + _LONGEST_WAIT_MS
