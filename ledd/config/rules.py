"""The [rule.NAME] tables, each of which ties one source to events and writes."""

from collections.abc import Collection

from ledd.config.chips import read_poll_ms
from ledd.config.matches import read_match
from ledd.config.model import KeyMatch, NotificationMatch, Rule, Targets, UdevMatch, Write
from ledd.section import Section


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
    from ledd.config.loops import find_loop  # only a rule with `set` needs it

    if problem := find_loop(rule, targets):
        section.error("set", problem)
