"""Gathers the accounts of what was written, and chooses among them. `decode.py` has the problem.

Those that agree with the count of writes are preferred, and then those that end in a usual value.
If the rest differ, it is a guess, and "off" wins: a wrong guess must not leave an LED on.

In the examples `seen(held, holds, writes=1, **habit)` makes the `Evidence` of a brightness.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ledd.tree.folder import Form, lines_of
from ledd.tree.values.padding import POSITION_SLACK, Habit

HOLE = b"\0"  # what fills the gap when a write lands beyond the end of a file
MOST_TRIED = 32  # how many lengths of one value are tried, which bounds the work


class Evidence(NamedTuple):
    """All that there is to go on, once a truncation has been accounted for."""

    held: bytes  # the file before the writes; empty if it was truncated
    holds: bytes  # the file now; never empty
    writes: int | None  # as reported so far, or None if nobody counted
    habit: Habit
    form: Form

    @property
    def assumed_writes(self) -> int:
        """Something was written, even if it is uncounted or its report is still to come."""
        return self.writes or 1


class Span(NamedTuple):
    """A stretch of the file, as in `holds[start:end]`."""

    start: int
    end: int


class Start(NamedTuple):
    """Where the writes may have begun."""

    offset: int
    seeks: bool  # each of them began there, and not only the first


class Candidate(NamedTuple):
    """One account of the writes that would explain the bytes."""

    values: list[bytes]  # those that can still be made out, in the order written
    end: int  # where it leaves the descriptor
    seeks: bool
    fits: bool = True  # it agrees with the count of writes

    @property
    def outcome(self) -> bytes:
        """The value that would stay in force, without the blanks around it."""
        last = self.values[-1]
        return last.strip() or last


class Choice(NamedTuple):
    values: list[bytes]
    candidates: list[Candidate]  # all that remain possible, with the chosen one
    guessed: bool


def choose(evidence: Evidence) -> Choice | None:
    r"""The values to believe, or None if nothing can have been written.

    Two writes that left `50` were `5` and `0`, or a seeker's `5` or `50` over something else:

    >>> choice = choose(seen(b"     40\n", b"50   40\n", writes=2))
    >>> [each.outcome for each in choice.candidates], choice.values, choice.guessed
    ([b'50', b'5', b'0'], [b'0'], True)
    """
    form = evidence.form
    habit = evidence.habit
    candidates = _best(_gather(evidence), evidence)
    outcomes = {each.outcome for each in candidates}
    guessed = len(outcomes) != 1

    # While no daemon was counting, a writer of bare values may have written more than one.
    wrote_bare = habit.position > 0 and not habit.lines
    if evidence.writes is None and wrote_bare:
        as_two_writes = evidence._replace(writes=2)
        if_several = _best(_gather(as_two_writes), as_two_writes)
        if any(each.fits for each in if_several):
            guessed = True
        reads_as_one = bool(candidates) and form.is_usual(candidates[0].outcome)
        if if_several and not reads_as_one:
            candidates = if_several

    if not candidates:  # no usual value explains it, so hand it on as it is, to be refused
        candidates = [_as_it_is(evidence, span) for span in written_spans(evidence)]
    if not candidates:
        return None

    dark = [each for each in candidates if each.outcome == form.dark]
    chosen = dark[0] if dark else candidates[0]
    return Choice(values=chosen.values, candidates=candidates, guessed=guessed)


def _gather(evidence: Evidence) -> list[Candidate]:
    """Every account of the writes, the likeliest first."""
    candidates = []
    for span in written_spans(evidence):
        is_end_plain = _is_end_plain(evidence, span)
        # The newline of a writer of lines leaves no trace if it falls on an earlier one.
        may_hide_newline = evidence.habit.lines and not is_end_plain
        has_lines = may_hide_newline or b"\n" in evidence.holds[span.start : span.end]

        for start in _possible_starts(evidence, span, has_lines):
            if has_lines:
                end = span.end if is_end_plain else _end_of_line(evidence.holds, span)
                candidates.append(_line_candidate(evidence, start, end))
            else:
                candidates.extend(_bare_candidates(evidence, start, span))
    return candidates


def _is_end_plain(evidence: Evidence, span: Span) -> bool:
    """Whether the writes surely ended with `span`: in the padding, or at the end of the file."""
    ends_inside_padding = evidence.held[span.end - 1 : span.end + 1] == b"  "
    return ends_inside_padding or span.end == len(evidence.holds)


def _end_of_line(holds: bytes, span: Span) -> int:
    """The end of the line that the last byte of `span` is in."""
    newline = holds.find(b"\n", span.end - 1)
    return len(holds) if newline == -1 else newline + 1


def _best(candidates: list[Candidate], evidence: Evidence) -> list[Candidate]:
    """Narrow them down, by the count and then by the form. A test that none passes is skipped."""
    if len(candidates) == 1:  # spare the form's test, which for a pattern is a whole parse
        return candidates
    fitting = [each for each in candidates if each.fits] or candidates
    return [each for each in fitting if evidence.form.is_usual(each.outcome)] or fitting


def _as_it_is(evidence: Evidence, span: Span) -> Candidate:
    written = evidence.holds[span.start : span.end].lstrip(HOLE)
    return Candidate(values=[written or evidence.holds], end=span.end, seeks=False)


# Where the writes lie
#
# Comparing the file with what it held gives the least that was written. The writes may reach
# further on both sides, since a byte that is written over its like leaves no trace.

_SEEKER = Start(offset=0, seeks=True)


def written_spans(evidence: Evidence) -> list[Span]:
    r"""The span that was surely written or, if nothing changed, each that may have been.

    >>> written_spans(seen(b"     40\n", b"128  40\n"))
    [Span(start=0, end=3)]
    >>> written_spans(seen(b"     40\n", b"     40\n7\n"))
    [Span(start=8, end=10)]
    """
    held = evidence.held
    holds = evidence.holds
    if holds == held:
        return _spans_written_over_their_like(evidence)

    # As big numbers, the two are compared without a loop in Python over thousands of bytes.
    difference = int.from_bytes(held) ^ int.from_bytes(holds[: len(held)])
    differing = difference.to_bytes(len(held))  # 0 wherever they are the same
    start = len(held) - len(differing.lstrip(b"\0"))
    if len(holds) > len(held):
        return [Span(start, len(holds))]
    return [Span(start, len(differing.rstrip(b"\0")))]


def _spans_written_over_their_like(evidence: Evidence) -> list[Span]:
    r"""The first byte of each place where a write could have left the file as it was.

    A program that repeats its value does this, if it is faster than we put the text back.

    >>> written_spans(seen(b"7\n8\n", b"7\n8\n", position=2))
    [Span(start=0, end=1), Span(start=2, end=3)]
    """
    holds = evidence.holds
    habit = evidence.habit
    if habit.seeks is None:
        offsets = [0, habit.position]
    elif habit.seeks:
        offsets = [0]
    else:
        offsets = [habit.position]

    spans = [Span(at, at + 1) for at in offsets if holds[at : at + 1] not in (b"", b" ")]
    if spans or habit.seeks is False:
        return spans
    # A program that read the file wrote all of it back, padding and all.
    return [Span(0, len(holds))]


def _possible_starts(evidence: Evidence, span: Span, has_lines: bool) -> list[Start]:
    r"""Where the writes that changed `span` may have begun. The likelier comes first.

    A descriptor that stood at 2 shows its habit with its next value:

    >>> _possible_starts(seen(b"     40\n", b"8    40\n", position=2), Span(0, 1), False)
    [Start(offset=0, seeks=True)]
    >>> _possible_starts(seen(b"     40\n", b"  8  40\n", position=2), Span(2, 3), False)
    [Start(offset=2, seeks=False)]
    """
    holds = evidence.holds
    habit = evidence.habit
    begins_with_padding = holds.startswith(b" ")

    # A change before the position shows a seek. But a bare value that leaves offset 0 alone was
    # written on, and it is the position that is wrong, after a guess.
    changed_before_position = span.start < _position_within_held(evidence)
    if changed_before_position and (has_lines or not begins_with_padding):
        return [_SEEKER]

    writer_on = Start(offset=_start_if_written_on(evidence, span), seeks=False)

    # A seeker's value would have to run from offset 0 as far as the change.
    passed_over = holds[: max(writer_on.offset, span.start)]
    if b"\n" in passed_over or HOLE in passed_over:
        return [writer_on]
    if habit.position > 0 and begins_with_padding:
        return [writer_on]

    if habit.seeks is not None:
        return [_SEEKER] if habit.seeks else [writer_on]
    # Of programs that truncate and write lines, the shell is the commonest, and it never seeks.
    if habit.truncates and has_lines:
        return [writer_on, _SEEKER]
    return [_SEEKER, writer_on]


def _start_if_written_on(evidence: Evidence, span: Span) -> int:
    r"""Where the first write began, if the descriptor did not seek.

    That is its position, unless the bytes say otherwise, as they do for O_APPEND:

    >>> _start_if_written_on(seen(b"     40\n", b"     40\n7"), Span(8, 9))
    8
    """
    held = evidence.held
    holds = evidence.holds
    habit = evidence.habit
    start = _position_within_held(evidence)

    # After O_TRUNC the first write is at 0, even if it begins with spaces as the padding does.
    is_first_after_truncation = habit.truncates and habit.position == 0 and span.start < len(held)
    padding_is_untouched = holds.startswith(b" ", start) and not is_first_after_truncation
    # Each unchanged line on the way to the change would have taken a write of its own.
    too_few_writes = holds.count(b"\n", start, span.start) >= evidence.assumed_writes
    if span.start < start or padding_is_untouched or too_few_writes:
        start = span.start

    # A new descriptor on an empty file leaves no hole. It wrote those zeros itself.
    if not held and habit.position == 0:
        return start
    after_hole = len(holds) - len(holds[start:].lstrip(HOLE))
    return min(after_hole, len(holds) - 1)


def _position_within_held(evidence: Evidence) -> int:
    """The descriptor's position, or the old end of the file if it stood beyond that."""
    return min(evidence.habit.position, len(evidence.held))


