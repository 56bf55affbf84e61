"""The records that the steps of decoding pass to each other."""

from typing import NamedTuple

from ledd.tree.folder import Form

HOLE = b"\0"  # what fills the gap when a write lands beyond the end of a file
POSITION_SLACK = 4  # chosen: after a guess, a position may be this many bytes out
MOST_TRIED = 32  # chosen: how many lengths of one value are tried, which bounds the work


class Habit(NamedTuple):
    """What is known of a descriptor.

    It decides only where the bytes allow two readings, so later evidence corrects it. The note
    for the next daemon stores it as a list: keep the order of the fields.
    """

    position: int = 0  # where its last write ended, or 0 before the first
    seeks: bool | None = None  # None until it has shown which
    lines: bool = False  # its last value ended in a newline
    truncates: bool = False  # it has emptied the file, as O_TRUNC does


class Reading(NamedTuple):
    """What `decode` makes of a file."""

    values: list[bytes]  # in the order written
    habit: Habit  # to be passed in next time
    guessed: bool = False  # the last value may really have been another
    early: bool = False  # a write may be under way, so a later look could read otherwise
    writes: int = 0  # how many it accounts for, at least, with a truncation as one


class Evidence(NamedTuple):
    """All that there is to go on, once a truncation has been accounted for."""

    held: bytes  # the file before the writes; empty if it was truncated
    holds: bytes  # the file now; never empty
    writes: int | None  # as reported so far, or None if nobody counted
    habit: Habit
    form: Form

    @property
    def assumed_writes(self) -> int:
        """Something was written, even if it is uncounted or its report is still to come."""
        return self.writes or 1


class Span(NamedTuple):
    """A stretch of the file, as in `holds[start:end]`."""

    start: int
    end: int


class Start(NamedTuple):
    """Where the writes may have begun."""

    offset: int
    seeks: bool  # each of them began there, and not only the first


class Candidate(NamedTuple):
    """One account of the writes that would explain the bytes."""

    values: list[bytes]  # those that can still be made out, in the order written
    end: int  # where it leaves the descriptor
    seeks: bool
    fits: bool = True  # it agrees with the count of writes

    @property
    def outcome(self) -> bytes:
        """The value that would stay in force, without the blanks around it."""
        last = self.values[-1]
        return last.strip() or last
