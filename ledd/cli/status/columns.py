"""Measures and wraps text by the columns that it takes in a terminal."""

import sys

from ledd.text import printable

_INDENT = "  "


def width(text: str) -> int:
    r"""How many columns printable text takes.

    >>> width("led"), width("\u8d64"), width("e\u0301")
    (3, 2, 1)
    """
    if text.isascii():
        return len(text)
    return sum(map(_character_width, text))


def _character_width(character: str) -> int:
    try:
        import unicodedata
    except ImportError:  # small builds of Python leave its tables out
        return 1
    if unicodedata.category(character) in ("Mn", "Me"):  # an accent on the one before
        return 0
    return 2 if unicodedata.east_asian_width(character) in ("W", "F") else 1


def as_output(text: str) -> str:
    """The text as it will be printed, with escapes for controls and for what the locale lacks."""
    encoding = sys.stdout.encoding or "ascii"
    return printable(text).encode(encoding, "backslashreplace").decode(encoding)


def pad(text: str, columns: int) -> str:
    return text + " " * (columns - width(text))


def wrap(text: str, columns: int) -> list[str]:
    """Break it between words, and indent the later lines. Only a word too long for a line is split.

    >>> wrap("open or shorted string", 12)
    ['open or', '  shorted', '  string']
    """
    if width(text) <= columns:
        return [text]
    lines = []
    line = _INDENT if text.startswith(" ") else ""
    for word in text.split():
        if line.strip() and width(f"{line} {word}") <= columns:
            line += f" {word}"
            continue
        if line.strip():
            lines.append(line)
            line = _INDENT
        if width(line + word) > columns:  # a whole word matters more than the indent
            line = ""
        for character in word:
            if line and width(line + character) > columns:
                lines.append(line)
                line = ""
            line += character
    return [*lines, line]
