"""The examples in docstrings are true."""

import doctest
import importlib

import pytest


@pytest.mark.parametrize(
    "name",
    [
        "section",
        "holders",
        "config.parse",
        "config.signs",
        "config.writes",
        "config.key_hints",
        "config.syntax_hints",
    ],
)
def test_the_examples_of_a_module(name):
    result = doctest.testmod(importlib.import_module(f"ledd.{name}"))
    assert result.attempted > 0 and result.failed == 0
