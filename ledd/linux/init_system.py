"""Which init system runs this machine, for advice that fits it."""

import os


def has_systemd() -> bool:
    return os.path.isdir("/run/systemd/system")
