"""Finds the config's files, and merges them into one table."""

import os

from ledd.config.parse import parse
from ledd.section import ConfigError, KeyPath, Table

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
