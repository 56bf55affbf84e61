"""The one place where strict mode changes an inode's state, lease or name.

An inode is in one of four states:

    idle        No client is known to want it.
    awaited     A client waits on it, and it has left the name so that no more can.
    lent        A writer has it, and `loans.py` follows what that does.
    unguarded   It lost its lease, so a writer may have got in uncounted. It is lent next.

An idle inode at the name is *at rest* under a read lease, and a *gate* under a write lease. Away
from the name it is a *spare*. That keeps its lease too, since a client may have looked the name up
just before it left.

A writable file must never be at its name without a lease, or two writes could pass unseen and the
first be lost. So its gate is another inode, renamed over the home, and the home is changed only
while it is away. Coming back sends the home's watchers IN_MOVE_SELF, at which some libraries drop
their watch. A read-only file is spared that, since a write that gets past is refused anyway: its
home becomes the gate where it stands. That fails while a reader has it open, and then it too gets
another inode.

A program that watches a file or keeps it open stays with the inode that it found at the name, which
in the instant of a write is a gate. So an entry keeps its first four inodes for good, and every one
of them is given each new text.
"""

from contextlib import suppress

from ledd.linux import leases
from ledd.linux.leases import NO_LEASE, READ_LEASE, WRITE_LEASE, LeaseSignals
from ledd.tree.disk.failures import Retry
from ledd.tree.disk.inode import Entry, Inode, Store
from ledd.tree.strict.readers import Readers

_INODES_KEPT = 4  # for each entry: the home, and the three gates that a burst goes round
_READER_MS = 5  # half of the 10 ms in which a kept reader is promised the new text
_FEW_SPARES = 8  # so many stay open, for the next write
_SPARE_MS = 200  # for any more: far longer than a client takes from a look-up to its `open`
_MOST_SPARES = 256


