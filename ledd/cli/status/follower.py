"""Keeps a view of the tree up to date by inotify, without polling.

Two things that look like changes are not, and taking them for news would never let us sleep:

- A daemon that ends, however it ends, closes the root directory, which is how we hear of it. So we
  keep the root open to ask whether it is still served, and do not close it after each question.
- On an LED with `serve_reads`, every open of a writable file renames a new one into its place. We
  ignore those renames, and hear a program's write as the change to the file that it opened.
"""

import os
import time
from contextlib import suppress
from typing import NamedTuple

from ledd.cli.client import Client
from ledd.cli.status import reading
from ledd.errors import LeddError
from ledd.linux.claims import is_claimed
from ledd.linux.inotify import ATTRIB, CLOSE_NOWRITE, CREATE, DELETE, MODIFY, MOVED_TO, Inotify

_CHANGES = MOVED_TO | MODIFY | CREATE | DELETE | ATTRIB
_WRITABLE_FILES_READ = ("brightness", "trigger", "multi_intensity", "fault", "bl_power", "ramp_up")
_FRAME_S = 0.05  # chosen: a burst of writes is drawn once, and the delay is too short to notice


class View(NamedTuple):
    leds: list[reading.Status]
    notes: list[str]


_NO_DAEMON = View([], ["no daemon is running: waiting for one"])


class Follower:
    def __init__(self, client: Client) -> None:
        self.view = View([], [])
        self._client = client
        self._root = os.path.realpath(client.root)
        self._root_fd = os.open(self._root, os.O_RDONLY | os.O_DIRECTORY)
        self._inotify = Inotify()
        self._serving_watches: set[int | None] = set()  # folders with `serve_reads`
        self._parent_watch: int | None = None
        with suppress(PermissionError):  # the root may be removed, and made anew
            self._parent_watch = self._inotify.add(os.path.dirname(self._root), CREATE | MOVED_TO)
        self._refresh()

    def fileno(self) -> int:
        return self._inotify.fileno()

    def catch_up(self) -> None:
        """Call it when `fileno` can be read."""
        heard = self._inotify.read()
        if any(self._is_news(watch, mask, name) for watch, mask, _, name in heard):
            time.sleep(_FRAME_S)
            self._inotify.read()  # the refresh covers these too
            self._refresh()

    def _is_news(self, watch: int, mask: int, name: str) -> bool:
        if watch == self._parent_watch:
            return name == os.path.basename(self._root)
        if watch in self._serving_watches and mask & MOVED_TO:
            return name not in _WRITABLE_FILES_READ
        is_only_a_reader = bool(mask & CLOSE_NOWRITE) and name != ""
        return not is_only_a_reader

    def _refresh(self) -> None:
        try:
            self._watch_root()
            if is_claimed(self._root_fd, 0):
                self._watch_folders()
                leds = reading.read_leds(self._client)
                self.view = View(leds, reading.notes(self._client, leds))
                return
        except (LeddError, FileNotFoundError):
            if is_claimed(self._root_fd, 0):  # a reload is taking a folder away
                return
        self.view = _NO_DAEMON

    def _watch_root(self) -> None:
        self._inotify.add(self._root, _CHANGES | CLOSE_NOWRITE)
        if not os.path.samestat(os.stat(self._root), os.fstat(self._root_fd)):
            new_fd = os.open(self._root, os.O_RDONLY | os.O_DIRECTORY)
            os.close(self._root_fd)
            self._root_fd = new_fd

    def _watch_folders(self) -> None:
        for folder in ("leds", "backlight", "chips", "events", "master", "daemon"):
            self._watch(folder)
        for kind in ("chips", "events"):
            for name in self._client.names(kind):
                self._watch(f"{kind}/{name}")

        serving: set[int | None] = set()
        for name in self._client.names("leds"):
            watches = [self._watch(f"leds/{name}"), self._watch(f"backlight/{name}")]
            if self._serves_reads(name):
                serving.update(watches)
        self._serving_watches = serving

    def _watch(self, folder: str) -> int | None:
        """None if there is no such folder, as in backlight/ for most LEDs."""
        try:
            return self._inotify.add(f"{self._root}/{folder}", _CHANGES)
        except FileNotFoundError:
            return None

    def _serves_reads(self, led: str) -> bool:
        """Whether opening a file replaces it. We try one that seldom changes for other reasons."""
        path = f"{self._root}/leds/{led}/ramp_up"
        with open(path, "rb") as file:
            return not os.path.samestat(os.fstat(file.fileno()), os.stat(path))
