"""Room that is set aside on the root's tmpfs, so that the LEDs can be worked when that is full.

Any program can fill /run. The reserve is a few files of one page each. Removing one frees a page
and an inode, and a tmpfs can run out of either. They are spent one at a time, since whatever filled
the tmpfs may take all that we free and do not use at once.
"""

import errno
import os
from collections.abc import Callable
from contextlib import suppress
from typing import ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

# Chosen: a write to `brightness` and a read of what it changed need about five.
_NAMES = [f"reserve-{number}" for number in range(16)]
_FULL = (errno.ENOSPC, errno.EDQUOT)


class Reserve:
    def __init__(self, folder: int) -> None:
        self._folder = folder
        self._held = [name for name in os.listdir(folder) if name in _NAMES]

    def call(
        self,
        action: Callable[_Arguments, _Result],
        *arguments: _Arguments.args,
        **options: _Arguments.kwargs,
    ) -> _Result:
        """Make a call that needs room, and spend of the reserve until it has enough."""
        while True:
            try:
                return action(*arguments, **options)
            except OSError as error:
                if error.errno not in _FULL or not self._held:
                    raise
            with suppress(FileNotFoundError):  # someone in search of room was there first
                os.unlink(self._held.pop(), dir_fd=self._folder)

    def refill(self) -> None:
        """Set aside what was spent, once that no longer takes the last of the room."""
        if len(self._held) == len(_NAMES):
            return
        with suppress(OSError):  # the next call tries again
            if not self._has_plenty():
                return
            for name in _NAMES:
                if name not in self._held:
                    self._set_aside(name)

    def _has_plenty(self) -> bool:
        room, plenty = os.fstatvfs(self._folder), 2 * len(_NAMES)
        has_pages = room.f_bavail >= plenty or room.f_blocks == 0  # 0 stands for no limit
        has_inodes = room.f_favail >= plenty or room.f_files == 0
        return has_pages and has_inodes

    def _set_aside(self, name: str) -> None:
        fd = os.open(name, os.O_WRONLY | os.O_CREAT | os.O_NOFOLLOW, 0o600, dir_fd=self._folder)
        try:
            os.write(fd, b"\n")
        finally:
            os.close(fd)
        self._held.append(name)
