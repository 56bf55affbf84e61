"""The tree's inotify queue: each event goes to whoever set its watch."""

from collections.abc import Callable
from contextlib import suppress

from ledd.linux.inotify import DELETE, MOVED_FROM, OVERFLOW, Inotify
from ledd.tree.root import Root, proc_path

Listener = Callable[[int, str, int], None]  # takes the mask, the name in a folder, and the time


class News:
    def __init__(self, root: Root, on_overflow: Callable[[int], None]) -> None:
        self._inotify = Inotify()
        self.fd = self._inotify.fd
        self._root = root
        self._on_overflow = on_overflow
        self._listeners: dict[int, Listener] = {}
        # All our renames start in the private directory, and no client's does. The two events of
        # one rename share a cookie.
        self._private_watch = self._inotify.add(proc_path(root.private), MOVED_FROM | DELETE)
        self._own_cookie = -1

    def watch(self, fd: int, mask: int, listener: Listener) -> int:
        """Listeners only take notes: they are called in the midst of other work."""
        watch = self._inotify.add(proc_path(fd), mask)
        self._listeners[watch] = listener
        return watch

    def unwatch(self, watch: int) -> None:
        self._listeners.pop(watch, None)
        with suppress(OSError):  # it went with its file
            self._inotify.remove(watch)

    def drain(self, now: int) -> None:
        """Pass on all that has happened so far, but for our own renames."""
        for watch, mask, cookie, name in self._inotify.read():
            if listener := self._listeners.get(watch):
                if cookie != self._own_cookie:
                    listener(mask, name, now)
            elif mask & OVERFLOW:
                self._on_overflow(now)
            elif watch == self._private_watch and cookie:
                self._own_cookie = cookie
            elif watch == self._private_watch:
                self._root.check_still_there()
