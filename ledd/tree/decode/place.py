"""Finds where in a file the writes lie.

Comparing the file with what it held gives the least that was written. The writes may reach further
on both sides, since a byte that is written over its like leaves no trace.
"""

from ledd.tree.decode.facts import HOLE, Evidence, Span, Start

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
    # A program that read the file wrote all of it back, room and all.
    return [Span(0, len(holds))]


def possible_starts(evidence: Evidence, span: Span, has_lines: bool) -> list[Start]:
    r"""Where the writes that changed `span` may have begun. The likelier comes first.

    A descriptor that stood at 2 shows its habit with its next value:

    >>> possible_starts(seen(b"     40\n", b"8    40\n", position=2), Span(0, 1), False)
    [Start(offset=0, seeks=True)]
    >>> possible_starts(seen(b"     40\n", b"  8  40\n", position=2), Span(2, 3), False)
    [Start(offset=2, seeks=False)]
    """
    holds = evidence.holds
    habit = evidence.habit
    begins_with_room = holds.startswith(b" ")

    # A change before the position shows a seek. But a bare value that leaves offset 0 alone was
    # written on, and it is the position that is wrong, after a guess.
    changed_before_position = span.start < _position_within_held(evidence)
    if changed_before_position and (has_lines or not begins_with_room):
        return [_SEEKER]

    writer_on = Start(offset=_start_if_written_on(evidence, span), seeks=False)

    # A seeker's value would have to run from offset 0 as far as the change.
    passed_over = holds[: max(writer_on.offset, span.start)]
    if b"\n" in passed_over or HOLE in passed_over:
        return [writer_on]
    if habit.position > 0 and begins_with_room:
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

    # After O_TRUNC the first write is at 0, even if it begins with spaces like those of the room.
    is_first_after_truncation = habit.truncates and habit.position == 0 and span.start < len(held)
    room_is_untouched = holds.startswith(b" ", start) and not is_first_after_truncation
    # Each unchanged line on the way to the change would have taken a write of its own.
    too_few_writes = holds.count(b"\n", start, span.start) >= evidence.assumed_writes
    if span.start < start or room_is_untouched or too_few_writes:
        start = span.start

    # A new descriptor on an empty file leaves no hole. It wrote those zeros itself.
    if not held and habit.position == 0:
        return start
    after_hole = len(holds) - len(holds[start:].lstrip(HOLE))
    return min(after_hole, len(holds) - 1)


def _position_within_held(evidence: Evidence) -> int:
    """The descriptor's position, or the old end of the file if it stood beyond that."""
    return min(evidence.habit.position, len(evidence.held))
