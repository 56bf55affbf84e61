"""The folders of the tree: what each file shows, and what a write to it does."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from ledd.chips.contract import ChannelId
from ledd.chips.supervisor import Chip
from ledd.daemon.board import Board
from ledd.daemon.board_led import RUNNING, SUSPENDED, BoardLed
from ledd.daemon.forms import form_of
from ledd.errors import Refused
from ledd.policy import flash, values
from ledd.policy.led import RAMP_FILES
from ledd.policy.triggers import TRIGGER_FILES
from ledd.text import printable, quote
from ledd.tree.folder import OWNER_WRITABLE, READ_ONLY, WRITABLE, Form

Reach = Iterable[tuple[str, str]]
SHOWN_FILES = ("owner", "offloaded", "override")


class Context(NamedTuple):
    board: Board
    now: Callable[[], int]
    changed: Callable[[str], None]
    warn: Callable[[str], None]


class BaseFolder:
    def __init__(
        self, context: Context, path: str, writable: Iterable[str], read_only: Iterable[str]
    ) -> None:
        self.context = context
        self.path = path
        self.modes = dict.fromkeys(writable, WRITABLE)
        self.modes.update(dict.fromkeys((*read_only, "error"), READ_ONLY))
        self.error = ""

    def texts(self) -> dict[str, str]:
        raise NotImplementedError

    def accept(self, name: str, data: bytes, now: int) -> None:
        raise NotImplementedError

    def read(self) -> Mapping[str, str]:
        texts = self.texts()
        texts["error"] = self.error
        return texts

    def write(self, name: str, data: bytes) -> None:
        board, now = self.context.board, self.context.now()
        try:
            if self.modes[name] == READ_ONLY:
                raise Refused("the file is read-only")
            self.error = ""
            self.accept(name, data, now)
        except Refused as reason:
            self.refuse(name, data, str(reason))
        board.update(now)
        self.context.changed(self.path)

    def refuse(self, name: str, data: bytes, reason: str) -> None:
        value = quote(data.removesuffix(b"\n"))
        message = printable(f"{self.path.rpartition('/')[2]}: {name}: refused {value}: {reason}")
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
            f"{self.path.rpartition('/')[2]}: {name}: writes on a descriptor that is kept open ran "
            f"together, and {taken}: leave 5 ms between them, or export the LED"
        )

    def _rearm(self, chip: Chip, channels: Iterable[ChannelId], data: bytes, now: int) -> None:
        if values.text(data).lower() not in ("none", "0"):
            raise Refused("write none to forget the fault and try again")
        chip.rearm(channels, now)
        self.context.board.touch_chip(chip)

    def _fault_files(self, chip: Chip) -> list[tuple[str, str]]:
        leds = self.context.board.leds_of(chip)
        paths = [f"chips/{chip.name}", *(f"leds/{led.config.name}" for led in leds)]
        return [(path, "fault") for path in paths]


class LedFolder(BaseFolder):
    def __init__(self, context: Context, led: BoardLed, on_write: Callable[[str], None]) -> None:
        config = led.config
        currents = config.channel.currents_ua[: config.flash_levels or config.traits.top]
        self._fixed = {
            "max_brightness": f"{config.traits.top}\n",
            "chip": f"{config.chip}\n",
            "channels": " ".join(map(str, config.channels)) + "\n",
            "currents_ua": " ".join(map(str, currents)) + "\n" if currents else "",
        }
        writable = ["brightness", "trigger", *TRIGGER_FILES, *RAMP_FILES, "fault"]
        if config.traits.colors:
            self._fixed["multi_index"] = " ".join(config.traits.colors) + "\n"
            writable.append("multi_intensity")
        read_only = [*self._fixed, *SHOWN_FILES]
        if led.flash:
            writable += flash.FILES
            read_only += flash.LIMIT_FILES
        super().__init__(context, f"leds/{config.name}", writable, read_only)
        self.led = led
        self._on_write = on_write
        self._only_error = [(self.path, "error")]

    def texts(self) -> dict[str, str]:
        led = self.led
        texts = led.user.read(self.context.now())
        texts.update(self._fixed)
        owner = led.arbiter.owner
        texts["owner"] = f"{owner.spec.name}\n" if owner else "user\n"
        texts["offloaded"] = "1\n" if led.plan.offloaded else "0\n"
        texts["fault"] = f"{led.chip.fault_of(led.config.channels) or 'none'}\n"
        if led.override is not None:
            texts["override"] = " ".join(map(str, led.override)) + "\n"
        if led.flash:
            texts.update(led.flash.read())
        return texts

    def accept(self, name: str, data: bytes, now: int) -> None:
        if name == "fault":
            self._rearm(self.led.chip, self.led.config.channels, data, now)
        else:
            self.context.board.write(self.led, name, data, now)
            self._on_write(name)

    def form(self, name: str) -> Form:
        traits = self.led.config.traits
        return form_of(name, traits.top, len(traits.colors))

    def reach(self, name: str) -> Reach:
        # Each file named here costs two renames, so the usual write names as few as it can.
        led, trigger = self.led, self.led.user.trigger
        if self.modes[name] == READ_ONLY:
            return self._only_error
        if name == "fault":
            return self._only_error + self._fault_files(led.chip)
        is_plain = trigger.name == "none" and not led.plan.offloaded and led.override is None
        if name == "brightness" and is_plain and not led.arbiter.owner and not led.flash:
            return self._only_error
        files = ["error", "brightness", "offloaded", "override"]
        if name == "trigger":
            files += TRIGGER_FILES
            files += led.config.traits.default.settings.keys() & self.modes.keys()
        else:
            files += ["trigger", *trigger.files] if name == "brightness" else trigger.files
        return [(self.path, each) for each in files]


class ChipFolder(BaseFolder):
    def __init__(self, context: Context, chip: Chip, chip_type: str) -> None:
        self._chip = chip
        self._type = chip_type
        self._simulator = context.board.simulators.get(chip.name)
        self._simulator_text = ""
        writable = ["fault", *chip.driver.controls, *(["simulator"] if self._simulator else [])]
        super().__init__(context, f"chips/{chip.name}", writable, ("status", "type"))

    def texts(self) -> dict[str, str]:
        chip, mode = self._chip, self.context.board.mode
        status = "offline" if chip.problem else "online"
        texts = {
            **chip.driver.read_controls(),
            "type": self._type,
            "status": status if mode == RUNNING or chip.is_retrying else mode,
            "fault": printable(chip.problem or "; ".join(chip.faults) or "none"),
            "simulator": self._simulator_text or "write show here, then read the chip's state",
        }
        return {name: f"{text}\n" for name, text in texts.items()}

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
        return [*super().reach(name), *(self._fault_files(self._chip) if name == "fault" else ())]


class DaemonFolder(BaseFolder):
    """Only the daemon's own user and root may write here."""

    def __init__(
        self,
        context: Context,
        facts: Mapping[str, str],
        reload: Callable[[], None],
        press_key: Callable[[str], None] | None,
    ) -> None:
        super().__init__(context, "daemon", (), facts)
        commands = ["reload", "suspended", *(["keypress"] if press_key else [])]
        self.modes.update(dict.fromkeys(commands, OWNER_WRITABLE))
        self._facts = {name: f"{text}\n" for name, text in facts.items()}
        self._reload = reload
        self._press_key = press_key

    def texts(self) -> dict[str, str]:
        return {**self._facts, "suspended": f"{int(self.context.board.mode == SUSPENDED)}\n"}

    def reach(self, name: str) -> Reach:
        leds = self.context.board.leds if name != "reload" else ()
        shown = [(f"leds/{led}", file) for led in leds for file in SHOWN_FILES]
        chips = self.context.board.chips if name == "suspended" else ()
        return [(self.path, "error"), *shown, *((f"chips/{chip}", "status") for chip in chips)]

    def accept(self, name: str, data: bytes, now: int) -> None:
        if name == "reload":
            self._reload()
        elif name == "keypress" and self._press_key:
            self._press_key(values.text(data).upper())
        else:
            self._suspend(data, now)

    def _suspend(self, data: bytes, now: int) -> None:
        board = self.context.board
        if values.bit(data):
            board.suspend()
        else:
            board.resume(now)
        for chip in board.chips.values():
            board.touch_chip(chip)
