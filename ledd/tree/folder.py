"""What the tree asks of whoever supplies a folder."""

from collections.abc import Iterable, Mapping
from typing import Protocol

MAX_VALUE = 4096  # a page, as in sysfs
TOO_LONG = f"a value takes {MAX_VALUE} bytes at most"

WRITABLE = 0o664
OWNER_WRITABLE = 0o644
READ_ONLY = 0o444


class TreeError(Exception):
    """The tree cannot be set up. The message is for the user."""


class Folder(Protocol):
    path: str  # below the root, such as "leds/status"
    modes: dict[str, int]  # every file, with its permissions

    def read(self) -> Mapping[str, str]:
        """The text of each file. A file that is left out is empty."""

    def write(self, name: str, data: bytes) -> None:
        """Take one whole, non-empty value."""

    def refuse(self, name: str, data: bytes, reason: str) -> None:
        """Hear of a value that the tree itself turned down."""

    def reach(self, name: str) -> Iterable[tuple[str, str]]:
        """Folder path and name of every other file that a write to `name` could change now."""

    def is_multiline(self, name: str) -> bool:
        """Whether one value of this file may span lines."""
