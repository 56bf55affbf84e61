"""Tells clients whether a daemon serves a root, since the files outlive it.

The daemon claims the root directory with a read lock. Nobody can hold a write lock on a directory,
so nobody can keep the daemon from taking it.
"""

import os

from ledd.linux.claims import claim, is_claimed


def announce(root_fd: int) -> None:
    claim(root_fd, 0)
    os.utime(root_fd)  # wakes clients that watch the root for a new daemon


def is_served(root: str) -> bool:
    try:
        fd = os.open(root, os.O_RDONLY | os.O_DIRECTORY)
    except (FileNotFoundError, NotADirectoryError):
        return False
    try:
        return is_claimed(fd, 0)
    finally:
        os.close(fd)
