"""Tells a stream of data, as from `cat big-file > brightness`, from many bare values.

Any run of digits ends in something that looks like a level, so a guess would always find one. The
difference is in the count: a stream comes in blocks, far longer than values.

The caller refuses what is longer than MAX_VALUE, and discards all that its descriptor writes from
then on. So where there is doubt, a run that may have been meant to turn the LED off is no flood.
"""

from ledd.tree.decode.facts import HOLE, Evidence
from ledd.tree.decode.place import written_spans
from ledd.tree.folder import MAX_VALUE, Form

_BLOCK = 32  # chosen: a write this much longer than any usual value is not a level off the scale


def flood_in(evidence: Evidence) -> bytes:
    r"""All that was written, if it is a stream with no newline. Otherwise nothing.

    >>> len(flood_in(seen(b"", b"7" * 8192, writes=2)))
    8192
    >>> flood_in(seen(b"", b"7" * 8192, writes=4096))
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
        # A look can fall after the first few of the 512-byte blocks that `dd` writes.
        ends_dark = has_dark and run.endswith(form.dark)
        is_start_of_stream = writes > 1 and not ends_dark
        return is_too_long or is_start_of_stream

    # The last write may be in the file before it is reported.
    may_be_usual_values = len(run) <= (writes + 1) * form.longest
    return is_too_long and not may_be_usual_values and not has_dark
