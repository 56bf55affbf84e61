"""Gathers the accounts of what was written, and chooses among them.

Those that agree with the count of writes are preferred, and then those that end in a usual value.
If the rest differ, it is a guess, and the dark one wins: a wrong guess must not leave an LED on.
"""

from typing import NamedTuple

from ledd.tree.decode.bare import bare_candidates
from ledd.tree.decode.facts import HOLE, Candidate, Evidence, Span
from ledd.tree.decode.lines import line_candidate
from ledd.tree.decode.place import possible_starts, written_spans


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

        for start in possible_starts(evidence, span, has_lines):
            if has_lines:
                end = span.end if is_end_plain else _end_of_line(evidence.holds, span)
                candidates.append(line_candidate(evidence, start, end))
            else:
                candidates.extend(bare_candidates(evidence, start, span))
    return candidates


def _is_end_plain(evidence: Evidence, span: Span) -> bool:
    """Whether the writes surely ended with `span`: inside the room, or at the end of the file."""
    ends_inside_room = evidence.held[span.end - 1 : span.end + 1] == b"  "
    return ends_inside_room or span.end == len(evidence.holds)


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
