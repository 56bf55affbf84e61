"""What `ledd selftest` finds out about each type of chip, and how it puts that chip back."""

from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

from ledd.chips import max8831
from ledd.chips.contract import Channel, ChannelId, Output
from ledd.chips.max8631 import Max8631Setup
from ledd.chips.max8821 import Max8821Setup
from ledd.errors import ChipError
from ledd.ports.gpio import GpioPort
from ledd.ports.i2c import I2cPort
from ledd.ports.sysfs import SysfsPort, current_trigger

SAMPLE_MS = 20
NO_OFFLOAD = "offload = false"  # for [daemon], where any other line is for the chip
Limits = Mapping[ChannelId, tuple[Channel, int]]  # what may be lit, each with its highest level


class OtherId(ChipError):
    pass


class Result(NamedTuple):
    point: str
    holds: bool | None  # None if it was not checked
    found: str = ""
    fix: str = ""  # a line for the config


class Question(NamedTuple):
    point: str
    text: str
    channel: ChannelId
    before: Output  # shown first
    output: Output
    length_ms: int
    judge: Callable[[list[int]], float]  # gives the answer from a simulator's currents
    assumed: float  # or True, for yes
    fixes: Mapping[float, str]  # by the answer

    @property
    def is_yes_or_no(self) -> bool:
        return self.assumed is True


class Subject:
    """Also a chip of which nothing is assumed."""

    unchecked: tuple[str, ...] = ()

    def __init__(self, setup: Any, port: Any) -> None:
        """Notes how the chip stands, and writes nothing. Raises ChipError if it is another."""

    def put_back(self) -> None:
        pass

    def checks(self) -> Iterator[Result]:
        yield from ()

    def questions(self, limits: Limits) -> Iterator[Question]:
        yield from ()


class _I2c(Subject):
    registers: tuple[int, ...]  # with the one that enables the LEDs last
    spare: int  # a ramp register, which does no harm

    def __init__(self, setup: Any, port: I2cPort) -> None:
        self._setup, self._port = setup, port
        port.open()
        self._found = {at: port.read(at, 1) for at in self.registers}

    def put_back(self) -> None:
        self._port.open()
        for at, value in self._found.items():
            self._port.write(at, value)

    def checks(self) -> Iterator[Result]:
        self._port.write(self.spare, [0x15])
        is_kept = self._port.read(self.spare, 1) == [0x15]
        yield Result("A register reads back, which is how a reset is noticed", is_kept)


class _Max8831(_I2c):
    registers, spare = (0x1D, *range(0x03, 0x08), *range(0x0B, 0x10), 0x17, 0x18, 0x19, 0x00), 0x03
    unchecked = (
        "Ramp code 011 is 512 ms: that takes an oscilloscope",
        "What follows a fault: ledd is right either way",
    )

    def __init__(self, setup: max8831.Max8831Setup, port: I2cPort) -> None:
        super().__init__(setup, port)
        [die] = port.read(0x39, 1)
        if die != 0x07 and not setup.ignore_id:
            raise OtherId(
                f"its ID is {die:#04x}, not 0x07: if it is a MAX8831, set ignore_id = true"
            )

    def checks(self) -> Iterator[Result]:
        yield from super().checks()
        for channel in self._setup.external:
            yield Result(f"Channel {channel} is not shorted", None, "it has its own supply")
        if self._setup.auto_increment:
            values = [1, 2, 3, 4, 5]
            self._port.write(0x03, values)
            singly = [self._port.read(at, 1)[0] for at in range(0x03, 0x08)]
            self._setup.auto_increment = holds = singly == values == self._port.read(0x03, 5)
            yield Result("Addresses auto-increment", holds, fix="auto_increment = false")

    def questions(self, limits: Limits) -> Iterator[Question]:
        tables = max8831.OFF_TABLES_MS
        fixes = {10_000 / (256 + each[0]): f"blink_off_ms = {list(each)}" for each in tables}
        yield from _blink_questions(limits, fixes)
        yield from _ramp_questions(limits)
        for channel in sorted(limits.keys() & {1, 2})[:1]:
            kind, top = limits[channel]
            code = min(range(8), key=lambda code: abs((64 << code) * top / 128 - 1500))
            seconds = {steps: (64 << code) * top / steps / 1000 for steps in (128, 32)}
            yield Question(
                "The ramp step of channels 1 and 2",
                "It will fade in. After how many seconds does it stop getting brighter?",
                channel, Output(0), Output(top, kind.ramps_ms[code]), round(1250 * seconds[32]),
                lambda seen: seen.index(max(seen)) * SAMPLE_MS / 1000,
                seconds[self._setup.ramp_steps],
                {time: f"ramp_steps = {steps}" for steps, time in seconds.items()},
            )  # fmt: skip


