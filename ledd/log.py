"""Lines on standard error, in journald's form under systemd.

The `logging` package would add a tenth to the start-up time, for nothing that is needed here.
"""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from ledd.errors import LeddError
from ledd.text import printable

_BURST, _PER_SECOND = 50, 0.2


IS_DEBUGGING = bool(os.environ.get("LEDD_DEBUG"))


def debug(message: str) -> None:
    """Callers ask `IS_DEBUGGING` first, so that no line is made in vain."""
    _emit(7, "debug: ", message)


def info(message: str) -> None:
    _emit(6, "", message)


def warning(message: str) -> None:
    _emit(4, "warning: ", message)


def error(message: str) -> None:
    _emit(3, "error: ", message)


def _emit(priority: int, label: str, message: str) -> None:
    prefix = f"<{priority}>" if _on_journal() else "ledd: "
    _write(f"{prefix}{label}{printable(message)}\n")


def _write_to_stderr(line: str) -> None:
    with suppress(OSError):
        sys.stderr.write(line)
        sys.stderr.flush()


_write: Callable[[str], None] = _write_to_stderr


def divert(write: Callable[[str], None]) -> None:
    """Hands each line to `write` from now on."""
    global _write
    _write = write


def _on_journal() -> bool:
    with suppress(OSError, KeyError):
        journal, stream = os.environ["JOURNAL_STREAM"], os.fstat(2)
        return journal == f"{stream.st_dev}:{stream.st_ino}"
    return False


class Limited:
    """Warnings that something outside could set off without end."""

    def __init__(self) -> None:
        self._allowed = float(_BURST)
        self._at = time.monotonic()
        self._dropped = 0

    def __call__(self, message: str) -> None:
        now = time.monotonic()
        self._allowed = min(_BURST, self._allowed + (now - self._at) * _PER_SECOND)
        self._at = now
        if self._allowed < 1:
            self._dropped += 1
            return
        self._allowed -= 1
        if self._dropped:
            message += f" ({self._dropped} earlier lines were left out)"
        elif self._allowed < 1:
            message += " (too many lines like this: some will be left out)"
        self._dropped = 0
        warning(message)


_warn_of_failure = Limited()


@contextmanager
def contained(what: str) -> Iterator[None]:
    """Whatever a device, a library or a peer hands over, it costs no more than this."""
    try:
        yield
    except Exception as failure:
        if os.environ.get("LEDD_DEBUG"):
            raise
        cause = failure if isinstance(failure, LeddError | OSError) else repr(failure)
        _warn_of_failure(f"{what}: {cause}; ledd carries on without it")
