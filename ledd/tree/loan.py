"""Works out which values were written to an inode that we lent, empty, to a writer.

inotify says how often a file was written and closed, and the file shows only the sum of those
writes. The rules:

- One line is one value.
- Several lines from about as many writes are a value each: a descriptor that is kept open.
- Several lines from far fewer writes are one value that spans lines.
- More writes than lines, or several writers, mean that values landed on top of each other. The
  first line is the last one written; the rest are the tails of longer, earlier values.
- Values with no newline that landed on top of each other cannot be told apart: refuse them.

The truncation in a shell's `>` counts as a write too, so the first count may be one too high.
"""

from ledd.tree.folder import MAX_VALUE

CHUNK = MAX_VALUE + 1


class Collision(Exception):
    pass


class Loan:
    def __init__(self, content: bytes = b"") -> None:
        self.writes = 0
        self.closes = 0
        self.head = content  # the start of the file when we last looked
        self.offset = len(content)  # what lies before this has been taken
        self.modified_ns = 0
        self.due: int | None = None  # when to look again even if nothing is reported
        self.probe_ms = 0
        self.finished = False  # nobody has it open any more
        self.deferred = False
        self.flooded = False
        self.freed = 0
        self._taken = 0
        self._last: list[bytes] = []
        self._counted = 0
        self._rewinds = False
        self._writes_at_close = (0, 0)

    def closed(self) -> None:
        self.closes += 1
        self._writes_at_close = (self._writes_at_close[1], self.writes)

    def ignore_own(self, writes: int, closes: int) -> None:
        self.writes -= writes
        self.closes -= closes

    def is_plain(self, head: bytes) -> bool:
        """Whether the file holds its first value, and that a whole line: the usual `echo`."""
        return not self.offset and head.find(b"\n") == len(head) - 1 >= 0

    def is_shared(self) -> bool:
        """Whether it is known to have had more than one writer."""
        if self.closes != 1:
            return self.closes > 1
        is_still_open = not self.finished and not self._taken and self.writes > 2
        return is_still_open or self.writes > self._writes_at_close[1]

    def is_appending(self, head: bytes) -> bool:
        return not self._rewinds and head.startswith(self.head)

    def take_plain(self, head: bytes) -> list[bytes]:
        self.head, self.offset = head, len(head)
        return self._took([head], self.writes)

    def take_again(self) -> list[bytes]:
        """The file was written and looks the same."""
        return self._last if self._rewinds or self._taken == 1 else []

    def take_rewritten(self, head: bytes) -> list[bytes]:
        """The writer went back to the start of the file."""
        self._rewinds = True
        self.head, self.offset = head, len(head)
        line, newline, _ = head.lstrip(b"\0").partition(b"\0")[0].partition(b"\n")
        if not newline:
            self._refuse_overlap(line)
        return self._took([line + newline], self.writes)

    def take_appended(self, head: bytes, chunk: bytes, writes_before: int) -> list[bytes]:
        """`chunk` lies at `offset`, and `writes_before` were reported before it was read."""
        first, more = not self._taken, len(chunk) == CHUNK
        if more and b"\n" in chunk[:-1] and self._writes_match(chunk.count(b"\n"), first):
            chunk = chunk[: chunk.rindex(b"\n", 0, -1) + 1]
        *whole, rest = chunk.split(b"\n")
        lines = [line + b"\n" for line in whole] + ([rest] if rest else [])
        if self._taken <= 1 and not more and b"\n" in head[:-1]:
            surplus = writes_before - self._counted - len(lines) - first
            if surplus > 0 or (self.closes > 1 and self.writes > 2):
                return self.take_rewritten(head)
        # Another writer's 117 on top of a 1 only looks like a 17 that was appended.
        overlaps = not first and self.is_shared() and b"\n" not in self.head
        self.head, self.offset = head, self.offset + len(chunk)
        if overlaps:
            raise Collision
        if not whole:
            self._refuse_overlap(chunk)
        if len(lines) > 1 and self._writes_match(len(lines), first):
            lines = [line for line in lines if line.strip()]
        else:
            lines = [chunk]
        return self._took(lines, 0 if more else writes_before)

    def _writes_match(self, lines: int, first: bool) -> bool:
        writes = self.writes - self._counted
        if not first:
            writes += 1  # the truncation that we allowed for may not have happened
        elif self.closes == 1 and writes == 2:  # a shell's truncation and one write
            return False
        return 2 * writes > lines + 1

    def _refuse_overlap(self, value: bytes) -> None:
        """It is whole only if the last writer truncated and wrote after all others had closed."""
        before_last, last = self._writes_at_close
        is_whole = self.finished and 2 * self.closes == self.writes == last == before_last + 2
        if self.is_shared() and len(value) > 1 and not is_whole:
            raise Collision

    def _took(self, values: list[bytes], writes: int) -> list[bytes]:
        truncation = not self._taken
        self._counted = max(self._counted + len(values) + truncation, writes)
        self._taken += len(values)
        self._last = values[-1:]
        return values
