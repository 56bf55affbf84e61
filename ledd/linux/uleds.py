"""An LED in the kernel's LED class, which lasts while its descriptor is open."""

import os
import struct

DEVICE = "/dev/uleds"
_SET_UP = struct.Struct("64si")  # uleds_user_dev: name, max_brightness
_LEVEL = struct.Struct("i")


def create(name: str, top: int) -> int:
    fd = os.open(DEVICE, os.O_RDWR | os.O_NONBLOCK)
    try:
        os.write(fd, _SET_UP.pack(name.encode(), top))
    except OSError:
        os.close(fd)
        raise
    return fd


def read_level(fd: int) -> int | None:
    """The level, if it has changed since the last call."""
    try:
        data = os.read(fd, _LEVEL.size)
    except BlockingIOError:
        return None
    level: int = _LEVEL.unpack(data)[0]
    return level
