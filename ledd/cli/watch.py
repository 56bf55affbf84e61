"""`ledd watch`. It sleeps until the tree changes, so it costs no wake-ups either."""

import os
import select
import signal
import sys
import time
from argparse import Namespace
from contextlib import suppress
from typing import NamedTuple

from ledd.cli import columns, status
from ledd.cli.client import Client
from ledd.cli.screen import Screen
from ledd.errors import LeddError
from ledd.linux.inotify import ATTRIB, CLOSE_NOWRITE, CREATE, DELETE, MODIFY, MOVED_TO, Inotify
from ledd.linux.presence import is_claimed

_CHANGES = MOVED_TO | MODIFY | CREATE | DELETE | ATTRIB
_FRAME_S = 0.05  # chosen: a burst of writes is drawn once, and the delay is too short to notice


class _View(NamedTuple):
    leds: list[status.Status]
    notes: list[str]


_NO_DAEMON = _View([], ["no daemon is running: waiting for one"])


class _Follower:
    """Keeps `view` up to date, also through a restart of the daemon.

    A daemon that ends, however it ends, closes the root directory, and inotify tells of that. We
    keep the root open to ask whether it is still served, since our own closing would wake us too.
    """

    def __init__(self, client: Client) -> None:
        self.view = _View([], [])
        self._client = client
        self._root = os.path.realpath(client.root)
        self._root_fd = os.open(self._root, os.O_RDONLY | os.O_DIRECTORY)
        self._inotify = Inotify()
        self._parent_watch: int | None = None
        with suppress(PermissionError):  # the root may be removed, and made anew
            self._parent_watch = self._inotify.add(os.path.dirname(self._root), CREATE | MOVED_TO)
        self._refresh()

    def fileno(self) -> int:
        return self._inotify.fileno()

    def catch_up(self) -> None:
        """Call it when `fileno` can be read."""
        if any(self._is_news(watch, mask, name) for watch, mask, _, name in self._inotify.read()):
            time.sleep(_FRAME_S)
            self._inotify.read()
            self._refresh()

    def _is_news(self, watch: int, mask: int, name: str) -> bool:
        if watch == self._parent_watch:
            return name == os.path.basename(self._root)
        is_only_a_reader = bool(mask & CLOSE_NOWRITE) and name != ""
        return not is_only_a_reader

    def _refresh(self) -> None:
        try:
            self._watch_root()
            if is_claimed(self._root_fd, 0):
                self._watch_folders()
                leds = status.read_leds(self._client)
                self.view = _View(leds, status.notes(self._client, leds))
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
            path = f"{self._root}/{folder}"
            if not os.path.isdir(path):  # a daemon from before an upgrade has fewer
                continue
            self._inotify.add(path, _CHANGES)
            if folder not in ("master", "daemon"):
                for name in self._client.names(folder):
                    self._inotify.add(f"{path}/{name}", _CHANGES)


def watch(options: Namespace) -> None:
    for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT):
        if signal.getsignal(number) != signal.SIG_IGN:  # as it is under nohup
            signal.signal(number, signal.default_int_handler)
    follower = _Follower(Client(options.root))
    is_terminal = sys.stdout.isatty() and os.environ.get("TERM") != "dumb"
    with suppress(KeyboardInterrupt):
        if is_terminal:
            _draw(follower)
        else:
            _print_changes(follower)


def _print_changes(follower: _Follower) -> None:
    before: list[str] = []
    while True:
        lines = [*map(_plain, follower.view.leds), *follower.view.notes]
        for line in lines:
            if line not in before:
                print(time.strftime("%H:%M:%S"), line, flush=True)
        before = lines
        select.select([follower], [], [])
        follower.catch_up()


def _plain(led: status.Status) -> str:
    cells = status.row(led)
    line = f"{cells.name} level={cells.level} mA={cells.ma} trigger={cells.trigger}"
    line += f" by={cells.run_by} owner={cells.owner}"
    if status.is_a_total(led):
        line += f" strings={len(led['channels'])}"
    if led["blanked"]:
        line += " blanked=1"
    return f"{line} fault={cells.fault}"


def _draw(follower: _Follower) -> None:
    with Screen() as screen:
        while True:
            footer = "q or Ctrl-C quits." if screen.has_keys else "Ctrl-C quits."
            screen.show(_page(follower.view, footer, screen.size))
            ready, _, _ = select.select([follower.fileno(), *screen.filenos()], [], [])
            if not screen.attend(ready):
                return
            if follower.fileno() in ready:
                follower.catch_up()


def _page(view: _View, footer: str, size: os.terminal_size) -> list[str]:
    """The lines of the screen. If they do not all fit, faults and notes come first."""
    width = max(1, size.columns - 1)  # clearing the rest of a full line would take its last letter
    heading, entries = status.table(view.leds, width)
    notes = [line for note in view.notes for line in columns.wrap(note, width)]
    rows = [line for entry in entries for line in entry]
    page = [*heading, *rows, *notes, "", *columns.wrap(footer, width)]
    if len(page) <= size.lines:
        return page

    faulty: list[str] = []
    sound: list[str] = []
    for led, entry in zip(view.leds, entries, strict=True):
        group = sound if led["fault"] == "none" else faulty
        group.extend(entry)
    body = [*heading, *faulty, *notes, *sound]
    if len(body) <= size.lines:
        return body
    ending = columns.wrap(f"More: 'ledd list'. {footer}", width)
    room = max(1, size.lines - len(ending))
    return [*body[:room], *ending][: size.lines]
