"""`ledd probe`: says what answers for a config, or without one prints a config to start from.

That config is for the kernel's own LEDs, and finding them only reads files in sysfs. All that goes
to stdout is TOML. Running it should change nothing that its user can see, so:

- A backlight keeps its level, and so does an LED that is lit.
- An LED that has a job, such as showing disk activity, is commented out. One is taken from its job
  only if the event would otherwise have no LED, as on a Raspberry Pi.
"""

import os
import re
from argparse import Namespace
from collections.abc import Collection, Iterator
from fnmatch import fnmatchcase
from typing import NamedTuple

from ledd import log
from ledd.chips.link import explain
from ledd.cli.parser import DEFAULT_CONFIG
from ledd.config import reader
from ledd.config.load import load
from ledd.errors import ChipError, UsageError
from ledd.policy.values import digits
from ledd.ports.sysfs import BACKLIGHT_PREFIX, current_trigger, matching
from ledd.section import is_safe_name
from ledd.text import printable

_CLASSES = "/sys/class"
_IDLE_TRIGGERS = ("none", "default-on")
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


class FoundDevice(NamedTuple):
    name: str
    is_backlight: bool
    levels: int | None
    level: int
    trigger: str
    colors: str
    is_flash: bool

    @property
    def job(self) -> str:
        """Why it is better left to the kernel, if it is."""
        if self.is_flash:
            return "it is a camera's flash"
        if self.trigger not in _IDLE_TRIGGERS:
            return f"the kernel's trigger {self.trigger} drives it"
        if self.colors and self.level:
            return "it is showing a colour"
        return ""


def probe(options: Namespace) -> int:
    path = options.config or DEFAULT_CONFIG
    is_first_try = options.config is None and _is_absent(path)
    if not is_first_try and _sets_anything(path):
        if options.sysfs:
            raise UsageError(f"--sysfs is for use without a config: add --config {os.devnull}")
        return _probe_chips(path)
    classes = os.path.abspath(options.sysfs or _CLASSES)
    if printable(classes) != classes:
        raise UsageError(f"--sysfs {classes}: use a path of printable characters")
    for line in _config(classes):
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


def _config(classes: str) -> Iterator[str]:
    folders = _folders(classes)
    all_names = [os.path.basename(folder) for folder in folders]
    devices = [_read_device(folder) for folder in folders if not _is_export(folder)]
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
    if classes != _CLASSES:
        yield f"path = {_string(classes)}"
    for device in devices:
        yield ""
        yield _comment(_describe(device))
        if device in channels:
            names[device] = _led_name(channels[device], names.values())
            yield from _led(device, names[device], channels[device], device == for_event)
        elif device.levels:
            yield _comment("It is left out, as no channel can name it alone.")
        else:
            yield _comment("It is left out, as its max_brightness cannot be read.")
    if for_event:
        yield _EVENT.format(led=_string(names[for_event]))
    else:
        log.warning("there is no LED to try an event on: plug in a USB keyboard, and probe again")


def _folders(classes: str) -> list[str]:
    folders = []
    for kind in (f"{classes}/leds", f"{classes}/backlight"):
        if os.path.isdir(kind):
            folders += [f"{kind}/{name}" for name in sorted(os.listdir(kind))]
    return [folder for folder in folders if os.path.isdir(folder)]


def _is_export(folder: str) -> bool:
    """Whether a program made it through /dev/uleds. Nothing tells ledd's from another's."""
    return os.path.dirname(os.path.realpath(folder)).endswith("/misc/uleds")


def _read_device(folder: str) -> FoundDevice:
    def read(file: str) -> str:
        try:
            with open(f"{folder}/{file}", encoding="utf-8", errors="replace") as stream:
                return stream.read().strip()
        except OSError:
            return ""

    levels = digits(read("max_brightness"))
    level = min(digits(read("brightness")) or 0, levels or 0)
    if set(read("multi_intensity").split()) == {"0"}:
        level = 0
    return FoundDevice(
        name=os.path.basename(folder),
        is_backlight=os.path.dirname(folder).endswith("/backlight"),
        levels=levels,
        level=level,
        trigger=current_trigger(read("trigger")),
        colors=read("multi_index"),
        is_flash=os.path.exists(f"{folder}/flash_strobe"),
    )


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
