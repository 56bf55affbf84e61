"""Every example in a docstring of the package is true."""

import doctest
import importlib

import pytest

from ledd.folders.forms import form_of
from ledd.tree.values.padding import Habit
from ledd.tree.values.search import Evidence
from support import REPO

LEVEL = form_of("brightness", 128)
WITH_EXAMPLES = [
    ".".join(path.relative_to(REPO).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(REPO.glob("ledd/**/*.py"))
    if ">>> " in path.read_text()
]


def seen(held, holds, writes=1, **habit):
    return Evidence(held, holds, writes, Habit(**habit), LEVEL)


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_of_a_module(name):
    """The tree's may use `level`, the form of a brightness up to 128, and `seen`, for evidence."""
    helpers = {"level": LEVEL, "seen": seen} if name.startswith("ledd.tree.") else {}
    result = doctest.testmod(importlib.import_module(name), extraglobs=helpers)
    assert result.attempted > 0
    assert result.failed == 0
