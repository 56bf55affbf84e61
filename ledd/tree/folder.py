"""What the tree asks of whoever supplies a folder."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, Protocol

MAX_VALUE = 4096  # a page, as in sysfs

WRITABLE = 0o664
OWNER_WRITABLE = 0o644
READ_ONLY = 0o444


class TreeError(Exception):
    """The tree cannot be set up. The message is for the user."""


class Form(NamedTuple):
    """What a file's values usually look like, for telling apart those that ran together."""

    longest: int  # in bytes, with no newline
    is_usual: Callable[[bytes], object]
    dark: bytes = b""  # the value to prefer when in doubt, if there is one
    spans_lines: bool = False
    adds_up: bool = False  # each line is a value, and does more if it is written twice
    may_repeat: Callable[[bytes], bool] = lambda value: False  # in place of one that was lost


def lines_of(data: bytes) -> list[bytes]:
    """The lines that are not blank, less any spaces before them."""
    return [line.lstrip(b" ") for line in data.splitlines(keepends=True) if line.strip()]


class Folder(Protocol):
    path: str  # below the root, such as "leds/status"
    aliases: tuple[str, ...]  # other paths beside it, which link to it
    modes: dict[str, int]  # every file, with its permissions
    links: dict[str, str]  # every symbolic link in it, with its target
    serves_reads: bool  # every open of a writable file is to wait for the daemon

    def read(self) -> Mapping[str, str]:
        """The text of each file. A file that is left out is empty."""

    def write(self, name: str, data: bytes) -> None:
        """Take one whole, non-empty value."""

    def refuse(self, name: str, data: bytes, reason: str) -> None:
        """Hear of a value that the tree itself turned down."""

    def guessed(self, name: str, data: bytes) -> None:
        """Hear, once for each descriptor, that its writes ran together and were taken as this."""

    def reach(self, name: str) -> Iterable[tuple[str, str]]:
        """Folder path and name of every other file that a write to `name` could change now."""

    def form(self, name: str) -> Form:
        """What the values of this file look like."""
