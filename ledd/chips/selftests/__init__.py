"""What `ledd selftest` finds out about each type of chip. The daemon imports none of it."""

from importlib import import_module
from importlib.util import find_spec

from ledd.chips.selftests.subject import Subject


def subject_class(chip_type: str) -> type[Subject]:
    """A type with no module here has its LEDs lit, and nothing else checked."""
    name = f"{__name__}.{chip_type}"
    if find_spec(name) is None:
        return Subject
    found: type[Subject] = import_module(name).SUBJECT
    return found
