"""`ledd check`: loads the config, and puts what it sets up into words."""

import os
from argparse import Namespace
from collections.abc import Iterator
from textwrap import wrap

from ledd import log
from ledd.cli.parser import DEFAULT_CONFIG
from ledd.config import reader
from ledd.config.load import load
from ledd.config.model import (
    Config,
    FaultMatch,
    KeyMatch,
    LedConfig,
    LinkMatch,
    Match,
    NotificationMatch,
    Rule,
    SwitchMatch,
    UdevMatch,
)
from ledd.policy import pattern
from ledd.policy.events import EventSpec, Look
from ledd.section import Table
from ledd.text import printable


def check(options: Namespace) -> None:
    path = options.config or DEFAULT_CONFIG
    if options.file and (whole := _config_with_drop_in(path)):
        log.info(f"{path} is a drop-in, so all of {whole} is checked")
        path = whole
    config = load(path)
    for line in describe(config):
        print(line)
    for warning in config.warnings:
        log.warning(warning)


def _config_with_drop_in(path: str) -> str:
    """The config that this file adds to, or "" if it stands alone."""
    path = os.path.abspath(path)
    whole = os.path.dirname(path).removesuffix(".d")
    return whole if os.path.isfile(whole) and path in reader.files_of(whole) else ""


# What a config sets up, in words, for `ledd check`


_COLUMNS = 80


def describe(config: Config) -> Iterator[str]:
    """The lines to print. Only a word that is too long for any line is cut."""
    for line in _lines(config):
        yield from wrap(printable(line), _COLUMNS, subsequent_indent="    ", break_on_hyphens=False)


def _lines(config: Config) -> Iterator[str]:
    yield f"mode: {'relaxed' if config.relaxed else 'strict'}"
    for name, chip in config.chips.items():
        yield f"chip {name}: {chip.type} on {chip.setup.place}"
        if chip.poll_ms and chip.setup.checked:
            yield f"  is checked for faults every {chip.poll_ms / 1000:g} s while lit"
        else:
            yield "  is not polled for faults"
    for led in config.leds.values():
        yield _led_heading(led)
        # A share has no level until the device has a range, so it is shown as it was written.
        written = config.table["led"][led.name] if led.awaits_range else {}
        facts = (*_properties(led, written), *_start_and_stop(led, written), *_names(led))
        yield from (f"  {fact}" for fact in facts)
    for event in config.events.values():
        yield from _event(event, config)
    for rule in config.rules:
        yield from _rule(rule, config.table["rule"][rule.name])


def _led_heading(led: LedConfig) -> str:
    place = f"led {led.name}: {led.chip} channel {'+'.join(map(str, led.channels))}"
    if led.awaits_range:
        return f"{place}, max_brightness not known yet"
    currents = led.channel.currents_ua
    limit = f" ({currents[led.levels - 1] / 1000:g} mA)" if currents else ""
    return f"{place}, max_brightness {led.spec.top}{limit}"


def _properties(led: LedConfig, written: Table) -> Iterator[str]:
    if len(led.channels) > 1 and led.channel.currents_ua:
        yield f"that current is for each of its {len(led.channels)} channels"
    if led.spec.colors:
        yield f"has the colours {', '.join(led.spec.colors)}"
    if led.is_backlight:
        yield "is a display's backlight"
    if not led.master:
        yield "ignores night mode"
    if led.step_floor:
        yield f"steps down no lower than {written.get('step_floor', led.step_floor)}"
    if led.has_perceptual_steps:
        yield "takes steps that look even to the eye"
    if led.serves_reads:
        yield "makes each read wait for the daemon"


def _start_and_stop(led: LedConfig, written: Table) -> Iterator[str]:
    if led.channel.is_borrowed:
        yield "is borrowed: it stays the kernel's, except while an event or a trigger has it"
        return
    default = led.spec.default
    start = "starts"
    if led.keeps_level:
        start += " at the level that it already shows"
    elif default.brightness or default.trigger == "none":
        start += f" at {written.get('default_brightness', default.brightness or 0)}"
    start += " with no trigger" if default.trigger == "none" else f" with trigger {default.trigger}"
    if default.settings:
        settings = (f"{file}={value.strip()}" for file, value in default.settings.items())
        start += f" ({', '.join(settings)})"
    yield start
    if led.restore:
        yield "a saved level and trigger are restored in place of that"
    else:
        yield "a saved level and trigger are not restored"
    yield from _floor(led, written)
    at_stop = "stays lit" if led.keep_at_stop else "goes off"
    asleep = "stays lit" if led.keep_in_suspend else "goes off"
    yield f"{at_stop} when ledd stops; {asleep} while the system sleeps"


