"""The names that the tree serves."""

from ledd.tree.folder import Folder


class Entry:
    """One file name in a folder."""

    __slots__ = ("being_made", "directory", "fd", "is_missing", "mode", "name", "text")

    def __init__(self, directory: "Directory", name: str, mode: int) -> None:
        self.directory = directory
        self.name = name
        self.mode = mode
        self.text = ""
        self.fd = -1  # the inode that we last put at this name
        self.is_missing = False
        self.being_made = False  # a client created its own file here and has not closed it

    @property
    def content(self) -> bytes:
        return self.text.encode("utf-8", "surrogateescape")


class Directory:
    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self.fd = -1
        self.watch = -1
        self.entries: dict[str, Entry] = {}
