"""Reads writes that have no newline, as from `printf`, UPower or ev3dev2.

Nothing marks where one such value ends and the next begins, so only the last is looked for.

- A seeker writes each value over the one before, so its last is a prefix of what changed.
- Anyone else writes each after the one before, so its last is a suffix.
"""

import re
from collections.abc import Iterator

from ledd.tree.decode.facts import MOST_TRIED, POSITION_SLACK, Candidate, Evidence, Span, Start

_REST_OF_WORD = re.compile(rb"[^ \n\0]*")


def bare_candidates(evidence: Evidence, start: Start, changed: Span) -> list[Candidate]:
    r"""Each account of the last bare value, the likeliest first.

    >>> two_writes = seen(b"     40\n", b"125  40\n", writes=2)
    >>> [each.outcome for each in bare_candidates(two_writes, Start(0, seeks=True), Span(0, 3))]
    [b'125', b'12', b'1']
    >>> [each.outcome for each in bare_candidates(two_writes, Start(0, seeks=False), Span(0, 3))]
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
    # The room is made big enough for one value, so one that ends in it did not run into the text.
    ended_in_room = evidence.held[changed.end - 1 : changed.end] == b" "
    if ended_in_room and evidence.assumed_writes == 1:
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
