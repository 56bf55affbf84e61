"""Counts what clients do to one lent inode, from inotify's events. No I/O and no clock.

An event says that a file was written to, and not what was written. But the count helps to read what
the file holds: "12" is one value after one write, and two after two.

Three things stand between the events and the truth.

- A truncation is reported as a write. `echo 5 > file` makes two: the shell's, and the value.
- An event is queued just after its deed, so the content may show a write that is not yet counted.
- inotify merges an event with the one before it if they are alike. That often happens to opens. One
  writer's writes and closes are safe, because the watch on their folder reports each in between.
  But two writers that act in the same instant on two cores can be reported as one.

Our own opens and writes are reported too. We make them by the inode's name in the store, whose
watch reports each just before the inode's own watch does.
"""

from ledd.linux.inotify import CLOSE_NOWRITE, CLOSE_WRITE, MODIFY, OPEN

EVENTS = OPEN | MODIFY | CLOSE_WRITE | CLOSE_NOWRITE


class Tally:
    def __init__(self) -> None:
        # Writes and truncations that were reported, less those that a reading of the content has
        # explained. It is below 0 while a write has been read and its event is still to come.
        self.unexplained_writes = 0
        self.is_complete = True  # no event has been missed since the last reading
        self.opens = 0  # less those of readers that have closed again
        self.closes = 0  # by writers
        self.writes_ever = 0  # and truncations, explained or not
        self.closes_ever = 0
        self.ends_in_a_close = False  # no write has followed the last of those
        self.writes_since_close = 0
        self.writes_before_close = 0  # between the last close and the one before
        self.is_overlap_known = False  # something other than these counts gave it away
        self.was_truncated_early = False  # before our append, which left no trace of that
        self.early_bytes = 0  # written before our append
        self._own_event: int | None = None  # the next event of this kind is our own
        self._appended_at: int | None = None

    def expect_own(self, mask: int) -> None:
        """The store's watch has reported this of the inode."""
        self._own_event = mask

    def expect_append(self, offset: int) -> None:
        """Our next write to be reported was an append, which landed at this offset."""
        self._appended_at = offset
        self.early_bytes = offset

    def hear(self, mask: int) -> bool:
        """Count an event from the inode's watch. False if it was no client's."""
        if mask == self._own_event:
            self._own_event = None
            if mask == MODIFY:
                self._hear_own_write()
            return False

        if mask == MODIFY:
            self.opens = max(self.opens, 1)  # its open may have merged with one of ours
            self.writes_ever += 1
            self.unexplained_writes += 1
            self.writes_since_close += 1
            self.ends_in_a_close = False
        elif mask == CLOSE_WRITE:
            self.closes += 1
            self.closes_ever += 1
            self.writes_before_close = self.writes_since_close
            self.writes_since_close = 0
            self.ends_in_a_close = True
        elif mask == OPEN:
            self.opens += 1
        elif mask == CLOSE_NOWRITE:
            self.opens -= 1
        return True

    def explain(self, writes: int) -> None:
        """A reading of the content has accounted for this many."""
        if self.is_complete:
            self.unexplained_writes -= writes
        else:
            self.unexplained_writes = 0

    def lose_count(self) -> None:
        self.is_complete = False
        self._own_event = None
        self._appended_at = None

    def start_over(self) -> None:
        """The inode has long been quiet, so take it to be one program's kept descriptor."""
        self.unexplained_writes = 0
        self.opens = 1
        self.closes = 0
        self.is_overlap_known = False

    def count_for_decoding(self) -> int | None:
        return max(self.unexplained_writes, 0) if self.is_complete else None

    def is_shared(self) -> bool:
        """Whether several clients were let in to it together."""
        wrote_after_a_close = self.closes > 0 and not self.ends_in_a_close
        return self.is_overlap_known or self.opens > 1 or self.closes > 1 or wrote_after_a_close

    def has_last_writer_been_alone(self) -> bool:
        """Whether the last of several writers truncated, wrote and closed after the others left."""
        return self.closes > 1 and self.writes_before_close == 2 and self.writes_since_close == 0

    def _hear_own_write(self) -> None:
        """If that was our append, see what a quick writer did before it.

        We append room and text to an empty inode, and a writer that was let in can get there first.
        The offset tells whether it wrote a value. Whatever else it did was to truncate. Our append
        has made the file long again, so `decode` could not see that: it is taken off the count.
        """
        if self._appended_at is None:
            return
        has_value = self._appended_at > 0
        self._appended_at = None

        least_writes = 1 if has_value else 0
        if self.unexplained_writes > least_writes:
            self.was_truncated_early = True
        if has_value:
            # The value is still to be read, so one write stays on the count.
            self.unexplained_writes = max(self.unexplained_writes - 1, 1)
        else:
            self.unexplained_writes = 0
