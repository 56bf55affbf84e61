r"""Follows whoever has one inode open for writing. Events, bytes and the time go in. Values, the
wish for a rewrite and a deadline come out.

The file holds spaces and then its text, so that the writer can read it, and a value lands clear of
the text:

    lent          "     40\n"
    written to    "100  40\n"    `take` compares the two, and gives "100"
    rewritten     "    100\n"    ready for the next

A value that is clear is delivered at once, and a guess waits a moment for more evidence.

Counting
--------
An event says that a file was written to, and not what was written. But the count helps to read what
the file holds: "12" is one value after one write, and two after two. `decode` assumes one writer
whose writes are all counted, and four things stand between the events and that.

1. A truncation is reported as a write. `echo 5 > file` makes two: the shell's, and the value.
2. An event is queued just after its deed, and the writer can lose the processor in between. For as
   long as that lasts, two values are read as one, and a `0` on top of `128` looks like `028`. The
   event gives itself away when it comes, because the file has not changed. So the last reading is
   remembered for a moment, and is then made again with the right count.
3. Writers that wait on one inode are let in together, and write over each other. Nothing is guessed
   for those. For a level that loses nothing, since any one may win. But three of `echo +1 >` leave
   a single "+1". So where values add up, the writers are counted, and the survivor is repeated.
4. inotify merges an event with the one before it if they are alike. That often happens to opens.
   One writer's writes and closes are safe, because the folder's watch reports each in between. But
   two writers that act in the same instant on two cores can be reported as one.

Rewriting
---------
A rewrite wipes a write that lands in that very instant. So it waits until the writer is quiet,
unless the writer's next value would run into its last, and longer if steps may still come. A wiped
write is counted but cannot be read. If no other follows, it is taken for "off": off is off.
"""

from typing import NamedTuple

from ledd.linux.inotify import CLOSE_NOWRITE, CLOSE_WRITE, MODIFY, OPEN
from ledd.tree.folder import MAX_VALUE, Form, lines_of
from ledd.tree.values.decode import Reading, decode, is_a_block
from ledd.tree.values.padding import Habit, lay_out

# docs/writes.md promises these.
_QUIET_MS = 2  # well inside the 5 ms that a value has to have to itself
_GATES_MS = 30  # after a write through a descriptor that stays open
_SLOW_WRITER_MS = 2000
_RACING_MS = 100  # writers that overlapped once are in loops, and soon do so again
_PREEMPTED_MS = 250  # on a busy board, a client has had the processor again by then

_MOST_BYTES = 1 << 20  # of the tmpfs, for values that are not yet read or not yet wiped
_WRITES_OF_AN_ECHO = 2


class Taken(NamedTuple):
    values: list[bytes]
    writes: int | None  # the count that they were read by
    is_guess: bool = False
    is_collision: bool = False  # there are no values, since a guess would mix those of two writers


class History:
    """What one file's last writers did, which the next are judged by."""

    def __init__(self) -> None:
        self.racing_until = 0  # writers overlapped, and until then are expected to again
        self.were_plain = (False, False)  # the last two loans had only writers like `echo 5 >`


class _Change(NamedTuple):
    held: bytes  # the file before
    holds: bytes  # the file now
    writes: int | None  # reported in between, or None if nobody counted
    habit: Habit
    at: int


