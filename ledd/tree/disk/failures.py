"""What the tree does when a call fails: it goes on with the rest, and later checks everything.

A full tmpfs, a lack of descriptors and something in a folder's place may all pass by themselves.
"""

import errno
import os
from collections.abc import Callable
from contextlib import suppress
from typing import ParamSpec, TypeVar, TypeVarTuple

_Steps = TypeVarTuple("_Steps")
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

# A write to `brightness` and a read of what it changed need about five.
_NAMES = [f"reserve-{number}" for number in range(16)]
_FULL = (errno.ENOSPC, errno.EDQUOT)


class Retry:
    def __init__(self, warn: Callable[[str], None], check_root: Callable[[], None]) -> None:
        """`check_root` raises TreeError if trying again is of no use."""
        self.at: int | None = None
        self._warn = warn
        self._check_root = check_root
        self.is_pending = False

    def attempt(self, step: Callable[[*_Steps], object], *arguments: *_Steps) -> bool:
        """Take a step, and say whether it worked."""
        try:
            step(*arguments)
        except OSError as error:
            self.failed(error)
            return False
        return True

    def failed(self, error: OSError) -> None:
        if not self.is_pending:
            self._check_root()
            self._warn(f"cannot update the tree, and will try again: {error}")
            self.is_pending = True

    def schedule(self, now: int) -> int:
        if self.at is None:
            self.at = now + 200
        return self.at

    def clear(self) -> None:
        self.at = None
        self.is_pending = False


class Reserve:
    """Space that is set aside on the root's tmpfs, so that the LEDs can be worked when it is full.

    Any program can fill /run. The reserve is a few files of one page each. Removing one frees a
    page and an inode, and a tmpfs can run out of either. They are spent one at a time, since
    whatever filled the tmpfs may take all that we free and do not use at once.
    """

    def __init__(self, folder: int) -> None:
        self._folder = folder
        self._held = [name for name in os.listdir(folder) if name in _NAMES]
        self.is_spent = len(self._held) < len(_NAMES)

    def call(
        self,
        action: Callable[_Arguments, _Result],
        *arguments: _Arguments.args,
        **options: _Arguments.kwargs,
    ) -> _Result:
        """Make a call that needs space, and spend of the reserve until it has enough."""
        while True:
            try:
                return action(*arguments, **options)
            except OSError as error:
                if error.errno not in _FULL or not self._held:
                    raise
            self.is_spent = True
            with suppress(FileNotFoundError):  # someone in search of space was there first
                os.unlink(self._held.pop(), dir_fd=self._folder)

    def refill(self) -> None:
        """Set aside what was spent, once that no longer takes the last of the space."""
        with suppress(OSError):  # the next call tries again
            if not self._has_plenty():
                return
            for name in _NAMES:
                if name not in self._held:
                    self._set_aside(name)
            self.is_spent = False

    def _has_plenty(self) -> bool:
        space = os.fstatvfs(self._folder)
        plenty = 2 * len(_NAMES)
        has_pages = space.f_bavail >= plenty or space.f_blocks == 0  # 0 stands for no limit
        has_inodes = space.f_favail >= plenty or space.f_files == 0
        return has_pages and has_inodes

    def _set_aside(self, name: str) -> None:
        fd = os.open(name, os.O_WRONLY | os.O_CREAT | os.O_NOFOLLOW, 0o600, dir_fd=self._folder)
        try:
            os.write(fd, b"\n")
        finally:
            os.close(fd)
        self._held.append(name)
