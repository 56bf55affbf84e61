"""Simulated chips. They sit below the drivers, and share no constants with them."""

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING

from ledd.chips.contract import AnySetup

if TYPE_CHECKING:
    from ledd.sim.base import Simulator


def simulator(chip_type: str, setup: AnySetup, clock: Callable[[], float]) -> "Simulator":
    made: Simulator = import_module(f"ledd.sim.{chip_type}").SIMULATOR(setup, clock)
    return made
