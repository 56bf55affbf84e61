"""What udev's files say of its progress."""

from os.path import exists


def is_at_work() -> bool:
    """Whether it has events to handle, or has yet to go through the devices of this boot."""
    if not exists("/run/udev/control"):
        return False
    return exists("/run/udev/queue") or not exists("/run/udev/data/c1:3")  # that is /dev/null