class Slots:
    def __init__(self, store: Store, retry: Retry) -> None:
        self.signals = LeaseSignals()
        self.awaited: dict[Inode, int] = {}  # since when
        self.unguarded: dict[Inode, None] = {}
        self._busy: set[Inode] = set()  # those two kinds, and the lent
        self._spares: dict[Inode, int] = {}  # the open ones and since when, the oldest first
        self._leases: dict[Inode, int] = {}  # as we took them: a client may be breaking one
        self._by_fd: dict[int, Inode] = {}  # those that have a lease
        self._gated: set[Entry] = set()  # a gate is up, and has to come down some time
        self._unsettled: dict[Entry, None] = {}  # an inode lacks the text, or is out of place
        self._readers = Readers()
        self._waits: dict[Inode, int] = {}  # it is left alone until then, for a client's sake
        self._store = store
        self._retry = retry

    # Clients that wait

    def newly_awaited(self, has_lost_signals: bool) -> list[Inode]:
        """The inodes on which clients have begun to wait."""
        fds = self.signals.read()
        if fds is None or has_lost_signals:
            fds = list(self._by_fd)
        found = []
        for fd in dict.fromkeys(fds):
            inode = self._by_fd.get(fd)  # the signal may be for a lease that has since ended
            if inode and self.is_newly_awaited(inode):
                found.append(inode)
        return found

    def is_newly_awaited(self, inode: Inode) -> bool:
        if inode in self._busy or inode not in self._leases:
            return False
        return leases.left_of(inode.fd) != self._leases[inode]

    def is_gate_in_place(self, inode: Inode) -> bool:
        """Whether it is a read-only file's home, and is the gate at which only readers wait."""
        entry = inode.entry
        is_gate = entry.is_read_only and self._gate_of(entry) is inode
        return is_gate and inode is entry.inodes[0] and not self.has_a_writer_waiting(inode)

    def queue(self, inode: Inode, now: int) -> None:
        """Have an inode's clients wait for their turn, and all who come later wait at a gate."""
        if inode is inode.entry.named:
            self._raise_another_gate(inode.entry, now)
        if inode.is_intact():
            self._spares.pop(inode, None)
            self._busy.add(inode)
            self.awaited[inode] = now
        else:  # we were stopped for so long that the kernel broke the lease, and let a writer in
            self.unguard(inode)

    def has_a_writer_waiting(self, inode: Inode) -> bool:
        """Of an awaited inode. Nobody else waits on a read lease."""
        return self._leases[inode] == READ_LEASE or leases.left_of(inode.fd) == NO_LEASE

    def may_be_read(self, inode: Inode) -> bool:
        return self._leases[inode] == READ_LEASE and self._readers.may_be_reading(inode)

    def let_readers_in(self, inode: Inode, now: int) -> None:
        if not inode.has_the_text():
            inode.take_the_text()
        if self._change_lease(inode, READ_LEASE, now):
            self.take_back(inode, now)

    def let_anyone_in(self, inode: Inode) -> None:
        """A call has failed, and the clients would otherwise hang for 45 s."""
        if self._leases.get(inode) == WRITE_LEASE:
            with suppress(OSError):
                inode.take_the_text()
        self.unguard(inode)

    # Writers

    def lend(self, inode: Inode) -> None:
        """It is awaited or unguarded. Any writer goes on waiting until `release`."""
        self.awaited.pop(inode, None)
        self.unguarded.pop(inode, None)

    def release(self, inode: Inode) -> None:
        """End the lease, and so let in whoever waits."""
        if self._leases.pop(inode, None) is None:
            return
        del self._by_fd[inode.fd]
        try:
            leases.release(inode.fd)
        except PermissionError:  # after a `chown`, the lease ends only with its descriptor
            inode.inspect()
            inode.close()
            with suppress(OSError):
                inode.reopen(is_writable=False)

    def try_to_lease(self, inode: Inode, may_have_a_reader: bool) -> bool:
        """Lease a lent inode again, which is possible once every writer has closed it."""
        if not inode.is_writable:
            return self._try_lease(inode, READ_LEASE)
        # A gate is best leased as a gate again. But a reader prevents that, and may never leave.
        if self._try_lease(inode, WRITE_LEASE):
            return True
        return may_have_a_reader and self._try_lease(inode, READ_LEASE)

    def take_back(self, inode: Inode, now: int) -> None:
        """Its clients are served, and it has a lease."""
        self.awaited.pop(inode, None)
        self._busy.discard(inode)
        self._unsettled[inode.entry] = None
        if inode is not inode.entry.named:
            self._spares[inode] = now

    def unguard(self, inode: Inode) -> None:
        self.awaited.pop(inode, None)
        self._spares.pop(inode, None)
        self._busy.add(inode)
        self.unguarded[inode] = None
        self._unsettled[inode.entry] = None
        self.release(inode)

    def check_for_writes(self, entry: Entry) -> None:
        """A writer may have come and gone while one of the entry's inodes had no lease."""
        for inode in entry.inodes:
            if inode in self._leases and inode not in self._busy and not inode.is_intact():
                self.unguard(inode)

    # Inodes that come and go

    def take_over(self, inode: Inode, now: int) -> None:
        """An earlier daemon left it, and nothing has been written to it since."""
        if self._change_lease(inode, READ_LEASE, now) and inode is not inode.entry.named:
            self._retire(inode)

    def discard(self, inode: Inode) -> None:
        """Be done with an inode for good. Its entry gets another, if it needs one."""
        self._unsettled[inode.entry] = None
        self._busy.discard(inode)
        self.awaited.pop(inode, None)
        self.unguarded.pop(inode, None)
        self._close(inode)
        self._store.discard(inode)

    def forget(self, entry: Entry) -> None:
        """It is no longer served, and its inodes are discarded."""
        self._unsettled.pop(entry, None)
        self._gated.discard(entry)

    def leave(self, entry: Entry, now: int) -> None:
        """Make the file fit to be read with no daemon. No reader is waited for."""
        for when in (now, now + _READER_MS):
            self.bring_to_rest(entry, when)
            self._give_text_to_all(entry, when)
        for inode in entry.inodes:
            if inode in self.awaited and inode.is_writable:
                inode.take_the_text()
        entry.announce()

    # Names

    def place(self, entry: Entry, now: int) -> None:
        """Put an inode at a name that has none of ours."""
        for inode in entry.inodes:
            self._readers.forget(inode)  # a link, unlike a rename, does not start the count anew
            if inode in self._leases and inode not in self._busy:
                self._spares.setdefault(inode, now)
        self._unsettled[entry] = None  # it may need a gate
        self.bring_to_rest(entry, now)

    def raise_gate(self, entry: Entry, now: int) -> None:
        """Make everyone who comes to this name wait."""
        if self._gate_of(entry):
            return
        named = entry.named
        may_stay = named is not None and entry.is_read_only and self._is_usable(named)
        if named and may_stay and self._change_lease(named, WRITE_LEASE, now):
            self._gated.add(entry)
        else:
            self._raise_another_gate(entry, now)

    def bring_to_rest(self, entry: Entry, now: int) -> bool:
        """Put the home at the name with the text. False if that has to wait, with a gate up."""
        # While a writer keeps the home, the eldest of the others stands in for it.
        for home in entry.inodes:
            if self._is_usable(home):
                break
        else:
            home = self._store.create(entry)
            home.take_the_text()  # no client can have it yet, so this needs no lease

        # A new text or a new kind of lease means an instant with none, so it must leave the name.
        is_at_rest = self._leases.get(home) == READ_LEASE and home.has_the_text()
        if home is entry.named and not entry.is_read_only and not is_at_rest:
            self._raise_another_gate(entry, now)

        if not self._give_text(home, now) or not self._change_lease(home, READ_LEASE, now):
            self.raise_gate(entry, now)
            return False
        if not entry.is_read_only:
            self._readers.count(home)
        if home is not entry.named:
            self._name(home, now)
        return True

    def unsettle(self, entry: Entry, now: int) -> None:
        """Have the entry seen to by `settle`, as its text or its access has changed."""
        self._unsettled[entry] = None
        # A client that is let in before then, and so learns of the change, must not find the old
        # text here.
        named = entry.named
        if named and self._leases.get(named) == READ_LEASE and not named.has_the_text():
            self._retry.attempt(self.raise_gate, entry, now)

    def _gate_of(self, entry: Entry) -> Inode | None:
        named = entry.named
        if named and self._leases.get(named) == WRITE_LEASE and not named.is_given_away:
            return named
        return None

    def _is_usable(self, inode: Inode) -> bool:
        return inode not in self._busy and not inode.is_given_away

    def _raise_another_gate(self, entry: Entry, now: int) -> None:
        """Put a gate at the name, and so take away whatever was there."""
        self._name(self._free_gate(entry, now), now)
        self._gated.add(entry)

    def _free_gate(self, entry: Entry, now: int) -> Inode:
        """An inode under a write lease that nobody has open. Never the home."""
        others = []
        for inode in entry.inodes[1:]:
            if inode is entry.named or not self._is_usable(inode):
                continue
            if self._leases.get(inode) == WRITE_LEASE:
                return inode
            others.append(inode)
        for inode in others[:_INODES_KEPT]:  # there may be hundreds, each with a reader
            if self._change_lease(inode, WRITE_LEASE, now):
                return inode

        inode = self._store.create(entry)
        self._unsettled[entry] = None  # it lacks the text, which a crash would show
        if not self._change_lease(
            inode, WRITE_LEASE, now
        ):  # only root could have opened it in the store
            raise BlockingIOError(f"another program has {entry} open")
        return inode

    def _name(self, inode: Inode, now: int) -> None:
        before = inode.entry.named
        self._store.give_name(inode)
        if before and before not in self._busy:
            self._spares[before] = now
        self._spares.pop(inode, None)

    # The end of a turn

    def settle(self, gated: set[Entry], is_burst: bool, now: int) -> bool:
        """Have gates up at these names, and the rest as near to rest as they can be.

        True if there was anything to do.
        """
        if self.awaited:
            gated = gated | {inode.entry for inode in self.awaited}
        to_raise = gated - self._gated
        to_lower = self._gated - gated
        due = {**self._unsettled, **dict.fromkeys(to_raise | to_lower)}
        self._gated = set(gated)
        for entry in due:
            self._unsettled[entry] = None
            self._retry.attempt(self._settle, entry, entry in gated, is_burst, now)
        if len(self._spares) > _FEW_SPARES:
            self._close_spares(now)
        return bool(due)

    def deadlines(self, now: int) -> list[int]:
        """When there is more to do. Call this after `settle`."""
        deadlines = []
        for inode, until in list(self._waits.items()):
            if until > now:
                deadlines.append(until)
            else:  # its inode has gone to a writer, or a call failed
                del self._waits[inode]
        if len(self._spares) > _FEW_SPARES:  # once the newest is due, so that all go together
            deadlines.append(next(reversed(self._spares.values())) + _SPARE_MS)
        if self.awaited:
            deadlines.append(now + 1)  # nothing tells us when a reader has finished
        if self.unguarded and not self._retry.is_pending:
            deadlines.append(now)
        return deadlines

    def _settle(self, entry: Entry, is_gated: bool, is_burst: bool, now: int) -> None:
        is_always_gated = entry.directory.folder.serves_reads and not entry.is_read_only
        if is_burst and self._gate_of(entry):
            self._give_text(entry.inodes[0], now)  # the gates get theirs as they are used
            is_done = False
        elif is_gated or is_always_gated:
            self.raise_gate(entry, now)
            is_done = self._give_text_to_all(entry, now)
        else:
            is_at_rest = self.bring_to_rest(entry, now)
            is_done = self._give_text_to_all(entry, now) and is_at_rest
        entry.announce()
        if is_done:
            del self._unsettled[entry]

    def _close_spares(self, now: int) -> None:
        while len(self._spares) > _FEW_SPARES:
            inode, since = next(iter(self._spares.items()))
            if now < since + _SPARE_MS and len(self._spares) <= _MOST_SPARES:
                return
            if self.is_newly_awaited(inode):
                if not self._retry.attempt(self.queue, inode, now):
                    self.let_anyone_in(inode)
            else:
                self._retire(inode)

    def _retire(self, inode: Inode) -> None:
        if inode.is_given_away or inode.entry.inodes.index(inode) >= _INODES_KEPT:
            self.discard(inode)
        else:
            self._close(inode)

    def _close(self, inode: Inode) -> None:
        """It stays in the store, since a program may be watching it."""
        self._spares.pop(inode, None)
        self._readers.forget(inode)
        if self._leases.pop(inode, None) is not None:
            del self._by_fd[inode.fd]
        inode.close()

    # The text

    def _give_text_to_all(self, entry: Entry, now: int) -> bool:
        """False if that has to be tried again."""
        is_done = True
        for inode in entry.inodes[:]:
            if inode is entry.named and self._leases.get(inode) != WRITE_LEASE:
                continue  # it has to leave the name first, which is for `bring_to_rest`
            if inode.is_given_away and inode is not entry.named and inode not in self._busy:
                until = self._spares.get(inode, 0) + _SPARE_MS  # a client may be on its way to it
                if now < until or self.is_newly_awaited(inode):
                    self._waits[inode] = until
                    is_done = False
                else:
                    self.discard(inode)
            elif not self._give_text(inode, now):
                is_done = False
        return is_done

    def _give_text(self, inode: Inode, now: int) -> bool:
        """Write the text into an inode, if it is idle. False if that has to be tried again.

        `cat` reads twice, and would print parts of two texts if they changed in between. So if a
        reader has the inode open, it gets a moment to finish. One that stays is a kept reader, and
        the text is then written under its eyes, with no lease.
        """
        if inode.has_the_text() or not self._is_usable(inode):  # a loan sees to a lent one
            return True
        if self._leases.get(inode) == WRITE_LEASE:
            inode.take_the_text()
            return True

        if inode not in self._waits:
            if self._change_lease(inode, WRITE_LEASE, now):
                inode.take_the_text()
                return True
            self._waits[inode] = now + _READER_MS
        if now < self._waits[inode] or inode in self._busy or self.is_newly_awaited(inode):
            return False

        del self._waits[inode]
        self._try_lease(inode, WRITE_LEASE)  # the reader makes that fail, but `fd` is then writable
        if not inode.is_intact():
            self.unguard(inode)
            return False
        try:
            inode.take_the_text()
        finally:
            is_guarded = self._change_lease(inode, READ_LEASE, now)
        return is_guarded

    # Leases

    def _change_lease(self, inode: Inode, kind: int, now: int) -> bool:
        """Change an inode's lease to this kind. If that fails it has a read lease, or is unguarded.

        The kernel ties the kind of lease to the kind of descriptor, and our own `open` would break
        our own lease. So a change means letting go, and in that instant a writer can get in. At a
        read-only file that does no harm, and `check_for_writes` is called when the writer closes.
        """
        held = self._leases.get(inode)
        if held == kind:
            return True
        if held is not None and leases.left_of(inode.fd) == NO_LEASE:
            return False  # a writer waits, and its signal is on the way
        if inode is not inode.entry.named and inode not in self._busy:
            self._spares.setdefault(inode, now)

        try:
            if self._try_lease(inode, kind) and (inode.entry.is_read_only or inode.is_intact()):
                return True
        except OSError:
            self.unguard(inode)
            raise
        if kind == WRITE_LEASE and inode not in self._leases:  # perhaps it is only a reader
            self._change_lease(inode, READ_LEASE, now)
        else:
            self.unguard(inode)
        return False

    def _try_lease(self, inode: Inode, kind: int) -> bool:
        """False if anyone whom this lease would stop has the file open."""
        if self._leases.pop(inode, None) is not None:
            del self._by_fd[inode.fd]
        inode.reopen(is_writable=kind == WRITE_LEASE)
        if not leases.take(inode.fd, against_readers=kind == WRITE_LEASE):
            return False
        self._leases[inode] = kind
        self._by_fd[inode.fd] = inode
        return True
