"""The mode that keeps the write promises, by making clients wait in `open`.

- At rest every file has a read lease: readers pass, and a writer waits while we get a signal.
- We then rename a gate, on which everyone waits, over that file and over each file that the write
  could change. The old inode is lent to the writer, and inotify says what it does.
- Whoever waits on a gate is let in only after the gate has left its name and every finished write
  has been applied. So each client finds its own earlier writes applied.
- When the writers have closed or gone quiet, resting inodes go back. In a burst the gates stay up.
- An inode is in one `State`, and only `_enter` changes that.
"""

import os
from collections.abc import Callable
from contextlib import suppress

from ledd.linux import leases
from ledd.linux.inotify import MODIFY
from ledd.tree.base import NEVER, Tree
from ledd.tree.decode import Habit, held_before
from ledd.tree.entry import Entry
from ledd.tree.inode import Inode, State
from ledd.tree.loan import EVENTS, HEAD, QUIET_MS, Loan
from ledd.tree.readers import Readers
from ledd.tree.root import Root, proc_path

RESTING, GATE, AWAITED, LENT, KEPT, RETIRED = State
MAX_LOANS, MAX_RETIRED = 128, 256
_RETIRED_MS = 200
_SPARES, _SPARE_MS = 8, 2000  # a few stay on for the next write, and need no wake-up of their own
_BURST_LENGTH, _BURST_GAP_MS = 8, 2
_LONGEST_WAIT_MS = 10  # for a reader to finish, or for a guess to be settled
_UNPADDED = Habit(lines=True)  # for a writer that found the plain text


