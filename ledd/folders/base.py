"""What every folder shares: its `error` file, and how a write is taken or refused."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from ledd.board.board import Board
from ledd.board.led import BoardLed
from ledd.chips.contract import ChannelId
from ledd.chips.supervisor import Chip
from ledd.errors import Refused
from ledd.folders.forms import form_of
from ledd.policy import values
from ledd.text import printable, quote
from ledd.tree.folder import READ_ONLY, WRITABLE, Form

Reach = Iterable[tuple[str, str]]  # the files that a write may change, as (folder, name)
SHOWN_FILES = ("owner", "offloaded", "override")  # these tell what an LED really shows


class Context(NamedTuple):
    board: Board
    now: Callable[[], int]
    changed: Callable[[str], None]  # told the path of a folder whose files may read differently
    warn: Callable[[str], None]


def shown_files(leds: Iterable[BoardLed]) -> list[tuple[str, str]]:
    """The files that tell what these LEDs really show."""
    files = []
    for led in leds:
        config = led.config
        files += [(f"leds/{config.name}", file) for file in SHOWN_FILES]
        if config.is_backlight:
            files.append((f"backlight/{config.name}", "actual_brightness"))
        if led.borrowed:  # its device is read as it is taken
            files.append((f"leds/{config.name}", "brightness"))
            if config.spec.colors:
                files.append((f"leds/{config.name}", "multi_intensity"))
            if config.is_backlight:
                files += [(f"backlight/{config.name}", file) for file in ("brightness", "bl_power")]
    return files


class BaseFolder:
    """A `Folder` of `tree/folder.py`. A subclass gives `texts` and `accept`."""

    aliases: tuple[str, ...] = ()
    serves_reads = False

    def __init__(
        self, context: Context, path: str, writable: Iterable[str], read_only: Iterable[str]
    ) -> None:
        self.context = context
        self.path = path
        self._name = path.rpartition("/")[2]
        self.modes = dict.fromkeys(writable, WRITABLE)
        self.modes.update(dict.fromkeys((*read_only, "error"), READ_ONLY))
        self.links: dict[str, str] = {}
        self.error = ""

    def texts(self) -> dict[str, str]:
        """The text of each file but `error`. One that is left out is empty."""
        raise NotImplementedError

    def accept(self, name: str, data: bytes, now: int) -> None:
        """Act on a value for a writable file, or raise Refused."""
        raise NotImplementedError

    def read(self) -> Mapping[str, str]:
        texts = self.texts()
        texts["error"] = self.error
        return texts

    def write(self, name: str, data: bytes) -> None:
        now = self.context.now()
        try:
            if self.modes[name] == READ_ONLY:
                raise Refused("the file is read-only")
            self.error = ""
            self.accept(name, data, now)
        except Refused as reason:
            self.refuse(name, data, str(reason))
        self.context.board.update(now)
        self.context.changed(self.path)

    def refuse(self, name: str, data: bytes, reason: str) -> None:
        value = " " + quote(data.removesuffix(b"\n")) if data else ""
        message = printable(f"{self._name}: {name}: refused{value}: {reason}")
        self.error = f"{message}\n"
        self.context.warn(message)
        self.context.changed(self.path)

    def reach(self, name: str) -> Reach:
        return [(self.path, each) for each in self.modes]

    def form(self, name: str) -> Form:
        return form_of(name)

    def guessed(self, name: str, data: bytes) -> None:
        taken = f"were taken as {quote(data.strip())}" if data else "one was lost"
        self.context.warn(
            f"{self._name}: {name}: writes on a descriptor that is kept open ran "
            f"together, and {taken}: leave 5 ms between them, or export the LED"
        )

    def _rearm(self, chip: Chip, channels: Iterable[ChannelId], data: bytes, now: int) -> None:
        """Take a write to `fault`."""
        if values.text(data).lower() not in ("none", "0"):
            raise Refused("write none to forget the fault and try again")
        chip.rearm(channels, now)
        self.context.board.touch_chip(chip)

    def _fault_files(self, chip: Chip) -> list[tuple[str, str]]:
        """The files that may change when a fault on this chip is forgotten."""
        leds = list(self.context.board.leds_of(chip))
        paths = [f"chips/{chip.name}", *(f"leds/{led.config.name}" for led in leds)]
        return [(path, "fault") for path in paths] + shown_files(leds)
