"""The names that the tree serves."""

from collections.abc import Mapping

from ledd.tree.folder import MAX_VALUE, Folder, Form
from ledd.tree.inode import Access, Inode


class Entry:
    """One file name in a folder."""

    def __init__(self, directory: "Directory", name: str, access: Access) -> None:
        self.directory = directory
        self.name = name
        self.access = access
        self.text = ""
        self.inode: Inode | None = None  # the one that we last put at this name
        self.spares: dict[Inode, None] = {}  # retired, and cheaper to use again than to make
        self.racing_until = 0  # writers were lately seen to overlap here
        self.is_missing = False
        self.being_made = False  # a client created its own file here and has not closed it

    def __str__(self) -> str:
        return f"{self.directory.folder.path}/{self.name}"

    @property
    def content(self) -> bytes:
        return self.text.encode("utf-8", "surrogateescape")

    def form(self) -> Form:
        return self.directory.folder.form(self.name)

    def deliver(self, data: bytes) -> None:
        folder = self.directory.folder
        if len(data) > MAX_VALUE:
            folder.refuse(self.name, data, f"a value takes {MAX_VALUE} bytes at most")
        elif data:
            folder.write(self.name, data)


class Directory:
    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self.fd = self.watch = -1
        self.stray = ""  # a name that is not ours, and was last written to
        self.texts: Mapping[str, str] = {}  # as last read
        self.entries: dict[str, Entry] = {}
