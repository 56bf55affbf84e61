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

    held: bytes  # the file before
    holds: bytes  # the file now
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
        reading = self._read_as_new(look, is_over, expects_a_race)
        return self._with_late_events(look, reading) or Finding(reading, look, reading.values)

    def settle_on(self, finding: Finding) -> None:
        """Its values are being delivered."""
        self._last = finding

    def _with_late_events(self, look: Look, as_new: Reading) -> Finding | None:
        """The last look with this one's events added, if that is the better account of them."""
        last = self._last
        if last is None or last.look.writes is None or look.writes is None:
            return None
        is_recent = look.at < last.look.at + _LATEST_EVENT_MS
        if look.holds != look.held or not is_recent or self._tally.is_shared():
            return None
        if self._has_another_cause(look, as_new, last):
            return None

        writes = last.look.writes + look.writes
        reading = decode(last.look.held, last.look.holds, writes, last.look.habit, self._form)
        missed = _not_yet_delivered(reading, last.values)
        is_as_we_last_saw_it = look.holds == last.look.holds
        if is_as_we_last_saw_it and not missed:  # so it was the same value again, on top of itself
            return None
        rest = reading._replace(values=missed, writes=look.writes)
        return Finding(rest, last.look._replace(writes=writes), reading.values)

    def _has_another_cause(self, look: Look, as_new: Reading, last: Finding) -> bool:
        """Whether a new call, which left the file as it was, explains these events as well."""
        if _has_joined_lines(last.values):
            return False
        if look.holds != last.look.holds:
            # We have put the text back since. A writer that never seeks can land exactly on it.
            return self._are_usual(as_new.values)
        # If the file ends with the value, then cutting it off there changes nothing.
        return self._are_usual(last.values) and look.holds.endswith(last.values[-1])

    def _are_usual(self, values: list[bytes]) -> bool:
        bare_values = [value.removesuffix(b"\n") for value in values]
        return bool(values) and all(map(self._form.is_usual, bare_values))

    def _read_as_new(self, look: Look, is_over: bool, expects_a_race: bool) -> Reading:
        tally = self._tally
        if is_over and tally.has_last_writer_been_alone() and b"\n" not in look.holds:
            return Reading([look.holds], look.habit)

        reading = decode(look.held, look.holds, look.writes, look.habit, self._form)
        if reading.guessed and expects_a_race:
            tally.is_overlap_known = True  # racing writers are likelier than one that writes twice
        if tally.is_shared():
            return self._read_a_crowd(look, reading)
        return reading

    def _read_a_crowd(self, look: Look, as_one_writer: Reading) -> Reading:
        if self._form.adds_up:
            if look.holds == look.held and self._is_every_echo_delivered():
                return Reading([], look.habit)  # only the last one's event was late
            tally = self._tally
            if lines := appended_lines(look.held, look.holds, tally.early_bytes, tally.writes_ever):
                return Reading(lines, look.habit, writes=len(lines))

        if look.holds.startswith(b" "):  # our room is intact, so only one that stayed is writing on
            return as_one_writer

        # Each of them began at offset 0, so together they are like one writer that seeks.
        seeker = look.habit._replace(seeks=True)
        reading = decode(look.held, look.holds, look.writes, seeker, self._form)
        return reading._replace(habit=reading.habit._replace(seeks=look.habit.seeks))

    def _is_every_echo_delivered(self) -> bool:
        """Whether these writers truncate, and the values so far account for all their events."""
        tally = self._tally
        has_an_echo_left = tally.writes_before_close >= WRITES_OF_AN_ECHO
        return has_an_echo_left and WRITES_OF_AN_ECHO * self._delivered.count >= tally.writes_ever


def _has_joined_lines(values: list[bytes]) -> bool:
    """Whether several lines were taken for one value, because there was one write to go by."""
    return any(b"\n" in value[:-1] for value in values)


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
