r"""Works out which values were written to a file, from what they left in it. No I/O.

The problem
-----------
In sysfs each write() is a call into the driver. Here it only changes the bytes of a plain file. We
learn how many writes there were, from inotify, but neither where each landed nor how long it was.
What we have is the file as it was (`held`), the file as it is (`holds`), and that count.

Suppose that a program keeps `brightness` open, and writes `1` over the text `40\n`. That leaves
`10\n`, and so would a write of `10`. The remedy is to put spaces before the text, as *padding* for
the value to land on. Readers of a number skip them. Here `level` is the `Form` of a brightness:

>>> from ledd.tree.values.padding import lay_out
>>> held = lay_out(b"40\n", Habit(), level)
>>> held
b'     40\n'
>>> decode(held, b"1    40\n", 1, Habit(), level).values
[b'1']

That is exact for a value that has time to itself. Writes that come faster than we read can run
together. These two were `12` and `80`, or `1` and `280`, or `128` and `0`. We make a guess, say
so, and prefer the value that turns the LED off:

>>> reading = decode(held, b"1280 40\n", 2, Habit(), level)
>>> reading.values, reading.guessed
([b'0'], True)

A value is a *line* if it ends in a newline, and otherwise *bare*. A writer either seeks back to
offset 0 for each value, or writes on from where it stopped. Its `Habit` records which.

`decode` asks three things in turn. Was the file emptied first? Is it a plain `echo`, or a stream of
data and not values at all? If neither, which account of the writes does `search.py` believe?
"""

from typing import NamedTuple

from ledd.tree.folder import MAX_VALUE, Form
from ledd.tree.values.padding import Habit
from ledd.tree.values.search import HOLE, MOST_TRIED, Choice, Evidence, choose, written_spans

_ALWAYS_AT_END = 1 << 20  # the position of a descriptor that appends: beyond any text


class Reading(NamedTuple):
    """What `decode` makes of a file."""

    values: list[bytes]  # in the order written
    habit: Habit  # to be passed in next time
    guessed: bool = False  # the last value may really have been another
    early: bool = False  # a write may be under way, so a later read could read otherwise
    writes: int = 0  # how many it accounts for, at least, with a truncation as one


def decode(held: bytes, holds: bytes, writes: int | None, habit: Habit, form: Form) -> Reading:
    r"""The values whose writing turned `held` into `holds`.

    `writes` is how many inotify has reported. It counts a truncation too, may lag behind the
    content, and is None if nobody counted. `habit` comes from this descriptor's last reading.

    This is `echo 7 > brightness`:

    >>> reading = decode(b"     40\n", b"7\n", 2, Habit(), level)
    >>> reading.values, reading.writes, reading.habit
    ([b'7\n'], 2, Habit(position=2, seeks=None, lines=True, truncates=True))
    """
    is_truncated = _was_truncated(held, holds, writes, habit, form)
    truncations = 1 if is_truncated else 0
    if writes:
        writes -= truncations

    is_cut_short_at_most = writes == 0 and held.startswith(holds)  # as by ftruncate()
    is_uncounted_and_unchanged = writes is None and holds == held
    if not holds or is_cut_short_at_most or is_uncounted_and_unchanged:
        if is_truncated:
            habit = _after_truncation(habit, holds)
        return Reading(values=[], habit=habit, writes=truncations)

    # Nearly every write is an `echo`: one line, alone in the file. It needs no search, and it does
    # without keyword arguments, which are slow on a named tuple.
    size = len(holds)
    was_empty = is_truncated or not held
    if was_empty and holds.find(b"\n") == size - 1 and holds[:1] != HOLE:
        lines = True
        guessed = False
        early = writes == 0
        habit = Habit(size, habit.seeks, lines, is_truncated or habit.truncates)
        return Reading([holds], habit, guessed, early, truncations + 1)

    if is_truncated:
        held = b""
        habit = _after_truncation(habit, holds)
    reading = _search(Evidence(held=held, holds=holds, writes=writes, habit=habit, form=form))
    return reading._replace(writes=truncations + len(reading.values))


def _after_truncation(habit: Habit, holds: bytes) -> Habit:
    """A truncation moves no descriptor. But if the file begins with a value, it was at 0."""
    may_have_stayed = not holds or holds.startswith(HOLE)
    position = habit.position if may_have_stayed else 0
    return habit._replace(position=position, truncates=True)


def _search(evidence: Evidence) -> Reading:
    """Read anything other than a plain `echo`."""
    if flood := _flood_in(evidence):
        habit = evidence.habit._replace(position=len(evidence.holds), lines=False)
        return Reading(values=[flood], habit=habit, early=True)

    choice = choose(evidence)
    if choice is None:
        return Reading(values=[], habit=evidence.habit)
    return Reading(
        values=choice.values,
        habit=_learn(evidence, choice),
        guessed=choice.guessed,
        early=_may_be_unfinished(evidence, choice.values),
    )


def _learn(evidence: Evidence, choice: Choice) -> Habit:
    """The descriptor's habit, with what these writes have shown."""
    held = evidence.held
    habit = evidence.habit
    lines = choice.values[-1].endswith(b"\n")

    ways = {each.seeks for each in choice.candidates}
    seeks = ways.pop() if len(ways) == 1 else habit.seeks

    # O_APPEND shows as a value at the end of the file, when the descriptor stood elsewhere. It
    # matters for bare values only, for which `lay_out` would otherwise make ever more padding.
    landed_at_end = bool(held) and evidence.holds[len(held) :] == choice.values[0]
    if landed_at_end and habit.position != len(held) and not lines:
        position = _ALWAYS_AT_END
    else:
        position = max(each.end for each in choice.candidates)
    return Habit(position=position, seeks=seeks, lines=lines, truncates=habit.truncates)


