"""The mode that keeps the write promises, by making clients wait in `open`.

1. At rest a file has a read lease. Readers pass, and a writer waits while we get a signal.
2. A gate, on which everyone waits, goes up at that name and at each that the write could change.
3. The inode is lent to the writer, and inotify says what the writer does.
4. Whoever waits at a gate is let in once every finished write has been applied.
5. When the writer has closed or gone quiet, the inodes get the new text and the gates come down.

This module has the order of those steps within a turn. `docs/tree.md` traces one `echo`.
"""

import os
from collections.abc import Callable

from ledd.linux import leases
from ledd.linux.leases import NO_LEASE
from ledd.tree.base import Tree
from ledd.tree.door import Door
from ledd.tree.entry import Entry
from ledd.tree.gates import Gates
from ledd.tree.inode import Inode
from ledd.tree.loans import Loans
from ledd.tree.pool import Pool
from ledd.tree.root import Root
from ledd.tree.states import AWAITED, GATE, LENT, RESTING, SPARE, UNGUARDED
from ledd.tree.takeover import Leftover


class StrictTree(Tree):
    def __init__(self, root: Root, warn: Callable[[str], None]) -> None:
        super().__init__(root, warn)
        with self._building():
            self._pool = pool = Pool(self._store)
            self._gates = gates = Gates(pool)
            self._loans = Loans(root, self._news, self._directories, pool, gates, self._retry, warn)
            self._door = Door(self._directories, pool, gates, self._loans, self._retry)

    def filenos(self) -> list[int]:
        return [self._door.signals.fd, *super().filenos()]

    def place(self, entry: Entry, now: int) -> None:
        self._gates.vacate(entry, now)
        self._gates.take_down(entry, now)
        self._gates.unsettled[entry] = None  # it may need a gate

    def unsettle(self, entry: Entry, now: int) -> None:
        self._gates.unsettled[entry] = None
        self._loans.text_changed(entry, now)
        # The new text comes at the end of the turn. A client that is let in before then, and so
        # learns of the change, must not find the old one here.
        if entry.named and entry.named.state is RESTING and not entry.named.has_the_text():
            self._retry.attempt(self._gates.put_up, entry, now)

    def drop(self, entry: Entry) -> None:
        super().drop(entry)
        self._gates.unsettled.pop(entry, None)

    def _pump(self, now: int) -> None:
        door, loans = self._door, self._loans
        door.answer_signals(now)
        loans.follow_the_unguarded(now)

        is_settled = loans.take_writes(now, door.has_impatient_client(now))
        if door.serve_in_place(now):
            is_settled = loans.take_writes(now)
        self._mend(now)

        # A quick writer finishes while we let it in. In a burst its next `open` wakes us anyway.
        if door.let_in(now, is_settled) and not loans.burst.is_on(now):
            loans.take_writes(now)

    def _flush(self, now: int) -> list[int]:
        pool, loans = self._pool, self._loans
        gated = loans.gated_entries(now)
        gated.update(inode.entry for inode in pool.inodes_in[AWAITED])
        for entry in {**dict.fromkeys(gated), **self._gates.unsettled}:
            self._retry.attempt(self._settle, entry, entry in gated, now)
        pool.close_spares(now)
        if not pool.inodes_in[LENT]:  # or a writer might find its page taken
            self._root.reserve.refill()
        if not loans.burst.is_on(now):
            self._news.drain(now)  # or the events of what we just did would cost another turn

        deadlines = [*loans.deadlines(), *pool.reader_deadlines(now), *pool.spare_deadlines()]
        if loans.burst.is_on(now):
            deadlines.append(loans.burst.ends_at)
        if pool.inodes_in[AWAITED]:
            deadlines.append(now + 1)  # nothing tells us when a reader has finished
        if self._door.may_have_missed_signals:
            deadlines.append(now)
        if pool.inodes_in[UNGUARDED] and not self._retry.is_pending:
            deadlines.append(now)
        return deadlines

    def _settle(self, entry: Entry, is_gated: bool, now: int) -> None:
        """Bring an entry as near to rest as the writes under way allow."""
        gates = self._gates
        if self._loans.burst.is_on(now) and gates.is_up(entry):
            home = entry.inodes[0]
            gates.give_text(home, now)  # the gates get theirs as they are used
        elif is_gated:
            gates.put_up(entry, now)
            gates.give_text_to_all(entry, now)
        elif entry.is_always_gated:
            gates.put_up(entry, now)
            if gates.give_text_to_all(entry, now):
                del gates.unsettled[entry]
        else:
            is_down = gates.take_down(entry, now)
            if gates.give_text_to_all(entry, now) and is_down:
                del gates.unsettled[entry]

    def _has_chores(self, now: int) -> bool:
        return self._pool.has_old_spares(now)

    def _take_over(self, leftover: Leftover, now: int) -> None:
        inode, pool = leftover.inode, self._pool
        if leftover.was_written or self._loans.notes.has(inode):
            pool.give_up_lease(inode, now)
        elif pool.guard(inode, now):
            self._gates.take_back(inode, now)
            if inode.state is SPARE:
                pool.close(inode, now)

    def _doubt_inodes(self, now: int) -> None:
        self._door.may_have_missed_signals = True
        self._loans.lose_count(now)
        for state in (RESTING, GATE, SPARE):
            for inode in list(self._pool.inodes_in[state]):
                if inode.lease == NO_LEASE:
                    self._pool.give_up_lease(inode, now)

    def _leave(self, entry: Entry, now: int) -> None:
        self._gates.take_down(entry, now, is_patient=False)
        self._gates.give_text_to_all(entry, now, is_patient=False)
        for inode in entry.inodes:
            self._loans.leave(inode)
            if inode.state is AWAITED and inode.is_writable:
                inode.take_the_text()

    def _discard(self, inode: Inode) -> None:
        self._loans.cancel(inode)
        self._pool.discard(inode)


def leases_work(root: Root) -> bool:
    fd = os.open("lock", os.O_RDONLY, dir_fd=root.private)
    try:
        leases.take(fd, against_readers=True)  # it is open already, so at best this is "busy"
    except OSError:
        return False
    finally:
        os.close(fd)
    return True
