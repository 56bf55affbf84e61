"""`ledd watch`. It sleeps until the tree changes, so it costs no wake-ups either."""

import os
import select
import signal
import sys
import time
from argparse import Namespace
from contextlib import suppress

from ledd.cli.client import Client
from ledd.cli.status import columns, table
from ledd.cli.status.follower import Follower, View
from ledd.cli.status.reading import Status
from ledd.cli.status.screen import Screen


def watch(options: Namespace) -> None:
    for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT):
        if signal.getsignal(number) != signal.SIG_IGN:  # as it is under nohup
            signal.signal(number, signal.default_int_handler)
    follower = Follower(Client(options.root))
    is_terminal = sys.stdout.isatty() and os.environ.get("TERM") != "dumb"
    with suppress(KeyboardInterrupt):
        if is_terminal:
            _draw(follower)
        else:
            _print_changes(follower)


def _print_changes(follower: Follower) -> None:
    before: list[str] = []
    while True:
        lines = [*map(_as_one_line, follower.view.leds), *follower.view.notes]
        for line in lines:
            if line not in before:
                print(time.strftime("%H:%M:%S"), line, flush=True)
        before = lines
        select.select([follower], [], [])
        follower.catch_up()


def _as_one_line(led: Status) -> str:
    cells = table.row(led)
    line = f"{cells.name} level={cells.level} mA={cells.ma} trigger={cells.trigger}"
    line += f" by={cells.run_by} owner={cells.owner}"
    if table.is_a_total(led):
        line += f" strings={len(led['channels'])}"
    if led["blanked"]:
        line += " blanked=1"
    return f"{line} fault={cells.fault}"


def _draw(follower: Follower) -> None:
    with Screen() as screen:
        while True:
            footer = "q or Ctrl-C quits." if screen.has_keys else "Ctrl-C quits."
            screen.show(_page(follower.view, footer, screen.size))
            ready, _, _ = select.select([follower.fileno(), *screen.filenos()], [], [])
            if not screen.attend(ready):
                return
            if follower.fileno() in ready:
                follower.catch_up()


def _page(view: View, footer: str, size: os.terminal_size) -> list[str]:
    """The lines of the screen. If they do not all fit, faults and notes come first."""
    width = max(1, size.columns - 1)  # clearing the rest of a full line would take its last letter
    heading, entries = table.lay_out(view.leds, width)
    notes = [line for note in view.notes for line in columns.wrap(note, width)]
    rows = [line for entry in entries for line in entry]
    page = [*heading, *rows, *notes, "", *columns.wrap(footer, width)]
    if len(page) <= size.lines:
        return page

    faulty: list[str] = []
    sound: list[str] = []
    for led, entry in zip(view.leds, entries, strict=True):
        group = sound if led["fault"] == "none" else faulty
        group.extend(entry)
    body = [*heading, *faulty, *notes, *sound]
    if len(body) <= size.lines:
        return body
    ending = columns.wrap(f"More: 'ledd list'. {footer}", width)
    room = max(1, size.lines - len(ending))
    return [*body[:room], *ending][: size.lines]
