"""Takes a terminal over for a live view, and gives it back as it was."""

import os
import signal
import sys
import termios
import tty
from contextlib import suppress
from types import FrameType
from typing import Any, Self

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
