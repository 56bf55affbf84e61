"""The names that the tree serves, and the inodes that take turns at each.

Every inode has a second name in the store, such as ".private/inodes/7 leds|status|brightness". By
that name it outlives its turns at the public one, and the next daemon finds it. We open inodes by
that name only, so that inotify can tell our doings from a client's.

An inode whose content is our own is stamped: its modification time has a fraction of a second that
no clock gives. Anyone's write replaces that with the time of day. So the stamp tells the next
daemon that nothing in the file waits to be applied, and that ledd made it.
"""

import os
import stat
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from itertools import count
from typing import NamedTuple

from ledd.linux.libc import set_mtime
from ledd.tree.disk.access import Access, access_of, change_access
from ledd.tree.disk.root import Root, subdirectory
from ledd.tree.folder import MAX_VALUE, READ_ONLY, Folder, Form, TreeError, lines_of

HEAD = 4 * MAX_VALUE  # the start of a file, which is read whole: any text, its padding and a value
_SECOND_NS = 1_000_000_000
_STAMP_NS = 0x1EDD
_STAGED = "new"  # in the private directory: a link on its way to a public name


class Directory:
    """A folder as it stands on the tmpfs. `folders.py` keeps it up to date."""

    def __init__(self, folder: Folder, fd: int) -> None:
        self.folder = folder
        self.fd = fd
        self.watch = -1
        self.found_at_ns = 0  # when its names had last changed, before we changed any
        self.texts: Mapping[str, str] = {}  # as last read from the folder
        self.entries: dict[str, Entry] = {}


class Entry:
    """One file name in a folder."""

    def __init__(self, directory: Directory, name: str, access: Access) -> None:
        self.directory = directory
        self.name = name
        self.access = access
        self.usual_mode = directory.folder.modes[name]
        self.is_read_only = self.usual_mode == READ_ONLY
        self.text = b""  # what a reader is to find; `folders.py` sets it
        self.announced: bytes | None = None  # the last text that the folder's watchers heard of
        self.inodes: list[Inode] = []  # the home first, and the others from the eldest on
        self.named: Inode | None = None  # the one that we last put at the name
        self.occupant: int | None = None  # the number of the inode that we may replace there

    def __str__(self) -> str:
        return f"{self.directory.folder.path}/{self.name}"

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

    def stat(self) -> os.stat_result | None:
        """What is at the name now."""
        try:
            return os.lstat(self.name, dir_fd=self.directory.fd)
        except FileNotFoundError:
            return None

    def vacate(self, occupant: int | None) -> None:
        """Note that our inode has gone from the name, and what has taken its place, if anything."""
        self.named = None
        self.occupant = occupant

    def announce(self) -> None:
        """Tell those who watch the folder, as GLib does, once a reader would find a new text.

        They hear only of what is done through the public name, and we write through the store's.
        """
        if self.announced == self.text:
            return
        if self.announced is not None:
            with suppress(FileNotFoundError, PermissionError):  # a client has removed or taken it
                set_mtime(self.directory.fd, self.name, int(time.time()) - 1, _STAMP_NS)
        self.announced = self.text

    def share_access(self, access: Access | None = None) -> None:
        """Give each open inode this access, or else that which a user has given to one of them."""
        inodes = [inode for inode in self.inodes if inode.fd >= 0]
        if access:
            self.access = access
        else:
            for inode in inodes:
                inode.pass_on_its_access()
        for inode in inodes:
            if not inode.is_given_away and inode.access != self.access:
                inode.take_the_access()


class Snapshot(NamedTuple):
    """What a file holds. Of a long one that is its head, and the next piece not yet read."""

    data: bytes
    end: int = HEAD  # of that piece
    backlog: int = 0  # the bytes beyond it


