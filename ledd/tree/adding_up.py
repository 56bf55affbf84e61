"""Values that add up, such as `+1` in a `step` file, from writers that overlap. No I/O.

Writers that wait on one inode are let in together, and write over each other. For a level that
loses nothing, since the last one wins anyway. But three of `echo +1 >` leave a single "+1". So the
writers are counted, and the value that survived is repeated.
"""

from ledd.tree.folder import Form, lines_of
from ledd.tree.tally import Tally

WRITES_OF_AN_ECHO = 2  # as inotify counts them: the shell's truncation, and the value


class Delivered:
    """The values that one loan has passed on so far."""

    def __init__(self) -> None:
        self.count = 0
        self._last = b""
        self._have_differed = False

    def add(self, value: bytes) -> None:
        if self.count > 0 and value.strip() != self._last.strip():
            self._have_differed = True
        self.count += 1
        self._last = value

    def overwritten(self, form: Form, writers: int) -> list[bytes]:
        """What is taken to have been lost, if this many writers each wrote a value.

        The lost ones are taken to be like the last, as they are under a held key. That is not
        assumed of writers that were seen to differ, nor of `toggle`, which undoes itself.
        """
        if self._have_differed or not form.may_repeat(self._last.strip()):
            return []
        return [self._last for _ in range(self.count, writers)]


def were_plain_echoes(tally: Tally) -> bool:
    """Whether the writers made two writes each, give or take a merged event, and not 1 or 3."""
    return tally.closes_ever < tally.writes_ever < 3 * tally.closes_ever


def count_echoes(tally: Tally, were_last_plain: bool, is_race_on: bool) -> int:
    """How many writers truncated, wrote a value and closed.

    Each leaves two writes and a close. If the counts do not fit that, there are two explanations.
    A writer had no value, as in `: > step`, or took more than one call to write it. Or inotify
    merged the events of two writers that acted in the same instant.

    An odd writer is odd each time, and a merge is rare. So we assume a merge only if the file has
    lately had plain echoes (`were_last_plain`). To assume that a write is missing, or that one
    writer was two, we also want others to have overlapped a moment ago (`is_race_on`).
    """
    writes = tally.writes_ever
    closes = tally.closes_ever
    is_crowd = tally.is_shared() or closes > 1  # a long quiet makes the tally forget a crowd

    most_writers = closes
    if were_last_plain and (is_crowd or is_race_on):
        most_writers = 2 * closes  # each close may stand for two
    if were_last_plain and is_race_on and writes % WRITES_OF_AN_ECHO:
        writes += 1

    beyond_truncations = writes - closes  # every writer may have truncated, with a value or not
    return min(most_writers, beyond_truncations, writes // WRITES_OF_AN_ECHO)


def appended_lines(held: bytes, holds: bytes, early_bytes: int, writes: int) -> list[bytes]:
    r"""What writers added with `>>`, if that is all that happened. None of them hides another.

    `early_bytes` were written before we had appended the room. `writes` counts truncations too.

    >>> appended_lines(b"   ", b"   +1\n-2\n", early_bytes=0, writes=2)
    [b'+1\n', b'-2\n']
    """
    if not holds.rstrip(b" ").endswith(b"\n"):
        return []
    # A quick writer can append before we have appended the room, so its line lies on `held`.
    is_only_room = not held.strip()
    if not is_only_room and not holds.startswith(held):
        return []
    added = holds if is_only_room else holds[len(held) :]
    lines = lines_of(added)
    # If it has not grown, "+1\n0\n" may be a "+1\n" on top of a "+100\n". But writers with `>`
    # make more writes than they leave lines.
    has_grown = 0 < len(held) < len(holds)
    were_early = early_bytes > 0 and writes <= len(lines)
    return lines if has_grown or were_early or len(set(lines)) == 1 else []
