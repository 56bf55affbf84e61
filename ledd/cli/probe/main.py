"""`ledd probe`: asks each configured chip what it is, or prints a config if there is none."""

import os
from argparse import Namespace

from ledd.chips.link import explain
from ledd.cli.parser import DEFAULT_CONFIG
from ledd.cli.probe import first_config
from ledd.cli.probe.devices import CLASSES
from ledd.config import reader
from ledd.config.load import load
from ledd.errors import ChipError, UsageError
from ledd.text import printable


def probe(options: Namespace) -> int:
    path = options.config or DEFAULT_CONFIG
    is_first_try = options.config is None and _is_absent(path)
    if not is_first_try and _sets_anything(path):
        if options.sysfs:
            raise UsageError(f"--sysfs is for use without a config: add --config {os.devnull}")
        return _probe_chips(path)
    classes = os.path.abspath(options.sysfs or CLASSES)
    if printable(classes) != classes:
        raise UsageError(f"--sysfs {classes}: use a path of printable characters")
    for line in first_config.lines(classes):
        print(line)
    return 0


def _is_absent(path: str) -> bool:
    """Drop-ins without it are a mistake, and so is a path that cannot be looked at."""
    try:
        os.lstat(path)
    except FileNotFoundError:
        return reader.files_of(path) == [path]
    return False


def _sets_anything(path: str) -> bool:
    """Raises ConfigError if it is missing, or cannot be read."""
    table, _ = reader.read(reader.files_of(path))
    return bool(table)


def _probe_chips(path: str) -> int:
    status = 0
    for name, chip in load(path).chips.items():
        driver = chip.setup.driver(chip.setup.port(), None)
        try:
            found = f"ok: {driver.connect()}"
        except (OSError, ChipError) as error:
            found = explain(error, driver)
            status = 1
        finally:
            driver.disconnect()
        print(printable(f"chip {name} ({chip.type} on {chip.setup.place}): {found}"))
    return status
