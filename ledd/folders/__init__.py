"""The folders of the tree: what each file shows, and what a write to it does."""

from collections.abc import Callable

from ledd.folders.backlight import BacklightFolder
from ledd.folders.base import BaseFolder, Context
from ledd.folders.chip import ChipFolder
from ledd.folders.event import EventFolder
from ledd.folders.led import LedFolder
from ledd.folders.master import MasterFolder


def make_folders(context: Context, follow: Callable[[int], None]) -> list[BaseFolder]:
    """Those of the board. `follow` is told of each process that holds an event."""
    board = context.board
    leds = [LedFolder(context, led) for led in board.leds.values()]
    return [
        *(ChipFolder(context, chip) for chip in board.chips.values()),
        *(EventFolder(context, event, follow) for event in board.events.values()),
        *leds,
        *(BacklightFolder(context, each) for each in leds if each.led.config.is_backlight),
        MasterFolder(context),
    ]
