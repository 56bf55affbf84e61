"""The [rule.NAME] tables, each of which ties one source to events."""

from collections.abc import Callable, Collection
from functools import partial

from ledd.config.model import (
    FaultMatch,
    KeyMatch,
    Match,
    NotificationMatch,
    Rule,
    SwitchMatch,
    UdevMatch,
)
from ledd.errors import Refused
from ledd.linux.key_names import key_names
from ledd.section import Section
from ledd.text import suggest

_ACTIONS = ("add", "remove", "change", "move", "bind", "unbind", "online", "offline")
_URGENCIES = ("low", "normal", "critical")
_NO_CODE = -1
_CodeOf = Callable[[Section, str, object, tuple[str, ...]], int]


def load_rules(
    top: Section, events: Collection[str], chips: Collection[str], look_up_keys: bool
) -> list[Rule]:
    code_of: _CodeOf = _input_code if look_up_keys else lambda *_: _NO_CODE
    sources: dict[str, Callable[[Section], Match]] = {
        "key": partial(_key, code_of),
        "switch": partial(_switch, code_of),
        "udev": _udev,
        "notification": _notification,
        "fault": lambda section: _fault(section, chips),
    }
    rules = []
    for section in top.named_tables("rule"):
        raises, clears = (
            tuple(section.references(key, "event", events)) if section.has(key) else ()
            for key in ("raise", "clear")
        )
        if not section.has("raise") and not section.has("clear"):
            section.error("raise", "name an event to raise, or one to clear")
        given = [key for key in sources if section.has(key)]
        if len(given) == 1:
            rules.append(Rule(section.name, sources[given[0]](section), raises, clears))
        else:
            section.error(given[1] if given else "key", f"give one of {', '.join(sources)}")
        section.finish()
    return rules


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
            properties[name.upper()] = tuple(map(str, wanted))
        else:
            table.error(name, 'use text such as "Charging", "sd*" or "<= 15", or a list of them')
    return UdevMatch(
        subsystem.lower(), section.choice("action", "", _ACTIONS), tuple(properties.items())
    )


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
