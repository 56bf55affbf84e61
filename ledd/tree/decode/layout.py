"""What we put in a file that a writer has open: room for a value, and then the text."""

from ledd.tree.decode.facts import POSITION_SLACK, Habit
from ledd.tree.folder import Form

_SHORT_READ = 8  # python-periphery reads 8 bytes, and the whole number has to be in them
_LEAST_ROOM = 4  # chosen: a file of one digit is also sent `255` and a newline


def lay_out(text: bytes, habit: Habit, form: Form) -> bytes:
    r"""The text after enough spaces for a value, wherever this descriptor may write it.

    >>> lay_out(b"40\n", Habit(), level)
    b'     40\n'

    A writer of bare values that does not seek needs its room further on each time:

    >>> lay_out(b"40\n", Habit(position=6), level)
    b'          40\n'

    A line shows its own end, so it needs no room, and a short read comes first:

    >>> lay_out(b"65535\n", Habit(lines=True), level)
    b'  65535\n'
    """
    room = max(form.longest, _LEAST_ROOM)
    spaces = _SHORT_READ - len(text)
    if habit.lines and spaces > 0:
        return b" " * spaces + text

    spaces = max(spaces, room)
    may_write_on_bare = not habit.lines and not habit.seeks
    # Once it is well past the text, its values land clear of it with no help.
    is_near_text = habit.position < spaces + len(text) + POSITION_SLACK
    if may_write_on_bare and is_near_text:
        spaces = max(spaces, habit.position + room)
    return b" " * spaces + text


def held_before(holds: bytes, text: bytes, form: Form) -> bytes:
    r"""What a file held before it was written to, where an earlier daemon left no note of that.

    `text` is what the file should show. If the room is untouched, any write came after the text:

    >>> held_before(b"     40\n7\n", b"40\n", level)
    b'     40\n'

    If some of the room is left, the file was laid out for a new descriptor:

    >>> held_before(b"7    40\n", b"40\n", level)
    b'     40\n'

    With no room it held the plain text. But a file that equals its text may have been written
    with that same value, which counts. Saying that it was empty makes `decode` find the value:

    >>> held_before(b"7\n", b"40\n", level), held_before(b"40\n", b"40\n", level)
    (b'40\n', b'')
    """
    if holds.startswith(b"  "):
        first_line, newline, _ = holds.partition(b"\n")
        return first_line + newline
    if b"  " in holds:
        return lay_out(text, Habit(), form)
    if holds == text and form.is_usual(holds.strip()):
        return b""
    return text
