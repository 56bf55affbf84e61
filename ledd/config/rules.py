"""The [rule.NAME] tables, each of which ties one source to events and writes."""

import re
from collections.abc import Collection

from ledd.config.load import read_poll_ms
from ledd.config.model import (
    FaultMatch,
    KeyMatch,
    LinkMatch,
    Match,
    NotificationMatch,
    Rule,
    SwitchMatch,
    Targets,
    UdevMatch,
    Write,
)
from ledd.errors import Refused
from ledd.linux.key_names import key_names
from ledd.section import Section
from ledd.text import quote, suggest


def load_rules(document: Section, targets: Targets, *, look_up_keys: bool) -> list[Rule]:
    rules = []
    for section in document.named_tables("rule"):
        raises = _events(section, "raise", targets.events)
        clears = _events(section, "clear", targets.events)
        writes = _writes(section, targets)
        does_something = section.has("raise") or section.has("clear") or section.has("set")
        if not does_something:
            section.error("raise", "name an event to raise, or one to clear, or give set")
        repeats = section.flag("repeat", default=False)
        poll_ms = read_poll_ms(section, "poll_s", default_s=0)

        match = read_match(section, targets.chips, look_up_keys=look_up_keys)
        if match is not None:
            rule = Rule(section.name, match, raises, clears, writes, repeats, poll_ms=poll_ms)
            _check_source_fits(section, rule, targets)
            rules.append(rule)
        section.finish()
    return rules


def _events(section: Section, key: str, events: Collection[str]) -> tuple[str, ...]:
    if not section.has(key):
        return ()
    return tuple(section.references(key, "event", events))


def _writes(section: Section, targets: Targets) -> tuple[Write, ...]:
    if not section.has("set"):
        return ()
    from ledd.config.writes import load_writes  # only a rule with `set` needs it

    return load_writes(section, targets)


def _check_source_fits(section: Section, rule: Rule, targets: Targets) -> None:
    """Report what the rule asks for that its source cannot do."""
    if rule.repeats and not isinstance(rule.match, KeyMatch):
        section.error("repeat", "only a key can be held: remove repeat")
    if rule.poll_ms and not isinstance(rule.match, UdevMatch):
        section.error("poll_s", "only a udev rule polls: remove poll_s")
    elif rule.poll_ms and section.get("action"):
        section.error("poll_s", "an action is announced, and no poll finds it: remove one of them")
    if not section.has("set"):
        return
    if isinstance(rule.match, NotificationMatch):
        section.error(
            "set",
            "a notification cannot set, because it is heard by ledd bridge and not by the daemon: "
            "raise an event instead",
        )
        return
    from ledd.config.writes import find_loop  # only a rule with `set` needs it

    if problem := find_loop(rule, targets):
        section.error("set", problem)


# What sets a rule off: a key, a switch, udev, a link, a notification or a fault


NUMBER = "-?[0-9]{1,18}"  # it fits 64 bits
_ENDLESS = float("inf")
_SOURCES = ("key", "switch", "udev", "link", "notification", "fault")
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
        case ["link"]:
            return _link(section)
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
        return KeyMatch(chords=None, device=device)
    chords = [_chord(section, str(name)) for name in names] if look_up else []
    return KeyMatch(frozenset(chords), device)


def _chord(section: Section, written: str) -> tuple[int, ...]:
    """The codes of the keys that are joined by "+"."""
    names = [name.strip().upper() for name in written.split("+")]
    example = 'such as "KEY_FN+KEY_VOLUMEUP"'
    if len(names) > 1 and ("" in names or "ANY" in names):
        section.error("key", f"a chord has a key's name on each side of a +, {example}")
        return (_NO_CODE,)
    codes = tuple(_input_code(section, "key", name) for name in names)
    if _NO_CODE not in codes and len(set(codes)) < len(codes):
        section.error("key", f"a chord names each key once, {example}")
    return codes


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
    properties = {name.upper(): _choices(table, name) for name in table.values}
    for name in table.values:
        if name.islower():
            table.warn(
                f"{quote(name)} is taken for the property {quote(name.upper())}: for the file in "
                f"the device's sysfs folder, use attributes.{name}, or else write it in capitals"
            )

    table = section.table("attributes")
    for name, value in table.values.items():
        is_inside = name.isprintable() and {"", ".", ".."}.isdisjoint(name.split("/"))
        if not is_inside or isinstance(value, dict):
            table.error(
                name,
                "name a file inside the device's sysfs folder, such as capacity or "
                '"power/control", and give its value',
            )
    attributes = {name: _choices(table, name) for name in table.values}

    action = section.choice("action", "", _ACTIONS)
    return UdevMatch(
        subsystem.lower(), action, tuple(properties.items()), tuple(attributes.items())
    )


