r"""What the bytes in a lent inode mean, given what inotify has reported. No I/O.

`decode` assumes one writer whose writes are all counted. This module covers the two ways in which
that can be untrue.

Several writers may have been let in together, and then they write over each other.

And an event may be late. A write wakes the daemon, which can then take the processor from the
writer in the middle of its next write: after the bytes have landed, and before the event is queued.
For as long as that lasts, two values are read as one, and a `0` on top of `128` looks like `028`.
The event gives itself away when it comes, because the file has not changed. So each look is
remembered for a moment, and is then read again with the right count.
"""

from typing import NamedTuple

from ledd.tree.adding_up import WRITES_OF_AN_ECHO, Delivered, appended_lines
from ledd.tree.decode import Habit, Reading, decode
from ledd.tree.folder import Form
from ledd.tree.tally import Tally

_LATEST_EVENT_MS = 250  # chosen: on a busy board, a writer has had the processor again by then


class Look(NamedTuple):
    """What there was to see at one moment."""

    held: bytes
    holds: bytes
    writes: int | None  # reported in between, or None if nobody counted
    habit: Habit
    at: int


class Finding(NamedTuple):
    """A reading, with what it takes to make it again if an event proves to have been late."""

    reading: Reading  # of what has yet to be delivered
    look: Look
    values: list[bytes]  # all that the look shows, delivered before or not


class Interpreter:
    def __init__(self, form: Form, tally: Tally, delivered: Delivered) -> None:
        self._form = form
        self._tally = tally
        self._delivered = delivered
        self._last: Finding | None = None

    def read(self, look: Look, is_over: bool, expects_a_race: bool) -> Finding:
        """`is_over`: no writer is left. `expects_a_race`: a doubt is to be put down to overlap."""
        if corrected := self._with_late_events(look):
            return corrected
        reading = self._read_new_bytes(look, is_over, expects_a_race)
        return Finding(reading, look, reading.values)

    def settle_on(self, finding: Finding) -> None:
        """Its values are being delivered."""
        # If the reading needs more writes than were counted, it has foreseen the late event.
        writes = finding.look.writes or 0
        may_be_miscounted = bool(finding.values) and writes >= max(finding.reading.writes, 1)
        self._last = finding if may_be_miscounted else None

    def _with_late_events(self, look: Look) -> Finding | None:
        """If there are new events and no new bytes, the last look with those events added."""
        last = self._last
        if last is None or not look.writes or look.holds != look.held:
            return None
        if look.at >= last.look.at + _LATEST_EVENT_MS or self._tally.is_shared():
            return None

        writes = (last.look.writes or 0) + look.writes
        reading = decode(last.look.held, last.look.holds, writes, last.look.habit, self._form)
        missed = _not_yet_delivered(reading, last.values)
        may_be_written_again = not missed and look.holds == last.look.holds
        if may_be_written_again:
            return None
        rest = reading._replace(values=missed, writes=look.writes)
        return Finding(rest, last.look._replace(writes=writes), reading.values)

    def _read_new_bytes(self, look: Look, is_over: bool, expects_a_race: bool) -> Reading:
        form, tally = self._form, self._tally
        if is_over and tally.has_last_writer_been_alone() and b"\n" not in look.holds:
            return Reading([look.holds], look.habit)

        reading = decode(look.held, look.holds, look.writes, look.habit, form)
        if not is_over and _may_hide_a_dark_value(look, reading, form):
            return reading._replace(values=[form.dark + b"\n"], guessed=True, writes=2)
        if reading.guessed and expects_a_race:
            tally.is_overlap_known = True  # racing writers are likelier than one that writes twice
        return self._read_a_crowd(look) if tally.is_shared() else reading

    def _read_a_crowd(self, look: Look) -> Reading:
        if self._form.adds_up:
            if look.holds == look.held and self._is_every_echo_delivered():
                return Reading([], look.habit)  # only the last one's event was late
            if lines := appended_lines(look.held, look.holds):
                return Reading(lines, look.habit, writes=len(lines))

        # Each of them began at offset 0, so together they are like one writer that seeks.
        seeker = look.habit._replace(seeks=True)
        reading = decode(look.held, look.holds, look.writes, seeker, self._form)
        return reading._replace(habit=reading.habit._replace(seeks=look.habit.seeks))

    def _is_every_echo_delivered(self) -> bool:
        tally = self._tally
        has_an_echo_left = tally.writes_before_close >= WRITES_OF_AN_ECHO
        return has_an_echo_left and WRITES_OF_AN_ECHO * self._delivered.count >= tally.writes_ever


def _not_yet_delivered(reading: Reading, delivered: list[bytes]) -> list[bytes]:
    """The reading's values, from the first one on that an earlier reading did not have."""
    rest = list(reading.values)
    for value in delivered:
        if rest[:1] != [value]:
            break
        del rest[0]
    if reading.guessed and not rest:  # it was a guess after all, and has to be reported as one
        return reading.values[-1:]
    return rest


def _may_hide_a_dark_value(look: Look, reading: Reading, form: Form) -> bool:
    r"""Whether one value such as "0\n8\n" is rather a "0\n" on top of a "128\n".

    We need not wait for a late event to confirm that, since the value could only be refused.
    """
    writes_lines_from_the_start = look.habit.seeks and look.habit.lines
    if look.writes != 1 or not writes_lines_from_the_start:
        return False
    if not form.dark or len(reading.values) != 1:
        return False
    first_line, _, rest = reading.values[0].partition(b"\n")
    return first_line == form.dark and bool(rest)