class Writer:
    def __init__(self, form: Form, history: History, habit: Habit, is_kept: bool, now: int) -> None:
        self.habit = habit
        self.is_kept = is_kept  # it has stayed open through a quiet spell
        self.is_flooded = False  # it sent an overlong value, so all that follows is discarded
        self.has_news = False  # something may have been written that is not yet taken
        self._form = form
        self._history = history
        self._was_racing_until = history.racing_until  # as the writers before these left it

        # Time
        self.quiet_at = now + _QUIET_MS
        self.doubt_ends: int | None = None  # a doubtful reading waits until then for more evidence
        self._began_at = now
        self._active_at = now  # when a client last did something

        # Events. `unexplained_writes` leaves out those that a reading has accounted for, and is
        # below 0 while a write has been read and its event is still to come.
        self.unexplained_writes = 0
        self.has_closed = False  # and no write has followed
        self._is_counted = True  # no event has been missed since the last reading
        self._opens = 0  # since the last long quiet, less those of readers that have closed again
        self._closes = 0  # by writers, since the last long quiet
        self._all_writes = 0
        self._all_closes = 0
        self._writes_since_close = 0
        self._writes_before_close = 0  # between the last close and the one before
        self._is_overlap_known = False  # something other than these counts gave it away

        # Values
        self._last_reading: tuple[_Change, list[bytes]] | None = None
        self._values = 0  # how many were delivered
        self._last_value = b""
        self._have_values_differed = False

        # Rewrites
        self._early_bytes = 0  # what a client wrote before we appended the padding
        self._is_append_unheard = False
        self._needs_padding = False  # the last value had no newline: the next would run into it
        self._grown_bytes = 0
        self._has_wiped_a_write = False

    # Events

    def hear(self, mask: int, now: int) -> None:
        """Count what a client did."""
        if mask == MODIFY:
            if self.unexplained_writes < 0 and now >= self._active_at + _PREEMPTED_MS:
                self.unexplained_writes = 0  # the events that we waited for will never come
            self._opens = max(self._opens, 1)  # its open may have merged with one of ours
            self._all_writes += 1
            self._writes_since_close += 1
            self.unexplained_writes += 1
            self.has_closed = False
            self.has_news = True
        elif mask == CLOSE_WRITE:
            self._closes += 1
            self._all_closes += 1
            self._writes_before_close = self._writes_since_close
            self._writes_since_close = 0
            self.has_closed = True
            self.has_news = True
        else:
            if mask == OPEN:
                self._opens += 1
            elif mask == CLOSE_NOWRITE:
                self._opens -= 1
            if self.habit.position > 0 or self._closes > 0:
                return  # otherwise the writer may only now have got round to its `open`
        self._active_at = now
        self.quiet_at = now + _QUIET_MS

    def hear_own_write(self) -> None:
        """If that was our append, see what a quick writer did before it.

        The offset has told us whether it wrote a value. Whatever else it did was to truncate. Our
        append has made the file long again, so `decode` could not see that: it is taken off the
        count.
        """
        if not self._is_append_unheard:
            return
        self._is_append_unheard = False
        values = 1 if self._early_bytes else 0
        if self.unexplained_writes > values:
            self.habit = self.habit._replace(truncates=True)
        if values:
            self.unexplained_writes = max(self.unexplained_writes - 1, 1)
        else:
            self.unexplained_writes = 0

    def lose_count(self) -> None:
        self._is_counted = False
        self._is_append_unheard = False
        self.has_news = True

    @property
    def is_writing(self) -> bool:
        """Whether it has just written, and its close is yet to be reported."""
        return self.has_news and self._is_counted and not self.has_closed

    def _is_shared(self) -> bool:
        """Whether several clients were let in together."""
        wrote_after_a_close = self._closes > 0 and not self.has_closed
        return self._is_overlap_known or self._opens > 1 or self._closes > 1 or wrote_after_a_close

    def _is_race_on(self) -> bool:
        """Whether earlier writers overlapped just before these acted."""
        return self._active_at < self._was_racing_until

    # Values

    def needs_no_count(self, holds: bytes) -> bool:
        """Whether the file says it all: one whole line, from a writer that has closed it."""
        is_one_line = holds.find(b"\n") == len(holds) - 1 and not holds.startswith(b" ")
        return is_one_line and self.has_closed and not self._form.adds_up

    def take(
        self, held: bytes, holds: bytes, backlog: int, writes: int, is_over: bool, now: int
    ) -> Taken | None:
        """The values whose writing turned `held` into `holds`, or None if that has to wait.

        `backlog` bytes are yet to be read. `writes` is `unexplained_writes` as it was before the
        file was read. `is_over`: no writer is left.
        """
        self.has_news = False
        count = max(self.unexplained_writes, 0) if self._is_counted else None
        is_untouched = holds == held and self.unexplained_writes <= 0
        if self.is_flooded or (is_untouched and not self._has_wiped_a_write):
            self.doubt_ends = None
            self._is_counted = True
            return Taken([], count)

        change = _Change(held, holds, count, self.habit, now)
        reading = self._read(change, backlog, is_over)
        values = reading.values
        if holds == held and (revised := self._with_late_events(change, reading)):
            change, values, reading = revised
        if (
            (reading.guessed or reading.early)
            and not is_over
            and self._goes_on_doubting(reading, now)
        ):
            self.has_news = True
            return None

        self._last_reading = (change, values)
        self._account_for(reading, len(holds) - len(held), backlog, writes)
        has_another_writer = self._closes > 0 and not is_over
        if reading.guessed and (self._is_shared() or has_another_writer):
            self._has_wiped_a_write = False
            return Taken([], count, is_collision=True)
        if self._has_wiped_a_write:
            reading = self._with_a_wiped_write(reading, is_over, now)
        return Taken(self._to_deliver(reading.values), count, reading.guessed)

    def _read(self, change: _Change, backlog: int, is_over: bool) -> Reading:
        held, holds, writes, habit, _ = change
        if backlog >= _MOST_BYTES:  # as one value, which is then refused as too long
            return Reading([holds], Habit())
        if not holds and self._writes_since_close > 1 and habit.position == 0:
            self._is_overlap_known = True  # two truncations, whose opens inotify merged

        reading = decode(held, holds, writes, habit, self._form)
        if self._early_bytes and not self._values and self._were_two_early_lines(reading):
            habit = habit._replace(truncates=False)
            reading = decode(held, holds, 2, habit, self._form)._replace(early=True, writes=1)
        if reading.guessed and self._is_race_on() and not self.is_kept:
            self._is_overlap_known = True  # racing writers are likelier than one that writes twice
        if not self._is_shared():
            return reading
        self._history.racing_until = self._active_at + _RACING_MS
        return self._read_a_crowd(change, reading, is_over)

    def _were_two_early_lines(self, reading: Reading) -> bool:
        """Whether what `hear_own_write` took for a truncation was a line, as "128" before "0"."""
        if self.has_closed or not self.habit.truncates or self._form.spans_lines:
            return False
        return any(b"\n" in value[:-1] for value in reading.values)

    def _goes_on_doubting(self, reading: Reading, now: int) -> bool:
        """The wait begins with the first doubt, so that a busy writer cannot prolong it."""
        if self.doubt_ends is None:
            # Taken alone, the first block of a flood of digits is a valid level, and the brightest.
            may_be_a_flood = any(is_a_block(value, self._form) for value in reading.values)
            self.doubt_ends = now + (_PREEMPTED_MS if may_be_a_flood else _QUIET_MS)
        return now < self.doubt_ends

    def _account_for(self, reading: Reading, grown_bytes: int, backlog: int, writes: int) -> None:
        """Move on past what was read."""
        if not self._is_counted:
            self.unexplained_writes = 0
        elif backlog > 0:
            self.unexplained_writes -= reading.writes
        else:
            self.unexplained_writes -= max(writes, reading.writes)
        if backlog > 0:
            self.has_news = True
        else:
            self._is_counted = True

        self.doubt_ends = None
        self.habit = reading.habit
        self._needs_padding = bool(reading.values) and not reading.habit.lines
        self._grown_bytes += grown_bytes

    def _to_deliver(self, values: list[bytes]) -> list[bytes]:
        if values and len(values[-1]) > MAX_VALUE:
            self.is_flooded = True
            self.has_news = True
        if self._form.adds_up and self._is_shared():
            # Our padding, appended after one writer truncated, must not count as another's value.
            values = [value for value in values if value.strip()]
        for value in values:
            if self._values > 0 and value.strip() != self._last_value.strip():
                self._have_values_differed = True
            self._values += 1
            self._last_value = value
        return values

    # Late events

    def _with_late_events(
        self, change: _Change, as_new: Reading
    ) -> tuple[_Change, list[bytes], Reading] | None:
        """The last change with these events added, if that is the better account of them.

        With it come all of its values, and a reading of those that have yet to be delivered.
        """
        if self._last_reading is None or change.writes is None or self._is_shared():
            return None
        last, delivered = self._last_reading
        if last.writes is None or change.at >= last.at + _PREEMPTED_MS:
            return None
        is_rewritten = change.holds != last.holds
        if self._has_another_cause(change.holds, is_rewritten, as_new.values, delivered):
            return None

        both = last._replace(writes=last.writes + change.writes)
        reading = decode(both.held, both.holds, both.writes, both.habit, self._form)
        missed = _not_yet_delivered(reading, delivered)
        if not is_rewritten and not missed:  # so it was the same value again, on top of itself
            return None
        return both, reading.values, reading._replace(values=missed, writes=change.writes)

    def _has_another_cause(
        self, holds: bytes, is_rewritten: bool, as_new: list[bytes], delivered: list[bytes]
    ) -> bool:
        """Whether a new call, which left the file as it was, explains the events as well."""
        if any(b"\n" in value[:-1] for value in delivered):  # lines, joined for lack of events
            return False
        if is_rewritten:  # a writer that never seeks can land exactly on the text
            return self._are_usual(as_new)
        # If the file ends with the value, then cutting it off there changes nothing.
        return self._are_usual(delivered) and holds.endswith(delivered[-1])

    def _are_usual(self, values: list[bytes]) -> bool:
        bare_values = [value.removesuffix(b"\n") for value in values]
        return bool(values) and all(map(self._form.is_usual, bare_values))

    # Writers that overlap

    def _read_a_crowd(self, change: _Change, as_one_writer: Reading, is_over: bool) -> Reading:
        held, holds, writes, habit, _ = change
        has_an_echo_left = self._writes_before_close >= _WRITES_OF_AN_ECHO
        came_after_the_rest = self._closes > 1 and self._writes_before_close == _WRITES_OF_AN_ECHO
        if is_over and self.has_closed and came_after_the_rest and b"\n" not in holds:
            return Reading([holds], habit)  # it truncated, so the whole file is its value

        if self._form.adds_up:
            is_every_echo_read = _WRITES_OF_AN_ECHO * self._values >= self._all_writes
            if holds == held and has_an_echo_left and is_every_echo_read:
                return Reading([], habit)  # only the last one's event was late
            if lines := self._appended_lines(held, holds):
                return Reading(lines, habit, writes=len(lines))

        if holds.startswith(b" "):  # the padding is intact, so only one that stayed is writing on
            return as_one_writer

        # Each of them began at offset 0, so together they are like one writer that seeks.
        reading = decode(held, holds, writes, habit._replace(seeks=True), self._form)
        return reading._replace(habit=reading.habit._replace(seeks=habit.seeks))

    def _appended_lines(self, held: bytes, holds: bytes) -> list[bytes]:
        """What writers added with `>>`, if that is all that happened. None hides another."""
        if not holds.rstrip(b" ").endswith(b"\n"):
            return []
        # A quick writer can append before we have appended the padding, so its line lies on that.
        is_only_padding = not held.strip()
        if not is_only_padding and not holds.startswith(held):
            return []
        lines = lines_of(holds if is_only_padding else holds[len(held) :])

        # If it has not grown, "+1\n0\n" may be a "+1\n" on top of a "+100\n". But writers with `>`
        # make more writes than they leave lines.
        has_grown = 0 < len(held) < len(holds)
        were_early = self._early_bytes > 0 and self._all_writes <= len(lines)
        return lines if has_grown or were_early or len(set(lines)) == 1 else []

    def overwritten_values(self) -> list[bytes]:
        """Where values add up, one for each writer that left none. Call it when all have gone.

        The lost ones are taken to be like the last, as they are under a held key. That is not
        assumed of writers that were seen to differ, nor of `toggle`, which undoes itself.
        """
        if not self._form.adds_up:
            return []
        echoes = self._count_echoes()
        # Two writes each, give or take a merged event, and not 1 or 3.
        were_plain = self._all_closes < self._all_writes < 3 * self._all_closes
        self._history.were_plain = (self._history.were_plain[-1], were_plain)

        if self._have_values_differed or not self._form.may_repeat(self._last_value.strip()):
            return []
        return [self._last_value for _ in range(self._values, echoes)]

    def _count_echoes(self) -> int:
        """How many writers truncated, wrote a value and closed.

        Each leaves two writes and a close. If the counts do not fit that, there are two
        explanations. A writer had no value, as in `: > step`, or took more than one call to write
        it. Or inotify merged the events of two writers.

        An odd writer is odd each time, and a merge is rare. So we assume a merge only if the file
        has lately had plain echoes. To assume that a write is missing, or that one writer was two,
        we also want others to have overlapped a moment ago.
        """
        writes = self._all_writes
        closes = self._all_closes
        may_have_merged = any(self._history.were_plain)
        is_crowd = self._is_shared() or closes > 1  # a long quiet makes us forget a crowd

        most_writers = closes
        if may_have_merged and (is_crowd or self._is_race_on()):
            most_writers = 2 * closes  # each close may stand for two
        if may_have_merged and self._is_race_on() and writes % _WRITES_OF_AN_ECHO:
            writes += 1

        beyond_truncations = writes - closes  # every writer may have truncated, with a value or not
        return min(most_writers, beyond_truncations, writes // _WRITES_OF_AN_ECHO)

    # Rewrites

    def wants_a_rewrite(self, holds: bytes, is_urgent: bool, now: int) -> bool:
        """`is_urgent`: a client waits at a gate, so this writer's next value may soon follow."""
        if self.is_flooded or self._waits_for_more_steps(holds, now):
            return False
        if self.unexplained_writes > 0 or self.doubt_ends is not None:
            return False
        # A new writer is most likely a `printf`, which is about to close.
        will_write_again = (is_urgent or self.is_kept) and not self._is_shared()
        if self._needs_padding and will_write_again:
            return True
        return now >= self.quiet_at or self._grown_bytes > _MOST_BYTES

    def padded(self, text: bytes) -> bytes:
        """What the inode is about to be given."""
        self._needs_padding = False
        return lay_out(text, self.habit, self._form)

    def appended(self, early_bytes: int) -> None:
        """We came to append that to an empty inode, and a client had written so much first."""
        self._early_bytes = early_bytes
        self._is_append_unheard = True

    def overwritten(self, is_intact: bool, is_write_reported: bool, now: int) -> None:
        """We have written it over the old content, and heard all events since."""
        self._grown_bytes = 0
        if not is_intact:
            self.has_news = True
        elif self.unexplained_writes > 0 or is_write_reported:
            self.unexplained_writes = 0
            self._has_wiped_a_write = True
            self.has_news = True
            self._active_at = now
            self.quiet_at = now + _QUIET_MS

    def _waits_for_more_steps(self, holds: bytes, now: int) -> bool:
        """Whether a step may be on its way from a writer that was let in with the others.

        It may only lack the processor, and a rewrite could wipe its step. For a level that would
        not matter, since any one of several racing values may win.
        """
        if not self._form.adds_up or now >= self._began_at + _PREEMPTED_MS:
            return False
        # If instead just one is left and has written, it may be one that keeps its descriptor.
        has_company = self.has_closed or self._opens - self._closes > 1
        has_only_appended_lines = holds.startswith(b" ") and holds.endswith(b"\n")
        return has_company or has_only_appended_lines  # such lines are in nobody's way

    def _with_a_wiped_write(self, reading: Reading, is_over: bool, now: int) -> Reading:
        """The reading, or a guess of "off" if the last write of all was wiped."""
        may_write_again = not is_over and now < self.quiet_at
        if not reading.values and may_write_again:
            return reading
        self._has_wiped_a_write = False
        if reading.values:  # a later value overrules it
            return reading
        if self._is_shared() or self._is_race_on():  # any one of racing values may win
            return reading
        # A step is far more often followed by another than by a 0. So it is only reported as lost.
        guess = b"" if self._form.adds_up else self._form.dark
        return reading._replace(values=[guess], guessed=True)

    # Time

    def gates_until(self) -> int:
        # `slow-command > brightness` opens now and writes much later (promise 2). So may any writer
        # on a busy board, and so may whoever was let in with one that has written.
        is_value_to_come = self.habit.position == 0 or self._closes > 0 or self._opens > 1
        return self._active_at + (_SLOW_WRITER_MS if is_value_to_come else _GATES_MS)

    def plan(self, holds: bytes, now: int) -> int | None:
        """When to attend to it next, though nothing happens. None if only a client can matter."""
        if now >= self.quiet_at:
            self.is_kept = True
        if self.has_news:
            return now  # even in doubt, since it has to hold the later writes up at each turn
        if now < self.quiet_at:
            return self.quiet_at

        times = []
        if now < self.gates_until():
            times.append(self.gates_until())
        if self._waits_for_more_steps(holds, now):  # the text is still to be put back after that
            times.append(self._began_at + _PREEMPTED_MS)
        # A close is reported before it is complete, and nothing reports that. So if the inode
        # could not be leased after a close, try again at gaps that double.
        idle_ms = now - self._active_at
        if self.has_closed and idle_ms < _SLOW_WRITER_MS:
            times.append(now + idle_ms)
        if times:
            return min(times)

        # It has long been quiet, so from here on take it to be one program's kept descriptor.
        self.unexplained_writes = min(self.unexplained_writes, 0)
        self._opens = 1
        self._closes = 0
        self._is_overlap_known = False
        return None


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
