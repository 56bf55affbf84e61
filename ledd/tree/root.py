"""The root directory: who holds it, and which folders in it are ours to replace or remove."""

import fcntl
import json
import os
import stat
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

from ledd.linux.presence import LOCK, announce
from ledd.tree.folder import TreeError
from ledd.tree.reserve import Reserve
from ledd.tree.stamp import is_stamped

PRIVATE = ".private"
DIRECTORY = os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW


def proc_path(fd: int) -> str:
    """A path to exactly what `fd` has open, whatever has happened to its name."""
    return f"/proc/self/fd/{fd}"


def subdirectory(parent: int, name: str, mode: int) -> int:
    with suppress(FileExistsError):
        os.mkdir(name, mode, dir_fd=parent)
    fd = os.open(name, DIRECTORY, dir_fd=parent)
    os.fchmod(fd, mode)
    return fd


class Root:
    def __init__(self, path: str, gid: int | None = None) -> None:
        self.path = path
        self.gid = os.getegid() if gid is None else gid
        try:
            os.makedirs(path, 0o755, exist_ok=True)
            self._fd = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
            self.private = subdirectory(self._fd, PRIVATE, 0o700)
            self._lock = os.open(
                "lock", os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600, dir_fd=self.private
            )
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            turns = os.open(LOCK, os.O_RDONLY | os.O_CREAT | os.O_NOFOLLOW, 0o600, dir_fd=self._fd)
            os.fchown(turns, -1, self.gid)
            os.fchmod(turns, 0o660)  # so that only writers can keep a command waiting
            os.close(turns)
            self.reserve = Reserve(self.private)
            self._made: dict[str, list[str]] = self.load("manifest")
            self._links: dict[str, str] = self.load("links")
            self._hidden: dict[str, str] = {}
            self._clear_staging()
        except BlockingIOError:
            raise TreeError(f"another daemon is already running on {path}") from None
        except OSError as error:
            raise TreeError(f"cannot use {path} as the root: {error.strerror}") from None

    def check_still_there(self) -> None:
        """Raise TreeError if someone has removed our records, as `rm -rf` of the root does."""
        with suppress(OSError):
            if os.fstat(self._lock).st_nlink == 0:
                raise TreeError(f"{self.path} was removed")

    def announce(self) -> None:
        announce(self._fd)

    def load(self, note: str) -> dict[str, Any]:
        """What was saved in the private directory, perhaps by an earlier daemon."""
        try:
            with open(f"{proc_path(self.private)}/{note}", encoding="utf-8") as file:
                return dict(json.load(file))
        except (FileNotFoundError, ValueError, TypeError):
            return {}

    def save(self, note: str, table: Mapping[str, object]) -> None:
        self.reserve.call(self._save, note, table)

    def _save(self, note: str, table: Mapping[str, object]) -> None:
        with open(f"{proc_path(self.private)}/note", "wb") as file:
            file.write(json.dumps(table).encode())
        os.rename("note", note, src_dir_fd=self.private, dst_dir_fd=self.private)

    def remove(self, note: str) -> None:
        with suppress(FileNotFoundError):
            os.unlink(note, dir_fd=self.private)

    def claim(self, wanted: dict[str, Collection[str]], links: dict[str, str]) -> None:
        """Record these folders and files as ours, before they exist, or refuse if they are not."""
        new = [
            f"{path}/{name}" for path in wanted.keys() - self._links.keys() for name in wanted[path]
        ]
        for alias in set(links) - self._links.keys():  # it may take the place of a folder of ours
            is_ours = alias in self._made and os.path.isdir(f"{self.path}/{alias}")
            new += (
                [f"{alias}/{name}" for name in os.listdir(f"{self.path}/{alias}")]
                if is_ours
                else [alias]
            )
        for path in new:
            folder, _, name = path.rpartition("/")
            if name not in self._made.get(folder, ()) and self._is_foreign(path, links):
                raise TreeError(
                    f"{self.path}/{path} is in the way, and this daemon did not create it: "
                    "move it, or choose another root"
                )
        for path, names in wanted.items():
            self._made[path] = sorted({*names, *self._made.get(path, ())})
        self.save("manifest", self._made)

    def _is_foreign(self, path: str, links: dict[str, str]) -> bool:
        """Whether something is there that no ledd made. For when our records do not name it."""
        try:
            info = os.lstat(path, dir_fd=self._fd)
        except (FileNotFoundError, NotADirectoryError):
            return False
        if stat.S_ISLNK(info.st_mode):
            return os.readlink(path, dir_fd=self._fd) != links.get(path)
        return not (stat.S_ISREG(info.st_mode) and is_stamped(info))

    def open(self, path: str) -> int:
        """Open a folder. One that does not exist yet stays out of sight until `reveal`."""
        parent, name = self._parent(path)
        try:
            return os.open(name, DIRECTORY, dir_fd=parent)
        except FileNotFoundError:
            self._hidden[path] = f"folder-{os.urandom(6).hex()}"
            return subdirectory(self.private, self._hidden[path], 0o755)
        finally:
            os.close(parent)

    def reveal(self) -> None:
        for path, hidden in self._hidden.items():
            parent, name = self._parent(path)
            os.rename(hidden, name, src_dir_fd=self.private, dst_dir_fd=parent)
            os.close(parent)
        self._hidden.clear()

    def prune(self, wanted: dict[str, Collection[str]]) -> None:
        """Remove what we once made and no longer want. Anything else stays, and so its folder."""
        for path, names in self._made.items():
            if set(names) <= set(wanted.get(path, ())):
                continue
            with suppress(OSError):
                parent, folder = self._parent(path)
                try:
                    _empty(parent, folder, set(names) - set(wanted.get(path, ())))
                    if path not in wanted:
                        os.rmdir(folder, dir_fd=parent)
                finally:
                    os.close(parent)
        self._made = {path: sorted(names) for path, names in wanted.items()}
        self.save("manifest", self._made)

    def unlink_all_but(self, links: dict[str, str]) -> None:
        for path, _ in self._links.items() - links.items():
            with suppress(OSError):
                os.readlink(path, dir_fd=self._fd)  # or else it is no longer ours
                os.unlink(path, dir_fd=self._fd)

    def link(self, links: dict[str, str]) -> None:
        if links != self._links:
            self._links = links
            self.save("links", links)
        for path, target in links.items():
            with suppress(FileExistsError):
                os.symlink(target, path, dir_fd=self._fd)

    def make_group(self, name: str) -> None:
        """Make sure that a top-level directory exists, even with no folders in it."""
        os.close(subdirectory(self._fd, name, 0o755))

    def _parent(self, path: str) -> tuple[int, str]:
        group, _, name = path.rpartition("/")
        return subdirectory(self._fd, group, 0o755) if group else os.dup(self._fd), name

    def _clear_staging(self) -> None:
        for name in os.listdir(self.private):
            if name.startswith("folder-"):
                _empty(self.private, name, os.listdir(f"{proc_path(self.private)}/{name}"))
                os.rmdir(name, dir_fd=self.private)


def _empty(parent: int, folder: str, names: Collection[str]) -> None:
    fd = os.open(folder, DIRECTORY, dir_fd=parent)
    try:
        for name in names:
            with suppress(FileNotFoundError, IsADirectoryError):
                os.unlink(name, dir_fd=fd)
    finally:
        os.close(fd)
