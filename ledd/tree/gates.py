"""What stands at each name: the home at rest, or a gate while a write could change the text.

A writable file must never be at its name without a lease, or two writes could pass unseen and the
first be lost. So its gate is another inode, renamed over the home, and the home is changed only
while it is away.

Coming back sends the home's watchers IN_MOVE_SELF, at which some libraries drop their watch. A
read-only file is spared that, since a write that gets past is refused anyway: its home becomes the
gate where it stands. That fails while a reader has it open, and then it too gets another inode.
"""

from ledd.tree.entry import Entry
from ledd.tree.inode import Inode
from ledd.tree.pool import Pool
from ledd.tree.states import DORMANT, GATE, RESTING, SPARE, State

_AT_THE_NAME = (RESTING, GATE)
_IDLE = (RESTING, GATE, SPARE, DORMANT)  # no client is known to want it


class Gates:
    def __init__(self, pool: Pool) -> None:
        self.unsettled: dict[Entry, None] = {}  # a gate is up, or an inode lacks the text
        self._pool = pool

    def put_up(self, entry: Entry, now: int) -> None:
        """Make everyone who comes to this name wait."""
        self.unsettled[entry] = None
        if self.is_up(entry):
            return
        named = entry.named
        if named and self._may_gate_in_place(named) and self._pool.seize(named, now):
            self._pool.move(named, GATE, now)
        else:
            self.put_up_another(entry, now)

    def is_up(self, entry: Entry) -> bool:
        named = entry.named
        return named is not None and named.state is GATE and not named.is_given_away

    def put_up_another(self, entry: Entry, now: int) -> None:
        """Put a gate that nobody waits on at the name, and so take away whatever was there."""
        self._name(self._pool.gate_for(entry, now), GATE, now)

    def take_down(self, entry: Entry, now: int, is_patient: bool = True) -> bool:
        """Bring the home to rest with the text. False if that has to wait, with a gate up.

        `is_patient`: a reader that has the home open first gets a moment to finish.
        """
        home = self._home(entry)
        if home.state is RESTING and home.has_the_text():
            return True

        # Giving it the text leaves it with no lease for an instant, so it must leave the name.
        if home is entry.named and not entry.is_read_only:
            self.put_up_another(entry, now)

        if not self._make_ready(home, now, is_patient):
            self.put_up(entry, now)
            return False
        if not entry.is_read_only:
            self._pool.readers.count_from_now(home)
        self._name(home, RESTING, now)
        return True

    def give_text_to_all(self, entry: Entry, now: int, is_patient: bool = True) -> bool:
        """Call `give_text` for each of the entry's inodes. False if any has to be tried again."""
        have_it = [self.give_text(inode, now, is_patient) for inode in entry.inodes]
        return all(have_it)

    def give_text(self, inode: Inode, now: int, is_patient: bool = True) -> bool:
        """Give the text to a gate or an unused inode. False if that has to be tried again.

        Others are skipped: `take_down` gives the text to one at rest, and its loan to a lent one.
        """
        if inode.state not in (GATE, SPARE, DORMANT) or inode.is_given_away:
            return True
        return self._pool.give_text(inode, now, is_patient)

    def take_back(self, inode: Inode, now: int) -> None:
        """Give an inode its state again, now that its clients are served and it has a lease.

        One that is still at its name was found there or UNGUARDED, and so has a read lease.
        """
        self.unsettled[inode.entry] = None
        if inode is inode.entry.named:
            self._pool.move(inode, RESTING, now)
        else:
            self._pool.move(inode, SPARE, now)

    def vacate(self, entry: Entry, now: int) -> None:
        """Note that a client has removed or replaced what we had put at the name."""
        if entry.named and entry.named.state in _AT_THE_NAME:
            self._pool.move(entry.named, SPARE, now)
        entry.named = None

    def is_gated_in_place(self, inode: Inode) -> bool:
        return inode.state is GATE and inode is inode.entry.inodes[0] and inode.entry.is_read_only

    def _home(self, entry: Entry) -> Inode:
        """While a writer keeps the home, the eldest of the others stands in for it."""
        for inode in entry.inodes:
            if inode.state in _IDLE and not inode.is_given_away:
                return inode
        return self._pool.store.create(entry)

    def _may_gate_in_place(self, named: Inode) -> bool:
        is_ours_alone = named.state is RESTING and not named.is_given_away
        return named.entry.is_read_only and is_ours_alone and not named.is_awaited()

    def _make_ready(self, home: Inode, now: int, is_patient: bool) -> bool:
        """Give it the text and a read lease. Readers that wait on it go on from here."""
        if not self._pool.give_text(home, now, is_patient):
            return False
        if home.is_awaited() and home.is_awaited_by_a_writer():
            return False  # the signal is on its way
        return self._pool.guard(home, now)

    def _name(self, inode: Inode, state: State, now: int) -> None:
        before = inode.entry.named
        self._pool.store.give_name(inode)
        if before and before.state in _AT_THE_NAME:
            self._pool.move(before, SPARE, now)
        self._pool.move(inode, state, now)
