"""The names that the tree serves."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from ledd.tree.access import Access
from ledd.tree.folder import MAX_VALUE, READ_ONLY, Folder, Form, lines_of

if TYPE_CHECKING:
    from ledd.tree.inode import Inode


class Directory:
    """A folder as it stands on the tmpfs."""

    def __init__(self, folder: Folder, fd: int) -> None:
        self.folder = folder
        self.fd = fd
        self.watch = -1
        self.found_at_ns = 0  # when its names had last changed, before we changed any
        self.texts: Mapping[str, str] = {}  # as last read from the folder
        self.entries: dict[str, Entry] = {}


class Entry:
    """One file name in a folder, and the inodes that take turns at it."""

    def __init__(self, directory: Directory, name: str, access: Access) -> None:
        self.directory = directory
        self.name = name
        self.access = access
        self.usual_mode = directory.folder.modes[name]
        self.is_read_only = self.usual_mode == READ_ONLY
        self.text = b""  # what a reader is to find
        self.inodes: list[Inode] = []  # the home first, and the others from the eldest on
        self.named: Inode | None = None  # the one that we last put at the name
        self.occupant: int | None = None  # the number of the inode that we may replace there
        self.writes_reported = 0  # by the folder's watch: those of clients, to any of its inodes
        self.were_plain = (False, False)  # the last two loans had only writers like `echo 5 >`
        self.racing_until = 0  # writers overlapped here, and until then are expected to again

    def __str__(self) -> str:
        return f"{self.directory.folder.path}/{self.name}"

    @property
    def is_always_gated(self) -> bool:
        return self.directory.folder.serves_reads and not self.is_read_only

    def form(self) -> Form:
        return self.directory.folder.form(self.name)

    def deliver(self, value: bytes) -> None:
        """Pass a client's value on to the folder. An empty one does nothing."""
        if len(value) > MAX_VALUE:
            self.refuse(value, f"a value takes {MAX_VALUE} bytes at most")
        elif b"\n" in value.strip() and self.form().adds_up:
            for line in lines_of(value):
                self.directory.folder.write(self.name, line)
        elif value:
            self.directory.folder.write(self.name, value)

    def refuse(self, value: bytes, reason: str) -> None:
        self.directory.folder.refuse(self.name, value, reason)
