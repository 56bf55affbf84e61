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

IS_DEBUGGING = bool(os.environ.get("LEDD_DEBUG"))

# The priorities of syslog, which journald reads from the start of a line.
_ERROR = 3
_WARNING = 4
_INFO = 6
_DEBUG = 7

# Promised in docs/writes.md: 50 lines, and then one in 5 s.
_BURST_LINES = 50
_LINES_PER_SECOND = 0.2


def debug(message: str) -> None:
    """Log a detail. Callers ask `IS_DEBUGGING` first, so that no line is made in vain."""
    _emit(_DEBUG, "debug: ", message)


def info(message: str) -> None:
    _emit(_INFO, "", message)


def warning(message: str) -> None:
    _emit(_WARNING, "warning: ", message)


def error(message: str) -> None:
    _emit(_ERROR, "error: ", message)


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
    """Whether standard error is the journal. A child can inherit the variable without that."""
    with suppress(OSError, KeyError):
        journal = os.environ["JOURNAL_STREAM"]
        stderr = os.fstat(2)
        return journal == f"{stderr.st_dev}:{stderr.st_ino}"
    return False


class Limited:
    """Logs warnings that something outside could set off without end, at a limited rate."""

    def __init__(self) -> None:
        self._allowed = float(_BURST_LINES)  # how many lines may be logged now
        self._counted_at = time.monotonic()
        self._dropped = 0

    def __call__(self, message: str) -> None:
        now = time.monotonic()
        earned = (now - self._counted_at) * _LINES_PER_SECOND
        self._allowed = min(_BURST_LINES, self._allowed + earned)
        self._counted_at = now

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
    """Turn any exception in the block into a warning about `what`, unless ledd is debugging.

    It is for handling what a device, a library or a peer hands over, which must not stop ledd.
    """
    try:
        yield
    except Exception as failure:
        if IS_DEBUGGING:
            raise
        cause = failure if isinstance(failure, LeddError | OSError) else repr(failure)
        _warn_of_failure(f"{what}: {cause}; ledd carries on without it")
