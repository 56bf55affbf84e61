"""Takes the steps of decoding in order, and learns the descriptor's habit from the result."""

from ledd.tree.decode.choice import Choice, choose
from ledd.tree.decode.facts import HOLE, Evidence, Habit, Reading
from ledd.tree.decode.flood import flood_in
from ledd.tree.decode.truncation import was_truncated
from ledd.tree.folder import Form

_ALWAYS_AT_END = 1 << 20  # the position of a descriptor that appends: beyond any text


def decode(held: bytes, holds: bytes, writes: int | None, habit: Habit, form: Form) -> Reading:
    r"""The values whose writing turned `held` into `holds`.

    `writes` is how many inotify has reported. It counts a truncation too, may lag behind the
    content, and is None if nobody counted. `habit` comes from this descriptor's last reading.

    This is `echo 7 > brightness`:

    >>> reading = decode(b"     40\n", b"7\n", 2, Habit(), level)
    >>> reading.values, reading.writes, reading.habit
    ([b'7\n'], 2, Habit(position=2, seeks=None, lines=True, truncates=True))
    """
    is_truncated = was_truncated(held, holds, writes, habit, form)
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
    if flood := flood_in(evidence):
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
    # matters for bare values only, for which `lay_out` would otherwise make ever more room.
    landed_at_end = bool(held) and evidence.holds[len(held) :] == choice.values[0]
    if landed_at_end and habit.position != len(held) and not lines:
        position = _ALWAYS_AT_END
    else:
        position = max(each.end for each in choice.candidates)
    return Habit(position=position, seeks=seeks, lines=lines, truncates=habit.truncates)


def _may_be_unfinished(evidence: Evidence, values: list[bytes]) -> bool:
    """Whether a look in a moment could read these bytes otherwise."""
    if evidence.writes == 0:  # the bytes are here before their report
        return True
    if b"\n" in values[0][:-1]:  # one value of several lines, unless more reports are to come
        return True
    if values[-1].endswith(b"\n"):
        return False
    is_half_a_line = len(values) > 1  # it follows whole lines
    may_begin_a_flood = len(values[-1]) > evidence.form.longest
    return is_half_a_line or may_begin_a_flood
