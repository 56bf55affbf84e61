"""`ledd selftest`: tests each configured chip in turn, and prints the report."""

import signal
from argparse import Namespace
from contextlib import suppress
from functools import partial

from ledd.cli import INTERRUPTED
from ledd.cli.client import Client
from ledd.cli.parser import DEFAULT_CONFIG
from ledd.cli.selftest import report
from ledd.cli.selftest.chip_test import ENDING_SIGNALS, ChipTest
from ledd.cli.selftest.person import Person
from ledd.config.load import load
from ledd.config.model import Config
from ledd.errors import LeddError, Refused, UsageError
from ledd.linux.claims import is_served
from ledd.sim import simulator
from ledd.text import printable


def selftest(options: Namespace) -> int:
    config = load(options.config or DEFAULT_CONFIG)
    if options.simulator and not options.simulate:
        raise UsageError("--simulator goes with --simulate")
    if not options.simulate and is_served(options.root):
        _refuse_if_shared(config, Client(options.root))

    person = Person(is_asked=not options.auto, is_simulated=options.simulate)
    tests = {}
    for name, chip in config.chips.items():
        leds = [led for led in config.leds.values() if led.chip == name]
        simulate = partial(simulator, chip.type, chip.setup) if options.simulate else None
        tests[name] = ChipTest(chip, leds, person, simulate)
    for command in options.simulator or ():
        _tell_simulators(list(tests.values()), command)

    for number in ENDING_SIGNALS:
        signal.signal(number, signal.default_int_handler)
    was_stopped = False
    try:
        for test in tests.values():
            test.run()
    except KeyboardInterrupt:
        was_stopped = True

    results = {name: test.results for name, test in tests.items()}
    for line in report.lines(config, results, options.simulate, was_stopped):
        print(printable(line))
    if was_stopped:
        return INTERRUPTED
    return 1 if report.count(results, holds=False) else 0


def _tell_simulators(tests: list[ChipTest], command: str) -> None:
    """Give each simulator the command. It may suit only some, so it fails only if all refuse."""
    refusals = []
    for test in tests:
        assert test.sim
        try:
            test.sim.command(command)
        except Refused as refusal:
            refusals.append(refusal)
    if refusals and len(refusals) == len(tests):
        raise refusals[0]


def _refuse_if_shared(config: Config, client: Client) -> None:
    """Refuse to test a chip that the running daemon drives."""
    theirs = client.names("chips")
    with suppress(LeddError):  # its config is in the midst of an edit: go by the names
        their_config = load(client.read("daemon", "config"))
        places = {chip.setup.place for chip in their_config.chips.values()}
        theirs = [name for name, chip in config.chips.items() if chip.setup.place in places]
    shared = config.chips.keys() & set(theirs)
    if shared:
        raise LeddError(f"the daemon on {client.root} has chip {shared.pop()}: stop it first")
