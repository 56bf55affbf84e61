"""The cure for a line that is not TOML.

A cure has to lead to a config that means what its writer meant. Quotes would make any word valid
TOML, but `export = "yes"` names an LED yes. So the cure goes by what the key takes.
"""

import os
import re

from ledd.policy.triggers import Kind, files_holding
from ledd.section import meant_flag

# The keys that take a word, for which `off` is one of the choices or a name.
_WORD_KEYS = frozenset(
    {"on_stop", "on_suspend", "default_trigger", "trigger", "mode", "color", "pattern", "chip"}
    | {"led", "raise", "clear", "group", "device", "key", "notification"}
)
_LIST_KEYS = ("channel", "blink", "blink_off_ms", "external_supply", "color", "multi_intensity")
_UNITS = {"ma": "mA", "ms": "ms", "s": "seconds", "mv": "mV", "ohms": "ohms", "db": "dB"}
_TIME_KEYS = files_holding(Kind.MS)
_LEVEL_KEYS = ("default_brightness", "idle_brightness", "restore_floor", "step_floor")
_REDEFINED = re.compile("Cannot (declare|overwrite|redefine|mutate)")
_KEY = re.compile(r"""([\w-]+)["']?\s*=\s*""")
_END_OF_VALUE = re.compile(r",\s*[\w\"-]+\s*=|\}")  # the next key, or the end of the table
_BEFORE_COMMENT = re.compile(r"""(?:"[^"]*"|'[^']*'|[^#])*""")


def hint(error: str, line: str, path: str) -> str:
    """The cure for tomllib's error about this line of the file at `path`, or "" if none fits."""
    code = _BEFORE_COMMENT.findall(line)[0]
    if _REDEFINED.match(error):
        return _for_repeat(code, path)
    if cure := _for_line(code):
        return cure

    # An inline table has several keys, and the one at fault is the last before the error.
    column = re.search(r"column (\d+)", error)
    at = int(column[1]) if column else len(code)
    keys = [key for key in _KEY.finditer(code) if key.start() < at]
    if not keys:
        return ""
    key = keys[-1]
    after_key = code[key.end() :]
    value = _END_OF_VALUE.split(after_key)[0]
    return _for_value(key[1], value.strip())


def _for_repeat(code: str, path: str) -> str:
    """The cure for a key or a table that one file has twice."""
    is_heading = code.lstrip().startswith("[")
    if not is_heading:
        return "this key is already set above: keep one of the two"
    folder = os.path.dirname(path)
    is_drop_in = folder.endswith(".d") and os.path.isfile(folder.removesuffix(".d"))
    if is_drop_in:
        place = f"a file of its own in {folder}"
    else:
        place = f"a new file such as {path}.d/local.toml"
    return (
        f"this file already has that table. To change it, move what you added to {place}, "
        "whose keys win. To make a second one, give it another name"
    )


def _for_line(code: str) -> str:
    """The cure for a slip that does not depend on the key."""
    if re.search("[\u2018\u2019\u201c\u201d]", code):
        return 'use straight quotes (")'
    if "\u00a0" in code:
        return "replace the no-break space with a plain one"
    if re.match(r"\s*```", code):
        return "remove this line, which is Markdown around the config"
    is_foreign_comment = re.match(r"\s*(;|//)", code)
    ends_in_foreign_comment = re.search(r'["\d\]}e]\s+(;|//)[^"]*$', code)  # e ends true and false
    if is_foreign_comment or ends_in_foreign_comment:
        return "start a comment with #"
    if re.match(r'\s*\[\w+\.[^"]*[: ].*\]', code):  # [led.white:status]
        return 'put the name in quotes, as in [led."white:status"]'
    if heading := re.match(r"\s*\[(chip|led|event|pattern|rule)[: ]+([\w-]+)\]", code):  # [led a]
        return f"write [{heading[1]}.{heading[2]}]"
    if re.match(r"\s*\w+\s*:[^=]*$", code):  # channel: 3
        return "write = between a key and its value"
    return ""


def _for_value(key: str, value: str) -> str:
    """The cure for a value, by what its key takes.

    >>> _for_value("backlight", "yes"), _for_value("on_stop", "off")
    ('write true, in lower case with no quotes', 'put text in quotes: "off"')
    """
    if not value and key in ("color", "colour"):  # a # has begun a comment
        return 'give it a value, with quotes round a colour such as "#0080ff"'
    if not value:
        return "give it a value, or remove the line"
    if value.count('"') % 2 == 1:
        return "close the quotes"
    if value.startswith(('"', "'", "{")):
        return ""  # it starts as TOML, so the slip could be anything
    if key == "address":
        return "write it in hexadecimal after a lower-case 0x, such as 0x4d"
    if key in _LEVEL_KEYS:
        return 'use a whole number, or a share in quotes, such as "10%"'
    if key == "max_brightness":
        return "use a whole number, which is a level and not a percentage"
    is_several_numbers = re.fullmatch(r"\[?\d+([\s,]+\d+)+\]?", value)
    if is_several_numbers and key in _LIST_KEYS:
        numbers = re.findall(r"\d+", value)
        return f"write a list: [{', '.join(numbers)}]"
    if key == "blink":
        return "give the on and off times in milliseconds, such as [512, 2048]"
    if key == "priority":
        return "use a whole number: the highest wins, and the default is 50"
    if key == "channel" and re.fullmatch(r"[-+&\d\s]+", value):  # 1-3, or 1 & 2
        return "give one channel, or list each of them, as in [1, 2, 3]"
    if re.fullmatch(r"\.\d+", value):
        return f"write 0{value}"
    if re.fullmatch(r"\d+,\d+", value):
        return "use a decimal point, and no comma between thousands"
    if re.fullmatch(r"0\d+", value):
        return "leave out the zero at the start"
    if value.startswith("0X"):
        return "write 0x in lower case"
    if unit := unit_of(key):
        return f"give the number of {unit}, with no unit after it"
    return _for_words(key, value)


def unit_of(key: str) -> str:
    """The unit of a key's value, as a message names it, or "" if it has none."""
    if key in _TIME_KEYS:
        return "ms"
    suffix = key.rpartition("_")[2]
    return _UNITS.get(suffix, "")


def _for_words(key: str, value: str) -> str:
    """The cure for words that have no quotes."""
    flag = meant_flag(value)
    if flag and key == "brightness":
        return 'use a level, or a share such as "100%"'
    if flag and key not in _WORD_KEYS:
        return f"write {flag}, in lower case with no quotes"
    if value.startswith("[") or "," in value:
        is_bare = re.search(r"(^|[\[,])\s*[A-Za-z]", value)
        return 'write a list with each word in quotes, as in ["a", "b"]' if is_bare else ""
    is_flag_and_more = re.match(r"(true|false)\W", value)
    needs_escapes = re.search(r'["\\]', value)
    if is_flag_and_more or needs_escapes:
        return ""
    return f'put text in quotes: "{value}"' if value.isprintable() else "put text in quotes"
