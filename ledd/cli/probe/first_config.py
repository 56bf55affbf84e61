"""Writes a config to start from, for the kernel's own LEDs.

All that goes to stdout is TOML. Every device is borrowed, so running it changes nothing until an
event comes.
"""

import os
import re
from collections.abc import Collection, Iterator

from ledd import log
from ledd.cli.probe import in_sight
from ledd.cli.probe.devices import CLASSES, FoundDevice, device_folders, is_export, read_device
from ledd.ports.sysfs import BACKLIGHT_PREFIX, matching
from ledd.section import is_safe_name
from ledd.text import printable

# Numbers that the kernel hands out in the order in which it finds devices. A PCI or USB address
# is not among them, as it names a socket.
_VARYING_NUMBER = re.compile(
    r"""
      (input|phy|hidraw) \d+ (?=[-:]|$)
    | ^(mmc|xpad) \d+ (?=:|$)
    | ^(thingm|luxafor|delcom|riso_kagaku|dream_cheeky) \d+ (?=:)  # USB lights, by hidraw number
    | (:[0-9A-F]{4}\.) [0-9A-F]{4} (?=:|$)  # the end of a HID id, as in 0005:054C:09CC.000A
    | ^(amdgpu_bl|radeon_bl|nvidia_|acpi_video|ddcci) \d+ $
    | ^(card) \d+ (?=-)
    """,
    re.VERBOSE,
)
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
    for_event = in_sight.choose(channels)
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
            yield from _led(device, names[device], channels[device])
        elif device.levels:
            yield _comment("It is left out, as no channel can name it alone.")
        else:
            yield _comment("It is left out, as its max_brightness cannot be read.")
    if for_event:
        yield _EVENT.format(led=_string(names[for_event]))
    else:
        log.warning("no LED is likely to be in sight: plug in a USB keyboard, and probe again")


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
    for pattern in (_VARYING_NUMBER.sub(_with_wildcard, plain), plain):
        if is_safe_name(pattern) and matching(pattern, all_names) == [device.name]:
            return pattern
    return ""


def _with_wildcard(number: re.Match[str]) -> str:
    return "".join(number.groups(default="")) + "*"


def _led_name(channel: str, taken: Collection[str]) -> str:
    stem = channel.removeprefix(BACKLIGHT_PREFIX).replace("*", "").strip("._ ") or "led"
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
        facts.append(f"up to level {device.levels}")
    return ", ".join(facts)


def _led(device: FoundDevice, name: str, channel: str) -> Iterator[str]:
    if channel == device.name and _VARYING_NUMBER.search(channel):
        yield _comment("Its number may change at a reboot, but a wildcard would match others too.")
    yield f"[led.{_string(name)}]"
    yield 'chip = "kernel"'
    yield f"channel = {_string(channel)}"
    yield "borrow = true"
    if device.is_backlight:
        yield "backlight = true"


def _comment(text: str) -> str:
    return f"# {printable(text)}"


def _string(text: str) -> str:
    r"""As TOML, and in ASCII so that it is right in any locale.

    >>> print(_string('caf\xe9 "1"'))
    "caf\U000000e9 \"1\""
    """
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + re.sub("[^ -~]", lambda found: f"\\U{ord(found[0]):08x}", escaped) + '"'
