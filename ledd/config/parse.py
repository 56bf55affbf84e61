"""Turns the bytes of one config file into a table, however an editor saved them.

A byte that is not UTF-8 does no harm in a comment. So each such stray byte is carried through as a
surrogate, and is only an error if it breaks a line or ends up in a key or a value.
"""

import codecs
import re
import tomllib

from ledd.config.signs import keep_plus_signs
from ledd.section import KeyPath, Table
from ledd.text import printable, quote

_MAX_DEPTH = 8  # chosen: the deepest that is of use, a list in a rule's `set`, is 6
_MAX_BITS = 64  # TOML's own limit for a whole number
_STRAY = re.compile("[\udc80-\udcff]")
_BYTE_ORDER_MARK = "\ufeff"
_DOS_END_OF_FILE = "\x1a"
# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def parse(data: bytes, path: str) -> Table:
    """The table in the file at `path`. Raises ValueError, with a message for the user."""
    text = _decode(data).lstrip(_BYTE_ORDER_MARK).rstrip(_DOS_END_OF_FILE)
    text = re.sub("\r+\n?", "\n", text)
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise ValueError("values are nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        raise ValueError(_not_toml(str(error), text, path)) from None

    _check_size(table, ())
    if _STRAY.search(text) and _STRAY.search(_keys_and_values(table)):
        raise ValueError(_not_utf_8(text))
    keep_plus_signs(table, text)
    return table


def _decode(data: bytes) -> str:
    encoding = _encoding_of(data)
    if encoding == "utf-8":
        return data.decode(encoding, "surrogateescape")
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"line {line} is not {encoding.upper()} (byte {data[error.start]:#04x}): "
            "save the file as UTF-8"
        ) from None


def _encoding_of(data: bytes) -> str:
    r"""The encoding that the first bytes show.

    >>> _encoding_of(b"\xff\xfe#\0"), _encoding_of(b"#\0"), _encoding_of(b"# ")
    ('utf-16', 'utf-16-le', 'utf-8')
    """
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # TOML starts with ASCII, so in UTF-16 with no mark one of the first two bytes is 0.
    if data[:2].count(0) == 1:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"


def _not_toml(error: str, text: str, path: str) -> str:
    """The message for tomllib's error: the line at fault, and its cure if one is known."""
    from ledd.config.syntax_hints import hint  # only a wrong config needs it

    if line_number := re.search(r"at line (\d+)", error):
        line = text.split("\n")[int(line_number[1]) - 1]
    else:  # "at end of document"
        line = text.rstrip().split("\n")[-1]
    if _has_stray_before_comment(line):
        return _not_utf_8(text)

    problem = f"not valid TOML: {error}: {quote(line.strip())}"
    cure = hint(error, line, path)
    return f"{problem}: {cure}" if cure else problem


def _not_utf_8(text: str) -> str:
    """The message for stray bytes. It shows the first line in which they do harm."""
    lines = enumerate(text.split("\n"), start=1)
    with_stray = [(number, line) for number, line in lines if _STRAY.search(line)]
    harmful = [(number, line) for number, line in with_stray if _has_stray_before_comment(line)]
    # None seems harmful if what was taken for a comment is a "#" in quotes.
    number, line = harmful[0] if harmful else with_stray[0]
    return f"line {number} is not UTF-8 ({quote(line.strip())}): save the file as UTF-8"


def _has_stray_before_comment(line: str) -> bool:
    return bool(_STRAY.search(line.partition("#")[0]))


def _keys_and_values(value: object) -> str:
    """All that is in a table, at any depth, run together as text."""
    if isinstance(value, dict):
        value = [*value.keys(), *value.values()]
    if isinstance(value, list):
        return "".join(map(_keys_and_values, value))
    return str(value)


def _check_size(value: object, at: KeyPath) -> None:
    """Raises ValueError for what is too deep or too long for later code to walk or to show."""
    if len(at) > _MAX_DEPTH:
        raise ValueError("values are nested too deeply")
    if isinstance(value, int) and value.bit_length() > _MAX_BITS:
        raise ValueError(f"{printable('.'.join(at))} has too many digits")
    if isinstance(value, dict):
        for key, each in value.items():
            _check_size(each, (*at, key))
    elif isinstance(value, list):
        for index, each in enumerate(value):
            _check_size(each, (*at, str(index)))
