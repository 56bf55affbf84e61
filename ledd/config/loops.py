"""Finds the writes by which a rule would set itself off again."""

from collections.abc import Iterator

from ledd.config.model import FaultMatch, LedConfig, Rule, Targets, UdevMatch, Write


def find_loop(rule: Rule, targets: Targets) -> str:
    """What is wrong and its cure, or "" if there is no loop."""
    match = rule.match
    for write in rule.writes:
        if isinstance(match, FaultMatch) and write.file == "fault":
            return (
                f"re-arming {write.folder} lets the fault come back, and so would set this rule "
                "off again: re-arm it from a key"
            )
        if isinstance(match, UdevMatch) and _hears_changes(match):
            for led in _changed_by(write, targets):
                if _is_announced(led, match.subsystem):
                    return (
                        f"udev may announce a change of {led.name} in {match.subsystem}, which "
                        'would set this rule off again: set another LED, or use action = "add"'
                    )
    return ""


def _hears_changes(match: UdevMatch) -> bool:
    """Whether udev's news of a write can set it off."""
    if match.action:
        return match.action == "change"
    # It is a condition, which a write can make true and false through a value.
    return bool(match.properties or match.attributes)


def _changed_by(write: Write, targets: Targets) -> Iterator[LedConfig]:
    """The LEDs whose light this write may change."""
    kind, _, name = write.folder.partition("/")
    for led in targets.leds.values():
        if led is None:
            continue
        if kind == "master":
            is_changed = led.master
        elif kind == "events":
            is_changed = led.name in targets.events[name].looks
        elif kind == "chips":
            is_changed = led.chip == name
        else:
            is_changed = led.name == name
        if is_changed:
            yield led


def _is_announced(led: LedConfig, subsystem: str) -> bool:
    """Whether udev may announce a change of this LED in this subsystem."""
    if led.channel.is_device:
        # It may come late, so which of the two classes it is in cannot be told.
        return subsystem in ("leds", "backlight")
    return subsystem == "leds" and bool(led.export)
