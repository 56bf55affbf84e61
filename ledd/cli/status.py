"""`ledd list`, and the table that `ledd watch` shares with it."""

import json
import math
import shutil
import sys
from argparse import Namespace
from functools import partial
from typing import NamedTuple, TypedDict

from ledd.cli import columns
from ledd.cli.client import Client
from ledd.ports.sysfs import current_trigger
from ledd.text import has_unicode_output, printable

_BAR = 10
_STILL = ("none", "default-on")
_GAP = "  "

# The columns that each layout leaves out, from the widest layout to the narrowest.
_LAYOUTS = (
    (),
    ("fault",),
    ("fault", "bar"),
    ("fault", "owner"),
    ("fault", "owner", "bar"),
    ("fault", "owner", "bar", "trigger", "run_by"),
    ("fault", "owner", "bar", "trigger", "run_by", "ma"),
    ("fault", "owner", "bar", "trigger", "run_by", "ma", "level"),
)
# A cell that is left out goes below its row, with a label, unless it has nothing to tell.
_BELOW = {  # the label, and what tells nothing
    "fault": ("fault", "none"),
    "level": ("level", ""),
    "ma": ("mA", "-"),
    "trigger": ("trigger", "none"),
    "run_by": ("run by", "-"),
    "owner": ("owner", "user"),
}


class Status(TypedDict):
    """As `list --json` prints it."""

    name: str
    chip: str
    brightness: int
    max_brightness: int
    level: int
    current_ma: float | None
    trigger: str
    offloaded: bool
    owner: str
    holders: list[str]
    fault: str
    channels: list[str]
    colors: list[str]
    blanked: bool


class Row(NamedTuple):
    name: str
    bar: str
    level: str
    ma: str
    trigger: str
    run_by: str
    owner: str
    fault: str


class Table(NamedTuple):
    heading: list[str]
    entries: list[list[str]]  # the lines of each LED


_HEADINGS = Row("LED", "", "LEVEL", "mA", "TRIGGER", "RUN BY", "OWNER", "FAULT")


