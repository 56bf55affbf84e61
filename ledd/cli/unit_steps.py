"""The commands that only the unit runs, before and after the daemon."""

import os
import shutil
import stat
from argparse import Namespace
from contextlib import suppress

from ledd import log
from ledd.chips.contract import FlashDriver
from ledd.chips.link import explain
from ledd.cli.parser import DEFAULT_CONFIG
from ledd.config.load import load
from ledd.errors import ChipError, LeddError

# `ledd grant`: what the udev rules will do, for the configured devices alone and ahead of udev


_GROUPS = {"i2c-dev": "i2c", "gpio": "gpio"}


def grant(options: Namespace) -> None:
    for chip in load(options.config or DEFAULT_CONFIG, look_up_keys=False).chips.values():
        if chip.setup.hotplug in _GROUPS:
            with suppress(ChipError, FileNotFoundError):  # not there yet, so it is left to udev
                _grant(chip.setup.port().node(), chip.setup.hotplug)


def _grant(node: str, subsystem: str) -> None:
    # The path may lead through a link that another account can change. The descriptor makes sure
    # that root changes the very file that it has checked.
    fd = os.open(node, os.O_PATH)
    try:
        found = os.fstat(fd)
        if not _is_device_of(subsystem, found):
            raise LeddError(f"{node} is no {subsystem} device, so it is left as it is")
        if found.st_gid == 0:
            _give(f"/proc/self/fd/{fd}", _GROUPS[subsystem])
    except OSError as error:
        error.filename = node
        raise
    finally:
        os.close(fd)


def _is_device_of(subsystem: str, found: os.stat_result) -> bool:
    number = f"{os.major(found.st_rdev)}:{os.minor(found.st_rdev)}"
    kind = os.path.basename(os.path.realpath(f"/sys/dev/char/{number}/subsystem"))
    return stat.S_ISCHR(found.st_mode) and kind == subsystem


def _give(path: str, group: str) -> None:
    try:
        shutil.chown(path, group=group)
    except LookupError:
        raise LeddError(f"there is no group {group}: create it") from None
    os.chmod(path, 0o660)


# `ledd make-safe`, which the unit runs after the daemon has ended, however it ended


def make_safe(options: Namespace) -> int:
    status = 0
    for name, chip in load(options.config or DEFAULT_CONFIG).chips.items():
        driver = chip.setup.driver(chip.setup.port(), None)
        if not isinstance(driver, FlashDriver):
            continue
        try:
            driver.make_safe()
        except (OSError, ChipError) as error:
            log.error(f"chip {name}: {explain(error, driver)}")
            status = 1
    return status
