"""`ledd list` and `ledd events`: read the status of every LED and event, and lay it out."""

import json
import math
import shutil
import sys
from argparse import Namespace
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple, TypedDict

from ledd.cli.client import Client
from ledd.ports.sysfs import current_trigger
from ledd.text import has_unicode_output, printable

# Measures and wraps text by the columns that it takes in a terminal


_INDENT = "  "


def text_width(text: str) -> int:
    r"""How many columns printable text takes.

    >>> text_width("led"), text_width("\u8d64"), text_width("e\u0301")
    (3, 2, 1)
    """
    if text.isascii():
        return len(text)
    return sum(map(_character_width, text))


def _character_width(character: str) -> int:
    try:
        import unicodedata
    except ImportError:  # small builds of Python leave its tables out
        return 1
    if unicodedata.category(character) in ("Mn", "Me"):  # an accent on the one before
        return 0
    return 2 if unicodedata.east_asian_width(character) in ("W", "F") else 1


def as_output(text: str) -> str:
    """The text as it will be printed, with escapes for controls and for what the locale lacks."""
    encoding = sys.stdout.encoding or "ascii"
    return printable(text).encode(encoding, "backslashreplace").decode(encoding)


def pad(text: str, columns: int) -> str:
    return text + " " * (columns - text_width(text))


def wrap(text: str, columns: int) -> list[str]:
    """Break it between words, and indent the later lines. Only a word too long for a line is split.

    >>> wrap("open or shorted string", 12)
    ['open or', '  shorted', '  string']
    """
    if text_width(text) <= columns:
        return [text]
    lines = []
    line = _INDENT if text.startswith(" ") else ""
    for word in text.split():
        if line.strip() and text_width(f"{line} {word}") <= columns:
            line += f" {word}"
            continue
        if line.strip():
            lines.append(line)
            line = _INDENT
        if text_width(line + word) > columns:  # a whole word matters more than the indent
            line = ""
        for character in word:
            if line and text_width(line + character) > columns:
                lines.append(line)
                line = ""
            line += character
    return [*lines, line]


# Reads the status of the LEDs and the events from the tree


_STEADY_TRIGGERS = ("none", "default-on")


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
    steady: bool
    preempted: list[str]


class EventStatus(TypedDict):
    """As `events --json` prints it."""

    name: str
    active: bool
    holders: list[str]
    leds: list[str]
    shows_on: list[str]
    preempted_by: dict[str, str]


def read_events(client: Client) -> list[EventStatus]:
    owners = {name: client.read(f"leds/{name}", "owner") for name in client.names("leds")}
    return [_read_event(client, name, owners) for name in client.names("events")]


def _read_event(client: Client, name: str, owners: dict[str, str]) -> EventStatus:
    holders = _event_lines(client, name, "holders")
    leds = _event_lines(client, name, "leds")
    rivals = {led: owner for led, owner in owners.items() if led in leds and owner != name}
    return {
        "name": name,
        "active": bool(holders),
        "holders": holders,
        "leds": leds,
        "shows_on": [led for led, owner in owners.items() if holders and owner == name],
        "preempted_by": rivals if holders else {},
    }


def _event_lines(client: Client, event: str, file: str) -> list[str]:
    """Empty if there is no such event, or a daemon from before an upgrade has no such file."""
    folder = f"events/{event}"
    return client.read(folder, file).splitlines() if client.has(folder, file) else []


