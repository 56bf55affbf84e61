"""Turns the config files into one table, however an editor saved them."""

import codecs
import os
import re
import tomllib

from ledd.config.signs import keep_plus_signs
from ledd.config.syntax_hints import hint
from ledd.section import ConfigError, KeyPath, Table
from ledd.text import printable, quote

MAX_BYTES = 256 * 1024  # for all the files together
_MAX_DEPTH = 8
_STRAY = re.compile("[\udc80-\udcff]")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def files_of(path: str) -> list[str]:
    folder = f"{path}.d"
    try:
        names = sorted(os.listdir(folder))
    except (FileNotFoundError, NotADirectoryError):
        names = []
    except OSError as error:
        raise ConfigError([f"{folder}: {error.strerror}"]) from None
    wanted = (name for name in names if name.lower().endswith(".toml") and name[0] != ".")
    return [path, *(f"{folder}/{name}" for name in wanted)]


def read(files: list[str]) -> tuple[Table, dict[KeyPath, str]]:
    """The merged table, in which later files win key by key, and the file behind each key."""
    merged: Table = {}
    origins: dict[KeyPath, str] = {(): files[0]}
    problems, room = [], MAX_BYTES
    for path in files:
        try:
            with open(path, "rb") as file:
                data = file.read(room + 1)
            if len(data) > room:
                raise ValueError(f"the config may take {MAX_BYTES // 1024} KiB at most")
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


def parse(data: bytes, path: str) -> Table:
    text = re.sub("\r+\n?", "\n", _decode(data).lstrip("\ufeff").rstrip("\x1a"))
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise ValueError("values are nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        at = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(at[1]) - 1] if at else text.rstrip().rpartition("\n")[2]
        if _STRAY.search(line.partition("#")[0]):
            raise ValueError(_not_utf_8(text)) from None
        problem = f"not valid TOML: {error}: {quote(line.strip())}"
        cure = hint(str(error), line, path)
        raise ValueError(f"{problem}: {cure}" if cure else problem) from None
    _check_size(table, ())
    if _STRAY.search(text) and _STRAY.search(_all_text(table)):  # in a comment it does no harm
        raise ValueError(_not_utf_8(text))
    keep_plus_signs(table, text)
    return table


def _all_text(value: object) -> str:
    if isinstance(value, dict):
        value = [*value, *value.values()]
    return "".join(map(_all_text, value)) if isinstance(value, list) else str(value)


def _not_utf_8(text: str) -> str:
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if _STRAY.search(line)]
    number, line = min(lines, key=lambda each: not _STRAY.search(each[1].partition("#")[0]))
    return f"line {number} is not UTF-8 ({quote(line.strip())}): save the file as UTF-8"


def _check_size(value: object, at: KeyPath) -> None:
    if len(at) > _MAX_DEPTH:
        raise ValueError("values are nested too deeply")
    if isinstance(value, int) and value.bit_length() > 64:
        raise ValueError(f"{printable('.'.join(at))} has too many digits")
    if isinstance(value, dict | list):
        for key, each in value.items() if isinstance(value, dict) else enumerate(value):
            _check_size(each, (*at, str(key)))


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:2].count(0) == 1:  # UTF-16 with no mark
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        return data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"line {line} is not {encoding.upper()} (byte {data[error.start]:#04x}): "
            "save the file as UTF-8"
        ) from None


def _merge(into: Table, new: Table, at: KeyPath, file: str, origins: dict[KeyPath, str]) -> None:
    for key, value in new.items():
        origins[(*at, key)] = file
        if isinstance(value, dict):
            if not isinstance(into.get(key), dict):
                into[key] = {}
            _merge(into[key], value, (*at, key), file, origins)
        else:
            into[key] = value
