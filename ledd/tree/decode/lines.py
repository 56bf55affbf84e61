"""Reads writes that end in a newline.

- One write is one value, however many lines it has, as with `cat steps > pattern`.
  Only where values add up, as in `step`, is each line a value of its own.
- A seeker writes each line over the one before, so its last value is the first line.
- Anyone else wrote all the lines, in order.
"""

import re

from ledd.tree.decode.facts import Candidate, Evidence, Start
from ledd.tree.folder import Form, lines_of

_LINE = re.compile(rb"[^\n]*\n|[^\n]+")  # the last may lack its newline
_MOST_UNSEEN = 2  # chosen: if more writes than this left no line, one more line explains nothing


def line_candidate(evidence: Evidence, start: Start, end: int) -> Candidate:
    r"""The account of the lines from `start` to `end`.

    These are `7` and `8` from a shell, or what a seeker's `7` left of its `128`:

    >>> two_writes = seen(b"     40\n", b"7\n8\n 40\n", writes=2)
    >>> line_candidate(two_writes, Start(0, seeks=False), 4).values
    [b'7\n', b'8\n']
    >>> line_candidate(two_writes, Start(0, seeks=True), 4).values
    [b'7\n']
    """
    text = evidence.holds[start.offset : end]
    lines = _LINE.findall(text)
    is_one_write = _is_one_value(evidence, text, len(lines))
    if evidence.form.adds_up and len(steps := lines_of(text)) > 1:
        if is_one_write or not any(may_be_a_rest(step, evidence.form) for step in steps[1:]):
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


def may_be_a_rest(step: bytes, form: Form) -> bool:
    r"""Whether this may be what a shorter step left of a longer, as "+1\n" leaves "0" of "+100"."""
    return step[:1].isdigit() or not form.is_usual(step.strip())


def _is_one_value(evidence: Evidence, text: bytes, lines: int) -> bool:
    if not evidence.writes:  # with no count, only the file's form can tell
        return evidence.form.spans_lines and bool(evidence.form.is_usual(text))
    # A count may lag by a write or so. With two lines to a write, it is a file being copied in.
    return lines >= 2 * evidence.writes


def _line_written_over_its_like(evidence: Evidence, end: int, lines: int) -> bytes:
    r"""The unchanged line at `end`, if the count says that it was written too. Otherwise nothing.

    Here `1234` filled the room, and `40` fell exactly on the text:

    >>> _line_written_over_its_like(seen(b"     40\n", b"1234\n40\n", writes=2), 5, 1)
    b'40\n'
    """
    unexplained = (evidence.writes or 0) - lines
    line = _LINE.match(evidence.holds, end)
    if line and 0 < unexplained <= _MOST_UNSEEN and not line[0].startswith(b" "):
        return line[0]
    return b""