def read_led(client: Client, name: str, events: Sequence[EventStatus] = ()) -> Status:
    folder = f"leds/{name}"
    read = partial(client.read, folder)
    numbers = partial(client.numbers, folder)

    top = client.number(folder, "max_brightness")
    brightness = min(client.number(folder, "brightness"), top)
    colors = read("multi_index").split() if client.has(folder, "multi_index") else []
    intensities = numbers("multi_intensity") if colors else []
    override = numbers("override")
    if override:
        levels = override
    elif intensities:
        levels = [brightness * part // top for part in intensities]
    else:
        levels = [brightness]

    channels = read("channels").split()
    currents_ua = numbers("currents_ua")
    fault = read("fault")
    is_current_known = bool(currents_ua) and fault == "none"

    owner = read("owner")
    holders = _event_lines(client, owner, "holders")
    trigger = current_trigger(read("trigger"))
    is_steady = trigger in _STEADY_TRIGGERS
    if holders:  # the user's trigger is not seen
        is_steady = _event_lines(client, owner, "steady") == ["1"]

    display = f"backlight/{name}"
    return {
        "name": name,
        "chip": read("chip"),
        "brightness": brightness,
        "max_brightness": top,
        "level": max(override, default=brightness),
        "current_ma": _total_ma(levels, len(channels), currents_ua) if is_current_known else None,
        "trigger": trigger,
        "offloaded": read("offloaded") == "1",
        "owner": owner,
        "holders": holders,
        "fault": fault,
        "channels": channels,
        "colors": colors,
        "blanked": client.has(display, "bl_power") and client.number(display, "bl_power") != 0,
        "steady": is_steady,
        "preempted": [event["name"] for event in events if name in event["preempted_by"]],
    }


def _total_ma(levels: list[int], channel_count: int, currents_ua: list[int]) -> float:
    """There is a level for each colour, or else one for all the channels."""
    lit = [min(level, len(currents_ua)) for level in levels if level]
    channels_per_level = channel_count // len(levels)
    return sum(currents_ua[level - 1] for level in lit) * channels_per_level / 1000


def read_leds(client: Client) -> list[Status]:
    events = read_events(client)
    return [read_led(client, name, events) for name in client.names("leds")]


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
    return [as_output(note) for note in found]


# Lays the status of the LEDs, or of the events, out as a table that fits the terminal


_BAR_COLUMNS = 10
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


def row(led: Status) -> Row:
    filled = min(
        _BAR_COLUMNS, math.ceil(_BAR_COLUMNS * led["level"] / max(1, led["max_brightness"]))
    )
    full, empty = "█░" if has_unicode_output() else "#."
    owner = led["owner"]
    if led["holders"]:
        owner += f" ({', '.join(led['holders'])})"
    if led["preempted"]:
        owner += f" over {', '.join(led['preempted'])}"
    cells = Row(
        name=led["name"],
        bar=full * filled + empty * (_BAR_COLUMNS - filled),
        level=f"{led['level']}/{led['max_brightness']}",
        ma="-" if led["current_ma"] is None else f"{led['current_ma']:.2f}",
        trigger=led["trigger"],
        run_by=_run_by(led),
        owner=owner,
        fault=led["fault"],
    )
    return Row(*map(as_output, cells))


def _run_by(led: Status) -> str:
    if led["offloaded"]:
        return "chip"
    return "-" if led["steady"] else "software"


def is_a_total(led: Status) -> bool:
    """Whether its current is that of several channels, and so may pass the limit for one."""
    return len(led["channels"]) > 1 and led["current_ma"] is not None


def _table_row(led: Status) -> Row:
    cells = row(led)
    if is_a_total(led) and not led["colors"]:
        return cells._replace(ma=f"{cells.ma} ({len(led['channels'])} strings)")
    return cells


def lay_out(leds: list[Status], width: int) -> Table:
    """The fullest layout that fits in this many columns."""
    headings = _HEADINGS._replace(ma="TOTAL mA") if any(map(is_a_total, leds)) else _HEADINGS
    rows = [_table_row(led) for led in leds]
    for left_out in _LAYOUTS:
        lines = _aligned([headings, *rows], left_out)
        if max(map(text_width, lines)) <= width:
            break

    entries = [
        wrapped([line, *_below(cells, left_out)], width)
        for line, cells in zip(lines[1:], rows, strict=True)
    ]
    return Table(wrapped(lines[:1], width), entries)


def _aligned(rows: list[Row], left_out: tuple[str, ...]) -> list[str]:
    fields = [field for field in Row._fields if field not in left_out]
    return _in_columns([[getattr(cells, field) for field in fields] for cells in rows])


def _in_columns(rows: list[list[str]]) -> list[str]:
    widths = [max(map(text_width, column)) for column in zip(*rows, strict=True)]
    return [_GAP.join(map(pad, cells, widths)).rstrip() for cells in rows]


def _below(cells: Row, left_out: tuple[str, ...]) -> list[str]:
    lines = []
    for field, (label, nothing) in _BELOW.items():
        cell = getattr(cells, field)
        if field in left_out and cell != nothing:
            lines.append(f"{_GAP}{label}: {cell}")
    return lines


def event_lines(events: list[EventStatus]) -> list[str]:
    rows = [["EVENT", "ACTIVE", "HOLDERS", "SHOWS"]]
    for event in events:
        active = "yes" if event["active"] else "no"
        cells = (event["name"], active, ", ".join(event["holders"]) or "-", _shows(event))
        rows.append([as_output(cell) for cell in cells])
    return _in_columns(rows)


def _shows(event: EventStatus) -> str:
    places = [f"on {', '.join(event['shows_on'])}"] if event["shows_on"] else []
    places += [f"not on {led}, which {owner} has" for led, owner in event["preempted_by"].items()]
    return "; ".join(places) or "-"


def wrapped(lines: list[str], width: int) -> list[str]:
    return [part for line in lines for part in wrap(line, width)]


# The commands


def show_list(options: Namespace) -> None:
    client = Client(options.root)
    leds = read_leds(client)
    if options.json:
        print(json.dumps(leds, indent=2))
        return

    width = _width()
    heading, entries = lay_out(leds, width)
    for lines in (heading, *entries, wrapped(notes(client, leds), width)):
        for line in lines:
            print(line)


def show_events(options: Namespace) -> None:
    client = Client(options.root)
    events = read_events(client)
    if options.json:
        print(json.dumps(events, indent=2))
        return
    if not events:
        print("The config has no events: add one under a heading such as [event.message].")
        return

    lines = [*event_lines(events), *notes(client, read_leds(client))]
    for line in wrapped(lines, _width()):
        print(line)


def _width() -> int:
    """A program that reads a table gets each row on one line."""
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
