"""Makes text from users safe and helpful to show."""

import sys
from collections.abc import Iterable

# These keep a message to a few lines.
SHOWN_CHARACTERS = 60  # of a value
_SHOWN_CHOICES = 40


def has_unicode_output() -> bool:
    return (sys.stdout.encoding or "").lower().startswith("utf")


def printable(text: str) -> str:
    """The text on one line, with control characters and stray bytes as escapes."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else _escape(c) for c in text)


def _escape(character: str) -> str:
    if "\udc80" <= character <= "\udcff":  # how Python carries a byte that is not UTF-8
        return f"\\x{ord(character) - 0xDC00:02x}"
    return character.encode("unicode_escape").decode()


def quote(value: str | bytes) -> str:
    """The value for a message: in quotes, printable, and cut short if it is long."""
    text = value.decode("utf-8", "surrogateescape") if isinstance(value, bytes) else value
    shown = printable(text[:SHOWN_CHARACTERS])
    if len(text) > SHOWN_CHARACTERS:
        shown += "..."
    return f'"{shown}"'


def nearest(word: str, known: Iterable[str], likeness: float = 0.6) -> str:
    """The known word that is spelt most like this one, or "" if none is near enough."""
    from difflib import get_close_matches  # only errors need it

    names = {name.lower(): name for name in known}
    near = get_close_matches(word[:SHOWN_CHARACTERS].lower(), names, n=1, cutoff=likeness)
    return names[near[0]] if near else ""


def choices(known: Iterable[str]) -> str:
    """The advice that lists the known words."""
    names = list(known)
    if not names:
        return "none is defined"
    shown = names[:_SHOWN_CHOICES]
    if len(names) > _SHOWN_CHOICES:
        shown.append("...")
    return f"choose from {', '.join(shown)}"


def suggest(word: str, known: Iterable[str]) -> str:
    """The nearest known word as a question or, if none is near, the choices."""
    names = list(dict.fromkeys(known))
    near = nearest(word, names)
    return f"did you mean {quote(near)}?" if near else choices(names)
