"""An inode that a client has open: its writes are counted and read, and its text is put back.

- What is clear is delivered at once. A guess waits a moment for more evidence.
- Putting the text back can wipe a write that lands in that instant. So it waits for quiet, but for
  a writer of bare values, whose next one would run into the last. A wipe counts as a guess of dark.
- Writers that were let in together overlap. Nothing is guessed for them.
"""

import os
from collections.abc import Callable
from contextlib import suppress
from fcntl import F_SETFL, fcntl

from ledd.linux import leases
from ledd.linux.hurry import Hurry
from ledd.linux.inotify import CLOSE_NOWRITE, CLOSE_WRITE, MODIFY, OPEN
from ledd.tree.decode import Habit, Reading, decode, lay_out
from ledd.tree.folder import MAX_VALUE
from ledd.tree.inode import Inode

EVENTS = OPEN | MODIFY | CLOSE_WRITE | CLOSE_NOWRITE
HEAD = 4 * MAX_VALUE  # the start of the file, which is read whole at each look
QUIET_MS = 2
_GATES_MS, _SLOW_WRITER_MS, _LAST_PROBE_MS = 30, 2000, 2000
_RACING_MS = 100
_MAX_BACKLOG = 1 << 20
_HURRY = Hurry()
_COLLISION = "two writers overlapped, and their values have no newline to tell them apart"


