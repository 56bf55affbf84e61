"""`ledd make-safe`, which the unit runs after the daemon has ended, however it ended."""

from argparse import Namespace

from ledd import log
from ledd.chips.link import explain
from ledd.cli.parser import DEFAULT_CONFIG
from ledd.config.load import load
from ledd.errors import ChipError


def make_safe(options: Namespace) -> int:
    status = 0
    for name, chip in load(options.config or DEFAULT_CONFIG).chips.items():
        driver = chip.setup.driver(chip.setup.port(), None)
        try:
            driver.make_safe()
        except (OSError, ChipError) as error:
            log.error(f"chip {name}: {explain(error, driver)}")
            status = 1
    return status
