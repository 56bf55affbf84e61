r"""One inode that a writer has open: reading the values out of it, and putting its text back.

The file holds spaces and then its text, so that the writer can read it, and a value lands clear of
the text:

    lent          "     40\n"
    written to    "100  40\n"    `take` compares the two, and delivers "100"
    tidied        "    100\n"    `tidy` makes room for the next

A value that is clear is delivered at once, and a guess waits a moment for more evidence. Nothing is
guessed for writers that were let in together.

Tidying wipes a write that lands in that very instant. So it waits until the writer is quiet, unless
the writer's next value would run into its last, and longer if steps may still come. A wiped write
is counted but cannot be read: if no other follows, it is taken as the dark value, since "off is
off".
"""

from ledd import log
from ledd.linux.inotify import CLOSE_WRITE, MODIFY
from ledd.linux.leases import READ_LEASE
from ledd.text import quote
from ledd.tree.adding_up import Delivered, count_echoes, were_plain_echoes
from ledd.tree.decode import Habit, Reading, lay_out
from ledd.tree.decode.flood import is_a_block
from ledd.tree.folder import MAX_VALUE
from ledd.tree.inode import Inode
from ledd.tree.interpreter import Finding, Interpreter, Look
from ledd.tree.lent_file import LentFile, Snapshot
from ledd.tree.news import News
from ledd.tree.pace import Pace
from ledd.tree.states import LENT
from ledd.tree.tally import Tally

_READ_TRIES = 3  # chosen: a writer that outruns these is in a tight loop, and will be read again
_RACING_MS = 100  # chosen: writers that overlapped once are in loops, and soon do so again
_MOST_BYTES = 1 << 20  # chosen: of the tmpfs, for values that are not yet read or not yet wiped
_COLLISION = "two writers overlapped, and their values have no newline to tell them apart"