class _Max8821(_I2c):
    registers, spare = tuple(range(0x0B)), 0x06
    unchecked = ("The LDOs and the amplifier, which are not touched: measure them",)

    def __init__(self, setup: Max8821Setup, port: I2cPort) -> None:
        super().__init__(setup, port)
        setup.uses = []

    def questions(self, limits: Limits) -> Iterator[Question]:
        yield from _blink_questions(limits, {})
        yield from _ramp_questions(limits)


class _Max8631(Subject):
    unchecked = ("The flash and the LDOs, which are not touched",)

    def __init__(self, setup: Max8631Setup, port: GpioPort) -> None:
        setup.lines.pop("enldo", None)

    def questions(self, limits: Limits) -> Iterator[Question]:
        for channel, (_, top) in limits.items():
            if top > 1:
                yield Question(
                    "The pins dim the group", "It goes to its lowest level. Does it get dimmer?",
                    channel, Output(top), Output(1), 2000, lambda seen: seen[-1] < seen[0],
                    True, {},
                )  # fmt: skip


class _Sysfs(Subject):
    def __init__(self, setup: Any, port: SysfsPort) -> None:
        self._port, self._found = port, []
        for name in setup.channels.keys() & set(port.names()):
            try:
                trigger = current_trigger(port.read(name, "trigger"))
            except FileNotFoundError:  # a backlight
                trigger = "none"
            files = {"none": ("brightness",), "timer": ("delay_on", "delay_off")}.get(trigger, ())
            self._found += [(name, "trigger", trigger)] * (trigger != "none")
            self._found += [(name, file, port.read(name, file)) for file in files]

    def put_back(self) -> None:
        for name, file, text in self._found:
            self._port.write(name, file, text)


SUBJECTS = {"max8831": _Max8831, "max8821": _Max8821, "max8631": _Max8631, "sysfs": _Sysfs}


def _blink_questions(limits: Limits, fixes: Mapping[float, str]) -> Iterator[Question]:
    for channel, (kind, top) in [each for each in limits.items() if each[1][0].blink_on_ms][:1]:
        on, off, fastest = kind.blink_on_ms[0], kind.blink_off_ms[0], kind.ramps_ms[0]
        yield Question(
            "The blink times", "It will blink for ten seconds. How many flashes are there?",
            channel, Output(0), Output(top, fastest, fastest, (on, off)), 10_000,
            lambda seen: sum(bool(now and not was) for was, now in pairwise(seen)),
            10_000 / (on + off), fixes,
        )  # fmt: skip
        slow = kind.blink_on_ms[-1], kind.blink_off_ms[2]
        yield Question(
            "A blink begins lit", "Does it light at once, and not after a wait of seconds?",
            channel, Output(0), Output(top, fastest, fastest, slow), 5000,
            lambda seen: any(seen[:15]), True, {False: NO_OFFLOAD},
        )  # fmt: skip


def _ramp_questions(limits: Limits) -> Iterator[Question]:
    channel = max(limits, key=lambda each: limits[each][1] / limits[each][0].levels)
    kind, top = limits[channel]
    ramp = min(kind.ramps_ms, key=lambda ms: abs(ms * top / kind.levels - 2000))
    moves = {"turning on": (0, top), "a change of level": (1, top), "turning off": (top, 0)}
    for when, (start, end) in moves.items() if top > 3 else ():
        yield Question(
            f"The ramp applies to {when}", "Does it fade, and not jump?",
            channel, Output(start), Output(end, ramp, ramp), 2500,
            lambda seen: len(set(seen)) > 2, True, {False: NO_OFFLOAD},
        )  # fmt: skip