def _may_be_unfinished(evidence: Evidence, values: list[bytes]) -> bool:
    """Whether a read in a moment could read these bytes otherwise."""
    if evidence.writes == 0:  # the bytes are here before their report
        return True
    if b"\n" in values[0][:-1]:  # one value of several lines, unless more reports are to come
        return True
    if values[-1].endswith(b"\n"):
        return False
    is_half_a_line = len(values) > 1  # it follows whole lines
    may_begin_a_flood = len(values[-1]) > evidence.form.longest
    return is_half_a_line or may_begin_a_flood


# Whether the file was emptied before it was written to, as by the shell's `>`
#
# inotify reports a truncation as one more write, so the bytes have to tell.


def _was_truncated(held: bytes, holds: bytes, writes: int | None, habit: Habit, form: Form) -> bool:
    r"""Nothing else makes a file shorter, which settles nearly every `echo`:

    >>> _was_truncated(b"     40\n", b"7\n", 2, Habit(), level)
    True

    A long value hides that. Then the sign is a new descriptor with two reports for one value:

    >>> _was_truncated(b"     40\n", b"00000007\n", 2, Habit(), level)
    True
    >>> _was_truncated(b"     40\n", b"7\n8\n 40\n", 2, Habit(), level)
    False
    """
    if len(holds) < len(held):
        return True

    # ftruncate() does not move a descriptor, so its next write leaves a hole where the text was.
    began_with_text = bool(held) and not held.startswith(HOLE)
    if began_with_text and holds.startswith(HOLE):
        return True

    may_be_open_and_one_write = writes == 2 and habit.position == 0
    if not may_be_open_and_one_write or holds.startswith(held):
        return False
    if len(holds) > len(held):
        return True

    # The size is as it was: one value of just that length, or two short ones in the padding.
    has_several_lines = b"\n" in holds[:-1]
    text_is_intact = holds.endswith(b" " + held.lstrip(b" "))
    if has_several_lines or text_is_intact:
        return False
    return not _may_be_two_bare_values(held, holds, form)


def _may_be_two_bare_values(held: bytes, holds: bytes, form: Form) -> bool:
    r"""Whether the file is two values, and then what they left of the old content.

    >>> _may_be_two_bare_values(b"     40\n", b"1001280\n", level)
    True
    >>> _may_be_two_bare_values(b"     40\n", b"bad one\n", level)
    False
    """
    sizes = range(1, min(form.longest, MOST_TRIED) + 1)
    for first_size in sizes:
        for second_size in sizes:
            end = first_size + second_size
            first = holds[:first_size]
            second = holds[first_size:end]
            if not second or not held.endswith(holds[end:]):
                continue
            # Off is off, even after a level that is beyond the scale.
            if second == form.dark or (form.is_usual(first) and form.is_usual(second)):
                return True
    return False


# Telling a stream of data, as from `cat big-file > brightness`, from many bare values
#
# Any run of digits ends in something that looks like a level, so a guess would always find one. The
# difference is in the count: a stream comes in blocks, far longer than values.
#
# The caller refuses what is longer than MAX_VALUE, and discards all that its descriptor writes from
# then on. So where there is doubt, a run that may have been meant to turn the LED off is no flood.

_BLOCK = 32  # a write this much longer than any usual value is not a level off the scale


def _flood_in(evidence: Evidence) -> bytes:
    r"""All that was written, if it is a stream with no newline. Otherwise nothing.

    >>> len(_flood_in(seen(b"", b"7" * 8192, writes=2)))
    8192
    >>> _flood_in(seen(b"", b"7" * 8192, writes=4096))
    b''
    """
    if len(evidence.holds) < _BLOCK:  # spare an ordinary value the comparison
        return b""
    for span in written_spans(evidence):
        run = evidence.holds[span.start : span.end].lstrip(HOLE)
        if b"\n" not in run and _is_flood(run, evidence):
            return run
    return b""


def is_a_block(value: bytes, form: Form) -> bool:
    r"""Whether this is more like the start of a stream than a value, though not yet too long.

    >>> is_a_block(b"7" * 512, level), is_a_block(b"7" * 511 + b"\n", level)
    (True, False)
    """
    return b"\n" not in value and form.longest + _BLOCK < len(value) <= MAX_VALUE


def _is_flood(run: bytes, evidence: Evidence) -> bool:
    form = evidence.form
    writes = evidence.writes
    # A fast writer of bare values overflows inotify's queue, and its final 0 may lie beyond what
    # has been read. So with no count it is left to `choose`, which goes by the descriptor's habit.
    if writes is None:
        return False

    has_dark = bool(form.dark) and form.dark in run
    is_too_long = len(run) > MAX_VALUE
    if len(run) > evidence.assumed_writes * (form.longest + _BLOCK):
        # A read can fall after the first few of the 512-byte blocks that `dd` writes.
        ends_dark = has_dark and run.endswith(form.dark)
        is_start_of_stream = writes > 1 and not ends_dark
        return is_too_long or is_start_of_stream

    # The last write may be in the file before it is reported.
    may_be_usual_values = len(run) <= (writes + 1) * form.longest
    return is_too_long and not may_be_usual_values and not has_dark
