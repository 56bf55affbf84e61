"""The inodes that no writer has: keeping each leased, giving it the text, and closing it at last.

A program that watches a file or keeps it open stays with the inode that it found at the name. That
is nearly always the home, but in the instant of a write it is a gate. So an entry keeps its first
four inodes for good, and every one of them is given each new text.
"""

from ledd.linux.leases import READ_LEASE, WRITE_LEASE
from ledd.tree.entry import Entry
from ledd.tree.inode import Inode
from ledd.tree.readers import Readers
from ledd.tree.states import AWAITED, DORMANT, SPARE, UNGUARDED, Ledger
from ledd.tree.store import Store

_INODES_KEPT = 4  # for each entry: the home, and the three gates that a burst goes round
_READER_MS = 5  # chosen: half of the 10 ms in which a kept reader is promised the new text
_SPARE_MS = 200  # chosen: far longer than a client takes from looking a name up to opening it
_FEW_SPARES = 8  # chosen: what a usual write leaves. So few are worth no wake-up.
_FEW_SPARES_MS = 2200  # chosen: they serve again for a run of keypresses
_MOST_SPARES = 256  # chosen: each takes a descriptor


class Pool(Ledger):
    def __init__(self, store: Store) -> None:
        super().__init__()
        self.store = store
        self.readers = Readers()
        self._readers_until: dict[Inode, int] = {}  # it keeps its old text until then

    def discard(self, inode: Inode) -> None:
        self.remove(inode)
        self.readers.forget(inode)
        self.store.discard(inode)

    # Leases

    def gate_for(self, entry: Entry, now: int) -> Inode:
        """An inode under a write lease that nobody has open or waits on. Never the home."""
        idle = [inode for inode in entry.inodes[1:] if inode.state in (SPARE, DORMANT)]
        idle = [inode for inode in idle if not inode.is_given_away]
        idle.sort(key=lambda inode: inode.lease != WRITE_LEASE)  # those are ready as they are
        for inode in idle[:_INODES_KEPT]:  # there may be hundreds, each with a reader
            if not inode.is_awaited() and self.seize(inode, now):
                return inode

        inode = self.store.create(entry)
        if not self.seize(inode, now):  # only root could have opened it in the store
            raise BlockingIOError(f"another program has {entry} open")
        return inode

    def seize(self, inode: Inode, now: int) -> bool:
        """Put it under a write lease. If a client has it open, it is guarded as before."""
        if inode.lease == WRITE_LEASE:
            return True
        self._wake(inode, now)
        if inode.seize() and inode.is_intact():
            return True
        self.guard(inode, now)
        return False

    def guard(self, inode: Inode, now: int) -> bool:
        """Put it under a read lease. False if a writer has got in, and it is UNGUARDED."""
        if inode.lease == READ_LEASE:
            return True
        self._wake(inode, now)
        if inode.guard() and inode.is_intact():
            return True
        self.give_up_lease(inode, now)
        return False

    def give_up_lease(self, inode: Inode, now: int) -> None:
        inode.release()
        self.move(inode, UNGUARDED, now)

    def _wake(self, inode: Inode, now: int) -> None:
        if inode.state is DORMANT:
            self.move(inode, SPARE, now)

    # The text

    def give_text(self, inode: Inode, now: int, is_patient: bool) -> bool:
        """Write the text into an inode that is a gate or has left the name. True once it has it.

        `cat` reads twice, and would print parts of two texts if they changed in between. So if a
        reader has the inode open, it gets a moment to finish. One that stays is a kept reader, and
        the text is then written under its eyes.
        """
        if inode.has_the_text():
            return True
        if inode.lease != WRITE_LEASE and not self._make_writable(inode, now, is_patient):
            return False

        self._readers_until.pop(inode, None)
        inode.take_the_text()
        return inode.lease == WRITE_LEASE or self.guard(inode, now)

    def _make_writable(self, inode: Inode, now: int, is_patient: bool) -> bool:
        """Get a writable descriptor: under a write lease, or with no lease if a reader stays."""
        if inode.is_awaited():  # the signal is on its way, and letting go would let a writer in
            return False
        if inode not in self._readers_until:
            if self.seize(inode, now):
                return True
            self._readers_until[inode] = now + _READER_MS
        if inode.state is UNGUARDED or (is_patient and now < self._readers_until[inode]):
            return False

        inode.seize()  # a kept reader makes the lease fail, but the descriptor is writable
        if not inode.is_intact():
            self.give_up_lease(inode, now)
            return False
        return True

    def reader_deadlines(self, now: int) -> list[int]:
        """When each wait for a reader ends. Call this after `give_text`.

        A wait that is overdue then is forgotten: its inode has gone to a writer, or a call failed.
        """
        for inode, until in list(self._readers_until.items()):
            if until <= now:
                del self._readers_until[inode]
        return list(self._readers_until.values())

    # Closing

    def close_spares(self, now: int) -> None:
        spares = self.inodes_in[SPARE]
        while spares:
            oldest = next(iter(spares))
            if now < oldest.since + _time_to_keep(len(spares)):
                return
            self.close(oldest, now)

    def close(self, inode: Inode, now: int) -> None:
        if inode.is_awaited():
            self.move(inode, AWAITED, now)
        elif inode.is_given_away or inode.entry.inodes.index(inode) >= _INODES_KEPT:
            self.discard(inode)
        else:
            self.readers.forget(inode)
            inode.close()
            self.move(inode, DORMANT, now)

    def spare_deadlines(self) -> list[int]:
        """When to wake to close the spares: once the newest is due, so that all go together."""
        spares = self.inodes_in[SPARE]
        return [next(reversed(spares)).since + _SPARE_MS] if len(spares) > _FEW_SPARES else []

    def has_old_spares(self, now: int) -> bool:
        spares = self.inodes_in[SPARE]
        return bool(spares) and now >= next(iter(spares)).since + _FEW_SPARES_MS


def _time_to_keep(spares: int) -> int:
    if spares > _MOST_SPARES:
        return 0
    return _SPARE_MS if spares > _FEW_SPARES else _FEW_SPARES_MS