# Writes that end in a newline
#
# - One write is one value, however many lines it has, as with `cat steps > pattern`.
#   Only where values add up, as in `step`, is each line a value of its own.
# - A seeker writes each line over the one before, so its last value is the first line.
# - Anyone else wrote all the lines, in order.

_LINE = re.compile(rb"[^\n]*\n|[^\n]+")  # the last may lack its newline
_MOST_UNSEEN = 2  # if more writes than this left no line, one more line explains nothing


def _line_candidate(evidence: Evidence, start: Start, end: int) -> Candidate:
    r"""The account of the lines from `start` to `end`.

    These are `7` and `8` from a shell, or what a seeker's `7` left of its `128`:

    >>> two_writes = seen(b"     40\n", b"7\n8\n 40\n", writes=2)
    >>> _line_candidate(two_writes, Start(0, seeks=False), 4).values
    [b'7\n', b'8\n']
    >>> _line_candidate(two_writes, Start(0, seeks=True), 4).values
    [b'7\n']
    """
    text = evidence.holds[start.offset : end]
    lines = _LINE.findall(text)
    is_one_write = _is_one_value(evidence, text, len(lines))
    if evidence.form.adds_up and len(steps := lines_of(text)) > 1:
        if is_one_write or not any(_may_be_a_rest(step, evidence.form) for step in steps[1:]):
            return Candidate(values=steps, end=end, seeks=start.seeks)
    if is_one_write:
        return Candidate(values=[text], end=end, seeks=start.seeks)

    # A seeker's lines all lie within its longest. More than that must have been written on.
    may_be_overwritten = len(text) <= evidence.form.longest + len(b"\n")
    if start.seeks:
        fits = may_be_overwritten or len(lines) == 1
        return Candidate(values=lines[:1], end=end, seeks=True, fits=fits)

    if unseen := _line_written_over_its_like(evidence, end, len(lines)):
        lines.append(unseen)
        end += len(unseen)
        # With a write still unexplained, the count is no test of this account.
        may_be_overwritten = may_be_overwritten and len(lines) == evidence.writes

    values = [line for line in lines if line.strip()] or [text]
    has_a_value_for_each_write = len(values) == (evidence.writes or len(lines))
    fits = has_a_value_for_each_write or not may_be_overwritten
    return Candidate(values=values, end=end, seeks=False, fits=fits)


