"""Keeps the sign of `set = { backlight = +10 }`, which TOML drops.

Without it a step up would be taken for the level 10. To find such numbers, the text is read again
with each made negative: that is valid TOML wherever the original is.
"""

import re
import tomllib
from contextlib import suppress

from ledd.section import Table

_PLUS = re.compile(r"(=[ \t]*)\+(?=[0-9])")


def keep_plus_signs(table: Table, text: str) -> None:
    """Replace each such number in the rules' `set` tables by its text.

    >>> text = "rule.up.set = { a = +10, b = 10 }"
    >>> table = tomllib.loads(text)
    >>> keep_plus_signs(table, text)
    >>> table["rule"]["up"]["set"]
    {'a': '+10', 'b': 10}
    """
    rules = table.get("rule")
    if not isinstance(rules, dict) or not _PLUS.search(text):
        return
    with suppress(tomllib.TOMLDecodeError):  # two keys in quotes have become the same
        marked_text = _PLUS.sub(r"\g<1>-1", text)  # +10 becomes -110, and +0 differs too
        marked = tomllib.loads(marked_text)["rule"]
        for rule, other in zip(rules.values(), marked.values(), strict=False):
            if isinstance(rule, dict) and isinstance(rule.get("set"), dict):
                _restore(rule["set"], other["set"])


def _restore(table: Table, marked: Table) -> None:
    """Give its sign back to each number that differs. Keys may differ too, so go by order."""
    for (key, value), other in zip(table.items(), marked.values(), strict=False):
        if isinstance(value, dict) and isinstance(other, dict):
            _restore(value, other)
        elif isinstance(value, int | float) and value != other:
            table[key] = f"+{value}".removesuffix(".0")
