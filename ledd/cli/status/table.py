"""Lays the status of the LEDs, or of the events, out as a table that fits the terminal."""

import math
from typing import NamedTuple

from ledd.cli.status import columns
from ledd.cli.status.reading import EventStatus, Status
from ledd.text import has_unicode_output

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
    return Row(*map(columns.as_output, cells))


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
        if max(map(columns.width, lines)) <= width:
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
    widths = [max(map(columns.width, column)) for column in zip(*rows, strict=True)]
    return [_GAP.join(map(columns.pad, cells, widths)).rstrip() for cells in rows]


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
        rows.append([columns.as_output(cell) for cell in cells])
    return _in_columns(rows)


def _shows(event: EventStatus) -> str:
    places = [f"on {', '.join(event['shows_on'])}"] if event["shows_on"] else []
    places += [f"not on {led}, which {owner} has" for led, owner in event["preempted_by"].items()]
    return "; ".join(places) or "-"


def wrapped(lines: list[str], width: int) -> list[str]:
    return [part for line in lines for part in columns.wrap(line, width)]