def read_led(client: Client, name: str) -> Status:
    folder = f"leds/{name}"
    read = partial(client.read, folder)
    numbers = partial(client.numbers, folder)

    top = client.number(folder, "max_brightness")
    brightness = min(client.number(folder, "brightness"), top)
    colors = read("multi_index").split() if client.has(folder, "multi_index") else []
    intensities = numbers("multi_intensity") if colors else []
    override = numbers("override")
    levels = override or [brightness * part // top for part in intensities] or [brightness]

    channels = read("channels").split()
    currents_ua = numbers("currents_ua")
    fault = read("fault")
    is_current_known = bool(currents_ua) and fault == "none"

    owner = read("owner")
    holders = client.read(f"events/{owner}", "holders").split("\n") if owner != "user" else []
    display = f"backlight/{name}"
    return {
        "name": name,
        "chip": read("chip"),
        "brightness": brightness,
        "max_brightness": top,
        "level": max(override, default=brightness),
        "current_ma": _total_ma(levels, len(channels), currents_ua) if is_current_known else None,
        "trigger": current_trigger(read("trigger")),
        "offloaded": read("offloaded") == "1",
        "owner": owner,
        "holders": list(filter(None, holders)),
        "fault": fault,
        "channels": channels,
        "colors": colors,
        "blanked": client.has(display, "bl_power") and client.number(display, "bl_power") != 0,
    }


def _total_ma(levels: list[int], channel_count: int, currents_ua: list[int]) -> float:
    """There is a level for each colour, or else one for all the channels."""
    lit = [min(level, len(currents_ua)) for level in levels if level]
    channels_per_level = channel_count // len(levels)
    return sum(currents_ua[level - 1] for level in lit) * channels_per_level / 1000


def read_leds(client: Client) -> list[Status]:
    return [read_led(client, name) for name in client.names("leds")]


def row(led: Status) -> Row:
    filled = min(_BAR, math.ceil(_BAR * led["level"] / max(1, led["max_brightness"])))
    full, empty = "█░" if has_unicode_output() else "#."
    is_animated = led["trigger"] not in _STILL or led["owner"] != "user"
    cells = Row(
        name=led["name"],
        bar=full * filled + empty * (_BAR - filled),
        level=f"{led['level']}/{led['max_brightness']}",
        ma="-" if led["current_ma"] is None else f"{led['current_ma']:.2f}",
        trigger=led["trigger"],
        run_by="chip" if led["offloaded"] else "software" if is_animated else "-",
        owner=led["owner"] + (f" ({', '.join(led['holders'])})" if led["holders"] else ""),
        fault=led["fault"],
    )
    return Row(*map(_shown, cells))


def _shown(text: str) -> str:
    return columns.as_output(printable(text))


def is_a_total(led: Status) -> bool:
    """Whether its current is that of several channels, and so may pass the limit for one."""
    return len(led["channels"]) > 1 and led["current_ma"] is not None


def _table_row(led: Status) -> Row:
    cells = row(led)
    if is_a_total(led) and not led["colors"]:
        return cells._replace(ma=f"{cells.ma} ({len(led['channels'])} strings)")
    return cells


def table(leds: list[Status], width: int) -> Table:
    """The fullest layout that fits in this many columns."""
    headings = _HEADINGS._replace(ma="TOTAL mA") if any(map(is_a_total, leds)) else _HEADINGS
    rows = [_table_row(led) for led in leds]
    for left_out in _LAYOUTS:
        lines = _aligned([headings, *rows], left_out)
        if max(map(columns.width, lines)) <= width:
            break

    entries = [
        _wrapped([line, *_below(cells, left_out)], width)
        for line, cells in zip(lines[1:], rows, strict=True)
    ]
    return Table(_wrapped(lines[:1], width), entries)


def _aligned(rows: list[Row], left_out: tuple[str, ...]) -> list[str]:
    fields = [field for field in Row._fields if field not in left_out]
    kept = [[getattr(cells, field) for field in fields] for cells in rows]
    widths = [max(map(columns.width, column)) for column in zip(*kept, strict=True)]
    return [_GAP.join(map(columns.pad, cells, widths)).rstrip() for cells in kept]


def _below(cells: Row, left_out: tuple[str, ...]) -> list[str]:
    lines = []
    for field, (label, nothing) in _BELOW.items():
        cell = getattr(cells, field)
        if field in left_out and cell != nothing:
            lines.append(f"{_GAP}{label}: {cell}")
    return lines


def _wrapped(lines: list[str], width: int) -> list[str]:
    return [part for line in lines for part in columns.wrap(line, width)]


def notes(client: Client, leds: list[Status]) -> list[str]:
    """What keeps LEDs from showing what was asked of them."""
    found = []
    for name in client.names("chips"):
        status = client.read(f"chips/{name}", "status")
        fault = client.read(f"chips/{name}", "fault")
        if (status, fault) != ("online", "none"):
            detail = "" if fault == "none" else f": {fault}"
            found.append(f"chip {name} is {status}{detail}")
    if client.has("daemon", "suspended") and client.number("daemon", "suspended"):
        found.append("suspended: 'ledd resume' undoes that")
    percent = client.number("master", "percent") if client.has("master", "percent") else 100
    if percent != 100:
        found.append(f"dimmed to {percent}%: 'ledd dim 100' undoes that")
    for led in leds:
        if led["blanked"]:
            cure = f"ledd set backlight/{led['name']} bl_power=0"
            found.append(f"{led['name']} is blanked by bl_power: '{cure}' undoes that")
    return [_shown(note) for note in found]


def show_list(options: Namespace) -> None:
    client = Client(options.root)
    leds = read_leds(client)
    if options.json:
        print(json.dumps(leds, indent=2))
        return

    # A program that reads the table gets each LED on one line.
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
    heading, entries = table(leds, width)
    for lines in (heading, *entries, _wrapped(notes(client, leds), width)):
        for line in lines:
            print(line)