class Loan:
    def __init__(self, inode: Inode, habit: Habit, has_writer: bool, now: int) -> None:
        self.inode = inode
        self.habit = habit
        self.has_writer = has_writer
        self.active_at = now
        self.is_unread = False
        self.is_counted = True  # inotify has reported every write since the last look
        self.is_ending = False  # the last news was a close
        self.waits_until: int | None = None  # for evidence
        self.noted: tuple[Habit, bytes] | None = None  # as the next daemon would find it
        self._form = inode.entry.form()
        self._writes = 0  # reported and not yet accounted for; below 0 if reports are late
        self._opens = self._closes = 0
        self._may_end = not has_writer  # at a reader's close
        self._turns = [0, 0]  # the writes between the last two closes, and since
        self._appended_at: int | None = None
        self._offset = HEAD  # what lies between HEAD and here has been taken
        self._untidy = 0
        self._needs_room = self._was_wiped = self._has_guessed = self._is_flooded = False

    def hear(self, mask: int, now: int) -> None:
        if mask & MODIFY:
            self._writes += 1
            self._turns[1] += 1
            self.has_writer = True
        elif mask & CLOSE_WRITE:
            self._closes, self._turns = self._closes + 1, [self._turns[1], 0]
        else:
            self._opens += 1 if mask & OPEN else -1
            self.active_at = self.active_at if self.habit.position else now
        self._may_end |= bool(mask & CLOSE_WRITE)
        if mask & (MODIFY | CLOSE_WRITE) or (mask & CLOSE_NOWRITE and self._may_end):
            self.is_ending = not mask & MODIFY
            self.is_unread, self.active_at = True, now

    def hear_own_write(self) -> None:
        if self._appended_at is not None:  # a truncation before it has left no other trace
            if self._writes > bool(self._appended_at):
                self.habit = self.habit._replace(truncates=True)
            self._writes = max(self._writes - 1, 1) if self._appended_at else 0
            self._appended_at = None

    def begin(self) -> None:
        """Let the waiting writer in, to an inode that holds the text and has room for a value."""
        inode = self.inode
        lent = lay_out(inode.entry.content, self.habit, self._form)
        if inode.is_writable:
            inode.fill(lent)
            leases.release(inode.fd)
            return
        # Under a read lease a file can only be emptied, so filling it races the writer. Appending
        # wipes nothing if we lose.
        with _HURRY:
            leases.release(inode.fd)
            fd = inode.open(os.O_RDWR | os.O_APPEND)
            try:
                self._append(fd, lent)
            finally:
                inode.adopt(fd, is_writable=True)

    @property
    def gates_until(self) -> int:
        has_begun = self.habit.position or self._closes
        is_slow = not has_begun and (self.habit.truncates or self._opens < 1)
        return self.has_writer * (self.active_at + (_SLOW_WRITER_MS if is_slow else _GATES_MS))

    def next_look(self, now: int) -> int | None:
        idle = now - self.active_at
        if self.is_unread:
            return self.waits_until or now
        if idle < QUIET_MS:
            return self.active_at + QUIET_MS
        if now < self.gates_until:
            return min(self.gates_until, now + idle) if self.is_ending else self.gates_until
        if self.is_ending and idle < _LAST_PROBE_MS:  # a close is reported before it is complete
            return now + idle
        self._opens, self._closes, self._writes = 1, 0, 0
        return None

    def is_over(self, drain: Callable[[], None]) -> bool:
        """Whether everyone has closed it. If so it is leased again."""
        if not self.inode.lease():
            return False
        drain()  # some may have closed just now, whose opens inotify merged with others
        return True

    def take(self, drain: Callable[[], None], now: int, is_over: bool) -> bool:
        """Deliver what was written. False if that has to wait. `drain` updates the counts."""
        inode, entry = self.inode, self.inode.entry
        self.is_unread = False
        if self._is_flooded:
            os.ftruncate(inode.fd, 0)
            inode.content = b""
            return True
        for _ in range(3):  # the count fits the content only if nothing was reported meanwhile
            before = self._writes
            holds, offset, left = self._read()
            if not is_over:
                drain()
            if self._writes == before:
                break
        if not holds and self._turns[1] > 1 and not self.habit.position:
            self._opens = max(self._opens, 2)  # two truncations, whose opens inotify merged
        if holds == inode.content and self._writes <= 0 and not self._was_wiped:
            self.waits_until, self.is_counted = None, True
            return True
        reading = self._decode(holds, is_over) if left < _MAX_BACKLOG else Reading([holds], Habit())
        if (reading.guessed or reading.early) and not is_over:
            self.waits_until = self.waits_until or now + QUIET_MS
            if now < self.waits_until:
                self.is_unread = True
                return False
        values, guessed = reading.values, reading.guessed
        self._needs_room = bool(values) and not reading.habit.lines
        self._untidy += len(holds) - len(inode.content)
        self._writes -= reading.writes if left else max(before, reading.writes)
        self._writes *= self.is_counted
        self.is_unread |= left > 0 or self._writes > 0
        self.waits_until, self.is_counted = None, self.is_counted or not left
        self.habit, inode.content, self._offset = reading.habit, holds[:HEAD], offset
        if self._was_wiped and (values or is_over or now >= self.active_at + QUIET_MS):
            self._was_wiped = False
            if not values and not self._is_shared():
                values, guessed = [self._form.dark], True
        elif guessed and (self._is_shared() or (self._closes and not is_over)):
            entry.directory.folder.refuse(entry.name, holds.strip(), _COLLISION)
            return True
        self._is_flooded = bool(values) and len(values[-1]) > MAX_VALUE
        self.is_unread |= self._is_flooded
        if guessed and not self._has_guessed:
            self._has_guessed = True
            entry.directory.folder.guessed(entry.name, values[-1])
        for value in values:
            if inode.fd >= 0:  # or else a write removed its own folder
                entry.deliver(value)
        return True

    def wants_tidying(self, now: int, is_urgent: bool) -> bool:
        if not self.has_writer or self._is_flooded or self._writes > 0 or self.waits_until:
            return False
        is_prompt = self._needs_room and (is_urgent or self.noted) and not self._is_shared()
        return bool(is_prompt) or now >= self.active_at + QUIET_MS or self._untidy > _MAX_BACKLOG

    def tidy(self, drain: Callable[[], None]) -> None:
        """Put the text back."""
        inode, held, fd = self.inode, self.inode.content, self.inode.fd
        lent = lay_out(inode.entry.content, self.habit, self._form)
        self._needs_room = False
        if not held:
            fcntl(fd, F_SETFL, os.O_APPEND)
            self._append(fd, lent)
        if not held or held == lent:
            return
        same = len(held) - len(held.lstrip(b" "))  # so that a new text leaves the room alone
        same = min(same, len(lent) - len(lent.lstrip(b" ")))
        change, is_longer = b"" if held.startswith(lent) else lent[same:], len(held) > len(lent)
        if self._read()[0] != held:
            return
        if is_longer:
            os.ftruncate(fd, len(lent))
        if change:
            os.pwrite(fd, change, same)
        inode.content, self._offset, self._untidy = lent, HEAD, 0
        drain()
        if self._writes > 0 and os.pread(fd, HEAD, 0) == lent:
            self._writes, self._was_wiped = 0, True

    def _append(self, fd: int, lent: bytes) -> None:
        try:
            self.inode.reserve.call(os.write, fd, lent)
            self._appended_at = max(0, os.lseek(fd, 0, os.SEEK_CUR) - len(lent))
            self.inode.content = b" " * min(self._appended_at, HEAD) + lent
        finally:
            fcntl(fd, F_SETFL, 0)

    def _read(self) -> tuple[bytes, int, int]:
        """The head and the next of the rest, where that ends, and how much lies beyond."""
        fd, start = self.inode.fd, self._offset
        head = os.pread(fd, HEAD, 0)
        if len(head) < HEAD:
            return head, HEAD, 0
        with suppress(OSError):
            start = os.lseek(fd, start, os.SEEK_DATA)
        rest = os.pread(fd, HEAD, start)
        if len(rest) < HEAD:
            return head + rest, start + len(rest), 0
        rest = rest[: rest.rfind(b"\n") + 1 or HEAD]
        return head + rest, start + len(rest), os.fstat(fd).st_size - start - len(rest)

    def _is_shared(self) -> bool:
        return self._opens > 1 or self._closes + (self._closes and not self.is_ending) > 1

    def _decode(self, holds: bytes, is_over: bool) -> Reading:
        held, habit = self.inode.content, self.habit
        writes = max(self._writes, 0) if self.is_counted else None
        if is_over and self._closes > 1 and self._turns == [2, 0] and b"\n" not in holds:
            return Reading([holds], habit)  # the last truncated and wrote after the others had gone
        reading = decode(held, holds, writes, habit, self._form)
        if reading.guessed and not self.noted and self.active_at < self.inode.entry.racing_until:
            self._opens = 2  # writers in step on two cores make inotify merge their events
        if not self._is_shared():
            return reading
        self.inode.entry.racing_until = self.active_at + _RACING_MS
        reading = decode(held, holds, writes, habit._replace(seeks=True), self._form)
        return reading._replace(habit=reading.habit._replace(seeks=habit.seeks))