def _floor(led: LedConfig, written: Table) -> Iterator[str]:
    floor = led.restore_floor and written.get("restore_floor", led.restore_floor)
    if led.keeps_level and not floor:
        yield "has no restore_floor to keep it from booting dark"
    elif led.keeps_level:
        yield f"at boot, restore_floor raises a level under {floor} to {floor}"
    elif led.restore and floor:
        yield f"at boot, restore_floor raises a saved level under {floor} to {floor}"


def _names(led: LedConfig) -> Iterator[str]:
    if led.aliases:
        yield f"is also named {', '.join(led.aliases)}"
    if led.export:
        yield f"is exported as /sys/class/leds/{led.export}"


def _event(event: EventSpec, config: Config) -> Iterator[str]:
    timeout = f", ends after {event.timeout_ms / 1000:g} s" if event.timeout_ms else ""
    yield f"event {event.name}: priority {event.priority}{timeout}"
    for name, look in event.looks.items():
        level = look.level
        if config.leds[name].awaits_range:
            level = config.table["event"][event.name].get("brightness", "100%")
        yield f"  shows on {name} at level {level}"
        yield from (f"    {fact}" for fact in _look(look))


def _look(look: Look) -> Iterator[str]:
    if look.intensity:
        yield f"with the colour intensities {' '.join(map(str, look.intensity))}"
    if look.blink:
        yield f"blinks, {look.blink[0]} ms on and {look.blink[1]} ms off"
    if look.code:
        yield f"flashes {look.code.flashes} at a time, with a pause of {look.code.pause_ms} ms"
    if look.pattern:
        yield f"follows the pattern (percent and ms) {pattern.show(look.pattern)}"
    if look.fade_in_ms:
        yield f"fades in over {look.fade_in_ms} ms"
    if look.fade_out_ms:
        yield f"fades out over {look.fade_out_ms} ms"
    if not look.master:
        yield "ignores night mode"


def _rule(rule: Rule, written: Table) -> Iterator[str]:
    yield f"rule {rule.name}: {_source(rule.match, written)}"
    if rule.repeats:
        yield "  repeats while the key is held"
    if rule.poll_ms:
        yield f"  reads the devices again every {rule.poll_ms / 1000:g} s"
    if rule.clears:
        yield f"  clears {', '.join(rule.clears)}"
    if rule.raises:
        yield f"  raises {', '.join(rule.raises)}"
    for write in rule.writes:
        yield f"  sets {write.folder}/{write.file} to {write.value}"


def _source(match: Match, written: Table) -> str:
    """A match has only the codes of keys and urgencies, so their names are as `written`."""
    match match:
        case KeyMatch(None, device):
            return f"when any key is pressed{_on(device)}"
        case KeyMatch(_, device):
            return f"when {_keys(written['key'])} is pressed{_on(device)}"
        case SwitchMatch(_, state, device):
            return f"while {written['switch']} is {'on' if state else 'off'}{_on(device)}"
        case UdevMatch(subsystem, action, properties, attributes):
            named = [*properties, *((f"attribute {name}", each) for name, each in attributes)]
            wanted = " and ".join(f"{name} {_either(list(each))}" for name, each in named)
            device = f"a device in {subsystem}" + (f" with {wanted}" if wanted else "")
            if action:
                return f"when udev announces {action} for {device}"
            return f"while there is {device}"
        case LinkMatch(device, state):
            return f"while {'a' if state else 'no'} network device named {device} has a carrier"
        case NotificationMatch():
            return _notification(match, written)
        case FaultMatch(chip):
            return f"while {f'chip {chip}' if chip else 'any chip'} has a fault or is offline"


def _notification(match: NotificationMatch, written: Table) -> str:
    text = f"while a notification from {'any app' if match.app == '*' else match.app} is open"
    if written.get("urgency"):
        text += f", if its urgency is {_either(written['urgency'])}"
    if match.category != "*":
        text += f", if its category is {match.category}"
    if match.linger:
        text += ", and after it has expired unseen"
    return text


def _keys(written: object) -> str:
    described = []
    for chord in written if isinstance(written, list) else [written]:
        *held, last = [name.strip() for name in str(chord).split("+")]
        described.append(f"{last} (with {' and '.join(held)} held)" if held else last)
    return _either(described)


def _either(written: object) -> str:
    return " or ".join(map(str, written)) if isinstance(written, list) else str(written)


def _on(device: str) -> str:
    return "" if device == "*" else f", on the device {device}"
