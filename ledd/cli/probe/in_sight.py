"""Picks the LED that a user is most likely to see blink.

sysfs does not say whether an LED is fitted, so this goes by names: the kernel's
Documentation/leds/well-known-leds.txt, and those of common boards and laptops.
"""

import re
from collections.abc import Collection

from ledd.cli.probe.devices import FoundDevice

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
