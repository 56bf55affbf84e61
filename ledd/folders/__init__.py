"""The folders of the tree: what each file shows, and what a write to it does.

Here are the board's: those of its chips, its events and night mode. An LED's are in `led.py`.
"""

from collections.abc import Callable

from ledd.board.led import RUNNING
from ledd.chips.supervisor import Chip
from ledd.errors import Refused
from ledd.folders.base import BaseFolder, Context, Reach, shown_files
from ledd.folders.forms import form_of, level_form
from ledd.folders.led import BacklightFolder, LedFolder
from ledd.holders import Holder
from ledd.policy import steps, values
from ledd.policy.events import Event
from ledd.text import printable
from ledd.tree.folder import Form

_USAGE = "write any of name=WORD, pid=NUMBER and for=MILLISECONDS"
_MAX_PID = 2**31 - 1  # the kernel's pid_t is a signed 32-bit number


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


class ChipFolder(BaseFolder):
    def __init__(self, context: Context, chip: Chip) -> None:
        self._chip = chip
        self._type = context.board.chip_configs[chip.name].type
        self._simulator = context.board.simulators.get(chip.name)
        self._simulator_text = ""
        writable = ["fault", *chip.driver.controls]
        if self._simulator:
            writable.append("simulator")
        super().__init__(context, f"chips/{chip.name}", writable, ("status", "type"))

    def texts(self) -> dict[str, str]:
        chip = self._chip
        texts = {
            **chip.driver.read_controls(),
            "type": self._type,
            "status": self._status(),
            "fault": printable(chip.problem or "; ".join(map(str, chip.faults)) or "none"),
            "simulator": self._simulator_text or "write show here, then read the chip's state",
        }
        return {name: f"{text}\n" for name, text in texts.items()}

    def _status(self) -> str:
        mode = self.context.board.mode
        # A chip is not called suspended or stopped while ledd is still trying to make it so.
        if mode != RUNNING and not self._chip.is_retrying:
            return mode
        return "offline" if self._chip.is_offline else "online"

    def accept(self, name: str, data: bytes, now: int) -> None:
        if name == "fault":
            self._rearm(self._chip, self._chip.wanted, data, now)
        elif name == "simulator" and self._simulator:
            self._simulator.command(values.text(data))
            self._simulator_text = self._simulator.describe()
        else:
            self._chip.driver.write_control(name, data)
            self.context.board.touch_chip(self._chip)

    def reach(self, name: str) -> Reach:
        files = list(super().reach(name))
        if name == "fault":
            files += self._fault_files(self._chip)
        return files


class EventFolder(BaseFolder):
    """`hold` and `release` let several programs share the event."""

    def __init__(self, context: Context, event: Event, follow: Callable[[int], None]) -> None:
        path = f"events/{event.spec.name}"
        writable = ("active", "hold", "release")
        super().__init__(context, path, writable, read_only=("holders", "leds", "steady"))
        self._event = event
        self._follow = follow

    def texts(self) -> dict[str, str]:
        holders = self._event.holders
        looks = self._event.spec.looks
        is_steady = not any(look.blink or look.pattern for look in looks.values())
        return {
            "active": "1\n" if holders else "0\n",
            "holders": "".join(f"{holder}\n" for holder in holders),
            "leds": "".join(f"{led}\n" for led in looks),
            "steady": "1\n" if is_steady else "0\n",
        }

    def accept(self, name: str, data: bytes, now: int) -> None:
        board = self.context.board
        event = self._event.spec.name
        if name == "hold":
            holder, duration_ms = _parse(data)
            if holder.pid:
                self._event.require_room(str(holder))  # or a refused process would be followed
                self._follow(holder.pid)
            board.hold(event, str(holder), now, duration_ms)
        elif name == "release":
            holder, _ = _parse(data)
            board.release(event, str(holder))
        elif values.bit(data):
            board.hold(event, str(Holder()), now)
        else:
            board.clear(event)

    def reach(self, name: str) -> Reach:
        shown = shown_files(self.context.board.leds[name] for name in self._event.spec.looks)
        return [(self.path, file) for file in ("active", "holders", "error")] + shown


def _parse(data: bytes) -> tuple[Holder, int | None]:
    """The holder that a write to `hold` or `release` names, and how long it holds for."""
    words = {}
    for word in values.text(data).split():
        key, _, value = word.partition("=")
        words[key] = value
    if not words or words.keys() - {"name", "pid", "for"}:
        raise Refused(_USAGE)
    pid = _number(words.get("pid"), _MAX_PID)
    duration_ms = _number(words.get("for"), values.UINT_MAX)
    name = words.get("name", "process" if pid else Holder().name)
    if not Holder.is_name(name):
        raise Refused("a name is 1 to 32 letters, digits or any of . _ - @ %")
    return Holder(name, pid), duration_ms


def _number(word: str | None, highest: int) -> int | None:
    if word is None:
        return None
    return values.decimal(word.encode(errors="replace"), 1, highest)


class MasterFolder(BaseFolder):
    """Its `percent` dims every LED that has not opted out."""

    def __init__(self, context: Context) -> None:
        super().__init__(context, "master", writable=("percent", "step"), read_only=())

    def texts(self) -> dict[str, str]:
        return {"percent": f"{self.context.board.percent}\n"}

    def accept(self, name: str, data: bytes, now: int) -> None:
        if name == "step":
            percent = self._percent_after(steps.parse(values.text(data)))
        else:
            percent = values.decimal(data, 0, 100)
        self.context.board.dim(percent)

    def form(self, name: str) -> Form:
        return form_of(name) if name == "step" else level_form(100)

    def reach(self, name: str) -> Reach:
        files = [(self.path, "error"), *shown_files(self.context.board.leds.values())]
        if name == "step":
            files.append((self.path, "percent"))
        return files

    def _percent_after(self, step: steps.Step) -> int:
        board = self.context.board
        if step.action == "toggle":
            return 0 if board.percent else board.last_percent
        from ledd.policy.ladder import Ladder

        return Ladder(top=100, levels=100).level_after(step, board.percent)
