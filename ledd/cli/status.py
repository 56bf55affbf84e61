"""`ledd list`, and the table that `ledd watch` shares with it."""

import json
from argparse import Namespace
from functools import partial
from typing import TypedDict

from ledd.cli.client import Client
from ledd.ports.sysfs import current_trigger
from ledd.text import has_unicode_output, printable

_BAR = 10
HEADINGS = ("LED", "", "LEVEL", "mA", "TRIGGER", "RUN BY", "OWNER", "FAULT")
_STILL = ("none", "default-on")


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


def read_led(client: Client, name: str) -> Status:
    folder = f"leds/{name}"
    read, numbers = partial(client.read, folder), partial(client.numbers, folder)
    top = client.number(folder, "max_brightness")
    brightness = min(client.number(folder, "brightness"), top)
    channels, currents, owner = read("channels").split(), numbers("currents_ua"), read("owner")
    colour = numbers("multi_intensity") if client.has(folder, "multi_index") else []
    override = numbers("override")
    levels = override or [brightness * part // top for part in colour] or [brightness]
    total_ua = sum(
        currents[min(level, len(currents)) - 1] for level in levels if level and currents
    )
    fault = read("fault")
    is_known = currents and fault == "none"
    holders = client.read(f"events/{owner}", "holders").split("\n") if owner != "user" else []
    return {
        "name": name,
        "chip": read("chip"),
        "brightness": brightness,
        "max_brightness": top,
        "level": max(override, default=brightness),
        "current_ma": total_ua * (len(channels) // len(levels)) / 1000 if is_known else None,
        "trigger": current_trigger(read("trigger")),
        "offloaded": read("offloaded") == "1",
        "owner": owner,
        "holders": list(filter(None, holders)),
        "fault": fault,
    }


def read_leds(client: Client) -> list[Status]:
    return [read_led(client, name) for name in client.names("leds")]


def row(led: Status) -> tuple[str, ...]:
    filled = min(_BAR, -(-_BAR * led["level"] // max(1, led["max_brightness"])))
    full, empty = "█░" if has_unicode_output() else "#."
    is_animated = led["trigger"] not in _STILL or led["owner"] != "user"
    cells = (
        led["name"],
        full * filled + empty * (_BAR - filled),
        f"{led['level']}/{led['max_brightness']}",
        "-" if led["current_ma"] is None else f"{led['current_ma']:.2f}",
        led["trigger"],
        "chip" if led["offloaded"] else "software" if is_animated else "-",
        led["owner"] + (f" ({', '.join(led['holders'])})" if led["holders"] else ""),
        led["fault"],
    )
    return tuple(map(printable, cells))


def table(leds: list[Status]) -> list[str]:
    rows = [HEADINGS, *map(row, leds)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, cells, widths)).rstrip() for cells in rows]


def notes(client: Client) -> list[str]:
    percent = client.number("master", "percent") if client.has("master", "percent") else 100
    notes = [f"dimmed to {percent}%: 'ledd dim 100' undoes that"] * (percent != 100)
    for name in client.names("chips"):
        status, fault = (client.read(f"chips/{name}", file) for file in ("status", "fault"))
        if (status, fault) != ("online", "none"):
            detail = "" if fault == "none" else f": {fault}"
            notes.append(printable(f"chip {name} is {status}{detail}"))
    return notes


def show_list(options: Namespace) -> None:
    client = Client(options.root)
    leds = read_leds(client)
    if options.json:
        print(json.dumps(leds, indent=2))
    else:
        print("\n".join(table(leds) + notes(client)))
