"""The [rule.NAME] tables, each of which ties one source to events and writes."""

import re
from collections.abc import Callable, Collection
from functools import partial

from ledd.config.loops import find_loop
from ledd.config.model import (
    FaultMatch,
    KeyMatch,
    Match,
    NotificationMatch,
    Rule,
    SwitchMatch,
    UdevMatch,
)
from ledd.config.writes import Targets, load_writes
from ledd.errors import Refused
from ledd.linux.key_names import key_names
from ledd.section import Section
from ledd.text import quote, suggest

_ACTIONS = ("add", "remove", "change", "move", "bind", "unbind", "online", "offline")
_URGENCIES = ("low", "normal", "critical")
_NO_CODE = -1
_SIGNS = str.maketrans({"\u2264": "<=", "\u2265": ">=", "\u2260": "!="})
_CodeOf = Callable[[Section, str, object, tuple[str, ...]], int]


def load_rules(top: Section, targets: Targets, look_up_keys: bool) -> list[Rule]:
    code_of: _CodeOf = _input_code if look_up_keys else lambda *_: _NO_CODE
    sources: dict[str, Callable[[Section], Match]] = {
        "key": partial(_key, code_of),
        "switch": partial(_switch, code_of),
        "udev": _udev,
        "notification": _notification,
        "fault": lambda section: _fault(section, targets.chips),
    }
    rules = []
    for section in top.named_tables("rule"):
        raises, clears = (
            tuple(section.references(key, "event", targets.events)) if section.has(key) else ()
            for key in ("raise", "clear")
        )
        writes = load_writes(section, targets)
        if not any(map(section.has, ("raise", "clear", "set"))):
            section.error("raise", "name an event to raise, or one to clear, or give set")
        repeats = section.flag("repeat", False)
        given = [key for key in sources if section.has(key)]
        if len(given) == 1:
            rule = Rule(section.name, sources[given[0]](section), raises, clears, writes, repeats)
            _check_source_fits(section, rule, targets)
            rules.append(rule)
        else:
            section.error(given[1] if given else "key", f"give one of {', '.join(sources)}")
        section.finish()
    return rules


def _check_source_fits(section: Section, rule: Rule, targets: Targets) -> None:
    if rule.repeats and not isinstance(rule.match, KeyMatch):
        section.error("repeat", "only a key can be held: remove repeat")
    if isinstance(rule.match, NotificationMatch) and section.has("set"):
        section.error(
            "set",
            "a notification cannot set, because it is heard by ledd bridge and not by the daemon: "
            "raise an event instead",
        )
    elif loop := find_loop(rule, targets):
        section.error("set", loop)


def _input_code(section: Section, key: str, name: object, prefixes: tuple[str, ...]) -> int:
    try:
        names = {each: code for each, code in key_names().items() if each.startswith(prefixes)}
    except Refused as lack:
        section.warn(f"this rule will not match: {lack}")
        return _NO_CODE
    word = str(name).strip().upper()
    for candidate in (word, prefixes[0] + word):
        if candidate in names:
            return names[candidate]
    word = word if word.startswith(prefixes) else prefixes[0] + word
    section.error(key, f"there is no such {key}: {suggest(word, names)}")
    return _NO_CODE


def _key(code_of: _CodeOf, section: Section) -> Match:
    names, device = section.sequence("key"), section.text("device", "*")
    if [str(name).lower() for name in names] == ["any"]:
        return KeyMatch(None, device)
    codes = (code_of(section, "key", name, ("KEY_", "BTN_")) for name in names or [""])
    return KeyMatch(frozenset(codes), device)


def _switch(code_of: _CodeOf, section: Section) -> Match:
    code = code_of(section, "switch", section.get("switch"), ("SW_",))
    return SwitchMatch(code, section.flag("state", True), section.text("device", "*"))


def _udev(section: Section) -> Match:
    subsystem = section.text("udev")
    if not subsystem:
        section.error("udev", 'name a subsystem, such as "power_supply"')
    table, properties = section.table("properties"), {}
    for name in table.values:
        wanted = table.sequence(name)
        if wanted and all(type(each) in (str, int) for each in wanted):
            properties[name.upper()] = tuple(_condition(table, str(each)) for each in wanted)
        else:
            table.error(name, 'use text such as "Charging", "sd*" or "<= 15", or a list of them')
    return UdevMatch(
        subsystem.lower(), section.choice("action", "", _ACTIONS), tuple(properties.items())
    )


def _condition(table: Section, written: str) -> str:
    """A property's value. A comparison is tidied, or it would be text that never matches."""
    tidy = written.translate(_SIGNS).strip()
    if tidy.startswith("!="):
        return tidy
    if re.fullmatch(r"[<>]=?\s*-?[0-9]{1,18}", tidy):
        return " ".join(tidy.split())
    if tidy.startswith(("<", ">", "=")):
        table.warn(
            f"{quote(written)} is matched as text: a comparison is <, <=, > or >= and a whole "
            'number, such as "<= 15"'
        )
    return written


def _notification(section: Section) -> Match:
    urgencies = [str(word).lower() for word in section.sequence("urgency")] or _URGENCIES
    for word in set(urgencies) - set(_URGENCIES):
        section.error("urgency", suggest(word, _URGENCIES))
    app = section.text("notification", "*")
    return NotificationMatch(
        "*" if app.lower() == "any" else app,
        frozenset(number for number, word in enumerate(_URGENCIES) if word in urgencies),
        section.text("category", "*"),
        section.flag("linger", False),
    )


def _fault(section: Section, chips: Collection[str]) -> Match:
    chip = section.reference("fault", "chip", [*chips, "any"])
    return FaultMatch("" if chip == "any" else chip)
