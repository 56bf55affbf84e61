"""`ledd watch`. It sleeps until the tree changes, so it costs no wake-ups either."""

import os
import select
import signal
import sys
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress

from ledd.cli import status
from ledd.cli.client import Client
from ledd.errors import LeddError
from ledd.linux.inotify import ATTRIB, CREATE, DELETE, MODIFY, MOVED_TO, Inotify

_CHANGES = MOVED_TO | MODIFY | CREATE | DELETE | ATTRIB
_FRAME_S = 0.05
_ENTER, _LEAVE, _HOME = "\x1b[?1049h\x1b[?25l\x1b[?7l", "\x1b[?7h\x1b[?25h\x1b[?1049l", "\x1b[H"


def watch(options: Namespace) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    client = Client(options.root)
    is_terminal = sys.stdout.isatty() and os.environ.get("TERM") != "dumb"
    with suppress(KeyboardInterrupt):
        (_draw if is_terminal else _print_changes)(_frames(client, is_terminal))


def _frames(client: Client, as_table: bool) -> Iterator[list[str]]:
    inotify, shown = Inotify(), None
    while True:
        with suppress(LeddError, FileNotFoundError):  # a reload is taking a folder away
            inotify.add(client.root, _CHANGES)
            inotify.add(f"{client.root}/master", _CHANGES)
            for kind in ("leds", "chips", "events"):
                for name in ("", *client.names(kind)):
                    inotify.add(f"{client.root}/{kind}/{name}", _CHANGES)
            leds = status.read_leds(client)
            lines = status.table(leds) if as_table else list(map(_plain, map(status.row, leds)))
            lines += status.notes(client)
            if lines != shown:
                shown = lines
                yield lines
        select.select([inotify], [], [])
        time.sleep(_FRAME_S)
        inotify.read()


def _plain(row: tuple[str, ...]) -> str:
    name, _, level, ma, trigger, run_by, owner, fault = row
    return f"{name} level={level} mA={ma} trigger={trigger} by={run_by} owner={owner} fault={fault}"


def _print_changes(frames: Iterator[list[str]]) -> None:
    before: list[str] = []
    for lines in frames:
        for line in lines:
            if line not in before:
                print(time.strftime("%H:%M:%S"), line, flush=True)
        before = lines


def _draw(frames: Iterator[list[str]]) -> None:
    try:
        print(_ENTER, end="")
        for lines in frames:
            body = "".join(f"{line}\x1b[K\n" for line in [*lines, "", "Ctrl-C quits."])
            print(f"{_HOME}{body}\x1b[J", end="", flush=True)
    finally:
        print(_LEAVE, end="", flush=True)
