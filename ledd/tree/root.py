"""The root directory: who holds it, and which folders in it are ours to replace or remove."""

import errno
import fcntl
import json
import os
from collections.abc import Collection
from contextlib import suppress

from ledd.tree.folder import TreeError
from ledd.tree.presence import announce

PRIVATE = ".private"
DIRECTORY = os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW


def proc_path(fd: int) -> str:
    """A path to exactly what `fd` has open, whatever has happened to its name."""
    return f"/proc/self/fd/{fd}"


def _subdirectory(parent: int, name: str, mode: int) -> int:
    with suppress(FileExistsError):
        os.mkdir(name, mode, dir_fd=parent)
    fd = os.open(name, DIRECTORY, dir_fd=parent)
    os.fchmod(fd, mode)
    return fd


class Root:
    def __init__(self, path: str, gid: int | None = None) -> None:
        self.path = path
        self._gid = None if gid == os.getegid() else gid
        self._umask = os.umask(0o022)
        os.umask(self._umask)
        try:
            os.makedirs(path, 0o755, exist_ok=True)
            self._fd = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
            self.private = _subdirectory(self._fd, PRIVATE, 0o700)
            self._lock = os.open(
                "lock", os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600, dir_fd=self.private
            )
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise TreeError(f"another daemon is already running on {path}") from None
        except OSError as error:
            raise TreeError(f"cannot use {path} as the root: {error.strerror}") from None
        self._made = self._read_manifest()
        self._hidden: dict[str, str] = {}
        self._serial = 0
        self._clear_staging()

    def announce(self) -> None:
        announce(self._fd)

    def close(self) -> None:
        for fd in (self._fd, self.private, self._lock):
            os.close(fd)

    def stage(self, mode: int) -> int:
        """Create the file "new" in the private directory, ready to be renamed into place."""
        flags = os.O_RDWR | os.O_CREAT | os.O_EXCL
        try:
            fd = os.open("new", flags, mode, dir_fd=self.private)
        except FileExistsError:
            os.unlink("new", dir_fd=self.private)
            fd = os.open("new", flags, mode, dir_fd=self.private)
        if mode & self._umask:
            os.fchmod(fd, mode)
        if self._gid is not None:
            os.fchown(fd, -1, self._gid)
        return fd

    def keep(self, fd: int) -> None:
        """Give the staged file a second name, so that it can be staged again."""
        self._link("new", f"kept-{fd}")

    def stage_again(self, fd: int) -> None:
        self._link(f"kept-{fd}", "new")

    def stop_keeping(self, fd: int) -> None:
        with suppress(OSError):
            os.unlink(f"kept-{fd}", dir_fd=self.private)

    def claim(self, wanted: dict[str, Collection[str]]) -> None:
        """Record these folders and files as ours, before they exist, or refuse if they are not."""
        for path, names in wanted.items():
            for name in set(names) - set(self._made.get(path, ())):
                if os.path.lexists(os.path.join(self.path, path, name)):
                    raise TreeError(
                        f"{self.path}/{path}/{name} is in the way, and this daemon did not "
                        "create it: move it, or choose another root"
                    )
        for path, names in wanted.items():
            self._made[path] = sorted({*names, *self._made.get(path, ())})
        self._write_manifest()

    def open(self, path: str) -> int:
        """Open a folder. One that does not exist yet stays out of sight until `reveal`."""
        parent, name = self._parent(path)
        try:
            return os.open(name, DIRECTORY, dir_fd=parent)
        except FileNotFoundError:
            self._serial += 1
            self._hidden[path] = f"folder-{self._serial}"
            return _subdirectory(self.private, self._hidden[path], 0o755)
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
        self._write_manifest()

    def make_group(self, name: str) -> None:
        """Make sure that a top-level directory exists, even with no folders in it."""
        os.close(_subdirectory(self._fd, name, 0o755))

    def _link(self, name: str, new_name: str) -> None:
        try:
            os.link(name, new_name, src_dir_fd=self.private, dst_dir_fd=self.private)
        except FileExistsError:
            os.unlink(new_name, dir_fd=self.private)
            self._link(name, new_name)

    def _parent(self, path: str) -> tuple[int, str]:
        group, _, name = path.rpartition("/")
        return _subdirectory(self._fd, group, 0o755) if group else os.dup(self._fd), name

    def _clear_staging(self) -> None:
        for name in os.listdir(self.private):
            if name.startswith("folder-"):
                _empty(self.private, name, os.listdir(f"{proc_path(self.private)}/{name}"))
                os.rmdir(name, dir_fd=self.private)
            elif name.startswith("kept-"):
                os.unlink(name, dir_fd=self.private)

    def _read_manifest(self) -> dict[str, list[str]]:
        try:
            with open(f"{proc_path(self.private)}/manifest", encoding="utf-8") as file:
                return dict(json.load(file))
        except (OSError, ValueError, TypeError):
            return {}

    def _write_manifest(self) -> None:
        with open(self.stage(0o600), "w", encoding="utf-8") as file:
            file.write(json.dumps(self._made))
        os.rename("new", "manifest", src_dir_fd=self.private, dst_dir_fd=self.private)


def _empty(parent: int, folder: str, names: Collection[str]) -> None:
    fd = os.open(folder, DIRECTORY, dir_fd=parent)
    try:
        for name in names:
            try:
                os.unlink(name, dir_fd=fd)
            except OSError as error:
                if error.errno not in (errno.ENOENT, errno.EISDIR):
                    raise
    finally:
        os.close(fd)