def _may_be_a_rest(step: bytes, form: Form) -> bool:
    r"""Whether this may be what a shorter step left of a longer, as "+1\n" leaves "0" of "+100"."""
    return step[:1].isdigit() or not form.is_usual(step.strip())


def _is_one_value(evidence: Evidence, text: bytes, lines: int) -> bool:
    if not evidence.writes:  # with no count, only the file's form can tell
        return evidence.form.spans_lines and bool(evidence.form.is_usual(text))
    # A count may lag by a write or so. With two lines to a write, it is a file being copied in.
    return lines >= 2 * evidence.writes


def _line_written_over_its_like(evidence: Evidence, end: int, lines: int) -> bytes:
    r"""The unchanged line at `end`, if the count says that it was written too. Otherwise nothing.

    Here `1234` filled the padding, and `40` fell exactly on the text:

    >>> _line_written_over_its_like(seen(b"     40\n", b"1234\n40\n", writes=2), 5, 1)
    b'40\n'
    """
    unexplained = (evidence.writes or 0) - lines
    line = _LINE.match(evidence.holds, end)
    if line and 0 < unexplained <= _MOST_UNSEEN and not line[0].startswith(b" "):
        return line[0]
    return b""


# Writes with no newline, as from `printf`, UPower or ev3dev2
#
# Nothing marks where one such value ends and the next begins, so only the last is looked for.
#
# - A seeker writes each value over the one before, so its last is a prefix of what changed.
# - Anyone else writes each after the one before, so its last is a suffix.

