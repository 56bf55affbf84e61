"""Finds the config's files, and merges them into one table."""

import codecs
import os
import re
import tomllib
from contextlib import suppress

from ledd.section import ConfigError, KeyPath, Table
from ledd.text import printable, quote

_MAX_BYTES = 256 * 1024  # for all the files together


def files_of(path: str) -> list[str]:
    """The file at `path`, and then its drop-ins from `path`.d in the order of their names."""
    folder = f"{path}.d"
    try:
        names = sorted(os.listdir(folder))
    except (FileNotFoundError, NotADirectoryError):
        names = []
    except OSError as error:
        raise ConfigError([f"{folder}: {error.strerror}"]) from None

    files = [path]
    for name in names:
        if name.lower().endswith(".toml") and not name.startswith("."):
            files.append(f"{folder}/{name}")
    return files


def read(files: list[str]) -> tuple[Table, dict[KeyPath, str]]:
    """The merged table, in which later files win key by key, and the file behind each key."""
    merged: Table = {}
    origins: dict[KeyPath, str] = {(): files[0]}
    problems = []
    room = _MAX_BYTES
    for path in files:
        try:
            with open(path, "rb") as file:
                data = file.read(room + 1)
            if len(data) > room:
                raise ValueError(f"the config may take {_MAX_BYTES // 1024} KiB at most")
            room -= len(data)
            _merge(merged, parse(data, path), (), path, origins)
        except FileNotFoundError:
            problems.append(f"{path}: no such file: create it, or name another with --config")
        except OSError as error:
            problems.append(f"{path}: {error.strerror}")
        except ValueError as error:
            problems.append(f"{path}: {error}")
    if problems:
        raise ConfigError(problems)
    return merged, origins


def _merge(into: Table, new: Table, at: KeyPath, file: str, origins: dict[KeyPath, str]) -> None:
    """Copy the table at the path `at` of `file`, and note that file as each key's origin."""
    for key, value in new.items():
        origins[(*at, key)] = file
        if isinstance(value, dict):
            if not isinstance(into.get(key), dict):
                into[key] = {}
            _merge(into[key], value, (*at, key), file, origins)
        else:
            into[key] = value


# Turns the bytes of one config file into a table, however an editor saved them.
#
# A byte that is not UTF-8 does no harm in a comment. So each such stray byte is carried through as
# a surrogate, and is only an error if it breaks a line or ends up in a key or a value.


_MAX_DEPTH = 8  # the deepest that is of use, a list in a rule's `set`, is 6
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
    """The message for tomllib's error: the line at fault, and its cure."""
    from ledd.config.hints import explain_syntax  # only a wrong config needs it

    if line_number := re.search(r"at line (\d+)", error):
        line = text.split("\n")[int(line_number[1]) - 1]
    else:  # "at end of document"
        line = text.rstrip().split("\n")[-1]
    if _has_stray_before_comment(line):
        return _not_utf_8(text)

    return f"not valid TOML: {error}: {quote(line.strip())}: {explain_syntax(error, line, path)}"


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


# Keeps the sign of `set = { backlight = +10 }`, which TOML drops.
#
# Without it a step up would be taken for the level 10. To find such numbers, the text is read again
# with each made negative: that is valid TOML wherever the original is.


_PLUS = re.compile(r"(=[ \t]*)\+(?=[0-9])")


def keep_plus_signs(table: Table, text: str) -> None:
    """Replace each such number in the rules' `set` tables by its text.

    >>> text = "rule.up.set = { a = +10, b = 10 }"
    >>> table = tomllib.loads(text)
    >>> keep_plus_signs(table, text)
    >>> table["rule"]["up"]["set"]
    {'a': '+10', 'b': 10}
    """
    rules = table.get("rule")
    if not isinstance(rules, dict) or not _PLUS.search(text):
        return
    with suppress(tomllib.TOMLDecodeError):  # two keys in quotes have become the same
        marked_text = _PLUS.sub(r"\g<1>-1", text)  # +10 becomes -110, and +0 differs too
        marked = tomllib.loads(marked_text)["rule"]
        for rule, other in zip(rules.values(), marked.values(), strict=False):
            if isinstance(rule, dict) and isinstance(rule.get("set"), dict):
                _restore(rule["set"], other["set"])


def _restore(table: Table, marked: Table) -> None:
    """Give its sign back to each number that differs. Keys may differ too, so go by order."""
    for (key, value), other in zip(table.items(), marked.values(), strict=False):
        if isinstance(value, dict) and isinstance(other, dict):
            _restore(value, other)
        elif isinstance(value, int | float) and value != other:
            table[key] = f"+{value}".removesuffix(".0")