class Inode:
    def __init__(self, entry: Entry, store: "Store", name: str, info: os.stat_result) -> None:
        self.entry = entry
        self.name = name  # in the store
        self.number = info.st_ino
        self.access = Access(info.st_mode & 0o777, info.st_gid)
        self.fd = -1
        self.is_writable = False  # through `fd`
        self.content = b""  # as we last wrote it, or its head as we last read it
        self.is_stamped = False
        self.is_given_away = False  # by `chown`, so that we can no longer lease it
        self._store = store
        self._read_to = HEAD  # all between the head and here has been read

    # Descriptors

    def reopen(self, is_writable: bool) -> None:
        """Make `fd` a descriptor of this kind. Closing the old one ends any lease."""
        if self.fd < 0 or self.is_writable != is_writable:
            self.close()
            self.fd = self._open(os.O_RDWR if is_writable else os.O_RDONLY)
            self.is_writable = is_writable

    def close(self) -> None:
        fd, self.fd = self.fd, -1
        if fd >= 0:
            os.close(fd)

    def as_owner(self, call: Callable[[], int]) -> int:
        """Make a call that the file's mode forbids: unless we are root, the mode binds us too."""
        store = self._store.fd
        mode = stat.S_IMODE(os.stat(self.name, dir_fd=store).st_mode)
        try:
            os.chmod(self.name, mode | stat.S_IRUSR | stat.S_IWUSR, dir_fd=store)
        except PermissionError:
            self.is_given_away = True
            raise
        try:
            return call()
        finally:
            os.chmod(self.name, mode, dir_fd=store)

    def _open(self, flags: int) -> int:
        flags |= os.O_NONBLOCK  # a lease of someone else's must not hold the loop up
        try:
            return os.open(self.name, flags, dir_fd=self._store.fd)
        except PermissionError:
            return self.as_owner(lambda: os.open(self.name, flags, dir_fd=self._store.fd))

    # Content, while no writer has the file open

    def is_intact(self) -> bool:
        """Whether it still holds what we last saw in it."""
        return os.pread(self.fd, HEAD, 0) == self.content[:HEAD]

    def has_the_text(self) -> bool:
        return self.is_stamped and self.content == self.entry.text

    def take_the_text(self) -> None:
        if self.content != self.entry.text:
            self.fill(self.entry.text)
        self.stamp()

    def fill(self, content: bytes) -> None:
        r"""Replace the content, which takes a writable descriptor.

        No one call can make a file both different and shorter. A program that has it open would
        see "5\n0\n" on the way from "100\n" to "5\n", so the tail is first covered by newlines.
        """
        self.is_stamped = False
        self._read_to = HEAD
        may_go_on_unseen = len(self.content) >= HEAD
        covering = content.ljust(len(self.content), b"\n")
        if content:
            self._store.reserve.call(os.pwrite, self.fd, covering, 0)
            self.content = covering
        if len(self.content) > len(content) or may_go_on_unseen:
            os.ftruncate(self.fd, len(content))
        self.content = content

    def empty(self) -> None:
        """The one change that can be made under a read lease: Linux allows it to a reader."""
        os.close(self._open(os.O_RDONLY | os.O_TRUNC))
        self.content = b""
        self.is_stamped = False
        self._read_to = HEAD

    def stamp(self, is_answered: bool = True) -> None:
        """A command in relaxed mode waits for a time in the past, as the sign to read `error`."""
        shift_s = -1 if is_answered else 1
        when_ns = (int(time.time()) + shift_s) * _SECOND_NS + _STAMP_NS
        os.utime(self.fd, ns=(when_ns, when_ns))
        self.is_stamped = True

    def keep_as_written(self) -> None:
        """Nothing in it waits to be applied, and the folder's watchers have heard what it holds."""
        if self is self.entry.named or self.content == self.entry.text:
            self.entry.announced = self.content
        if not self.is_given_away:
            self.stamp()

    # Content, while a client can write too. Each write of ours may then wipe one of theirs.

    def read(self) -> Snapshot:
        head = os.pread(self.fd, HEAD, 0)
        if len(head) < HEAD:
            return Snapshot(head)

        start = self._read_to
        with suppress(OSError):  # a writer that never seeks leaves a hole where we shortened it
            start = os.lseek(self.fd, start, os.SEEK_DATA)
        piece = os.pread(self.fd, HEAD, start)
        if len(piece) < HEAD:
            return Snapshot(head + piece, end=start + len(piece))

        piece = piece[: piece.rfind(b"\n") + 1] or piece  # so as not to cut a value in two
        end = start + len(piece)
        return Snapshot(head + piece, end, backlog=os.fstat(self.fd).st_size - end)

    def mark_read(self, snapshot: Snapshot) -> None:
        """Have later reads compared with this, and go on after it."""
        self.content = snapshot.data[:HEAD]
        self._read_to = snapshot.end

    def append(self, content: bytes) -> int:
        """Fill a file that was empty, and wipe nothing. Returns how much a client wrote first."""
        fd = self._open(os.O_WRONLY | os.O_APPEND)
        try:
            if size := os.lseek(fd, 0, os.SEEK_END):  # it is done with reading, and needs no text
                return size
            self._store.reserve.call(os.write, fd, content)
            offset = max(0, os.lseek(fd, 0, os.SEEK_CUR) - len(content))
        finally:
            os.close(fd)
        # Thus that client's value looks as if it had been written over the padding.
        self.content = b" " * min(offset, HEAD) + content
        return offset

    def overwrite(self, content: bytes) -> bool:
        """Replace the content. False if a client's write came first, and nothing was done."""
        held = self.content
        fd = self._open(os.O_WRONLY)
        try:
            same = min(_leading_spaces(held), _leading_spaces(content))  # a value may land there
            if self.read().data != held:
                return False
            if len(held) > len(content):
                os.ftruncate(fd, len(content))
                self.mark_read(Snapshot(held[: len(content)]))
            if not held.startswith(content):
                self._store.reserve.call(os.pwrite, fd, content[same:], same)
        finally:
            os.close(fd)
        self.mark_read(Snapshot(content))
        return True

    def order_of_writing(self) -> tuple[int, bool]:
        """A key that sorts inodes by their last writes, where no events tell of those.

        The clock of files ticks every few milliseconds. Within one tick the inode at the name
        comes last: a writer gets to any other only by having looked the name up earlier.
        """
        try:
            written_at_ns = os.stat(self.name, dir_fd=self._store.fd).st_mtime_ns
        except OSError:  # a wrong order is better than none
            written_at_ns = 0
        return written_at_ns, self is self.entry.named

    # Access

    def take_the_access(self) -> None:
        self.access = change_access(self.fd, self.access, self.entry.access)
        self.entry.access = self.access

    def pass_on_its_access(self) -> None:
        """If a user has changed this inode's access, make that the entry's."""
        before = self.access
        self.inspect()
        if self.access != before:
            self.entry.access = self.access
        if self.is_given_away:
            with suppress(PermissionError):
                os.fchown(self.fd, os.geteuid(), -1)
                self.is_given_away = False

    def inspect(self) -> os.stat_result:
        """Learn its access and its owner."""
        info = os.fstat(self.fd)
        self.access = access_of(self.fd, info)
        self.is_given_away = info.st_uid != os.geteuid()
        return info


