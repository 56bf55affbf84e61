"""Where each inode stands in strict mode. No I/O. `docs/tree.md` has the transitions."""

from enum import Enum, auto
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ledd.tree.inode import Inode


class State(Enum):
    RESTING = auto()  # at the name under a read lease: readers pass, and writers wait
    GATE = auto()  # at the name under a write lease: everyone waits
    AWAITED = auto()  # away from the name, and a client waits on it
    LENT = auto()  # a writer has it, and a `Loan` follows what that does
    UNGUARDED = auto()  # it lost its lease, so a writer may have got in with nobody counting
    SPARE = auto()  # still leased, since a client may have looked the name up just before it left
    DORMANT = auto()  # closed, and kept in the store because a program may be watching it

    __hash__ = object.__hash__  # Enum's own is written in Python, and these are keys at every turn


RESTING, GATE, AWAITED, LENT, UNGUARDED, SPARE, DORMANT = State


class Ledger:
    """The inodes in each state. Only this class changes an inode's state."""

    def __init__(self) -> None:
        self.inodes_in: dict[State, dict[Inode, None]] = {state: {} for state in State}

    def move(self, inode: "Inode", state: State, now: int) -> None:
        """Each state lists its inodes in the order of their arrival."""
        self.remove(inode)
        self.inodes_in[state][inode] = None
        inode.state = state
        inode.since = now

    def remove(self, inode: "Inode") -> None:
        self.inodes_in[inode.state].pop(inode, None)
