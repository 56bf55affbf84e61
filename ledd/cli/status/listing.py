"""`ledd list`."""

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

    # A program that reads the table gets each LED on one line.
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
    heading, entries = table.lay_out(leds, width)
    notes = table.wrapped(reading.notes(client, leds), width)
    for lines in (heading, *entries, notes):
        for line in lines:
            print(line)
