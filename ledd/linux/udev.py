"""What udev's files say of its progress."""

from os.path import exists


def is_at_work() -> bool:
    """Whether it has events to handle, or has yet to go through the devices of this boot."""
    is_running = exists("/run/udev/control")
    if not is_running:
        return False
    if exists("/run/udev/queue"):
        return True
    # Every machine has /dev/null, character device 1:3, so udev has a record once it has looked.
    return not exists("/run/udev/data/c1:3")
