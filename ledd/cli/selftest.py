"""`ledd selftest`: lights each LED, and settles what ledd assumes about its chips."""

import json
import os
import signal
from argparse import Namespace
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial

from ledd import __version__
from ledd.chips.selftests.subject import Result
from ledd.cli.bench import ENDING_SIGNALS, Bench
from ledd.cli.client import Client
from ledd.cli.parser import DEFAULT_CONFIG
from ledd.cli.person import Person
from ledd.config.load import load
from ledd.config.model import Config
from ledd.errors import LeddError, Refused, UsageError
from ledd.linux.presence import is_served
from ledd.sim import simulator
from ledd.text import printable

_INTERRUPTED = 130  # what a shell reports after Ctrl-C
_VERDICTS = {True: "ok", False: "FAILED", None: "not checked"}


def selftest(options: Namespace) -> int:
    config = load(options.config or DEFAULT_CONFIG)
    if options.simulator and not options.simulate:
        raise UsageError("--simulator goes with --simulate")
    if not options.simulate and is_served(options.root):
        _refuse_if_shared(config, Client(options.root))

    person = Person(is_asked=not options.auto, is_simulated=options.simulate)
    benches = {}
    for name, chip in config.chips.items():
        leds = [led for led in config.leds.values() if led.chip == name]
        simulate = partial(simulator, chip.type, chip.setup) if options.simulate else None
        benches[name] = Bench(chip, leds, person, simulate)
    for command in options.simulator or ():
        _tell_simulators(list(benches.values()), command)

    for number in ENDING_SIGNALS:
        signal.signal(number, signal.default_int_handler)
    was_stopped = False
    try:
        for bench in benches.values():
            bench.run()
    except KeyboardInterrupt:
        was_stopped = True

    results = {name: bench.results for name, bench in benches.items()}
    for line in _report(config, results, options.simulate, was_stopped):
        print(printable(line))
    if was_stopped:
        return _INTERRUPTED
    return 1 if _count(results, False) else 0


def _tell_simulators(benches: list[Bench], command: str) -> None:
    """A command may suit only some of the chips."""
    refusals = []
    for bench in benches:
        assert bench.sim
        try:
            bench.sim.command(command)
        except Refused as refusal:
            refusals.append(refusal)
    if refusals and len(refusals) == len(benches):
        raise refusals[0]


def _refuse_if_shared(config: Config, client: Client) -> None:
    theirs = client.names("chips")
    with suppress(LeddError):  # its config is in the midst of an edit: go by the names
        places = {c.setup.place for c in load(client.read("daemon", "config")).chips.values()}
        theirs = [n for n, c in config.chips.items() if c.setup.place in places]
    for name in config.chips.keys() & set(theirs):
        raise LeddError(f"the daemon on {client.root} has chip {name}: stop it first")


def _count(results: Mapping[str, list[Result]], holds: bool | None) -> int:
    return sum(1 for found in results.values() for result in found if result.holds is holds)


def _report(
    config: Config, results: Mapping[str, list[Result]], is_simulated: bool, was_stopped: bool
) -> Iterator[str]:
    system = os.uname()
    yield ""
    yield f"ledd {__version__} selftest on Linux {system.release}, {system.machine}"
    if is_simulated:
        yield "The chips were simulated."
    if was_stopped:
        yield "It was stopped."
    for name, found in results.items():
        chip = config.chips[name]
        yield f"chip {name}: {chip.type} on {chip.setup.place}"
        for result in found:
            detail = f": {result.found}" if result.found else ""
            yield f"  {_VERDICTS[result.holds]:<12}{result.point}{detail}"
            if result.holds is False:
                yield f"  {'':<12}{result.cure.advice}"
    yield ""
    failed = _count(results, False)
    yield f"{_count(results, True)} passed, {failed} failed, {_count(results, None)} left open."

    tables = _config_lines(config, results)
    if tables:
        yield f"Put this in {config.files[0]}.d/selftest.toml, to add these lines to the config:"
    elif not failed:
        yield "There is nothing to add to the config."
    for table, lines in tables.items():
        yield f"[{table}]"
        yield from lines


def _config_lines(config: Config, results: Mapping[str, list[Result]]) -> dict[str, list[str]]:
    """What cures the failures, by table."""
    tables = {}
    for name, found in results.items():
        cures = [result.cure for result in found if result.holds is False]
        if lines := [line for cure in cures for line in cure.lines]:
            tables[f"chip.{_key(name)}"] = lines
        if any(cure.stops_offload for cure in cures):
            for table in _offload_tables(config, name):
                tables[table] = ["offload = false"]
    return tables


def _offload_tables(config: Config, chip: str) -> Iterator[str]:
    """An LED's own key wins over the daemon's."""
    yield "daemon"
    for led in config.leds.values():
        has_own_key = ("led", led.name, "offload") in config.origins
        if led.chip == chip and led.offload and has_own_key:
            yield f"led.{_key(led.name)}"


def _key(name: str) -> str:
    return json.dumps(name, ensure_ascii=False)