class Store:
    def __init__(self, root: Root) -> None:
        self.fd = subdirectory(root.private, "inodes", 0o700)
        self.reserve = root.reserve
        self.leftovers = sorted(os.listdir(self.fd), key=serial_of)  # an earlier daemon's names
        self._root = root
        self._serials = count(1 + max(map(serial_of, self.leftovers), default=0))

    def create(self, entry: Entry) -> Inode:
        """Give the entry one more inode, which is empty and open for writing."""
        name = self._new_name(entry)
        flags = os.O_RDWR | os.O_CREAT | os.O_EXCL | os.O_NONBLOCK
        fd = self.reserve.call(os.open, name, flags, entry.access.mode, dir_fd=self.fd)
        try:
            inode = self.attach(entry, name, None)
        except OSError:
            os.close(fd)
            raise
        inode.fd = fd
        inode.is_writable = True
        return inode

    def take_in(self, entry: Entry, found: os.stat_result) -> None:
        """Make the file that was found at the entry's name its home.

        Nothing is done if something else has taken its place since: that could link to any file.
        """
        name = self._new_name(entry)
        folders = {"src_dir_fd": entry.directory.fd, "dst_dir_fd": self.fd}
        self.reserve.call(os.link, entry.name, name, **folders, follow_symlinks=False)
        if os.path.samestat(os.lstat(name, dir_fd=self.fd), found):
            self.attach(entry, name, found)
        else:
            self.remove(name)

    def attach(self, entry: Entry, name: str, found: os.stat_result | None) -> Inode:
        """Give the entry the inode of this name. It is the home if it was `found` in the folder."""
        inode = Inode(entry, self, name, os.stat(name, dir_fd=self.fd))
        if found and found.st_ino == inode.number:
            entry.inodes.insert(0, inode)
            entry.named = inode
            entry.occupant = inode.number
        else:
            entry.inodes.append(inode)
        return inode

    def discard(self, inode: Inode) -> None:
        entry = inode.entry
        entry.inodes.remove(inode)
        if entry.named is inode:
            entry.named = None
        inode.close()
        self.remove(inode.name)

    def remove(self, name: str) -> None:
        with suppress(OSError):  # then it is left to the next daemon
            os.unlink(name, dir_fd=self.fd)

    def give_name(self, inode: Inode) -> None:
        """Put an inode at its entry's name, in one step, so that no client finds the name missing.

        A file that a client has put there meanwhile stays: it is a write that we have yet to read.
        `Repair` hears of it, and has this called again.
        """
        entry = inode.entry
        if inode.access != entry.access:
            inode.take_the_access()
        if entry.occupant is None:
            with suppress(FileExistsError):
                self._link(inode, entry.directory.fd, entry.name)
        elif entry.occupant != inode.number:
            self._replace_occupant(inode)
        entry.named = inode
        entry.occupant = inode.number

    def check_still_there(self, entries: list[Entry]) -> None:
        """Raise TreeError if names have been removed from the store. A new daemon can mend that."""
        with suppress(OSError):
            names = set(os.listdir(self.fd))
            if any(inode.name not in names for entry in entries for inode in entry.inodes):
                raise TreeError(f"a part of {self._root.path} was removed")

    def _replace_occupant(self, inode: Inode) -> None:
        entry = inode.entry
        private = self._root.private
        try:
            self._link(inode, private, _STAGED)
        except FileExistsError:  # a failure left it
            self._root.remove(_STAGED)
            self._link(inode, private, _STAGED)

        found = entry.stat()
        if found and found.st_ino == entry.occupant:
            os.rename(_STAGED, entry.name, src_dir_fd=private, dst_dir_fd=entry.directory.fd)
        else:
            self._root.remove(_STAGED)

    def _link(self, inode: Inode, folder: int, name: str) -> None:
        self.reserve.call(os.link, inode.name, name, src_dir_fd=self.fd, dst_dir_fd=folder)

    def _new_name(self, entry: Entry) -> str:
        return f"{next(self._serials)} {key_of(entry)}"


def key_of(entry: Entry) -> str:
    return str(entry).replace("/", "|")


def serial_of(name: str) -> int:
    serial = name.partition(" ")[0]
    return int(serial) if serial.isdecimal() else 0


def is_stamped(info: os.stat_result) -> bool:
    return info.st_mtime_ns % _SECOND_NS == _STAMP_NS


def was_written(info: os.stat_result) -> bool:
    """Whether the file holds something that a client wrote after ledd last stamped it."""
    # The first release stamped with whole seconds, and some file systems keep nothing finer.
    is_whole_second = info.st_mtime_ns % _SECOND_NS == 0
    return info.st_size > 0 and not is_stamped(info) and not is_whole_second


def _leading_spaces(content: bytes) -> int:
    return len(content) - len(content.lstrip(b" "))
