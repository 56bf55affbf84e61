"""Typed access to one table of the config. A bad value is noted, and its default stands in."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

from ledd.errors import UsageError
from ledd.text import printable, quote, suggest

KeyPath = tuple[str, ...]
Table = dict[str, Any]
MAX_NAME = 128
_NUMBER = re.compile(r"[-+]?(0|[1-9][0-9]{0,18})(\.[0-9]{1,9})?|0[xX][0-9a-fA-F]{1,16}")


class ConfigError(UsageError):
    def __init__(self, problems: list[str]) -> None:
        super().__init__("; ".join(problems))
        self._problems = problems

    @property
    def problems(self) -> list[str]:
        return self._problems


def is_safe_name(name: str) -> bool:
    plain = name.isprintable() and name == name.strip() and "/" not in name
    return plain and 0 < len(name.encode()) <= MAX_NAME and not name.startswith(".")


def as_number(value: object) -> Any:
    """A number in quotes, or a whole one with a decimal point, is still that number."""
    if isinstance(value, list):
        return [as_number(each) for each in value]
    if isinstance(value, str) and (number := _NUMBER.fullmatch(value.strip())):
        value = float(number[0]) if "." in value else int(number[0], 0)
    return (
        int(value)
        if isinstance(value, float) and value.is_integer() and abs(value) < 2**64
        else value
    )


def meant_flag(value: object) -> str:
    """The "true" or "false" that a word such as yes or Off stands for, or else ""."""
    word = str(value).strip().lower()
    if word in ("true", "yes", "on", "enabled"):
        return "true"
    if word in ("false", "no", "off", "disabled"):
        return "false"
    return ""


class Findings:
    def __init__(
        self,
        origins: Mapping[KeyPath, str],
        explain_key: Callable[[KeyPath, str, Collection[str]], str],
    ) -> None:
        """`explain_key` is given a table's path, an unknown key in it, and the keys it takes."""
        self.origins = origins
        self.explain_key = explain_key
        self.errors: list[str] = []
        self.warnings: list[str] = []

    def locate(self, path: KeyPath) -> str:
        known = next(path[:n] for n in range(len(path), -1, -1) if path[:n] in self.origins)
        bare = [key if key.replace("-", "_").isidentifier() else quote(key) for key in path]
        return f"{self.origins[known]}: {'.'.join(bare)}"


class Section:
    def __init__(self, findings: Findings, path: KeyPath, table: Table | None) -> None:
        self.findings = findings
        self.path = path
        self.name = path[-1] if path else ""
        self.is_present = table is not None
        self.values = table or {}
        self._known: dict[str, None] = {}
        self._faulted: set[str] = set()

    def error(self, key: str, fix: str, shown: str | None = None) -> None:
        if key in self._faulted:
            return
        self._faulted.add(key)
        where = self.findings.locate((*self.path, key))
        if key not in self.values:
            self.findings.errors.append(f"{where} is missing: {fix}")
        elif isinstance(self.values[key], dict):
            self.findings.errors.append(f"{where}: {fix}")
        else:
            self.findings.errors.append(f"{where} = {shown or _show(self.values[key])}: {fix}")

    def warn(self, message: str) -> None:
        self.findings.warnings.append(f"{self.findings.locate(self.path)}: {message}")

    def get(self, key: str, default: object = None) -> Any:
        self._known[key] = None
        return self.values.get(key, default)

    def has(self, key: str) -> bool:
        return self.get(key) is not None

    def integer(self, key: str, default: int | None, low: int, high: int) -> int:
        """With no default, the key is required."""
        value = as_number(self.get(key))
        if type(value) is int and low <= value <= high:
            return value
        if value is not None or default is None:
            self.error(key, f"use a whole number from {low} to {high}")
        return low if default is None else default

    def number(self, key: str, default: float, low: float, high: float) -> float:
        value = as_number(self.get(key))
        if type(value) in (int, float) and low <= value <= high:
            return float(value)
        if value is not None:
            self.error(key, f"use a number from {low:g} to {high:.0f}")
        return default

    def flag(self, key: str, default: bool) -> bool:
        value = self.get(key, default)
        if (word := str(value).strip().lower()) in ("true", "false"):
            return word == "true"
        self.error(key, "use true or false")
        return default

    def text(self, key: str, default: str = "") -> str:
        value = self.get(key, default)
        if isinstance(value, str) and "\0" not in value:
            return value
        self.error(key, "use text in quotes")
        return default

    def choice(self, key: str, default: str | None, choices: Collection[str]) -> str:
        """One of ledd's own words, in any case. With no default it is required, and "" if bad."""
        value = self.get(key, default)
        if isinstance(value, str) and (value == default or value.strip().lower() in choices):
            return value.strip().lower()
        self.error(key, suggest(value if isinstance(value, str) else "", choices))
        return default or ""

    def references(self, key: str, kind: str, names: Collection[str]) -> list[str]:
        """The names, one or a list, of things that the config defines. The key is required."""
        found = []
        if not self.sequence(key):
            self.error(key, f"name the {kind}: {suggest('', names)}")
        for name in self.sequence(key):
            if type(name) in (str, int) and str(name) in names:
                found.append(str(name))
            else:
                self.error(key, f"there is no {kind} {_show(name)}: {suggest(str(name), names)}")
        return list(dict.fromkeys(found))

    def reference(self, key: str, kind: str, names: Collection[str]) -> str:
        if isinstance(self.get(key), list):
            self.error(key, f"name one {kind}")
        return next(iter(self.references(key, kind, names)), "")

    def sequence(self, key: str) -> list[Any]:
        value = self.get(key, [])
        return value if isinstance(value, list) else [value]

    def table(self, key: str) -> "Section":
        value = self.get(key)
        if value is not None and not isinstance(value, dict):
            self.error(key, f"use a table, headed [{printable('.'.join((*self.path, key)))}]")
            value = None
        return Section(self.findings, (*self.path, key), value)

    def named_tables(self, key: str) -> Iterator["Section"]:
        group = self.table(key)
        for name, value in group.values.items():
            if not isinstance(value, dict):
                group.error(name, f"put this under a heading with a name, such as [{key}.NAME]")
                continue
            if not is_safe_name(name):
                group.error(
                    name,
                    f"the name becomes a folder: use 1 to {MAX_NAME} printable bytes with no "
                    '"/", no "." at the start and no space at either end',
                )
            yield group.table(name)

    def finish(self) -> None:
        """Report the keys that nothing asked for."""
        for key in self.values:
            if key not in self._known:
                advice = self.findings.explain_key(self.path, key, self._known)
                self.error(key, f"unknown key: {advice}")


def _show(value: object) -> str:
    if isinstance(value, str):
        return quote(value)
    if isinstance(value, list):
        return f"[{', '.join(map(_show, value[:8]))}{', ...' if len(value) > 8 else ''}]"
    return str(value).lower() if isinstance(value, bool) else printable(str(value)[:60])
