"""Works out which values were written, from what they left in a file. No I/O.

A lent file holds spaces and then its text, so that it can be read, and a value lands clear of it.

- A write starts at 0 (its writer *seeks*) or where the last one ended. Known habit chooses only
  where the bytes allow both, so later evidence corrects it.
- One write is one value, however many lines it has.
- Of lines from several writes, a seeker's last is the first. Anyone else wrote them all, in order.
- Of bare values from several writes, a seeker's last is a prefix, and anyone else's a suffix.
- Of several readings, those that fit the count and the file's form are kept. If they differ it is
  a guess, and the dark one wins.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ledd.tree.folder import Form

_SHORT_READ, _LEAST_ROOM = 8, 4  # python-periphery reads 8 bytes
_MOST_TRIED, _SLACK = 32, 4  # after a guess, a position may be this far out
_BEYOND = 1 << 20  # the position of a descriptor that appends
_LINE, _WORD = re.compile(rb"[^\n]*\n|[^\n]+"), re.compile(rb"[^ \n\0]*")


class Habit(NamedTuple):
    """What is known of a descriptor."""

    position: int = 0  # where its last write ended
    seeks: bool | None = None
    lines: bool = False  # its last value ended in a newline
    truncates: bool = False


class Reading(NamedTuple):
    values: list[bytes]
    habit: Habit
    guessed: bool = False
    early: bool = False  # a write may be under way, so a later look could read otherwise
    writes: int = 0  # how many it accounts for, at least


class _Option(NamedTuple):
    values: list[bytes]
    end: int
    seeks: bool
    fits: bool = True


def lay_out(text: bytes, habit: Habit, form: Form) -> bytes:
    """The text after enough spaces for a value, wherever this descriptor may write it."""
    room, pad = max(form.longest, _LEAST_ROOM), _SHORT_READ - len(text)
    if not habit.lines or pad < 1:
        pad = max(pad, room)
    if not habit.lines and not habit.seeks and habit.position < pad + len(text) + _SLACK:
        pad = max(pad, habit.position + room)
    return b" " * pad + text


def held_before(holds: bytes, text: bytes, form: Form) -> bytes:
    """What a file held before it was written to, where an earlier daemon left no note of that."""
    if holds.startswith(b"  "):  # it had only just been lent, as in the next case
        return holds[: holds.find(b"\n") + 1 or None]
    if b"  " in holds:
        return lay_out(text, Habit(), form)
    return b"" if holds == text and form.is_usual(holds.strip()) else text


def decode(held: bytes, holds: bytes, writes: int | None, habit: Habit, form: Form) -> Reading:
    """`writes` counts a truncation too, may lag behind the content, and is None if not known."""
    cut = _was_truncated(held, holds, writes, habit, form)
    if cut:
        writes = writes and writes - 1
        position = habit.position if holds[:1] in b"\0" else 0
        habit = Habit(position, habit.seeks, habit.lines, True)
    if not holds or (not writes and held.startswith(holds) and (writes == 0 or not cut)):
        return Reading([], habit, writes=cut)
    held = b"" if cut else held
    if not held and holds[0] and holds.find(b"\n") == len(holds) - 1:  # the usual `echo`
        habit = Habit(len(holds), habit.seeks, True, habit.truncates)
        return Reading([holds], habit, False, writes == 0, 1 + cut)

    options = _options(held, holds, writes, habit, form)
    guessed = len({_last(option) for option in options}) != 1
    if writes is None and habit.position and not habit.lines:  # there may have been several
        several = _options(held, holds, 2, habit, form)
        guessed |= any(option.fits for option in several)
        if several and not (options and form.is_usual(_last(options[0]))):
            options = several
    if not options:
        spans = _changed(held, holds, habit)
        options = [_Option([holds[a:b].lstrip(b"\0") or holds], b, False) for a, b in spans]
    if not options:
        return Reading([], habit)
    values = next((each for each in options if _last(each) == form.dark), options[0]).values
    kinds = {option.seeks for option in options}
    seeks = kinds.pop() if len(kinds) == 1 else habit.seeks
    lines = values[-1].endswith(b"\n")
    early = writes == 0 or b"\n" in values[0][:-1] or (not lines and len(values) > 1)
    appends = holds[len(held) :] == values[0] and 0 < len(held) != habit.position and not lines
    position = _BEYOND if appends else max(option.end for option in options)
    habit = Habit(position, seeks, lines, habit.truncates)
    return Reading(values, habit, guessed, early, len(values) + cut)


def _was_truncated(held: bytes, holds: bytes, writes: int | None, habit: Habit, form: Form) -> bool:
    if len(holds) < len(held) or (holds[:1] == b"\0" and held[:1] not in b"\0"):
        return True
    if habit.position or writes != 2 or holds.startswith(held):
        return False
    # A shell's `>` and one long value, unless it looks just like two short ones.
    if len(holds) > len(held) or b"\n" in holds[:-1] or holds.endswith(b" " + held.lstrip(b" ")):
        return len(holds) > len(held)
    sizes = range(1, min(form.longest, _MOST_TRIED) + 1)
    pairs = (
        (holds[:a], holds[a : a + b]) for a in sizes for b in sizes if held.endswith(holds[a + b :])
    )
    return not any(
        two == form.dark or (form.is_usual(one) and form.is_usual(two)) for one, two in pairs if two
    )


def _changed(held: bytes, holds: bytes, habit: Habit) -> list[tuple[int, int]]:
    """The span that was surely written or, if it wrote what was there, where that may have been."""
    size = len(held)
    bits = int.from_bytes(held) ^ int.from_bytes(holds[:size])
    first = size - (bits.bit_length() + 7) // 8
    if len(holds) > size or bits:
        return [(first, len(holds) if len(holds) > size else size - _zero_bytes(bits))]
    starts = [0, habit.position] if habit.seeks is None else [0 if habit.seeks else habit.position]
    spans = [(at, at + 1) for at in starts if holds[at : at + 1] not in b" "]
    return spans or ([] if habit.seeks is False else [(0, size)])


def _zero_bytes(bits: int) -> int:
    return ((bits & -bits).bit_length() - 1) // 8


def _options(
    held: bytes, holds: bytes, writes: int | None, habit: Habit, form: Form
) -> list[_Option]:
    options: list[_Option] = []
    for first, last in _changed(held, holds, habit):
        # The last value may go on over bytes that were the same before.
        word_end = last + len(_WORD.findall(holds, last, last + _MOST_TRIED)[0])
        is_clear = held[last - 1 : last + 1] == b"  " or last == len(holds)
        has_lines = b"\n" in holds[first:last] or (habit.lines and not is_clear)
        if held[last - 1 : last] == b" " and (writes or 1) == 1:
            word_end = last
        for start, seeks in _starts(held, holds, first, writes or 1, habit, has_lines):
            if has_lines:
                end = last if is_clear else holds.find(b"\n", last - 1) + 1 or len(holds)
                options.append(_lines(holds, start, end, writes, seeks, form))
            else:
                options += _bare(holds, start, range(last, word_end + 1), writes or 1, seeks, form)
    if len(options) < 2:
        return options
    options = [option for option in options if option.fits] or options
    return [option for option in options if form.is_usual(_last(option))] or options


def _starts(
    held: bytes, holds: bytes, first: int, writes: int, habit: Habit, has_lines: bool
) -> list[tuple[int, bool]]:
    """Where the writes may have begun, and whether by seeking. The likelier comes first."""
    at = min(habit.position, len(held))
    if first < at and (has_lines or holds[0] != ord(" ")):
        return [(0, True)]
    # After a truncation the first write is at 0, even if it begins with spaces like the room's.
    is_afresh = habit.truncates and not habit.position and first < len(held)
    if (
        first < at
        or (holds[at] == ord(" ") and not is_afresh)
        or holds.count(b"\n", at, first) >= writes
    ):
        at = first
    if held or habit.position:  # skip the hole that a write beyond the end leaves
        at = min(len(holds) - len(holds[at:].lstrip(b"\0")), len(holds) - 1)
    before = holds[: max(at, first)]
    if b"\n" in before or b"\0" in before or (habit.position and holds[0] == ord(" ")):
        return [(at, False)]
    if habit.seeks is not None:
        return [(0, True) if habit.seeks else (at, False)]
    # Of programs that truncate and write lines, the shell is the commonest, and it never seeks.
    return [(0, True), (at, False)][:: -1 if habit.truncates and has_lines else 1]


def _lines(
    holds: bytes, start: int, end: int, writes: int | None, seeks: bool, form: Form
) -> _Option:
    text = holds[start:end]
    lines = _LINE.findall(text)
    is_one = 2 * writes <= len(lines) if writes else form.spans_lines and form.is_usual(text)
    if is_one or writes == 1:
        return _Option([text], end, seeks)
    is_short = len(text) <= form.longest + 1  # or it cannot be what is left of one earlier value
    if seeks:
        return _Option(lines[:1], end, True, is_short or len(lines) == 1)
    same = _LINE.match(holds, end)  # one more line may have been written over its like
    if same and 0 < (writes or 0) - len(lines) <= 2 and holds[end] != ord(" "):
        lines, end, is_short = [*lines, same[0]], same.end(), is_short and writes == len(lines) + 1
    values = [line for line in lines if line.strip()] or [text]
    return _Option(values, end, False, not is_short or len(values) == (writes or len(lines)))


def _bare(
    holds: bytes, start: int, ends: range, writes: int, seeks: bool, form: Form
) -> Iterator[_Option]:
    size, longest = ends[0] - start, form.longest
    if writes == 1 and len(ends) == 1:
        yield _Option([holds[start : ends[0]]], ends[0], seeks, size <= longest)
        return
    if writes == 1 or seeks:
        cuts = ends if writes == 1 else range(start + 1, min(ends[-1], start + longest) + 1)
        spans = [(start, end, size <= longest) for end in reversed(cuts[-_MOST_TRIED:])]
    else:
        even = ends[0] - min(size // writes, longest)
        near = range(max(start + 1, even - _MOST_TRIED // 2), even + _MOST_TRIED // 2)
        spans = [
            (at, end, writes - 1 <= at - start <= (writes - 1) * longest)
            for at in sorted(near, key=lambda at: abs(at - even))
            for end in ends[:_SLACK]
            if at < end
        ]
    for at, end, fits in spans:
        if form.is_usual(holds[at:end].strip()):
            yield _Option([holds[at:end]], max(end, ends[0]), seeks, fits)


def _last(option: _Option) -> bytes:
    return option.values[-1].strip() or option.values[-1]