class StrictTree(Tree):
    def __init__(self, root: Root, warn: Callable[[str], None]) -> None:
        super().__init__(root, warn)
        with self._building():
            self._signals = leases.LeaseSignals()
            self._readers = Readers()
            # This watch reports our own writes, and a folder's watch a client's, each just before
            # the inode's own watch does. So no two events in a row are alike, and none are merged.
            self._store_watch = self._inotify.add(proc_path(self._store.fd), MODIFY)
        self._in: list[dict[Inode, None]] = [{} for _ in State]  # in the order of their last news
        self._by_fd: dict[int, Inode] = {}
        self._watched: dict[int | str, Inode] = {}  # by watch and by name
        self._loans: dict[Inode, Loan] = {}
        self._own_write: Inode | None = None
        self._unsettled: dict[Entry, None] = {}  # a gate or outdated text is at its name
        self._scan_leases = False
        self._most_spares = _SPARES
        self._burst_length = self._burst_ends = 0

    def filenos(self) -> list[int]:
        return [self._signals.fd, *super().filenos()]

    def _enter(self, inode: Inode, state: State, due: int = 0) -> None:
        self._in[inode.state].pop(inode, None)
        self._in[state][inode] = None
        inode.entry.spares.pop(inode, None)
        inode.state, inode.due = state, due

    def _pump(self) -> None:
        fds = self._signals.read()
        if fds is None or self._scan_leases:
            self._scan_leases, fds = False, list(self._by_fd)
        for fd in fds:
            inode = self._by_fd.get(fd)
            if inode and inode.state in (RESTING, GATE, RETIRED) and _is_awaited(inode):
                self._await(inode)
        self._drain()
        turns = map(self._attend, list(self._in[LENT]))
        is_settled = all(turns)  # stops at one that has to wait
        if not is_settled and any(inode.due <= self._now for inode in self._in[AWAITED]):
            list(turns)  # a client can wait no longer, and its own write may be among the rest
        self._inspect_suspects()
        admitted = [inode for inode in self._in[AWAITED] if is_settled or inode.due <= self._now]
        for inode in admitted:
            self._let_in(inode)
        if admitted and self._burst_length < _BURST_LENGTH:  # a quick writer has already finished
            self._drain()
            all(map(self._attend, list(self._in[LENT])))
        self._flush()

    def _await(self, inode: Inode) -> None:
        if inode.entry.inode is inode:
            self._put(inode.entry, GATE)
        if self._now >= self._burst_ends and os.pread(inode.fd, HEAD, 0) != inode.content[:HEAD]:
            leases.release(inode.fd)  # we were stopped for so long that the kernel let a writer in
            self._join(inode, _UNPADDED)
        else:
            self._enter(inode, AWAITED, self._now + _LONGEST_WAIT_MS)

    def _let_in(self, inode: Inode) -> None:
        now, has_writer = self._now, leases.writer_waits(inode.fd)
        if not inode.is_writable:
            if self._readers.may_be_reading(inode.readers) and now < inode.due:
                return
            os.close(inode.open(os.O_RDONLY | os.O_TRUNC))  # Linux allows it, and keeps the lease
        self._refresh()
        loan = self._lend(inode, Habit() if has_writer else _UNPADDED, has_writer)
        if not has_writer:  # it is watched all the same, as a writer may slip in beside the reader
            try:
                inode.fill(inode.entry.content)
                inode.stamp()
            finally:
                leases.release(inode.fd)
            return
        try:
            self._raise_gates()
        finally:
            try:
                loan.begin()
            except OSError:
                leases.release(inode.fd)
                raise
        self._burst_length = self._burst_length + 1 if now < self._burst_ends else 1
        self._burst_ends = now + _BURST_GAP_MS

    def _lend(self, inode: Inode, habit: Habit, has_writer: bool) -> Loan:
        if inode.watch < 0:
            inode.watch = self._inotify.add(proc_path(inode.fd), EVENTS)
            self._watched[inode.watch] = self._watched[inode.name] = inode
        if len(self._loans) >= MAX_LOANS:
            oldest = min(self._loans.values(), key=lambda each: (each.has_writer, each.active_at))
            if oldest.has_writer:
                self._warn(
                    f"over {MAX_LOANS} descriptors are held open for writing: ignoring the one "
                    f"idle longest, on {oldest.inode.entry}"
                )
            self._discard(oldest.inode)
        loan = self._loans[inode] = Loan(inode, habit, has_writer, self._now)
        self._enter(inode, LENT, self._now + QUIET_MS)
        return loan

    def _join(self, inode: Inode, habit: Habit) -> Loan:
        """Follow an inode that a client got to with nobody counting its writes."""
        inode.adopt(inode.open(os.O_RDWR), is_writable=True)
        loan = self._lend(inode, habit, has_writer=True)
        loan.is_counted, loan.is_unread, inode.due = False, True, self._now
        return loan

    def _take_over(self, inode: Inode) -> None:
        self._by_fd[inode.fd] = inode
        inode.content = inode.entry.content
        note = self._root.load(_note(inode))
        if note:
            inode.content = note["held"].encode("latin-1")
            loan = self._join(inode, Habit(*note["habit"]))
            loan.noted = loan.habit, inode.content
            return
        holds = os.pread(inode.fd, HEAD, 0)
        if not inode.was_written():
            inode.content = holds
            if inode.lease():
                self._enter(inode, RETIRED, self._now + _RETIRED_MS)
                return
        else:
            inode.content = held_before(holds, inode.content, inode.entry.form())
        self._join(inode, Habit() if inode.content.startswith(b" ") else _UNPADDED)

    def _heard(self, watch: int, mask: int, name: str) -> None:
        if name:
            self._own_write = self._watched.get(name) if watch == self._store_watch else None
        elif inode := self._watched.get(watch):
            loan = self._loans.get(inode)
            if inode is self._own_write and mask & MODIFY:
                self._own_write = None
                if loan:
                    loan.hear_own_write()
            elif loan:
                loan.hear(mask, self._now)
                if loan.is_unread and (mask & MODIFY or inode.state is KEPT):
                    self._enter(inode, LENT, self._now)
                elif inode.due > self._now + QUIET_MS:
                    inode.due = self._now + QUIET_MS

    def _attend(self, inode: Inode) -> bool:
        """Take what a client has written. False if that has to wait, and later writes with it."""
        now, loan = self._now, self._loans.get(inode)
        if loan is None:
            return True
        is_over = False
        if loan.is_unread or inode.due <= now:
            is_over = (loan.is_ending or inode.due <= now) and loan.is_over(self._drain)
            is_taken = loan.take(self._drain, now, is_over)
            while is_over and loan.is_unread and inode.fd >= 0:
                loan.take(self._drain, now, is_over)
            if inode.fd < 0 or not is_taken:
                inode.due = loan.waits_until or now
                return is_taken
        if is_over:
            inode.stamp()
            self._end_loan(inode)
            self._retire(inode)
            self._readers.forget(inode.readers)  # as a gate it would fill their queue
            if loan.has_writer:  # so that a burst is one on a slow board too
                self._burst_ends = now + _BURST_GAP_MS
            return True
        if loan.wants_tidying(now, is_urgent=bool(self._in[AWAITED])):
            self._refresh()
            loan.tidy(self._drain)
        if now >= loan.active_at + QUIET_MS:
            self._keep_note(loan)
        if due := loan.next_look(now):
            inode.due = due
        else:
            self._enter(inode, KEPT)
        return True

    def _keep_note(self, loan: Loan) -> None:
        habit, held = noted = loan.habit, loan.inode.content
        if loan.has_writer and loan.noted != noted:
            self._root.save(_note(loan.inode), {"habit": habit, "held": held.decode("latin-1")})
            loan.noted = noted

    def _end_loan(self, inode: Inode) -> None:
        if (loan := self._loans.pop(inode, None)) and loan.noted:
            self._root.remove(_note(inode))

    def _raise_gates(self) -> set[Entry]:
        gated = set()
        for inode in self._in[LENT]:
            if self._now < self._loans[inode].gates_until:
                gated.add(written := inode.entry)
                for path, name in written.directory.folder.reach(written.name):
                    gated.add(self._directories[path].entries[name])
        for entry in gated:
            if entry.inode and entry.inode.state is RESTING and not entry.being_made:
                self._put(entry, GATE)
        return gated

    def _flush(self) -> None:
        now = self._now
        self._refresh()
        gated = self._raise_gates()
        if self._in[AWAITED]:
            gated.update(inode.entry for inode in self._in[AWAITED])
        waits = [self._loans[inode].waits_until for inode in self._in[LENT]]
        deadlines = list(filter(None, waits)) or [inode.due for inode in self._in[LENT]]
        in_burst = self._burst_length >= _BURST_LENGTH and now < self._burst_ends
        for entry in list(self._unsettled):
            if entry in gated or entry.being_made or not entry.inode:
                continue
            if in_burst and entry.inode.state is GATE:
                deadlines.append(self._burst_ends)
            else:
                self._put(entry, RESTING, is_polite=True)
        if last := self._thin_out():
            deadlines.append(last)
        if self._in[AWAITED] or self._suspects:
            deadlines.append(now + 1)
        self.deadline = min(deadlines) if deadlines else None

    def _thin_out(self) -> int | None:
        """Discard retired inodes. Returns when to do so again, if it is worth a wake-up."""
        now, retired = self._now, self._in[RETIRED]
        last = next(reversed(retired)).due if retired else 0  # so that all go in one wake-up
        while retired:
            inode = next(iter(retired))
            is_surplus = len(retired) > (MAX_RETIRED if now < inode.due else self._most_spares)
            if not is_surplus and now < inode.due + _SPARE_MS:
                break
            self._await(inode) if _is_awaited(inode) else self._discard(inode)
        if not self._loans:
            self._root.reserve.refill()
        self._chores_at = last + _SPARE_MS if retired else NEVER
        self._most_spares = self._most_spares if retired else _SPARES
        return last if len(retired) > self._most_spares else None

    def _place(self, entry: Entry, only_over: os.stat_result | None = None) -> None:
        self._put(entry, RESTING, only_over=only_over)
        entry.spares.clear()  # a client may have given the old one a name of its own
        self._most_spares = 0

    def _put(
        self,
        entry: Entry,
        state: State,
        is_polite: bool = False,
        only_over: os.stat_result | None = None,
    ) -> None:
        """If polite, a file that a client has just put at the name stays there."""
        old, content = entry.inode, entry.content if state is RESTING else b""
        info = old.stat() if old else None
        spare = _spare(entry, state is GATE, content)
        inode = spare or self._store.create(entry, content)
        self._by_fd[inode.fd] = inode
        try:
            if state is RESTING and not spare:
                inode.adopt(inode.open(os.O_RDONLY), is_writable=False)
                inode.readers = self._readers.follow(inode.fd)
            if not spare and not inode.lease():  # only root could have opened it in the store
                raise BlockingIOError(f"another program has {entry} open")
            inode.take_access()
            self._give_name(inode, info if is_polite else only_over)
        except OSError:
            self._discard(inode)
            raise
        entry.inode = inode
        self._enter(inode, state)
        if old:
            self._retire(old)
        if state is GATE:
            self._unsettled[entry] = None
        else:
            self._unsettled.pop(entry, None)

    def _retire(self, inode: Inode) -> None:
        self._enter(inode, RETIRED, self._now + _RETIRED_MS)
        inode.entry.spares[inode] = None

    def _discard(self, inode: Inode) -> None:
        self._end_loan(inode)
        self._in[inode.state].pop(inode, None)
        inode.entry.spares.pop(inode, None)
        self._watched.pop(inode.watch, None)
        self._watched.pop(inode.name, None)
        self._readers.forget(inode.readers)
        del self._by_fd[inode.fd]
        inode.discard()

    def _text_changed(self, entry: Entry) -> None:
        self._unsettled[entry] = None
        for inode, loan in self._loans.items():
            if inode.entry is entry and loan.has_writer and not loan.is_unread:
                inode.due = max(self._now, loan.active_at + QUIET_MS)
                if inode.state is KEPT:
                    self._enter(inode, LENT, inode.due)

    def _recheck_all(self) -> None:
        self._scan_leases, self.deadline = True, self._now
        for inode, loan in self._loans.items():
            loan.is_counted, loan.is_unread = False, True
            self._enter(inode, LENT, self._now)

    def _give_way(self) -> None:
        for inode in self._by_fd.values():
            if inode not in self._loans and _is_awaited(inode):
                if inode.is_writable and not leases.writer_waits(inode.fd):
                    with suppress(OSError):
                        inode.fill(inode.entry.content)
                        inode.stamp()
                leases.release(inode.fd)  # the retry finds it without a lease, and reads it

    def _leave(self, entry: Entry) -> None:
        for inode in [*self._in[AWAITED], *self._in[GATE]]:
            if inode.entry is entry and not leases.writer_waits(inode.fd):
                inode.fill(entry.content)
                inode.stamp()
        for inode, loan in self._loans.items():
            if inode.entry is entry:
                self._keep_note(loan)
        if entry in self._unsettled:
            self._place(entry)

    def _forget(self, entry: Entry) -> None:
        self._unsettled.pop(entry, None)
        for inode in [inode for inode in self._by_fd.values() if inode.entry is entry]:
            self._discard(inode)


def _spare(entry: Entry, is_gate: bool, content: bytes) -> Inode | None:
    for inode in reversed(entry.spares):
        is_fit = inode.is_writable == is_gate and (is_gate or inode.content == content)
        if is_fit and not _is_awaited(inode):
            return inode
    return None


def _is_awaited(inode: Inode) -> bool:
    return leases.is_awaited(inode.fd, inode.is_writable)


def _note(inode: Inode) -> str:
    return f"habit-{inode.name.partition(' ')[0]}"


def leases_work(root: Root) -> bool:
    fd = os.open("lock", os.O_RDONLY, dir_fd=root.private)
    try:
        leases.take(fd, against_readers=True)  # it is open already, so at best this is "busy"
    except OSError:
        return False
    finally:
        os.close(fd)
    return True