def bounds(choice: str) -> tuple[float, float] | None:
    """The lowest and highest whole number that fit a comparison or a range. None for other text.

    >>> bounds("-5..20"), bounds("> 5"), bounds("sd*")
    ((-5, 20), (6, inf), None)
    """
    if ends := re.fullmatch(rf"({NUMBER}) *\.\. *({NUMBER})", choice):
        return int(ends[1]), int(ends[2])
    comparison = re.fullmatch(rf"([<>]=?) *({NUMBER})", choice)
    if comparison is None:
        return None
    sign, limit = comparison[1], int(comparison[2])
    return {
        "<": (-_ENDLESS, limit - 1),
        "<=": (-_ENDLESS, limit),
        ">": (limit + 1, _ENDLESS),
        ">=": (limit, _ENDLESS),
    }[sign]


def _choices(table: Section, name: str) -> tuple[str, ...]:
    """What a property or an attribute is to match."""
    written = table.sequence(name)
    if not written or any(type(each) not in (str, int) for each in written):
        table.error(
            name, 'use text such as "Charging", "sd*", "<= 15" or "6..20", or a list of them'
        )
        return ()
    choices = tuple(_choice(table, str(each)) for each in written)
    _warn_if_always_true(table, name, choices)
    return choices


def _choice(table: Section, written: str) -> str:
    """A comparison or a range is tidied, or it would be taken for text."""
    tidy = " ".join(written.translate(_TYPESET_SIGNS).split())
    is_negated = tidy.startswith("!=")
    term = tidy.removeprefix("!=").lstrip()
    ends = bounds(term)
    if ends and ends[0] > ends[1]:
        table.warn(
            f"{quote(term)} is true of no number: "
            f'put the lower end first, as in "{ends[1]}..{ends[0]}"'
        )
    elif not ends and re.fullmatch(r"[-+0-9. ]*\.\.[-+0-9.=<% ]*", term):
        table.warn(
            f'{quote(term)} is matched as text: a range is two whole numbers, such as "6..20", '
            'and one with an open end is a comparison, such as "<= 15"'
        )
    elif not ends and tidy.startswith(("<", ">", "=")):
        table.warn(
            f"{quote(written)} is matched as text: a comparison is <, <=, > or >= and a whole "
            'number, such as "<= 15"'
        )
    if is_negated:
        return written.translate(_TYPESET_SIGNS).strip()  # spaces inside it may be a name's
    return tidy if ends else written


def _warn_if_always_true(table: Section, name: str, choices: tuple[str, ...]) -> None:
    """Catches ["> 5", "<= 20"], whose writer took a list to mean "and"."""
    spans = [span for span in map(bounds, choices) if span]
    low = min((low for low, high in spans if high == _ENDLESS), default=_ENDLESS)
    high = max((high for low, high in spans if low == -_ENDLESS), default=-_ENDLESS)
    if low <= high + 1:
        example = f"{low}..{high}" if low <= high else "6..20"
        table.warn(
            f'the comparisons for {quote(name)} are true of every number, as a list means "or": '
            f'for the numbers between two ends, use a range, as in "{example}"'
        )


def _link(section: Section) -> LinkMatch:
    device = section.get("link")
    if not isinstance(device, str) or not re.fullmatch(r"[^\s/\0]+", device):
        section.error("link", 'give one name, such as "eth0", or a wildcard, such as "wlan*"')
    return LinkMatch(str(device), section.flag("state", default=True))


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
