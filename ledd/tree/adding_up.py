"""Values that add up, such as `+1` in a `step` file, from writers that overlap. No I/O.

Writers that wait on one inode are let in together, and write over each other. For a level that
loses nothing, since the last one wins anyway. But three of `echo +1 >` leave a single "+1". So the
writers are counted, and the value that survived is repeated.
"""

from ledd.tree.folder import Form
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


def count_echoes(tally: Tally, is_race_on: bool) -> int:
    """How many writers truncated, wrote a value and closed.

    Each leaves two writes and a close. But inotify merges the events of writers that act in the
    same instant, so either count can be short, and each serves to mend the other.

    One write too few can also mean a writer with no value, as in `: > step`, and one too many a
    writer that sent its newline by itself. We believe those, unless `is_race_on`: other writers
    have only just overlapped here, and then a merged event is far likelier.
    """
    writes = tally.writes_ever
    closes = tally.closes_ever
    is_crowd = tally.is_shared() or closes > 1  # a long quiet makes the tally forget a crowd
    if not is_crowd and not is_race_on:
        return closes

    if is_race_on and writes % WRITES_OF_AN_ECHO:
        writes += 1
    beyond_truncations = writes - closes
    most_writers = 2 * closes  # so that one who writes a byte at a time is not taken for many
    return min(beyond_truncations, writes // WRITES_OF_AN_ECHO, most_writers)


def appended_lines(held: bytes, holds: bytes) -> list[bytes]:
    r"""What writers added with `>>`, if that is all that happened. None of them hides another.

    >>> appended_lines(b"   ", b"   +1\n-2\n")
    [b'+1\n', b'-2\n']
    """
    if not holds.rstrip(b" ").endswith(b"\n"):
        return []
    # The quickest append before we do, so theirs lie on what we take to be the room.
    is_only_room = not held.strip()
    if not is_only_room and not holds.startswith(held):
        return []
    added = holds if is_only_room else holds[len(held) :]
    lines = [line.lstrip(b" ") for line in added.splitlines(keepends=True) if line.strip()]
    # If it has not grown, "+1\n0\n" may be a "+1\n" on top of a "+100\n".
    has_grown = 0 < len(held) < len(holds)
    return lines if has_grown or len(set(lines)) == 1 else []
