"""The inodes that writers have open: starting loans, attending to them in order, ending them."""

from collections.abc import Callable
from functools import partial

from ledd.tree.burst import Burst
from ledd.tree.decode import Habit
from ledd.tree.directories import Directories
from ledd.tree.entry import Entry
from ledd.tree.gates import Gates
from ledd.tree.habit_notes import HabitNotes
from ledd.tree.inode import Inode
from ledd.tree.lent_file import LentFile
from ledd.tree.loan import Loan
from ledd.tree.news import News
from ledd.tree.pool import Pool
from ledd.tree.retry import Retry
from ledd.tree.root import Root
from ledd.tree.states import AWAITED, LENT, UNGUARDED
from ledd.tree.tally import EVENTS

MAX_LOANS = 128  # promised
_UNPADDED = Habit(lines=True)  # for a writer that found the plain text, with no room before it


class Loans:
    def __init__(
        self,
        root: Root,
        news: News,
        directories: Directories,
        pool: Pool,
        gates: Gates,
        retry: Retry,
        warn: Callable[[str], None],
    ) -> None:
        self.burst = Burst()
        self.notes = HabitNotes(root, pool.store)
        self._reserve = root.reserve
        self._news = news
        self._directories = directories
        self._pool = pool
        self._gates = gates
        self._retry = retry
        self._warn = warn
        self._loans: dict[str, Loan] = {}  # by the inode's name in the store
        # When to look at each loan that is not idle. They are in the order of their last writes,
        # which is the order in which their values have to be applied.
        self._due: dict[Loan, int] = {}
        news.watch(pool.store.fd, EVENTS, self._hear_own)

    # Starting

    def lend(self, inode: Inode, now: int) -> Loan:
        """Start to follow an inode whose writer has yet to be let in."""
        self.burst.writer_came(now)
        return self._start(inode, Habit(), now)

    def follow_the_unguarded(self, now: int) -> None:
        """Start a loan for each inode that a writer may have got to unasked, oldest write first."""
        for inode in sorted(self._pool.inodes_in[UNGUARDED], key=Inode.order_of_writing):
            self._retry.attempt(self._follow, inode, now)

    def _follow(self, inode: Inode, now: int) -> None:
        if inode.is_given_away and inode.fd < 0:  # its new owner has shut us out
            self._gates.unsettled[inode.entry] = None
            self._pool.discard(inode)
            return
        inode.reopen(is_writable=False)
        noted = self.notes.load(inode)
        if noted:
            habit, inode.content = noted
        else:
            habit = Habit() if inode.content.startswith(b" ") else _UNPADDED
        loan = self._start(inode, habit, now)
        loan.is_kept = noted is not None
        loan.lose_count()
        self._due[loan] = now

    def _start(self, inode: Inode, habit: Habit, now: int) -> Loan:
        if len(self._loans) >= MAX_LOANS:
            self._give_up_on_the_idlest()
        self._news.drain(now)  # so that what we did to the inode before is not held against it

        loan = Loan(inode, LentFile(inode, self._reserve), habit, self._news, now)
        listener = partial(self._hear, loan)
        loan.watch = inode.as_owner(lambda: self._news.watch(inode.fd, EVENTS, listener))
        self._loans[inode.name] = loan
        self._due[loan] = loan.pace.quiet_at
        self._pool.move(inode, LENT, now)
        return loan

    def _give_up_on_the_idlest(self) -> None:
        inode = min(self._loans.values(), key=lambda loan: loan.pace.active_at).inode
        self._warn(
            f"over {MAX_LOANS} descriptors are held open for writing: ignoring the one idle "
            f"longest, on {inode.entry}"
        )
        self.cancel(inode)
        self._pool.discard(inode)

    # News

    def _hear_own(self, mask: int, name: str, now: int) -> None:
        if loan := self._loans.get(name):
            loan.tally.expect_own(mask)

    def _hear(self, loan: Loan, mask: int, name: str, now: int) -> None:
        writes = loan.tally.unexplained_writes
        loan.hear(mask, now)
        if loan.has_news:
            if loan.tally.unexplained_writes > writes:
                self._due.pop(loan, None)  # to the back of the queue
            self._due[loan] = now
        elif loan.pace.active_at == now:  # an `open`, from which the quiet counts anew
            self._due[loan] = loan.pace.quiet_at

    def text_changed(self, entry: Entry, now: int) -> None:
        """Have each kept descriptor of this entry given the new text."""
        for inode in entry.inodes:
            loan = self._loans.get(inode.name)
            if loan and not loan.has_news:
                self._due[loan] = max(now, loan.pace.quiet_at)

    def lose_count(self, now: int) -> None:
        for loan in self._loans.values():
            loan.lose_count()
            self._due[loan] = now

    # Looking

    def take_writes(self, now: int, is_impatient: bool = False) -> bool:
        """Apply what was written, in order. False if a doubtful value holds the later ones up.

        If `is_impatient`, the later ones are applied all the same: a client has waited long
        enough, and its own write may be among them.
        """
        self._news.drain(now)
        is_settled = True
        for loan in list(self._due):
            if not self._attend(loan, now):
                is_settled = False
                if not is_impatient:
                    break
        return is_settled

    def gated_entries(self, now: int) -> set[Entry]:
        """Those that a write under way could change."""
        gated: set[Entry] = set()
        for loan in self._due:
            if now < loan.gates_until():
                gated.update(self._directories.reach_of(loan.inode.entry))
        return gated

    def deadlines(self) -> list[int]:
        for loan in self._due:
            if loan.pace.doubt_ends is not None:
                return [loan.pace.doubt_ends]  # all others wait for it, even those that are overdue
        return list(self._due.values())

    def _attend(self, loan: Loan, now: int) -> bool:
        """Look at a loan if that is due. False if it has a value that is still in doubt."""
        # A client that waits may have seen a write in the file before its event has reached us.
        is_urgent = bool(self._pool.inodes_in[AWAITED])
        due = self._due.get(loan)
        if due is None:  # a value before it has removed its file
            return True
        if now < due and not is_urgent:
            return True
        try:
            return self._look_at(loan, now, is_urgent)
        except OSError as error:
            self._due.pop(loan, None)  # until the retry
            if loan.inode.state is LENT:
                loan.inode.release()
            self._retry.failed(error)
            return True

    def _look_at(self, loan: Loan, now: int, is_urgent: bool) -> bool:
        if loan.try_to_end(now):
            self._finish(loan, now)
            return True

        is_taken = loan.take(now, is_over=False)
        if self._is_cancelled(loan):
            return True
        if loan.wants_tidying(now, is_urgent):
            self._directories.read_texts(now)
            loan.tidy(now)
        if loan.pace.is_quiet(now):
            loan.is_kept = True
            self.notes.keep(loan.inode, loan.habit)

        due = loan.next_look(now)
        if due is None:
            loan.tally.start_over()
            del self._due[loan]
        else:
            self._due[loan] = due
        return is_taken

    # Ending

    def _finish(self, loan: Loan, now: int) -> None:
        """Every writer has closed the inode: take the last of their values, and then the inode."""
        loan.has_news = True  # the last may have come and gone since we last listened
        while loan.has_news:
            loan.take(now, is_over=True)
            if self._is_cancelled(loan):
                return
        loan.make_up_for_overwritten()

        inode = loan.inode
        if not inode.is_given_away:
            inode.stamp()
        self.cancel(inode)
        self._gates.take_back(inode, now)
        self.burst.writer_left(now)

    def cancel(self, inode: Inode) -> None:
        """Stop following the inode, if it was lent."""
        self.notes.drop(inode)
        if loan := self._loans.pop(inode.name, None):
            self._due.pop(loan, None)
            self._news.unwatch(loan.watch)

    def leave(self, inode: Inode) -> None:
        """The daemon is stopping: note what the next one needs to go on with this inode."""
        if loan := self._loans.get(inode.name):
            self.notes.keep(inode, loan.habit)

    def _is_cancelled(self, loan: Loan) -> bool:
        """A value can be a reload, which may remove the very file that it was written to."""
        return loan.inode.name not in self._loans
