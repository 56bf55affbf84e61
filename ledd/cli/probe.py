"""`ledd probe`: says what answers for a config, or without one prints a config to start from."""

import os
import re
from argparse import Namespace
from collections.abc import Collection, Iterator
from typing import NamedTuple

from ledd import log
from ledd.chips.link import explain
from ledd.cli.parser import DEFAULT_CONFIG
from ledd.config import reader
from ledd.config.load import load
from ledd.errors import ChipError, UsageError
from ledd.policy.values import digits
from ledd.ports.sysfs import BACKLIGHT_PREFIX, matching
from ledd.section import is_safe_name
from ledd.text import printable

# Finds the kernel's LEDs and backlights. It only reads files in sysfs


CLASSES = "/sys/class"


class FoundDevice(NamedTuple):
    name: str
    is_backlight: bool
    levels: int | None
    colors: str
    is_flash: bool


def device_folders(classes: str) -> list[str]:
    folders = []
    for kind in (f"{classes}/leds", f"{classes}/backlight"):
        if os.path.isdir(kind):
            folders += [f"{kind}/{name}" for name in sorted(os.listdir(kind))]
    return [folder for folder in folders if os.path.isdir(folder)]


def is_export(folder: str) -> bool:
    """Whether a program made it through /dev/uleds. Nothing tells ledd's from another's."""
    return os.path.dirname(os.path.realpath(folder)).endswith("/misc/uleds")


def read_device(folder: str) -> FoundDevice:
    def read(file: str) -> str:
        try:
            with open(f"{folder}/{file}", encoding="utf-8", errors="replace") as stream:
                return stream.read().strip()
        except OSError:
            return ""

    return FoundDevice(
        name=os.path.basename(folder),
        is_backlight=os.path.dirname(folder).endswith("/backlight"),
        levels=digits(read("max_brightness")),
        colors=read("multi_index"),
        is_flash=os.path.exists(f"{folder}/flash_strobe"),
    )


# Picks the LED that a user is most likely to see blink.
#
# sysfs does not say whether an LED is fitted, so this goes by names: the kernel's
# Documentation/leds/well-known-leds.txt, and those of common boards and laptops.


# Best first. A name that has none of these comes after them.
_IN_SIGHT = (
    "status|indicator|notification|lp5523:[rgb]$",
    "act|activity|^led0$",  # led0 is ACT on an older Raspberry Pi kernel
    "user|usr|work|sys|system|heartbeat",
    "kbd_backlight",
    "capslock",
    "power|pwr",
    "charging|mute|micmute|numlock",
)
# Firmware lights these, and they read 0 while lit, so they would be given back dark.
_LAST_RESORT = "^tpacpi(?!::kbd_backlight|::thinklight)"
_NEVER = (
    "compose|kana",  # a USB keyboard reports them whether it has them or not
    r"^mmc\d|^default-on$|phy\d+",  # a controller's output, often wired to nothing
    "^[^:]*::lan|^igc",  # in a network socket
    "dock|bay",  # a ThinkPad's, on parts that may be absent
    "flash|torch|ir|backlight(?<!kbd_backlight)",
    "buzzer|vibrator|lcd-pwr|audio-pwr",  # not lights at all
)


def choose(devices: Collection[FoundDevice]) -> FoundDevice | None:
    leds = [device for device in devices if _may_blink(device)]
    mixed_colors = {color for led in leds for color in led.colors.split()}

    def rank(led: FoundDevice) -> tuple[bool, bool, int, bool, int]:
        # The kernel locks the parts of a colour LED, and sysfs does not say which they are.
        may_be_part = not led.colors and not mixed_colors.isdisjoint(led.name.split(":"))
        places = (place for place, words in enumerate(_IN_SIGHT) if _has(led.name, words))
        place = next(places, len(_IN_SIGHT))
        # The shorter name has the lower number: input3 is more likely built in than input12.
        return _has(led.name, _LAST_RESORT), may_be_part, place, not led.colors, len(led.name)

    return min(leds, key=rank, default=None)


def _may_blink(device: FoundDevice) -> bool:
    if device.is_backlight or device.is_flash:
        return False
    return not any(_has(device.name, words) for words in _NEVER)


def _has(name: str, words: str) -> bool:
    """Whether one of the words is in the name, and not just as part of a longer word.

    >>> _has("beaglebone:green:usr2", "user|usr"), _has("green:network", "work")
    (True, False)
    """
    return bool(re.search(f"(?<![a-z])(?:{words})(?![a-z])", name.lower()))


# Writes a config to start from, for the kernel's own LEDs.
#
# All that goes to stdout is TOML. Every device is borrowed, so running it changes nothing until an
# event comes.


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
    for_event = choose(channels)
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


# The command


def probe(options: Namespace) -> int:
    path = options.config or DEFAULT_CONFIG
    is_first_try = options.config is None and _is_absent(path)
    if not is_first_try and _sets_anything(path):
        if options.sysfs:
            raise UsageError(f"--sysfs is for use without a config: add --config {os.devnull}")
        return _probe_chips(path)
    classes = os.path.abspath(options.sysfs or CLASSES)
    if printable(classes) != classes:
        raise UsageError(f"--sysfs {classes}: use a path of printable characters")
    for line in lines(classes):
        print(line)
    return 0


def _is_absent(path: str) -> bool:
    """Drop-ins without it are a mistake, and so is a path that cannot be looked at."""
    try:
        os.lstat(path)
    except FileNotFoundError:
        return reader.files_of(path) == [path]
    return False


def _sets_anything(path: str) -> bool:
    """Raises ConfigError if it is missing, or cannot be read."""
    table, _ = reader.read(reader.files_of(path))
    return bool(table)


def _probe_chips(path: str) -> int:
    status = 0
    for name, chip in load(path).chips.items():
        driver = chip.setup.driver(chip.setup.port(), None)
        try:
            found = f"ok: {driver.connect()}"
        except (OSError, ChipError) as error:
            found = explain(error, driver)
            status = 1
        finally:
            driver.disconnect()
        print(printable(f"chip {name} ({chip.type} on {chip.setup.place}): {found}"))
    return status
