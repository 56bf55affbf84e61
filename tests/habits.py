"""The ways in which real programs read the tree, and use a descriptor that they keep open."""

import os
from itertools import product
from typing import NamedTuple

from support import wait_for

FLAGS = {
    "rdwr": os.O_RDWR,
    "wronly": os.O_WRONLY,
    "trunc": os.O_WRONLY | os.O_TRUNC,
    "append": os.O_RDWR | os.O_APPEND,
}


class Habit(NamedTuple):
    opens: str
    seeks: bool
    end: bytes

    def __str__(self):
        return f"{self.opens}-{'seek' if self.seeks else 'on'}-{'line' if self.end else 'bare'}"


HABITS = [Habit(*each) for each in product(FLAGS, (True, False), (b"\n", b""))]


class Kept:
    def __init__(self, path, habit):
        self.habit = habit
        self.fd = os.open(path, FLAGS[habit.opens])

    def __enter__(self):
        return self

    def __exit__(self, *_):
        os.close(self.fd)

    def write(self, *values):
        for data in [str(value).encode() + self.habit.end for value in values]:
            if self.habit.seeks:
                os.lseek(self.fd, 0, os.SEEK_SET)
            os.write(self.fd, data)

    def content(self, size=8192):
        """From offset 0, whatever the descriptor's own flags."""
        if self.habit.opens in ("rdwr", "append"):
            return os.pread(self.fd, size, 0)
        with open(f"/proc/self/fd/{self.fd}", "rb") as same:
            return same.read(size)

    def read(self, size=8192):
        return self.content(size).decode().lstrip(" ")

    def is_tidy(self):
        """The daemon has put its text back, and so has seen every write."""
        content = self.content()
        return content.startswith(b" ") and content.count(b"\n") <= 1 and b"\0" not in content


def read_without_waking(daemon):
    """What `grep -r` finds in leds/, once every file can be read with no help from the daemon.

    It tries again after a wake-up, since a timer left by earlier work may have been the cause.
    """

    def read():
        daemon.falls_asleep(0.05)
        before = daemon.status("voluntary_ctxt_switches")
        # grep opens with O_NONBLOCK, and cat without.
        script = "grep -r . . || echo FAILED; find . -type f -exec cat {} + > /dev/null"
        found = daemon.sh(script, "leds")
        is_undisturbed = daemon.is_idle() and daemon.status("voluntary_ctxt_switches") == before
        return is_undisturbed and "FAILED" not in found and found

    return wait_for(read)
