"""The drivers, one module for each type of chip, and what keeps any of them running."""

from importlib import import_module

from ledd.chips.contract import AnySetup

TYPES = ("max8831", "max8821", "max8631", "sysfs")


def setup_class(chip_type: str) -> type[AnySetup]:
    """Import this type's driver, so that a board loads only those that it uses."""
    found: type[AnySetup] = import_module(f"ledd.chips.{chip_type}").SETUP
    return found
