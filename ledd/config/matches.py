"""What sets a rule off: a key, a switch, udev, a notification or a fault."""

import re
from collections.abc import Collection

from ledd.config.model import FaultMatch, KeyMatch, Match, NotificationMatch, SwitchMatch, UdevMatch
from ledd.errors import Refused
from ledd.linux.key_names import key_names
from ledd.section import Section
from ledd.text import quote, suggest

_SOURCES = ("key", "switch", "udev", "notification", "fault")
_ACTIONS = ("add", "remove", "change", "move", "bind", "unbind", "online", "offline")
_URGENCIES = ("low", "normal", "critical")  # a notification gives its urgency as an index of these
_PREFIXES = {"key": ("KEY_", "BTN_"), "switch": ("SW_",)}  # the first may be left out
_NO_CODE = -1  # no key or switch has it, so it matches nothing
_TYPESET_SIGNS = str.maketrans({"\u2264": "<=", "\u2265": ">=", "\u2260": "!="})


def read_match(section: Section, chips: Collection[str], *, look_up_keys: bool) -> Match | None:
    """What the rule waits for. None, with an error, unless it names exactly one source."""
    given = [source for source in _SOURCES if section.has(source)]
    match given:
        case ["key"]:
            return _key(section, look_up=look_up_keys)
        case ["switch"]:
            return _switch(section, look_up=look_up_keys)
        case ["udev"]:
            return _udev(section)
        case ["notification"]:
            return _notification(section)
        case ["fault"]:
            return _fault(section, chips)
    key_to_blame = given[1] if given else "key"
    section.error(key_to_blame, f"give one of {', '.join(_SOURCES)}")
    return None


def _key(section: Section, *, look_up: bool) -> KeyMatch:
    names = section.sequence("key") or [""]  # an empty list is reported as a wrong name is
    device = section.text("device", "*")
    if [str(name).lower() for name in names] == ["any"]:
        return KeyMatch(codes=None, device=device)
    codes = [_NO_CODE]
    if look_up:
        codes = [_input_code(section, "key", name) for name in names]
    return KeyMatch(frozenset(codes), device)


def _switch(section: Section, *, look_up: bool) -> SwitchMatch:
    code = _NO_CODE
    if look_up:
        code = _input_code(section, "switch", section.get("switch"))
    state = section.flag("state", default=True)
    return SwitchMatch(code, state, device=section.text("device", "*"))


def _input_code(section: Section, source: str, written: object) -> int:
    """The kernel's code for the name of a "key" or a "switch"."""
    prefixes = _PREFIXES[source]
    try:
        codes = {name: code for name, code in key_names().items() if name.startswith(prefixes)}
    except Refused as missing_package:
        section.warn(f"this rule will not match: {missing_package}")
        return _NO_CODE

    word = str(written).strip().upper()
    with_prefix = prefixes[0] + word
    for name in (word, with_prefix):
        if name in codes:
            return codes[name]
    meant = word if word.startswith(prefixes) else with_prefix
    section.error(source, f"there is no such {source}: {suggest(meant, codes)}")
    return _NO_CODE


def _udev(section: Section) -> UdevMatch:
    subsystem = section.text("udev")
    if not subsystem:
        section.error("udev", 'name a subsystem, such as "power_supply"')

    table = section.table("properties")
    properties = {}
    for name in table.values:
        wanted = table.sequence(name)
        if wanted and all(type(each) in (str, int) for each in wanted):
            properties[name.upper()] = tuple(_property_value(table, str(each)) for each in wanted)
        else:
            table.error(name, 'use text such as "Charging", "sd*" or "<= 15", or a list of them')

    action = section.choice("action", "", _ACTIONS)
    return UdevMatch(subsystem.lower(), action, tuple(properties.items()))


def _property_value(table: Section, written: str) -> str:
    """What a property is to match. A comparison is tidied, or it would be taken for text."""
    tidy = written.translate(_TYPESET_SIGNS).strip()
    if tidy.startswith("!="):
        return tidy
    compares_with_number = re.fullmatch(r"[<>]=?\s*-?[0-9]{1,18}", tidy)
    if compares_with_number:
        return " ".join(tidy.split())
    if tidy.startswith(("<", ">", "=")):
        table.warn(
            f"{quote(written)} is matched as text: a comparison is <, <=, > or >= and a whole "
            'number, such as "<= 15"'
        )
    return written


def _notification(section: Section) -> NotificationMatch:
    words = [str(word).lower() for word in section.sequence("urgency")]
    urgencies = set()
    for word in words or _URGENCIES:
        if word in _URGENCIES:
            urgencies.add(_URGENCIES.index(word))
        else:
            section.error("urgency", suggest(word, _URGENCIES))

    app = section.text("notification", "*")
    return NotificationMatch(
        app="*" if app.lower() == "any" else app,
        urgencies=frozenset(urgencies),
        category=section.text("category", "*"),
        linger=section.flag("linger", default=False),
    )


def _fault(section: Section, chips: Collection[str]) -> FaultMatch:
    chip = section.reference("fault", "chip", [*chips, "any"])
    return FaultMatch("" if chip == "any" else chip)
