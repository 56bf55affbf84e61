"""Tells whether a file was emptied before it was written to, as by the shell's `>`.

inotify reports a truncation as one more write, so the bytes have to tell.
"""

from ledd.tree.decode.facts import HOLE, MOST_TRIED, Habit
from ledd.tree.folder import Form


def was_truncated(held: bytes, holds: bytes, writes: int | None, habit: Habit, form: Form) -> bool:
    r"""Nothing else makes a file shorter, which settles nearly every `echo`:

    >>> was_truncated(b"     40\n", b"7\n", 2, Habit(), level)
    True

    A long value hides that. Then the sign is a new descriptor with two reports for one value:

    >>> was_truncated(b"     40\n", b"00000007\n", 2, Habit(), level)
    True
    >>> was_truncated(b"     40\n", b"7\n8\n 40\n", 2, Habit(), level)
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

    # The size is as it was: one value of just that length, or two short ones in the room.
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
