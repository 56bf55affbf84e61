"""Reads values as the kernel does, but forgives padding, CRLF and a byte-order mark."""

import re

from ledd.errors import Refused

UINT_MAX = 2**32 - 1
BOM = b"\xef\xbb\xbf"
SPACE = " \t\n\r\v\f"

_DECIMAL = re.compile(r"\+?([0-9]+)")
_PREFIXED = re.compile(r"\+?(?:0[xX]([0-9a-fA-F]+)|(0[0-7]*)|([1-9][0-9]*))")


def raw_text(data: bytes) -> str:
    return data.removeprefix(BOM).partition(b"\0")[0].decode("utf-8", "surrogateescape")


def text(data: bytes) -> str:
    return raw_text(data).strip(SPACE)


def carried(value: str) -> str:
    """What to write for it to arrive whole. A newline ends a value, and takes up room."""
    return f"{value}\n" if value.endswith("\n") or not value else value


def as_written(file: str, value: str) -> bytes:
    """With a newline, which keeps it apart from a racing writer's, if that leaves it room."""
    data = value.encode("utf-8", "surrogateescape")
    is_tight = file == "device_name" or len(data) == 4096
    return carried(value).encode("utf-8", "surrogateescape") if is_tight else data + b"\n"


def digits(word: str) -> int | None:
    """A decimal number of any size."""
    match = _DECIMAL.fullmatch(word)
    return int(match[1].lstrip("0")[:30] or "0") if match else None


def level(data: bytes, top: int) -> int:
    value = digits(text(data))
    if value is None:
        raise Refused(f"write a whole number from 0 to {top}")
    return min(value, top)


def percent_of(top: int, percent: float) -> int:
    """The nearest level, but never dark for a percentage above 0."""
    return min(top, max(int(percent > 0), int(top * percent / 100 + 0.5)))


def rescale(level: int, new: int, old: int) -> int:
    """The nearest level on another scale, but never dark for one that is lit."""
    return level and new and max(1, (2 * level * new + old) // (2 * old))


def decimal(data: bytes, low: int = 0, high: int = UINT_MAX) -> int:
    return _within(digits(text(data)), low, high)


def prefixed(data: bytes, low: int = 0, high: int = UINT_MAX) -> int:
    """A number in which 0x starts hexadecimal and 0 starts octal."""
    match = _PREFIXED.fullmatch(text(data))
    value = None
    if match and match.lastindex:
        value = int(match[match.lastindex], (16, 8, 10)[match.lastindex - 1])
    return _within(value, low, high)


def bit(data: bytes) -> bool:
    value = digits(text(data))
    if value not in (0, 1):
        raise Refused("write 0 or 1")
    return bool(value)


def flag(data: bytes) -> bool:
    """Any number but 0 is true."""
    try:
        return bool(prefixed(data))
    except Refused:
        raise Refused("write 0 or 1") from None


def switch(data: bytes) -> bool:
    """The state of a supply, in the words of the kernel's regulator class."""
    word = text(data).lower()
    if word not in ("enabled", "disabled", "1", "0"):
        raise Refused("write enabled or disabled")
    return word in ("enabled", "1")


def _within(value: int | None, low: int, high: int) -> int:
    if value is None or not low <= value <= high:
        raise Refused(f"write a whole number from {low} to {high}")
    return value
