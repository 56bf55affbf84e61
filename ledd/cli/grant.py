"""`ledd grant`: what the udev rules will do, for the configured devices alone and ahead of udev."""

import os
import shutil
import stat
from argparse import Namespace
from contextlib import suppress

from ledd.cli.parser import DEFAULT_CONFIG
from ledd.config.load import load
from ledd.errors import ChipError, LeddError

_GROUPS = {"i2c-dev": "i2c", "gpio": "gpio"}


def grant(options: Namespace) -> None:
    for chip in load(options.config or DEFAULT_CONFIG, look_up_keys=False).chips.values():
        if chip.setup.hotplug in _GROUPS:
            with suppress(ChipError, FileNotFoundError):  # not there yet, so it is left to udev
                _grant(chip.setup.port().node(), chip.setup.hotplug)


def _grant(node: str, subsystem: str) -> None:
    found = os.stat(node)
    number = f"{os.major(found.st_rdev)}:{os.minor(found.st_rdev)}"
    kind = os.path.basename(os.path.realpath(f"/sys/dev/char/{number}/subsystem"))
    if not stat.S_ISCHR(found.st_mode) or kind != subsystem:
        raise LeddError(f"{node} is no {subsystem} device, so it is left as it is")
    if found.st_gid == 0:
        try:
            shutil.chown(node, group=_GROUPS[subsystem])
        except LookupError:
            raise LeddError(f"there is no group {_GROUPS[subsystem]}: create it") from None
        os.chmod(node, 0o660)
