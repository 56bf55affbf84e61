"""Writes a config to start from, for the kernel's own LEDs.

All that goes to stdout is TOML. Running it should change nothing that its user can see, so:

- A backlight keeps its level, and so does an LED that is lit.
- An LED that has a job, such as showing disk activity, is commented out. One is taken from its job
  only if the event would otherwise have no LED, as on a Raspberry Pi.
"""

import os
import re
from collections.abc import Collection, Iterator
from fnmatch import fnmatchcase

from ledd import log
from ledd.cli.probe.devices import CLASSES, FoundDevice, device_folders, is_export, read_device
from ledd.ports.sysfs import BACKLIGHT_PREFIX, matching
from ledd.section import is_safe_name
from ledd.text import printable

# The kernel numbers input devices, radios and HID devices in the order in which it finds them.
_VARYING_NUMBER = re.compile(
    r"(?<=input)\d+(?=:)|(?<=phy)\d+(?=[-:]|$)|(?<=:[0-9A-F]{4}\.)[0-9A-F]{4}(?=:|$)"
)
# Names of LEDs that are likely to be fitted and in sight, best first.
_IN_SIGHT = ("*status*", "*indicator*", "*kbd_backlight", "act", "*:act", "led0", "*:capslock")
_NOTHING_FOUND = (
    "If this machine has some, load their driver or device-tree overlay, or plug in a USB keyboard."
    '\nFor a chip on I2C or GPIO, start from an example config. "ledd demo" needs no hardware.'
)
_EVENT = """
[event.message]  # try it with "ledd notify message"
led = {led}
blink = [250, 250]
timeout_s = 10

[rule.desktop]  # while "ledd bridge" runs, each desktop notification raises it
notification = "any"
raise = "message\""""


def lines(classes: str) -> Iterator[str]:
    folders = device_folders(classes)
    all_names = [os.path.basename(folder) for folder in folders]
    devices = [read_device(folder) for folder in folders if not is_export(folder)]
    if not devices:
        for line in f"{classes} has no LED or backlight.\n{_NOTHING_FOUND}".splitlines():
            log.warning(line)
        yield _comment(f"{classes} has no LED or backlight.")
        return

    channels = {each: channel for each in devices if (channel := _channel(each, all_names))}
    for_event = _choose_for_event(channels)
    names: dict[FoundDevice, str] = {}
    yield _comment(f"The LEDs and backlights in {classes}. Save this, and give it to --config.")
    yield ""
    yield "[chip.kernel]"
    yield 'type = "sysfs"'
    if classes != CLASSES:
        yield f"path = {_string(classes)}"
    for device in devices:
        yield ""
        yield _comment(_describe(device))
        if device in channels:
            names[device] = _led_name(channels[device], names.values())
            yield from _led(
                device, names[device], channels[device], is_for_event=device == for_event
            )
        elif device.levels:
            yield _comment("It is left out, as no channel can name it alone.")
        else:
            yield _comment("It is left out, as its max_brightness cannot be read.")
    if for_event:
        yield _EVENT.format(led=_string(names[for_event]))
    else:
        log.warning("there is no LED to try an event on: plug in a USB keyboard, and probe again")


def _channel(device: FoundDevice, all_names: list[str]) -> str:
    """What names this device and no other, after a reboot too if possible. Empty if nothing."""
    is_hidden_by_led = device.is_backlight and all_names.count(device.name) > 1
    if not device.levels:
        return ""
    if is_hidden_by_led:
        return BACKLIGHT_PREFIX + device.name if is_safe_name(device.name) else ""
    # A wildcard also stands in for what a config cannot hold.
    plain = "".join(each if each.isprintable() else "*" for each in device.name)
    plain = re.sub(r"^[. ]| $", "*", plain)
    for pattern in (_VARYING_NUMBER.sub("*", plain), plain):
        if is_safe_name(pattern) and matching(pattern, all_names) == [device.name]:
            return pattern
    return ""


def _choose_for_event(devices: Collection[FoundDevice]) -> FoundDevice | None:
    """The LED for the example event: one with no job if there is any, and the most in sight."""

    def rank(device: FoundDevice) -> tuple[bool, int, bool]:
        name = device.name.lower()
        places = (n for n, pattern in enumerate(_IN_SIGHT) if fnmatchcase(name, pattern))
        place = next(places, len(_IN_SIGHT))
        # A lit LED of no known kind may show that there is power, which is a job too.
        is_known = place < len(_IN_SIGHT)
        is_busy = bool(device.job) or (device.level > 0 and not is_known)
        return is_busy, place, bool(device.job)

    leds = [device for device in devices if not device.is_backlight and not device.is_flash]
    return min(leds, key=rank, default=None)


def _led_name(channel: str, taken: Collection[str]) -> str:
    stem = channel.removeprefix(BACKLIGHT_PREFIX).replace("*", "").strip(". ") or "led"
    name = stem
    number = 1
    while name in taken:
        number += 1
        name = f"{stem[:30]}-{number}"  # short enough for a folder in any script
    return name


def _describe(device: FoundDevice) -> str:
    kind = "a backlight" if device.is_backlight else "an LED"
    facts = [f"{device.name}: {kind}"]
    if device.colors:
        facts.append(device.colors)
    if device.levels:
        facts.append(f"at {device.level} of {device.levels}")
    return ", ".join(facts)


def _led(device: FoundDevice, name: str, channel: str, is_for_event: bool) -> Iterator[str]:
    table = [f"[led.{_string(name)}]", 'chip = "kernel"', f"channel = {_string(channel)}"]
    if device.is_backlight:
        table.append("backlight = true")
        table.append("restore = false  # start at the level that the system has set")
    elif device.level and not device.job:
        table.append(f"default_brightness = {device.level}")
        table.append('on_suspend = "keep"')
    if channel == device.name and _VARYING_NUMBER.search(channel):
        yield _comment("Its number may change at a reboot, but a wildcard would match others too.")
    if device.job and is_for_event:
        yield _comment(f"Now {device.job}. That ends while ledd runs, as the event needs an LED.")
    elif device.job:
        yield _comment(f"It is left alone, as {device.job}. To take it over, uncomment this:")
        table = [_comment(line) for line in table]
    yield from table


def _comment(text: str) -> str:
    return f"# {printable(text)}"


def _string(text: str) -> str:
    r"""As TOML, and in ASCII so that it is right in any locale.

    >>> print(_string('caf\xe9 "1"'))
    "caf\U000000e9 \"1\""
    """
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + re.sub("[^ -~]", lambda found: f"\\U{ord(found[0]):08x}", escaped) + '"'
