"""The inodes that writers have open: lending them, reading them in order, and taking them back.

This module makes the calls. What the bytes and events mean, and when to act, is up to each loan's
`Writer`.
"""

import os
from collections.abc import Callable
from functools import partial

from ledd import log
from ledd.linux.hurry import Hurry
from ledd.linux.inotify import MODIFY
from ledd.text import quote
from ledd.tree.disk.failures import Retry
from ledd.tree.disk.folders import Folders
from ledd.tree.disk.inode import Entry, Inode, Snapshot, Store, serial_of
from ledd.tree.disk.root import Root
from ledd.tree.disk.watches import OWN_WRITE, Watches
from ledd.tree.strict.slots import Slots
from ledd.tree.values.padding import Habit
from ledd.tree.values.writer import History, Taken, Writer

_MOST_LOANS = 128  # promised
# So many writers, each so soon after the last, are a shell's loop. The gates then stay up.
_BURST_LENGTH = 8
_BURST_GAP_MS = 2
_NOTE = (
    "habit-"  # and an inode's serial: what the next daemon needs to go on with a kept descriptor
)


class _Loan:
    def __init__(self, inode: Inode, writer: Writer) -> None:
        self.inode = inode
        self.writer = writer
        self.watch = -1
        self.has_reported_a_guess = False


