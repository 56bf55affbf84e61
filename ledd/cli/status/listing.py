"""`ledd list` and `ledd events`."""

import json
import shutil
import sys
from argparse import Namespace

from ledd.cli.client import Client
from ledd.cli.status import reading, table


def show_list(options: Namespace) -> None:
    client = Client(options.root)
    leds = reading.read_leds(client)
    if options.json:
        print(json.dumps(leds, indent=2))
        return

    width = _width()
    heading, entries = table.lay_out(leds, width)
    notes = table.wrapped(reading.notes(client, leds), width)
    for lines in (heading, *entries, notes):
        for line in lines:
            print(line)


def show_events(options: Namespace) -> None:
    client = Client(options.root)
    events = reading.read_events(client)
    if options.json:
        print(json.dumps(events, indent=2))
        return
    if not events:
        print("The config has no events: add one under a heading such as [event.message].")
        return

    notes = reading.notes(client, reading.read_leds(client))
    for line in table.wrapped([*table.event_lines(events), *notes], _width()):
        print(line)


def _width() -> int:
    """A program that reads a table gets each row on one line."""
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
