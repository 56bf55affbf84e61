"""The modification time with which ledd marks a file whose content is its own.

A write by anyone replaces the stamp with the time of day. So the stamp tells the next daemon that
nothing in the file waits to be applied, and that ledd made it, even if all other records are gone.
"""

import os
import time

_SECOND_NS = 1_000_000_000
_MARK_NS = 0x1EDD  # a clock gives this fraction of a second once in a billion times


def stamp(fd: int, is_answered: bool) -> None:
    """A command in relaxed mode waits for a time in the past, as the sign to read `error`."""
    shift_s = -1 if is_answered else 1
    when_ns = (int(time.time()) + shift_s) * _SECOND_NS + _MARK_NS
    os.utime(fd, ns=(when_ns, when_ns))


def is_stamped(info: os.stat_result) -> bool:
    return info.st_mtime_ns % _SECOND_NS == _MARK_NS


def was_written(info: os.stat_result) -> bool:
    """Whether the file holds something that a client wrote after ledd last stamped it."""
    # Release 0.1 stamped with whole seconds, and some file systems keep nothing finer.
    is_whole_second = info.st_mtime_ns % _SECOND_NS == 0
    return info.st_size > 0 and not is_stamped(info) and not is_whole_second
