"""Who may open a file, and how a user's `chmod`, `chgrp` or ACL outlasts a daemon.

While a daemon runs, and after one has crashed, the files themselves say what their access is. A
stop takes the right to write away from every file, so that a write fails and is not lost. Then a
note says what to give back, and it stays until the next daemon has done so.
"""

import os
import stat
from typing import NamedTuple

from ledd.linux.libc import read_acl, write_acl
from ledd.tree.disk.root import Root
from ledd.tree.folder import READ_ONLY

ANY_WRITER = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


class Access(NamedTuple):
    mode: int
    gid: int
    acl: bytes = b""


def access_of(fd: int, info: os.stat_result) -> Access:
    return Access(info.st_mode & 0o777, info.st_gid, read_acl(fd))


def change_access(fd: int, old: Access, new: Access) -> Access:
    """Returns what the file then has, which lacks a group that we are not in."""
    if new.acl != old.acl:
        write_acl(fd, new.acl)
    if new.acl != old.acl or new.mode != old.mode:
        os.fchmod(fd, new.mode)
    if new.gid != old.gid:
        try:
            os.fchown(fd, -1, new.gid)
        except PermissionError:
            return new._replace(gid=old.gid)
    return new


class AccessNote:
    def __init__(self, root: Root) -> None:
        self._root = root
        self._earlier = root.load("access")

    def access_at_start(self, path: str, usual_mode: int, found: Access | None) -> Access:
        """What a file is to have. `found` is what the last daemon left on it, if that counts."""
        earlier_gid = self._earlier.get("gid")
        usual = Access(usual_mode, self._root.gid)
        found = found or usual

        if self.tells_of_a_stop:
            mode, gid = self._earlier["changed"].get(path, (usual.mode, usual.gid))
            found = found._replace(mode=mode, gid=gid)
        elif usual_mode == READ_ONLY and found.mode == READ_ONLY | stat.S_IWUSR:
            found = found._replace(mode=READ_ONLY)  # the crash came within `Inode.as_owner`

        if found.gid == earlier_gid:  # no user chose it, and the config may now name another
            return found._replace(gid=usual.gid)
        return found

    @property
    def tells_of_a_stop(self) -> bool:
        return "changed" in self._earlier

    def note_start(self) -> None:
        """Every file has its access back."""
        self._root.save("access", {"gid": self._root.gid})
        self._earlier = {}

    def note_stop(self, unusual: dict[str, Access]) -> None:
        """Call this before any file is made read-only, or it might stay so."""
        changed = {path: (access.mode, access.gid) for path, access in unusual.items()}
        self._root.save("access", {"gid": self._root.gid, "changed": changed})
