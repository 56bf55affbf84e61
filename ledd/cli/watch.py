"""`ledd watch`: shows the table of `ledd list`, live."""

import os
import select
import signal
import sys
import termios
import time
import tty
from argparse import Namespace
from contextlib import suppress
from types import FrameType
from typing import Any, NamedTuple, Self

from ledd.cli import status
from ledd.cli.client import Client
from ledd.cli.status import Status
from ledd.errors import LeddError
from ledd.linux.claims import is_claimed
from ledd.linux.inotify import ATTRIB, CLOSE_NOWRITE, CREATE, DELETE, MODIFY, MOVED_TO, Inotify

# Keeps a view of the tree up to date by inotify, without polling.
#
# Two things that look like changes are not, and taking them for news would never let us sleep:
#
# - A daemon that ends, however it ends, closes the root directory, which is how we hear of it. So
#   we keep the root open to ask whether it is still served, and do not close it each time.
# - On an LED with `serve_reads`, every open of a writable file renames a new one into its place. We
#   ignore those renames, and hear a program's write as the change to the file that it opened.


_CHANGES = MOVED_TO | MODIFY | CREATE | DELETE | ATTRIB
_WRITABLE_FILES_READ = ("brightness", "trigger", "multi_intensity", "fault", "bl_power", "ramp_up")
_FRAME_S = 0.05  # a burst of writes is drawn once, and the delay is too short to notice


class View(NamedTuple):
    leds: list[status.Status]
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
                leds = status.read_leds(self._client)
                self.view = View(leds, status.notes(self._client, leds))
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


# Takes a terminal over for a live view, and gives it back as it was


# The alternate screen, no cursor, and no wrapping while a resize is on its way to us.
_ENTER = "\x1b[?1049h\x1b[?25l\x1b[?7l"
_LEAVE = "\x1b[?7h\x1b[?25h\x1b[?1049l"
_HOME = "\x1b[H"
_CLEAR_LINE = "\x1b[K"
_CLEAR_BELOW = "\x1b[J"
_STDIN = 0
_USUAL_SIZE = os.terminal_size((80, 24))


class Screen:
    def __init__(self) -> None:
        self._saved_modes: list[Any] | None = None  # the keyboard's, while we read its keys
        self._shown: list[str] | None = None
        self._signals, self._signal_writer = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)

    def __enter__(self) -> Self:
        signal.set_wakeup_fd(self._signal_writer)
        for number in (signal.SIGWINCH, signal.SIGTSTP, signal.SIGCONT):
            signal.signal(number, _leave_to_the_pipe)
        try:
            self._take()
        except KeyboardInterrupt:
            self._give_back()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        self._give_back()

    @property
    def has_keys(self) -> bool:
        return self._saved_modes is not None

    @property
    def size(self) -> os.terminal_size:
        """A serial console does not know its size, and reports 0."""
        size = os.get_terminal_size()
        return size if size.columns and size.lines else _USUAL_SIZE

    def filenos(self) -> list[int]:
        """When any of these can be read, call `attend`."""
        return [self._signals, _STDIN] if self.has_keys else [self._signals]

    def attend(self, ready: list[int]) -> bool:
        """Deal with keys and signals. Returns False if it is time to quit."""
        if _STDIN in ready and _is_quit_typed():
            return False
        if self._signals in ready:
            numbers = os.read(self._signals, 256)
            self._shown = None
            if signal.SIGTSTP in numbers:
                self._give_back()
                _stop_until_continued()
            if signal.SIGTSTP in numbers or signal.SIGCONT in numbers:
                self._take()
        return True

    def show(self, lines: list[str]) -> None:
        if lines != self._shown:
            self._shown = lines
            # No newline follows the last line, or a full screen would scroll.
            body = "\r\n".join(line + _CLEAR_LINE for line in lines)
            print(_HOME + body + _CLEAR_BELOW, end="", flush=True)

    def _take(self) -> None:
        if _is_keyboard_ours():
            self._saved_modes = self._saved_modes or termios.tcgetattr(_STDIN)
            tty.setcbreak(_STDIN, termios.TCSANOW)
        else:
            self._saved_modes = None
        print(_ENTER, end="", flush=True)

    def _give_back(self) -> None:
        with suppress(OSError, termios.error):  # the terminal has hung up
            if self._saved_modes is not None:
                termios.tcsetattr(_STDIN, termios.TCSAFLUSH, self._saved_modes)
        self._saved_modes = None
        with suppress(OSError):
            os.write(sys.stdout.fileno(), _LEAVE.encode())


