"""The tree's inotify queue. Each event goes to whoever set its watch, unless it is our own doing.

- All our renames start in the private directory, and no client's does. The two events of one
  rename share a cookie.
- We open an inode by its name in the store. So the store's watch reports each thing that we do to
  it, just before the inode's own watch does.
"""

from collections.abc import Callable

from ledd.linux.inotify import (
    CLOSE_NOWRITE,
    CLOSE_WRITE,
    DELETE,
    MODIFY,
    MOVED_FROM,
    OPEN,
    OVERFLOW,
    Inotify,
)
from ledd.tree.disk.inode import Inode, Store
from ledd.tree.disk.root import Root, proc_path

Listener = Callable[[int, str, int], None]  # takes the mask, the name in a folder, and the time
OWN_WRITE = 0  # in place of a mask
_ACCESSES = OPEN | MODIFY | CLOSE_WRITE | CLOSE_NOWRITE


class Watches:
    """Listeners only take notes: they are called in the midst of other work."""

    def __init__(self, root: Root, on_overflow: Callable[[int], None]) -> None:
        self._inotify = Inotify()
        self.fd = self._inotify.fd
        self._root = root
        self._on_overflow = on_overflow
        self._listeners: dict[int, tuple[Listener, str]] = {}  # with any name in the store
        self._private_watch = self._inotify.add(proc_path(root.private), MOVED_FROM | DELETE)
        self._store_watch: int | None = None
        self._own_cookie = -1

    def watch(self, fd: int, mask: int, listener: Listener) -> int:
        watch = self._inotify.add(proc_path(fd), mask)
        self._listeners[watch] = (listener, "")
        return watch

    def watch_store(self, store: Store) -> None:
        """Call this before `watch_inode`. To call it again does nothing."""
        self._store_watch = self._inotify.add(proc_path(store.fd), _ACCESSES)

    def watch_inode(self, inode: Inode, listener: Listener) -> int:
        """Hear of clients' opens, writes and closes. Our writes and closes come as OWN_WRITE."""
        watch = add_watch(self._inotify, inode, _ACCESSES)
        self._listeners[watch] = (listener, inode.name)
        return watch

    def unwatch(self, watch: int) -> None:
        self._listeners.pop(watch, None)
        self._inotify.remove(watch)

    def drain(self, now: int) -> None:
        """Pass on all that has happened so far."""
        own_access = None
        for watch, mask, cookie, name in self._inotify.read():
            if watch in self._listeners:
                listener, stored_as = self._listeners[watch]
                if (stored_as, mask) == own_access:
                    own_access = None
                    if mask & (MODIFY | CLOSE_WRITE):
                        listener(OWN_WRITE, name, now)
                elif cookie != self._own_cookie:
                    listener(mask, name, now)
            elif watch == self._store_watch:
                own_access = (name, mask)
            elif watch == self._private_watch and cookie:
                self._own_cookie = cookie
            elif watch == self._private_watch:
                self._root.check_still_there()
            elif mask & OVERFLOW:
                own_access = None
                self._on_overflow(now)


def add_watch(inotify: Inotify, inode: Inode, mask: int) -> int:
    path = proc_path(inode.fd)
    try:
        return inotify.add(path, mask)
    except PermissionError:  # it takes the right to read
        return inode.as_owner(lambda: inotify.add(path, mask))
