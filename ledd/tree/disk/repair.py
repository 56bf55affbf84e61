"""Puts a file back after `rm`, `mv`, `sed -i` or an editor, and points out stray files.

A plain file that is found in the place of ours counts as a write of what it holds. Anything else is
refused, and a link is never followed.
"""

import os
import stat
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from ledd.linux.inotify import CLOSE_WRITE, CREATE, DELETE, MOVED_FROM, MOVED_TO
from ledd.tree.disk.failures import Retry
from ledd.tree.disk.inode import Directory, Entry
from ledd.tree.disk.root import proc_path
from ledd.tree.disk.watches import Watches
from ledd.tree.folder import MAX_VALUE

NAMING = CREATE | DELETE | MOVED_FROM | MOVED_TO
_FINISHED = CLOSE_WRITE | MOVED_TO  # a client's file is whole after either
_STRAY_MS = 20  # by then an editor has renamed its temporary file


class Repair:
    def __init__(
        self,
        watches: Watches,
        retry: Retry,
        warn: Callable[[str], None],
        put_back: Callable[[Entry, int], None],
    ) -> None:
        self._retry = retry
        self._warn = warn
        self._put_back = put_back
        self._displaced = _Displaced(watches)
        self._suspects: dict[Entry, None] = {}  # something else may be at the name
        self._being_made: set[Entry] = set()  # a client may be writing a new file there
        self._strays: dict[Directory, str] = {}  # the last name not ours that was written to
        self._strays_due: int | None = None

    def deadline(self, now: int) -> int | None:
        if self._suspects or self._displaced.written:
            return now
        return self._strays_due

    def hear(self, entry: Entry, mask: int) -> None:
        """Take an event at an entry's name."""
        if not mask & NAMING and entry not in self._being_made:  # a write to our own file
            return
        if mask & _FINISHED:
            self._being_made.discard(entry)
        else:  # after a removal too: a file that is found there is new, and its events are to come
            self._being_made.add(entry)
        self._suspects[entry] = None

    def hear_of_another_name(self, directory: Directory, mask: int, name: str, now: int) -> None:
        is_an_editors = name.startswith(".") or name.endswith("~")
        if mask & _FINISHED and not is_an_editors:
            self._strays[directory] = name
            self._strays_due = now + _STRAY_MS

    def suspect(self, entry: Entry) -> None:
        """Have the name looked at, where events may have been missed."""
        self._being_made.discard(entry)
        self._suspects[entry] = None

    def doubt_displaced_files(self) -> None:
        self._displaced.doubt()

    def forget(self, entry: Entry) -> None:
        self._suspects.pop(entry, None)
        self._being_made.discard(entry)
        self._strays.pop(entry.directory, None)
        self._displaced.forget(entry)

    def run(self, now: int) -> None:
        if self._displaced.written:
            self._retry.attempt(self._displaced.deliver_late_writes)
        while self._suspects:
            entry = next(iter(self._suspects))
            del self._suspects[entry]
            self._retry.attempt(self._inspect, entry, now)
        if self._strays_due is not None and self._strays_due <= now:
            self._point_out_strays()

    def _inspect(self, entry: Entry, now: int) -> None:
        try:
            found = os.open(entry.name, os.O_PATH | os.O_NOFOLLOW, dir_fd=entry.directory.fd)
        except FileNotFoundError:
            self._replace(entry, None, now)
            return
        try:
            self._inspect_occupant(entry, found, now)
        finally:
            os.close(found)

    def _inspect_occupant(self, entry: Entry, found: int, now: int) -> None:
        info = os.fstat(found)
        if entry.named and entry.named.number == info.st_ino:
            self._being_made.discard(entry)
            return

        # With more names than one it is a hard link, perhaps to a file outside the tree.
        is_plain = stat.S_ISREG(info.st_mode) and info.st_nlink <= 1
        if is_plain and entry in self._being_made:
            return

        value = None
        if is_plain:
            with suppress(PermissionError):
                value = self._displaced.read(entry, found)
        elif any(inode.number == info.st_ino for inode in entry.inodes):
            value = b""  # one of ours, moved away and back
        if value is None:
            entry.refuse(b"", "it was replaced by something unreadable")
        else:
            entry.deliver(value)

        if entry.directory.entries.get(entry.name) is not entry:  # that value was a reload
            return
        if stat.S_ISDIR(info.st_mode):
            self._move_folder_aside(entry)
            self._replace(entry, None, now)
        else:
            self._replace(entry, info.st_ino, now)

    def _move_folder_aside(self, entry: Entry) -> None:
        """A folder at a file's name cannot be renamed over, and is not ours to delete."""
        folder = entry.directory.fd
        aside = f".{entry.name}.{os.urandom(3).hex()}"
        os.rename(entry.name, aside, src_dir_fd=folder, dst_dir_fd=folder)
        self._warn(f"{entry} was a folder, now kept as {aside}")

    def _replace(self, entry: Entry, occupant: int | None, now: int) -> None:
        self._being_made.discard(entry)
        entry.vacate(occupant)
        self._put_back(entry, now)

    def _point_out_strays(self) -> None:
        for directory, name in self._strays.items():
            is_served = name in directory.entries  # as it may have come to be since the write
            if not is_served and os.access(name, os.F_OK, dir_fd=directory.fd):
                directory.folder.refuse(name, b"", "there is no such file: remove the stray one")
        self._strays.clear()
        self._strays_due = None


class _File:
    def __init__(self, path_fd: int) -> None:
        self.fd = os.open(proc_path(path_fd), os.O_RDONLY | os.O_NONBLOCK)
        self.watch = -1
        self._value = b""

    def new_value(self) -> bytes:
        """What it holds, or nothing if that is as it was."""
        before = self._value
        self._value = os.pread(self.fd, MAX_VALUE + 1, 0)
        return b"" if self._value == before else self._value


class _Displaced:
    """Files that a client put in the place of ours, as `sed -i` does.

    Until we have put ours back, the next writer can open such a file with no lease to stop it. So
    the last one at each name stays open and watched, and a late write to it still counts.
    """

    def __init__(self, watches: Watches) -> None:
        self._watches = watches
        self._files: dict[Entry, _File] = {}
        self.written: dict[Entry, None] = {}

    def read(self, entry: Entry, path_fd: int) -> bytes:
        """The value in the file that stands at this entry's name."""
        self.forget(entry)
        file = self._files[entry] = _File(path_fd)
        file.watch = self._watches.watch(file.fd, CLOSE_WRITE, partial(self._hear, entry))
        value = file.new_value()
        if len(value) > MAX_VALUE:  # not worth its memory
            self.forget(entry)
        return value

    def deliver_late_writes(self) -> None:
        while self.written:
            entry = next(iter(self.written))
            del self.written[entry]
            file = self._files[entry]
            # One that has a name was moved away, and is the client's own again.
            if os.fstat(file.fd).st_nlink == 0:
                entry.deliver(file.new_value())

    def doubt(self) -> None:
        """Events were lost, so any of them may have been written to."""
        self.written.update(dict.fromkeys(self._files))

    def forget(self, entry: Entry) -> None:
        self.written.pop(entry, None)
        if file := self._files.pop(entry, None):
            self._watches.unwatch(file.watch)
            os.close(file.fd)

    def _hear(self, entry: Entry, mask: int, name: str, now: int) -> None:
        self.written[entry] = None
