"""The mode that keeps the write promises, by making clients wait in `open`.

1. At rest a file has a read lease. Readers pass, and a writer waits while we get a signal.
2. A gate, on which everyone waits, goes up at that name and at each that the write could change.
3. The inode is lent to the writer, and inotify says what the writer does.
4. Whoever waits at a gate is let in once every finished write has been applied.
5. When the writer has closed or gone quiet, the inodes get the new text and the gates come down.

Everyone who waits on an inode is let in at once, when its lease ends. So the inode first has to
leave its name, and only then are the finished writes applied. Whoever waits on it by then had
finished their own writes before, and whoever comes later waits at the next gate.

This module has the order of those steps within a turn. `docs/internals/tree.md` traces one `echo`.
"""

import os
from collections.abc import Callable, Sequence

from ledd.linux import leases
from ledd.linux.inotify import CLOSE_WRITE, MODIFY
from ledd.tree.base import Tree
from ledd.tree.disk.inode import Entry, Inode
from ledd.tree.disk.root import Root
from ledd.tree.folder import Folder
from ledd.tree.strict.loans import Loans
from ledd.tree.strict.slots import Slots

_LONGEST_WAIT_MS = 10  # promised: for a reader to finish, or for a guess to be settled


class StrictTree(Tree):
    def __init__(self, root: Root, warn: Callable[[str], None]) -> None:
        super().__init__(root, warn)
        self._has_lost_signals = False
        with self._building():
            self._slots = Slots(self._store, self._retry)
            self._loans = Loans(
                root, self._store, self._watches, self._folders, self._slots, self._retry, warn
            )

    def filenos(self) -> list[int]:
        return [self._slots.signals.fd, *super().filenos()]

    def serve(self, folders: Sequence[Folder], groups: Sequence[str], now: int) -> None:
        super().serve(folders, groups, now)
        with self._building():  # only now, or it would report each file of the start
            self._watches.watch_store(self._store)

    # A turn

    def _pump(self, now: int) -> None:
        slots = self._slots
        loans = self._loans

        at_gates_in_place = []
        for inode in slots.newly_awaited(self._has_lost_signals):
            if slots.is_gate_in_place(inode):
                at_gates_in_place.append(inode)
            else:
                self._serve(slots.queue, inode, now)
        self._has_lost_signals = False

        # Those that have waited longest come first.
        is_overdue = now >= next(iter(slots.awaited.values()), now) + _LONGEST_WAIT_MS
        is_in_order = loans.take_writes(now, is_overdue)
        if at_gates_in_place and self._serve_in_place(at_gates_in_place, now):
            is_in_order = loans.take_writes(now)
        self._mend(now)

        if slots.awaited:
            for inode, since in list(slots.awaited.items()):
                if is_in_order or now >= since + _LONGEST_WAIT_MS:
                    self._serve(self._let_in, inode, now)
            # A quick writer has finished by now. In a burst its next `open` wakes us anyway.
            if now >= loans.burst_until:
                loans.take_writes(now)

    def _flush(self, now: int) -> list[int]:
        loans = self._loans
        is_burst = now < loans.burst_until
        has_changed_files = self._slots.settle(loans.gated_entries(now), is_burst, now)
        if has_changed_files and not is_burst:
            self._watches.drain(now)  # or the events of what we just did would cost another turn
        if self._root.reserve.is_spent and not loans.any():  # or a writer may find its page taken
            self._root.reserve.refill()

        deadlines = loans.deadlines() + self._slots.deadlines(now)
        if is_burst:
            deadlines.append(loans.burst_until)
        if self._has_lost_signals:
            deadlines.append(now)
        return deadlines

    def _let_in(self, inode: Inode, now: int) -> None:
        slots = self._slots
        self._folders.read_texts(now)
        if not slots.has_a_writer_waiting(inode):
            slots.let_readers_in(inode, now)
            return
        if slots.may_be_read(inode) and now < slots.awaited[inode] + _LONGEST_WAIT_MS:
            return
        for entry in self._folders.reach_of(inode.entry):
            self._retry.attempt(slots.raise_gate, entry, now)
        self._loans.lend(inode, now)

    def _serve_in_place(self, inodes: list[Inode], now: int) -> bool:
        """Serve the readers that wait on read-only files which are gated where they stand.

        The finished writes are applied, so if no write is under way the file simply comes to rest.
        Otherwise its readers queue like any others, and this returns True: more writes may have
        finished before the new gate was up, so they have to be taken again.
        """
        slots = self._slots
        self._folders.read_texts(now)
        gated = self._loans.gated_entries(now)

        has_queued = False
        for inode in inodes:
            if inode.entry not in gated and slots.is_gate_in_place(inode):
                self._serve(lambda inode, now: slots.bring_to_rest(inode.entry, now), inode, now)
            if slots.is_newly_awaited(inode):
                self._serve(slots.queue, inode, now)
                has_queued = True
        return has_queued

    def _serve(self, step: Callable[[Inode, int], object], inode: Inode, now: int) -> None:
        """Take a step for a waiting client. If that fails, the client goes in all the same.

        Its write may then lose its place in the order.
        """
        try:
            step(inode, now)
        except OSError as error:
            if self._loans.has(inode):
                self._slots.release(inode)
            else:
                self._slots.let_anyone_in(inode)
            self._retry.failed(error)

    # What `Tree` leaves to each mode

    def place(self, entry: Entry, now: int) -> None:
        self._slots.place(entry, now)

    def unsettle(self, entry: Entry, now: int) -> None:
        self._slots.unsettle(entry, now)
        self._loans.text_changed(entry, now)

    def drop(self, entry: Entry) -> None:
        for inode in entry.inodes[:]:
            self._loans.discard(inode)
        self._loans.forget(entry)
        self._slots.forget(entry)
        super().drop(entry)

    def _take_over(self, inode: Inode, has_a_write: bool, now: int) -> None:
        if has_a_write or self._loans.was_kept(inode):
            self._slots.unguard(inode)
        else:
            self._slots.take_over(inode, now)

    def _heard_write(self, entry: Entry, mask: int) -> None:
        if mask == MODIFY:
            self._loans.hear_write_at(entry)
        elif mask == CLOSE_WRITE and entry.is_read_only:
            self._retry.attempt(self._slots.check_for_writes, entry)

    def _doubt_inodes(self, now: int) -> None:
        self._has_lost_signals = True
        self._loans.lose_count(now)
        for entry in self._folders.entries():
            self._retry.attempt(self._slots.check_for_writes, entry)

    def _leave(self, entry: Entry, now: int) -> None:
        self._slots.leave(entry, now)
        self._loans.leave(entry)


def leases_work(root: Root) -> bool:
    fd = os.open("lock", os.O_RDONLY, dir_fd=root.private)
    try:
        leases.take(fd, against_readers=True)  # it is open already, so at best this is "busy"
    except OSError:
        return False
    finally:
        os.close(fd)
    return True
