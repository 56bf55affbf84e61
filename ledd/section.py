"""Typed access to one table of the config.

- Nothing here raises. A bad value is noted in `Findings` and its default stands in, so that one
  reading finds every problem.
- A key gets only its first error. To give better advice than a getter's, report it before the call.
- There is no list of valid keys. A key is known once it has been asked for, and `finish` reports
  the rest. Its message lists the known keys in the order in which they were asked for.
"""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, TypeGuard

from ledd.errors import UsageError
from ledd.text import SHOWN_CHARACTERS, printable, quote, suggest

KeyPath = tuple[str, ...]  # ("led", "status") for [led.status]
Table = dict[str, Any]

_MAX_NAME_BYTES = 128  # well within the 255 of a file's name
_SHOWN_ITEMS = 8  # of a list, in a message
_NUMBER = re.compile(r"[-+]?(0|[1-9][0-9]{0,18})(\.[0-9]{1,9})?|0[xX][0-9a-fA-F]{1,16}")


class ConfigError(UsageError):
    """All that is wrong with a config, with a line for each problem."""

    def __init__(self, problems: list[str]) -> None:
        super().__init__("; ".join(problems))
        self._problems = problems

    @property
    def problems(self) -> list[str]:
        return self._problems


def is_safe_name(name: str) -> bool:
    """Whether a folder can have this name, and a user can see it and type it."""
    if not name.isprintable() or name != name.strip():
        return False
    if "/" in name or name.startswith("."):
        return False
    return 0 < len(name.encode()) <= _MAX_NAME_BYTES


def is_whole_between(value: object, low: int, high: int) -> TypeGuard[int]:
    """Whether it is a whole number from `low` to `high`. True and false are not numbers."""
    return type(value) is int and low <= value <= high


def as_list(value: object) -> list[Any]:
    """A list as it is, and any other value as a list of one."""
    return value if isinstance(value, list) else [value]


def as_number(value: object) -> Any:
    """The number that a value stands for, or else the value as it is. A list goes item by item.

    >>> as_number(["12", "0x4d", 3.0, "2.5", "red"])
    [12, 77, 3, 2.5, 'red']
    """
    if isinstance(value, list):
        return [as_number(each) for each in value]
    if isinstance(value, str) and _NUMBER.fullmatch(value.strip()):
        digits = value.strip()
        value = float(digits) if "." in digits else int(digits, 0)
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**64:
        return int(value)
    return value


def as_flag(value: object) -> bool | None:
    """True or false, also if it is in quotes and in any case. None for anything else."""
    word = str(value).strip().lower()
    if word not in ("true", "false"):
        return None
    return word == "true"


def meant_flag(value: object) -> str:
    """The "true" or "false" that a word such as yes or Off stands for, or else ""."""
    word = str(value).strip().lower()
    if word in ("true", "yes", "on", "enabled"):
        return "true"
    if word in ("false", "no", "off", "disabled"):
        return "false"
    return ""


class Findings:
    """The errors and warnings of one reading of the config, which all its sections share."""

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
        """How a message starts: the file and the key, as in `ledd.toml: led.status.chip`."""
        # A missing key is in no file, so it goes by the nearest table that is.
        written = path
        while written not in self.origins:
            written = written[:-1]
        dotted = ".".join(_show_key(key) for key in path)
        return f"{self.origins[written]}: {dotted}"


class Section:
    """One table of the config. `table` is None if the config does not have it."""

    def __init__(self, findings: Findings, path: KeyPath, table: Table | None) -> None:
        self.findings = findings
        self.path = path
        self.name = path[-1] if path else ""
        self.is_present = table is not None
        self.values = table or {}
        self._known: dict[str, None] = {}  # a set that keeps its order
        self._reported: set[str] = set()

    def error(self, key: str, fix: str, shown: str | None = None) -> None:
        """Report a key and how to mend it. `shown` is its value, if that needs a special form."""
        if key in self._reported:
            return
        self._reported.add(key)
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
        """The value as it was written. The key is known from now on."""
        self._known[key] = None
        return self.values.get(key, default)

    def has(self, key: str) -> bool:
        return self.get(key) is not None

    def integer(self, key: str, default: int | None, low: int, high: int) -> int:
        """A whole number in a range. With no default, the key is required."""
        value = as_number(self.get(key))
        if is_whole_between(value, low, high):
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
        value = as_flag(self.get(key, default))
        if value is not None:
            return value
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
        written = value if isinstance(value, str) else ""
        word = written.strip().lower()
        if value == default and default is not None:  # which need not be one of the choices
            return default
        if word in choices:
            return word
        self.error(key, suggest(written, choices))
        return default or ""

    def references(self, key: str, kind: str, names: Collection[str]) -> list[str]:
        """The names, one or a list, of things that the config defines. The key is required."""
        written = self.sequence(key)
        if not written:
            self.error(key, f"name the {kind}: {suggest('', names)}")
        found = []
        for name in written:
            if type(name) in (str, int) and str(name) in names:
                found.append(str(name))
            else:
                self.error(key, f"there is no {kind} {_show(name)}: {suggest(str(name), names)}")
        return list(dict.fromkeys(found))

    def reference(self, key: str, kind: str, names: Collection[str]) -> str:
        """The name of one thing that the config defines, or "" if it names none."""
        if isinstance(self.get(key), list):
            self.error(key, f"name one {kind}")
        found = self.references(key, kind, names)
        return found[0] if found else ""

    def sequence(self, key: str) -> list[Any]:
        """The values of a key that takes one or a list. Empty if it is missing."""
        return as_list(self.get(key, []))

    def table(self, key: str) -> "Section":
        """The table under this key. If it is missing or is no table, the section is empty."""
        value = self.get(key)
        if value is not None and not isinstance(value, dict):
            self.error(key, f"use a table, headed [{printable('.'.join((*self.path, key)))}]")
            value = None
        return Section(self.findings, (*self.path, key), value)

    def named_tables(self, key: str) -> Iterator["Section"]:
        """Each table headed [key.NAME]."""
        group = self.table(key)
        for name, value in group.values.items():
            if not isinstance(value, dict):
                group.error(name, f"put this under a heading with a name, such as [{key}.NAME]")
                continue
            if not is_safe_name(name):
                group.error(
                    name,
                    f"the name becomes a folder: use 1 to {_MAX_NAME_BYTES} printable bytes "
                    'with no "/", no "." at the start and no space at either end',
                )
            yield group.table(name)

    def finish(self) -> None:
        """Report the keys that nothing asked for."""
        for key in self.values:
            if key not in self._known:
                advice = self.findings.explain_key(self.path, key, self._known)
                self.error(key, f"unknown key: {advice}")


def _show_key(key: str) -> str:
    is_bare = key.replace("-", "_").isidentifier()
    return key if is_bare else quote(key)


def _show(value: object) -> str:
    """A value for a message: much as TOML has it, and cut short if it is long."""
    if isinstance(value, str):
        return quote(value)
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, list):
        items = [_show(each) for each in value[:_SHOWN_ITEMS]]
        if len(value) > _SHOWN_ITEMS:
            items.append("...")
        return f"[{', '.join(items)}]"
    return printable(str(value)[:SHOWN_CHARACTERS])
