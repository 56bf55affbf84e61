"""The root directory, which one daemon holds at a time, and the notes that it keeps there."""

import fcntl
import json
import os
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from ledd.linux.claims import COMMANDS_LOCK, announce
from ledd.tree.disk.failures import Reserve
from ledd.tree.folder import TreeError

PRIVATE = ".private"
DIRECTORY = os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW


def proc_path(fd: int) -> str:
    """A path to exactly what `fd` has open, whatever has happened to its name."""
    return f"/proc/self/fd/{fd}"


def subdirectory(parent: int, name: str, mode: int) -> int:
    """Open a directory, which is made if need be and given this mode."""
    with suppress(FileExistsError):
        os.mkdir(name, mode, dir_fd=parent)
    fd = os.open(name, DIRECTORY, dir_fd=parent)
    os.fchmod(fd, mode)
    return fd


class Root:
    def __init__(self, path: str, gid: int | None = None) -> None:
        self.path = path
        self.gid = os.getegid() if gid is None else gid  # of the files
        try:
            os.makedirs(path, 0o755, exist_ok=True)
            self.fd = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
            self.private = subdirectory(self.fd, PRIVATE, 0o700)
            self._lock = self._keep_other_daemons_out()
            self._make_the_commands_lock()
            self.reserve = Reserve(self.private)
        except BlockingIOError:
            raise TreeError(f"another daemon is already running on {path}") from None
        except OSError as error:
            raise TreeError(f"cannot use {path} as the root: {error.strerror}") from None

    def announce(self) -> None:
        """Let clients see that a daemon serves this root."""
        announce(self.fd)

    def check_still_there(self) -> None:
        """Raise TreeError if someone has removed our records, as `rm -rf` of the root does."""
        with suppress(OSError):
            if os.fstat(self._lock).st_nlink == 0:
                raise TreeError(f"{self.path} was removed")

    def load(self, note: str) -> dict[str, Any]:
        """What was saved under this name, perhaps by an earlier daemon. Empty if nothing was."""
        try:
            with open(f"{proc_path(self.private)}/{note}", encoding="utf-8") as file:
                return dict(json.load(file))
        except (FileNotFoundError, ValueError, TypeError):
            return {}

    def save(self, note: str, table: Mapping[str, object]) -> None:
        self.reserve.call(self._save, note, table)

    def remove(self, note: str) -> None:
        with suppress(FileNotFoundError):
            os.unlink(note, dir_fd=self.private)

    def _save(self, note: str, table: Mapping[str, object]) -> None:
        with open(f"{proc_path(self.private)}/note", "wb") as file:
            file.write(json.dumps(table).encode())
        os.rename("note", note, src_dir_fd=self.private, dst_dir_fd=self.private)

    def _keep_other_daemons_out(self) -> int:
        fd = os.open("lock", os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600, dir_fd=self.private)
        fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return fd

    def _make_the_commands_lock(self) -> None:
        fd = os.open(COMMANDS_LOCK, os.O_RDONLY | os.O_CREAT | os.O_NOFOLLOW, 0o600, dir_fd=self.fd)
        os.fchown(fd, -1, self.gid)
        os.fchmod(fd, 0o660)  # so that only writers can keep a command waiting
        os.close(fd)
