"""What we put in a file that a writer has open: spaces for a value to land on, then the text."""

import re
from typing import NamedTuple

from ledd.tree.folder import Form

POSITION_SLACK = 4  # after a guess, a position may be this many bytes out
_SHORT_READ = 8  # python-periphery reads 8 bytes, and the whole number has to be in them
_LEAST_PADDING = 4  # a file of one digit is also sent `255` and a newline
_REST_OF_PADDING = re.compile(rb"  +|(?<=\n) +")  # one space within a line may be part of a value


class Habit(NamedTuple):
    """What is known of a descriptor.

    It decides only where the bytes allow two readings, so later evidence corrects it. The note
    for the next daemon stores it as a list: keep the order of the fields.
    """

    position: int = 0  # where its last write ended, or 0 before the first
    seeks: bool | None = None  # None until it has shown which
    lines: bool = False  # its last value ended in a newline
    truncates: bool = False  # it has emptied the file, as O_TRUNC does


def lay_out(text: bytes, habit: Habit, form: Form) -> bytes:
    r"""The text after enough spaces for a value, wherever this descriptor may write it.

    >>> lay_out(b"40\n", Habit(), level)
    b'     40\n'

    A writer of bare values that does not seek needs its padding further on each time:

    >>> lay_out(b"40\n", Habit(position=6), level)
    b'          40\n'

    A line shows its own end, so it needs no padding, and a short read comes first:

    >>> lay_out(b"65535\n", Habit(lines=True), level)
    b'  65535\n'
    """
    padding = _padding_for(form)
    spaces = _SHORT_READ - len(text)
    if habit.lines and spaces > 0:
        return b" " * spaces + text

    spaces = max(spaces, padding)
    may_write_on_bare = not habit.lines and not habit.seeks
    # Once it is well past the text, its values land clear of it with no help.
    is_near_text = habit.position < spaces + len(text) + POSITION_SLACK
    if may_write_on_bare and is_near_text:
        spaces = max(spaces, habit.position + padding)
    return b" " * spaces + text


def held_before(holds: bytes, text: bytes, form: Form) -> bytes:
    r"""What a file held before it was written to, where an earlier daemon left no note of that.

    `text` is what the file should show. If the padding is untouched, any write came after the text:

    >>> held_before(b"     40\n7\n", b"40\n", level)
    b'     40\n'

    If the end of the padding is left, what follows it is our old text and no value. A quick
    writer's value stands before the whole padding, since that was appended:

    >>> held_before(b"7    40\n", b"40\n", level), held_before(b"7\n     40\n", b"7\n", level)
    (b'     40\n', b'       40\n')

    A value may fill the padding exactly. Then only the length and the text show that there was any:

    >>> held_before(b"100\n128\n", b"128\n", level)
    b'    128\n'

    With no padding it held the plain text. But a file that equals its text may have been written
    with that same value, which counts. Saying that it was empty makes `decode` find the value:

    >>> held_before(b"7\n", b"40\n", level), held_before(b"40\n", b"40\n", level)
    (b'40\n', b'')
    """
    if holds.startswith(b"  ") and len(holds) >= _SHORT_READ:  # `lay_out` makes nothing shorter
        first_line, newline, _ = holds.partition(b"\n")
        return first_line + newline
    if spaces := _REST_OF_PADDING.search(holds, _padding_for(form) - len(b"  ")):
        first_line, newline, _ = holds[spaces.end() :].partition(b"\n")
        return b" " * spaces.end() + first_line + newline

    laid_out = lay_out(text, Habit(), form)
    ends_as_laid_out = bool(text) and len(holds) == len(laid_out) and holds.endswith(text)
    begins_with_one_value = b"\n" not in holds.removesuffix(text)[:-1]
    if ends_as_laid_out and begins_with_one_value:
        return laid_out
    if holds == text and form.is_usual(holds.strip()):
        return b""
    return text


def _padding_for(form: Form) -> int:
    return max(form.longest, _LEAST_PADDING)
