"""The self-test's report, which ends with the config lines that cure what failed."""

import json
import os
from collections.abc import Iterator, Mapping

from ledd import __version__
from ledd.chips.selftests.subject import Result
from ledd.config.model import Config

_VERDICTS = {True: "ok", False: "FAILED", None: "not checked"}


def count(results: Mapping[str, list[Result]], holds: bool | None) -> int:
    return sum(1 for found in results.values() for result in found if result.holds is holds)


def lines(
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
    failed = count(results, holds=False)
    passed = count(results, holds=True)
    left_open = count(results, holds=None)
    yield f"{passed} passed, {failed} failed, {left_open} left open."

    tables = _config_lines(config, results)
    if tables:
        yield f"Put this in {config.files[0]}.d/selftest.toml, to add these lines to the config:"
    elif not failed:
        yield "There is nothing to add to the config."
    for table, settings in tables.items():
        yield f"[{table}]"
        yield from settings


def _config_lines(config: Config, results: Mapping[str, list[Result]]) -> dict[str, list[str]]:
    """What cures the failures, by table."""
    tables = {}
    for name, found in results.items():
        cures = [result.cure for result in found if result.holds is False]
        settings = [line for cure in cures for line in cure.lines]
        if settings:
            tables[f"chip.{_key(name)}"] = settings
        if any(cure.stops_offload for cure in cures):
            for table in _offload_tables(config, name):
                tables[table] = ["offload = false"]
    return tables


def _offload_tables(config: Config, chip: str) -> Iterator[str]:
    """The tables that must turn offloading off. An LED's own key wins over the daemon's."""
    yield "daemon"
    for led in config.leds.values():
        has_own_key = ("led", led.name, "offload") in config.origins
        if led.chip == chip and led.offload and has_own_key:
            yield f"led.{_key(led.name)}"


def _key(name: str) -> str:
    return json.dumps(name, ensure_ascii=False)
