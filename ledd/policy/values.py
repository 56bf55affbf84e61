"""Reads values as the kernel does, but forgives padding, CRLF and a byte-order mark."""

import re

from ledd.errors import Refused

UINT_MAX = 2**32 - 1
BOM = b"\xef\xbb\xbf"
SPACE = " \t\n\r\v\f"
LONGEST_DEVICE_NAME = 15  # in bytes: the kernel's limit for a network device

_DECIMAL = re.compile(r"\+?([0-9]+)")
_PREFIXED = re.compile(r"\+?(?:0[xX]([0-9a-fA-F]+)|(0[0-7]*)|([1-9][0-9]*))")


def raw_text(data: bytes) -> str:
    """The text with its white space. A NUL ends it, as in the kernel."""
    before_nul, _, _ = data.removeprefix(BOM).partition(b"\0")
    return before_nul.decode("utf-8", "surrogateescape")


def text(data: bytes) -> str:
    return raw_text(data).strip(SPACE)


def carried(value: str) -> str:
    r"""The shortest text to write for this value to arrive whole.

    A file takes off one last newline, and a write of nothing does not reach it.

    >>> carried("eth0"), carried("eth0\n"), carried("")
    ('eth0', 'eth0\n\n', '\n')
    """
    needs_newline = value.endswith("\n") or not value
    return f"{value}\n" if needs_newline else value


def as_written(file: str, value: str) -> bytes:
    """What a command or a rule writes: a newline keeps the value apart from a racing writer's.

    There may be no room for one, as it counts towards the page that a file takes, and towards the
    bytes of a network device's name.
    """
    data = value.encode("utf-8", "surrogateescape")
    if len(data) >= LONGEST_DEVICE_NAME:
        from ledd.policy.triggers import Kind, files_holding  # few commands need the table

        if len(data) == 4096 or file in files_holding(Kind.DEVICE):
            return carried(value).encode("utf-8", "surrogateescape")
    return data + b"\n"


def number(only_digits: str) -> int:
    """The value of a row of digits. One that is absurdly long is cut, and stays out of range."""
    significant = only_digits.lstrip("0")
    return int(significant[:30] or "0")  # `int` refuses 4300 digits


def digits(word: str) -> int | None:
    """A decimal number of any size, or None if the word is something else."""
    match = _DECIMAL.fullmatch(word)
    return number(match[1]) if match else None


def level(data: bytes, top: int) -> int:
    """A level, where one that is too high means `top`."""
    value = digits(text(data))
    if value is None:
        raise Refused(f"write a whole number from 0 to {top}")
    return min(value, top)


def share(word: str, top: int) -> int | None:
    """The level for a whole percentage, or None if the word is something else.

    >>> share("10%", 255), share("10", 255), share("101%", 255)
    (26, None, None)
    """
    match = re.fullmatch(r"([0-9]{1,3}) ?%", word)
    if not match or int(match[1]) > 100:
        return None
    return percent_of(top, int(match[1]))


def percent_of(top: int, percent: float) -> int:
    """The nearest level, but never dark for a percentage above 0."""
    if percent <= 0:
        return 0
    nearest = int(top * percent / 100 + 0.5)
    return min(max(nearest, 1), top)


def rescale(level: int, new: int, old: int) -> int:
    """The nearest level on another scale, but never dark for one that is lit."""
    if not level or not new:
        return 0
    nearest = (2 * level * new + old) // (2 * old)
    return max(nearest, 1)


def decimal(data: bytes, low: int = 0, high: int = UINT_MAX) -> int:
    return _within(digits(text(data)), low, high)


def prefixed(data: bytes, low: int = 0, high: int = UINT_MAX) -> int:
    """A number in which 0x starts hexadecimal and 0 starts octal."""
    match = _PREFIXED.fullmatch(text(data))
    value = None
    if match:
        in_hex, in_octal, in_decimal = match.groups()
        if in_hex:
            value = int(in_hex, 16)
        elif in_octal:
            value = int(in_octal, 8)
        else:
            value = int(in_decimal)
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