class Loans:
    def __init__(
        self,
        root: Root,
        store: Store,
        watches: Watches,
        folders: Folders,
        slots: Slots,
        retry: Retry,
        warn: Callable[[str], None],
    ) -> None:
        self.burst_until = 0  # unless another writer comes
        self._root = root
        self._watches = watches
        self._folders = folders
        self._slots = slots
        self._retry = retry
        self._warn = warn
        self._hurry = Hurry()
        self._loans: dict[Inode, _Loan] = {}
        # When to attend to each loan that is not idle. They are in the order of their last writes,
        # which is the order in which their values have to be applied.
        self._due: dict[_Loan, int] = {}
        self._histories: dict[Entry, History] = {}
        self._writes_at: dict[Entry, int] = {}  # as the folder's watch has counted them
        self._writers_in_a_row = 0
        self._row_ends = 0
        # By serial, each note on the tmpfs, with what it says if we wrote it ourselves.
        self._notes: dict[int, tuple[Habit, bytes] | None] = {}
        self._find_notes(store)

    def has(self, inode: Inode) -> bool:
        return inode in self._loans

    def any(self) -> bool:
        return bool(self._loans)

    # Starting

    def lend(self, inode: Inode, now: int) -> None:
        """Let a waiting writer in, to an inode that holds padding and the text."""
        self._writers_in_a_row = self._writers_in_a_row + 1 if now < self._row_ends else 1
        self._extend_the_row(now)

        if inode.is_writable:
            writer = self._start(inode, Habit(), now).writer
            inode.fill(writer.padded(inode.entry.text))
            self._slots.release(inode)
            return

        # Under a read lease it can only be emptied, so filling it races the writer. It has to be
        # emptied, or "5" written over "128" would leave "528".
        inode.empty()
        writer = self._start(inode, Habit(), now).writer
        padded = writer.padded(inode.entry.text)
        with self._hurry:
            self._slots.release(inode)
            early_bytes = inode.append(padded)
        writer.appended(early_bytes)

    def _follow(self, inode: Inode, now: int) -> None:
        """Start a loan for an inode that a writer may have got to unasked."""
        if inode.is_given_away and inode.fd < 0:  # its new owner has shut us out
            self._slots.discard(inode)
            return
        inode.reopen(is_writable=False)
        note = self._root.load(f"{_NOTE}{serial_of(inode.name)}") if self.was_kept(inode) else {}
        if note:
            habit = Habit(*note["habit"])
            inode.mark_read(Snapshot(note["held"].encode("latin-1")))
        else:  # a writer that found no padding has to write lines
            habit = Habit(lines=not inode.content.startswith(b" "))

        self._watches.drain(now)  # so that what we did to the inode before is not held against it
        loan = self._start(inode, habit, now, is_kept=bool(note))
        loan.writer.lose_count()
        self._due[loan] = now

    def _start(self, inode: Inode, habit: Habit, now: int, is_kept: bool = False) -> _Loan:
        if len(self._loans) >= _MOST_LOANS:
            idlest = min(self._loans.values(), key=lambda loan: loan.writer.quiet_at).inode
            self._warn(
                f"over {_MOST_LOANS} descriptors are held open for writing: ignoring the one idle "
                f"longest, on {idlest.entry}"
            )
            self.discard(idlest)

        entry = inode.entry
        if entry not in self._histories:
            self._histories[entry] = History()
        loan = _Loan(inode, Writer(entry.form(), self._histories[entry], habit, is_kept, now))
        loan.watch = self._watches.watch_inode(inode, partial(self._hear, loan))
        self._loans[inode] = loan
        self._due[loan] = loan.writer.quiet_at
        self._slots.lend(inode)
        return loan

    def _extend_the_row(self, now: int) -> None:
        self._row_ends = now + _BURST_GAP_MS
        self.burst_until = self._row_ends if self._writers_in_a_row >= _BURST_LENGTH else 0

    # Events

    def _hear(self, loan: _Loan, mask: int, name: str, now: int) -> None:
        writer = loan.writer
        if mask == OWN_WRITE:
            writer.hear_own_write()
            return
        writer.hear(mask, now)
        if mask == MODIFY:
            self._due.pop(loan, None)  # to the back of the queue
        if writer.has_news:
            self._due[loan] = now
        elif writer.quiet_at > now:
            self._due[loan] = writer.quiet_at

    def hear_write_at(self, entry: Entry) -> None:
        """The folder's watch has reported a write to one of the entry's inodes."""
        self._writes_at[entry] = self._writes_at.get(entry, 0) + 1

    def text_changed(self, entry: Entry, now: int) -> None:
        """Have each kept descriptor of this entry given the new text."""
        for inode in entry.inodes:
            loan = self._loans.get(inode)
            if loan and not loan.writer.has_news:
                self._due[loan] = max(now, loan.writer.quiet_at)

    def lose_count(self, now: int) -> None:
        for loan in self._loans.values():
            loan.writer.lose_count()
            self._due[loan] = now

    # Taking what was written

    def take_writes(self, now: int, is_overdue: bool = False) -> bool:
        """Apply what was written, in order. False if a doubtful value holds the later ones up.

        If `is_overdue`, the later ones are applied all the same: a client has waited long enough,
        and its own write may be among them.
        """
        self._watches.drain(now)
        if self._slots.unguarded:
            for inode in sorted(self._slots.unguarded, key=Inode.order_of_writing):
                self._retry.attempt(self._follow, inode, now)

        # A client that waits may have seen a write in the file before its event has reached us.
        is_urgent = bool(self._slots.awaited)
        is_in_order = True
        for loan in list(self._due):
            due = self._due.get(loan)  # None if a value before it has removed its file
            if due is None or (now < due and not is_urgent):
                continue
            try:
                if not self._attend(loan, now, is_urgent):
                    is_in_order = False
            except OSError as error:
                self._due.pop(loan, None)  # until the retry
                self._slots.release(loan.inode)
                self._retry.failed(error)
            if not is_in_order and not is_overdue:
                break
        return is_in_order

    def gated_entries(self, now: int) -> set[Entry]:
        """Those that a write under way could change."""
        gated: set[Entry] = set()
        for loan in self._due:
            if now < loan.writer.gates_until():
                gated.update(self._folders.reach_of(loan.inode.entry))
        return gated

    def deadlines(self) -> list[int]:
        for loan in self._due:
            if loan.writer.doubt_ends is not None:
                return [loan.writer.doubt_ends]  # all others wait for it, even overdue ones
        return list(self._due.values())

    def _attend(self, loan: _Loan, now: int, is_urgent: bool) -> bool:
        """False if the loan has a value that is still in doubt."""
        inode = loan.inode
        writer = loan.writer
        if inode.is_given_away:  # so that no lease can tell
            is_over = writer.has_closed
        elif writer.is_writing:
            is_over = False
        else:
            is_over = self._slots.try_to_lease(inode, may_have_a_reader=now >= writer.quiet_at)
        if is_over:
            self._finish(loan, now)
            return True

        is_taken = self._take(loan, now, is_over=False)
        if inode not in self._loans:  # a value can be a reload, which may remove its own file
            return True
        if not inode.is_given_away and writer.wants_a_rewrite(inode.content, is_urgent, now):
            self._folders.read_texts(now)
            self._rewrite(loan, now)

        due = writer.plan(inode.content, now)
        if writer.is_kept and now >= writer.quiet_at:
            self._keep_note(loan)
        if due is None:
            del self._due[loan]
        else:
            self._due[loan] = due
        return is_taken

    def _finish(self, loan: _Loan, now: int) -> None:
        """Every writer has closed the inode: take the last of their values, and then the inode."""
        inode = loan.inode
        self._take(loan, now, is_over=True)
        while loan.writer.has_news and inode in self._loans:  # a long file is read in pieces
            self._take(loan, now, is_over=True)
        if inode not in self._loans:
            return
        for value in loan.writer.overwritten_values():
            inode.entry.deliver(value)

        self._folders.read_texts(now)
        inode.keep_as_written()
        self._end(loan)
        self._slots.take_back(inode, now)
        self._extend_the_row(now)  # so that a burst is one on a slow board too

    def _take(self, loan: _Loan, now: int, is_over: bool) -> bool:
        """Deliver what was written. False if that has to wait. `is_over`: no writer is left."""
        inode = loan.inode
        entry = inode.entry
        writer = loan.writer
        if writer.is_flooded and not is_over:
            inode.empty()

        # The count of writes has to fit the content. A writer that outruns three tries is in a
        # tight loop, and will be read again.
        for _ in range(3):
            writes = writer.unexplained_writes
            snapshot = inode.read()
            if is_over and writer.needs_no_count(snapshot.data):
                break
            self._watches.drain(now)
            if writer.unexplained_writes == writes:
                break

        held = inode.content
        taken = writer.take(held, snapshot.data, snapshot.backlog, writes, is_over, now)
        if taken is None:
            return False
        inode.mark_read(snapshot)
        if log.IS_DEBUGGING and (writes or snapshot.data != held):
            _log(entry, held, snapshot.data, taken, writer.habit)

        if taken.is_collision:
            reason = "two writers overlapped, and their values have no newline to tell them apart"
            entry.refuse(snapshot.data.strip(), reason)
        elif taken.is_guess and not loan.has_reported_a_guess:
            loan.has_reported_a_guess = True
            entry.directory.folder.guessed(entry.name, taken.values[-1])
        for value in taken.values:
            if inode in self._loans:
                entry.deliver(value)
        return True

    def _rewrite(self, loan: _Loan, now: int) -> None:
        """Put padding and text back, and see whether that has wiped a write."""
        inode = loan.inode
        entry = inode.entry
        writer = loan.writer
        padded = writer.padded(entry.text)
        if not inode.content:
            writer.appended(inode.append(padded))
            return
        if inode.content == padded or not inode.overwrite(padded):
            return

        # A write in the same instant as ours may have had its event merged with ours. So we also
        # go by the content, and by the folder's watch, which does not report our writes.
        events_to_come = -writer.unexplained_writes  # of writes that have been read already
        self._writes_at[entry] = 0
        self._watches.drain(now)
        is_only_loan = sum(each in self._loans for each in entry.inodes) == 1
        is_reported = is_only_loan and self._writes_at[entry] > events_to_come
        writer.overwritten(inode.is_intact(), is_reported, now)

    # Ending

    def discard(self, inode: Inode) -> None:
        """Be done with an inode for good, whether it is lent or not."""
        if loan := self._loans.get(inode):
            self._end(loan)
        self._drop_note(inode)
        self._slots.discard(inode)

    def forget(self, entry: Entry) -> None:
        self._histories.pop(entry, None)
        self._writes_at.pop(entry, None)

    def leave(self, entry: Entry) -> None:
        """The daemon is stopping."""
        for inode in entry.inodes:
            if loan := self._loans.get(inode):
                self._keep_note(loan)

    def _end(self, loan: _Loan) -> None:
        if self._notes:
            self._drop_note(loan.inode)
        del self._loans[loan.inode]
        self._due.pop(loan, None)
        self._watches.unwatch(loan.watch)

    # Notes for the next daemon: a kept descriptor's habit, and what its inode held

    def was_kept(self, inode: Inode) -> bool:
        return serial_of(inode.name) in self._notes

    def _find_notes(self, store: Store) -> None:
        wanted = {f"{_NOTE}{serial}": serial for serial in map(serial_of, store.leftovers)}
        for name in os.listdir(self._root.private):
            if name in wanted:
                self._notes[wanted[name]] = None
            elif name.startswith(_NOTE):  # or a new inode would take it for its own
                self._root.remove(name)

    def _keep_note(self, loan: _Loan) -> None:
        serial = serial_of(loan.inode.name)
        habit = loan.writer.habit
        held = loan.inode.content
        if self._notes.get(serial) != (habit, held):
            self._root.save(f"{_NOTE}{serial}", {"habit": habit, "held": held.decode("latin-1")})
            self._notes[serial] = (habit, held)

    def _drop_note(self, inode: Inode) -> None:
        if self.was_kept(inode):
            self._root.remove(f"{_NOTE}{serial_of(inode.name)}")
            del self._notes[serial_of(inode.name)]


def _log(entry: Entry, held: bytes, holds: bytes, taken: Taken, habit: Habit) -> None:
    writes = "not counted" if taken.writes is None else taken.writes
    verb = "guessed" if taken.is_guess else "read"
    values = ", ".join(map(quote, taken.values[-3:])) or "nothing"
    log.debug(
        f"{entry}: held {_shown(held)} and holds {_shown(holds)} (writes: {writes}): "
        f"{verb} {values}; {habit}"
    )


def _shown(content: bytes) -> str:
    """A pattern's padding is thousands of spaces, which would hide all that follows them."""
    rest = content.lstrip(b" ")
    spaces = len(content) - len(rest)
    return f"{spaces} spaces and {quote(rest)}" if spaces > 8 else quote(content)