_REST_OF_WORD = re.compile(rb"[^ \n\0]*")


def _bare_candidates(evidence: Evidence, start: Start, changed: Span) -> list[Candidate]:
    r"""Each account of the last bare value, the likeliest first.

    >>> two_writes = seen(b"     40\n", b"125  40\n", writes=2)
    >>> [each.outcome for each in _bare_candidates(two_writes, Start(0, seeks=True), Span(0, 3))]
    [b'125', b'12', b'1']
    >>> [each.outcome for each in _bare_candidates(two_writes, Start(0, seeks=False), Span(0, 3))]
    [b'5', b'25']
    """
    ends = _possible_ends(evidence, changed)
    is_one_write = evidence.assumed_writes == 1
    if is_one_write and len(ends) == 1:
        # There is no doubt, so it stands even if it is unusual, and can be refused by name.
        return list(_prefixes(evidence, start, changed, ends))

    if is_one_write:
        candidates = _prefixes(evidence, start, changed, ends)
    elif start.seeks:
        # Its last value may be shorter than an earlier one, and so end anywhere.
        furthest = min(ends[-1], evidence.form.longest)
        candidates = _prefixes(evidence, start, changed, range(1, furthest + 1))
    else:
        candidates = _suffixes(evidence, start, changed, ends)
    return [each for each in candidates if evidence.form.is_usual(each.values[0].strip())]


def _possible_ends(evidence: Evidence, changed: Span) -> range:
    r"""Where the writes may have ended: at the last change, or further on in the same word.

    Over an earlier `128`, this may be `5`, `52` or `528`:

    >>> list(_possible_ends(seen(b"128  40\n", b"528  40\n"), Span(0, 1)))
    [1, 2, 3]
    """
    # The padding is big enough for one value, so one that ends in it did not run into the text.
    ended_in_padding = evidence.held[changed.end - 1 : changed.end] == b" "
    if ended_in_padding and evidence.assumed_writes == 1:
        return range(changed.end, changed.end + 1)
    rest = _REST_OF_WORD.findall(evidence.holds, changed.end, changed.end + MOST_TRIED)[0]
    return range(changed.end, changed.end + len(rest) + 1)


def _prefixes(evidence: Evidence, start: Start, changed: Span, ends: range) -> Iterator[Candidate]:
    """The values that run from `start` to each of `ends`, the longest first."""
    fits = changed.end - start.offset <= evidence.form.longest
    for end in reversed(ends[-MOST_TRIED:]):
        value = evidence.holds[start.offset : end]
        yield Candidate(values=[value], end=max(end, changed.end), seeks=start.seeks, fits=fits)


def _suffixes(evidence: Evidence, start: Start, changed: Span, ends: range) -> Iterator[Candidate]:
    """The values that may be the last of several. Those nearest the average length come first."""
    longest = evidence.form.longest
    earlier_writes = evidence.assumed_writes - 1
    average = (changed.end - start.offset) // evidence.assumed_writes
    likeliest = changed.end - min(average, longest)
    reach = MOST_TRIED // 2
    offsets = range(max(start.offset + 1, likeliest - reach), likeliest + reach)

    for offset in sorted(offsets, key=lambda offset: abs(offset - likeliest)):
        # What comes before it has to be the earlier values, of at least a byte each.
        fits = earlier_writes <= offset - start.offset <= earlier_writes * longest
        for end in ends[:POSITION_SLACK]:
            if offset < end:
                value = evidence.holds[offset:end]
                yield Candidate(values=[value], end=end, seeks=False, fits=fits)
