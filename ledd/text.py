"""Makes text from users safe and helpful to show."""

import sys
from collections.abc import Iterable

_SHOWN, _CHOICES = 60, 40


def has_unicode_output() -> bool:
    return (sys.stdout.encoding or "").lower().startswith("utf")


def printable(text: str) -> str:
    """The text on one line, with control characters and stray bytes as escapes."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else _escape(c) for c in text)


def _escape(character: str) -> str:
    if "\udc80" <= character <= "\udcff":
        return f"\\x{ord(character) - 0xDC00:02x}"
    return character.encode("unicode_escape").decode()


def quote(value: str | bytes) -> str:
    text = value.decode("utf-8", "surrogateescape") if isinstance(value, bytes) else value
    return f'"{printable(text[:_SHOWN])}{"..." if len(text) > _SHOWN else ""}"'


def nearest(word: str, known: Iterable[str], likeness: float = 0.6) -> str:
    """The known word that is spelt most like this one, or "" if none is near enough."""
    from difflib import get_close_matches  # only errors need it

    names = {name.lower(): name for name in known}
    near = get_close_matches(word[:_SHOWN].lower(), names, 1, likeness)
    return names[near[0]] if near else ""


def choices(known: Iterable[str]) -> str:
    names = list(known)
    if not names:
        return "none is defined"
    return f"choose from {', '.join(names[:_CHOICES])}{', ...' if len(names) > _CHOICES else ''}"


def suggest(word: str, known: Iterable[str]) -> str:
    """The nearest known word as a question or, if none is near, the choices."""
    names = list(dict.fromkeys(known))
    near = nearest(word, names)
    return f"did you mean {quote(near)}?" if near else choices(names)