class Loan:
    def __init__(self, inode: Inode, file: LentFile, habit: Habit, news: News, now: int) -> None:
        self.inode = inode
        self.habit = habit
        self.tally = Tally()
        self.pace = Pace(now)
        self.watch = -1
        self.has_news = False  # something may have been written that is not yet delivered
        self.is_kept = False  # it has stayed open through a quiet spell
        self._file = file
        self._news = news
        self._form = inode.entry.form()
        self._racing_until = inode.entry.racing_until  # as the writers before these left it
        self._needs_room = False  # the last value had no newline, so the next would run into it
        self._untidy_bytes = 0
        self._delivered = Delivered()
        self._interpreter = Interpreter(self._form, self.tally, self._delivered)
        self._has_wiped_a_write = False
        self._has_reported_a_guess = False
        self._is_flooded = False  # it sent an overlong value, so all that follows is discarded

    def begin(self) -> None:
        """Let the waiting writer in, to an inode that holds the text and has room for a value."""
        if self.inode.lease == READ_LEASE:
            # It could only be emptied under that lease, so filling it races the writer.
            self.tally.expect_append(self._file.release_and_append(self._laid_out()))
        else:
            self.inode.fill(self._laid_out())
            self.inode.release()

    def hear(self, mask: int, now: int) -> None:
        if not self.tally.hear(mask):
            if self.tally.was_truncated_early:
                self.habit = self.habit._replace(truncates=True)
        elif mask & (MODIFY | CLOSE_WRITE):
            self.has_news = True
            self.pace.active_at = now
        elif not self._has_begun():  # the writer has only now got round to its `open`
            self.pace.active_at = now

    def lose_count(self) -> None:
        self.tally.lose_count()
        self.has_news = True

    def gates_until(self) -> int:
        # `slow-command > brightness` opens now and writes much later (promise 2). So may any
        # writer, on a busy board.
        is_first_to_come = not self._has_begun()
        # One writer has written and gone, so whoever is left was let in with it, and is behind.
        has_straggler = self._delivered.count > 0 and self.tally.closes > 0
        return self.pace.gates_until(is_value_to_come=is_first_to_come or has_straggler)

    def next_look(self, now: int) -> int | None:
        if self.has_news:
            return now  # even in doubt, since it has to hold the later writes up at each turn
        due = self.pace.next_look(now, self.gates_until(), self.tally.ends_in_a_close)
        if self._waits_for_more_steps(now):  # the text is still to be put back after that
            until = self.pace.stragglers_until
            return until if due is None else min(due, until)
        return due

    def try_to_end(self, now: int) -> bool:
        """Lease the inode again, which is possible once every writer has closed it."""
        inode = self.inode
        if inode.is_given_away:
            return self.tally.ends_in_a_close
        if not inode.is_writable:
            return inode.guard()
        # A gate is best leased as a gate again. But a reader prevents that, and may never leave.
        return inode.seize() or (self.pace.is_quiet(now) and inode.guard())

    # Reading

    def take(self, now: int, is_over: bool) -> bool:
        """Deliver what was written. False if that has to wait. `is_over`: no writer is left."""
        self.has_news = False
        if self._is_flooded:
            self._discard_the_flood(is_over)
            return True

        snapshot, writes = self._read(now)
        if not snapshot.data and self.tally.writes_since_close > 1 and self.habit.position == 0:
            self.tally.is_overlap_known = True  # two truncations, whose opens inotify merged
        is_untouched = snapshot.data == self.inode.content and self.tally.unexplained_writes <= 0
        if is_untouched and not self._has_wiped_a_write:
            self.pace.doubt_ends = None
            self.tally.is_complete = True
            return True

        finding = self._interpret(snapshot, now, is_over)
        reading = finding.reading
        if not is_over and self._waits_for_evidence(reading, now):
            self.has_news = True
            return False

        if log.IS_DEBUGGING:
            self._log(snapshot, reading)
        self._interpreter.settle_on(finding)
        self._account_for(snapshot, writes, reading)
        is_collision = self._is_collision(reading, is_over)
        if self._has_wiped_a_write:
            reading = self._with_a_wiped_write(reading, now, is_over)
        if is_collision:
            self.inode.entry.refuse(snapshot.data.strip(), _COLLISION)
        else:
            self._deliver(reading)
        return True

    def make_up_for_overwritten(self) -> None:
        """Every writer has gone. Where values add up, deliver one for each of them."""
        if not self._form.adds_up:
            return
        entry = self.inode.entry
        writers = count_echoes(self.tally, any(entry.were_plain), self._is_race_on())
        entry.were_plain = (entry.were_plain[-1], were_plain_echoes(self.tally))
        for value in self._delivered.overwritten(self._form, writers):
            entry.deliver(value)

    def _is_race_on(self) -> bool:
        """Whether earlier writers overlapped just before these acted."""
        return self.pace.active_at < self._racing_until

    def _read(self, now: int) -> tuple[Snapshot, int]:
        """The content, and how many writes had been reported before it was read."""
        for _ in range(_READ_TRIES):
            writes = self.tally.unexplained_writes
            snapshot = self._file.read()
            self._news.drain(now)
            if self.tally.unexplained_writes == writes:  # so the count fits the content
                break
        return snapshot, writes

    def _interpret(self, snapshot: Snapshot, now: int, is_over: bool) -> Finding:
        writes = self.tally.count_for_decoding()
        look = Look(self.inode.content, snapshot.data, writes, self.habit, now)
        if snapshot.backlog >= _MOST_BYTES:  # as one value, which is then refused as too long
            return Finding(Reading([snapshot.data], Habit()), look, values=[])

        expects_a_race = self._is_race_on() and not self.is_kept
        finding = self._interpreter.read(look, is_over, expects_a_race)
        if self.tally.is_shared():
            self.inode.entry.racing_until = self.pace.active_at + _RACING_MS
        return finding

    def _waits_for_evidence(self, reading: Reading, now: int) -> bool:
        if not reading.guessed and not reading.early:
            return False
        # Taken alone, the first block of a flood of digits is a valid level, and the brightest.
        may_be_a_stream = any(is_a_block(value, self._form) for value in reading.values)
        return self.pace.may_go_on_doubting(now, may_be_a_stream)

    def _account_for(self, snapshot: Snapshot, writes: int, reading: Reading) -> None:
        """Move on past what was read."""
        if snapshot.backlog > 0:
            self.tally.explain(reading.writes)
            self.has_news = True
        else:
            self.tally.explain(max(writes, reading.writes))
            self.tally.is_complete = True

        self.pace.doubt_ends = None
        self.habit = reading.habit
        self._needs_room = bool(reading.values) and not reading.habit.lines
        self._untidy_bytes += len(snapshot.data) - len(self.inode.content)
        self._file.mark_taken(snapshot)

    def _with_a_wiped_write(self, reading: Reading, now: int, is_over: bool) -> Reading:
        """The reading, or a guess of the dark value if the last write of all was wiped."""
        may_write_again = not is_over and not self.pace.is_quiet(now)
        if not reading.values and may_write_again:
            return reading
        self._has_wiped_a_write = False
        if reading.values:  # a later value overrules it
            return reading
        if self.tally.is_shared() or self._is_race_on():  # any one of racing values may win
            return reading
        # A step is far more often followed by another than by a 0. So it is only reported as lost.
        guess = b"" if self._form.adds_up else self._form.dark
        return reading._replace(values=[guess], guessed=True)

    def _is_collision(self, reading: Reading, is_over: bool) -> bool:
        """Whether a guess would mix the values of several writers."""
        has_another_writer = self.tally.closes > 0 and not is_over
        return reading.guessed and (self.tally.is_shared() or has_another_writer)

    def _deliver(self, reading: Reading) -> None:
        entry, values = self.inode.entry, reading.values
        if values and len(values[-1]) > MAX_VALUE:
            self._is_flooded = True
            self.has_news = True
        if reading.guessed and not self._has_reported_a_guess:
            self._has_reported_a_guess = True
            entry.directory.folder.guessed(entry.name, values[-1])

        if self._form.adds_up and self.tally.is_shared():
            # Our room, appended after one writer truncated, must not count as another's value.
            values = [value for value in values if value.strip()]
        for value in values:
            if self.inode.fd < 0:  # a write has removed its own folder
                return
            entry.deliver(value)
            self._delivered.add(value)

    def _discard_the_flood(self, is_over: bool) -> None:
        if is_over:  # it is ours again, and is about to be given the text
            self._file.mark_taken(self._file.read())
        else:
            self.inode.empty()

    def _log(self, snapshot: Snapshot, reading: Reading) -> None:
        writes = self.tally.count_for_decoding()
        values = ", ".join(map(quote, reading.values[-3:])) or "nothing"
        log.debug(
            f"{self.inode.entry}: held {_shown(self.inode.content)} and holds "
            f"{_shown(snapshot.data)} (writes: {'not counted' if writes is None else writes}): "
            f"{'guessed' if reading.guessed else 'read'} {values}; {reading.habit}"
        )

    # Putting the text back

    def wants_tidying(self, now: int, is_urgent: bool) -> bool:
        """`is_urgent`: a client waits at a gate, so this writer's next value may soon follow."""
        if self._is_flooded or self.inode.is_given_away or self._waits_for_more_steps(now):
            return False
        if self.tally.unexplained_writes > 0 or self.pace.doubt_ends is not None:
            return False
        # A new writer is most likely a `printf`, which is about to close.
        will_write_again = (is_urgent or self.is_kept) and not self.tally.is_shared()
        if self._needs_room and will_write_again:
            return True
        return self.pace.is_quiet(now) or self._untidy_bytes > _MOST_BYTES

    def _waits_for_more_steps(self, now: int) -> bool:
        """Whether a step may be on its way from a writer that was let in with the others.

        It may only lack the processor, and tidying could wipe its step. For a level that would not
        matter, since any one of several racing values may win.
        """
        tally = self.tally
        # If instead just one is left and has written, it may be one that keeps its descriptor.
        has_company = tally.ends_in_a_close or tally.opens - tally.closes > 1
        content = self.inode.content
        has_only_appended_lines = content.startswith(b" ") and content.endswith(b"\n")
        can_wait = has_company or has_only_appended_lines  # such lines are in nobody's way
        return self._form.adds_up and can_wait and now < self.pace.stragglers_until

    def tidy(self, now: int) -> None:
        laid_out = self._laid_out()
        self._needs_room = False
        if not self.inode.content:
            self.tally.expect_append(self._file.append(laid_out))
        elif self.inode.content != laid_out and self._file.overwrite(laid_out):
            self._untidy_bytes = 0
            self._look_for_a_wiped_write(now)

    def _look_for_a_wiped_write(self, now: int) -> None:
        """A write in the same instant as ours may have had its event merged with ours.

        So we also go by the content, and by the folder's watch, which does not report our writes.
        """
        entry = self.inode.entry
        events_to_come = -self.tally.unexplained_writes  # of writes that have been read already
        reported_if_none_is_new = entry.writes_reported + events_to_come
        self._news.drain(now)
        if not self.inode.is_intact():
            self.has_news = True
            return

        is_only_loan = [inode for inode in entry.inodes if inode.state is LENT] == [self.inode]
        is_reported_by_the_folder = is_only_loan and entry.writes_reported > reported_if_none_is_new
        if self.tally.unexplained_writes > 0 or is_reported_by_the_folder:
            self.tally.unexplained_writes = 0
            self._has_wiped_a_write = True
            self.has_news = True
            self.pace.active_at = now

    def _laid_out(self) -> bytes:
        return lay_out(self.inode.entry.text, self.habit, self._form)

    def _has_begun(self) -> bool:
        return self.habit.position > 0 or self.tally.closes > 0


def _shown(content: bytes) -> str:
    """A pattern's room is thousands of spaces, which would hide all that follows them."""
    rest = content.lstrip(b" ")
    spaces = len(content) - len(rest)
    return f"{spaces} spaces and {quote(rest)}" if spaces > 8 else quote(content)