def _leave_to_the_pipe(number: int, frame: FrameType | None) -> None:
    """Python tells the wake-up pipe only of signals that have a handler."""


def _is_keyboard_ours() -> bool:
    """In the background, as under `timeout`, touching the keyboard would stop us."""
    if not os.isatty(_STDIN):
        return False
    try:
        return os.tcgetpgrp(_STDIN) == os.getpgrp()
    except OSError:  # it is not our controlling terminal, so it has no background
        return True


def _is_quit_typed() -> bool:
    """A terminal that has hung up counts too."""
    try:
        keys = os.read(_STDIN, 256)
    except OSError:
        return True
    is_escape_sequence = keys.startswith(b"\x1b")  # F2 sends ESC O Q
    return not keys or b"q" in keys or (b"Q" in keys and not is_escape_sequence)


def _stop_until_continued() -> None:
    signal.signal(signal.SIGTSTP, signal.SIG_DFL)
    signal.raise_signal(signal.SIGTSTP)
    signal.signal(signal.SIGTSTP, _leave_to_the_pipe)


# The command


def watch(options: Namespace) -> None:
    for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT):
        if signal.getsignal(number) != signal.SIG_IGN:  # as it is under nohup
            signal.signal(number, signal.default_int_handler)
    follower = Follower(Client(options.root))
    is_terminal = sys.stdout.isatty() and os.environ.get("TERM") != "dumb"
    with suppress(KeyboardInterrupt):
        if is_terminal:
            _draw(follower)
        else:
            _print_changes(follower)


def _print_changes(follower: Follower) -> None:
    before: list[str] = []
    while True:
        lines = [*map(_as_one_line, follower.view.leds), *follower.view.notes]
        for line in lines:
            if line not in before:
                print(time.strftime("%H:%M:%S"), line, flush=True)
        before = lines
        select.select([follower], [], [])
        follower.catch_up()


def _as_one_line(led: Status) -> str:
    cells = status.row(led)
    line = f"{cells.name} level={cells.level} mA={cells.ma} trigger={cells.trigger}"
    line += f" by={cells.run_by} owner={cells.owner}"
    if status.is_a_total(led):
        line += f" strings={len(led['channels'])}"
    if led["blanked"]:
        line += " blanked=1"
    return f"{line} fault={cells.fault}"


def _draw(follower: Follower) -> None:
    with Screen() as screen:
        while True:
            footer = "q or Ctrl-C quits." if screen.has_keys else "Ctrl-C quits."
            screen.show(_page(follower.view, footer, screen.size))
            ready, _, _ = select.select([follower.fileno(), *screen.filenos()], [], [])
            if not screen.attend(ready):
                return
            if follower.fileno() in ready:
                follower.catch_up()


def _page(view: View, footer: str, size: os.terminal_size) -> list[str]:
    """The lines of the screen. If they do not all fit, faults and notes come first."""
    width = max(1, size.columns - 1)  # clearing the rest of a full line would take its last letter
    heading, entries = status.lay_out(view.leds, width)
    notes = [line for note in view.notes for line in status.wrap(note, width)]
    rows = [line for entry in entries for line in entry]
    page = [*heading, *rows, *notes, "", *status.wrap(footer, width)]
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
    ending = status.wrap(f"More: 'ledd list'. {footer}", width)
    room = max(1, size.lines - len(ending))
    return [*body[:room], *ending][: size.lines]
