"""The MAX8831 at its I2C pins, from the datasheet."""

import re
from collections.abc import Callable

from ledd.chips.contract import AnySetup, ChannelId
from ledd.sim.base import Simulator
from ledd.sim.regulator import DOUBTS, Regulator

_TABLE_1_MA = """
    0.05 0.1 0.2 0.25 0.35 0.45 0.55 0.65 0.75 0.85 1 1.1 1.2 1.35 1.45 1.6 1.75 1.85 2 2.15 2.3
    2.45 2.6 2.75 2.9 3.05 3.2 3.35 3.5 3.65 3.85 4 4.15 4.35 4.55 4.7 4.9 5.05 5.25 5.45 5.6
    5.8 5.95 6.15 6.35 6.5 6.7 6.9 7.1 7.3 7.45 7.65 7.85 8.05 8.25 8.45 8.65 8.85 9.05 9.25
    9.45 9.65 9.9 10.1 10.3 10.5 10.7 10.9 11.15 11.35 11.55 11.8 12 12.2 12.45 12.65 12.85 13.1
    13.3 13.55 13.75 14 14.2 14.45 14.65 14.9 15.15 15.35 15.6 15.8 16.05 16.3 16.5 16.75 17
    17.25 17.45 17.7 17.95 18.2 18.45 18.65 18.9 19.15 19.4 19.65 19.9 20.15 20.4 20.65 20.9
    21.15 21.4 21.65 21.9 22.15 22.4 22.65 22.9 23.15 23.4 23.7 23.95 24.2 24.45 24.7 25 25.25
"""
_TABLE_2_MA = """
    0.05 0.1 0.15 0.2 0.25 0.3 0.35 0.45 0.55 0.65 0.8 0.95 1.1 1.25 1.4 1.6 1.75 1.9 2.1 2.25
    2.4 2.6 2.8 3 3.25 3.5 3.7 3.9 4.15 4.4 4.7 5
"""
_HIGH, _LOW = (
    tuple(round(1000 * float(ma)) for ma in table.split()) for table in (_TABLE_1_MA, _TABLE_2_MA)
)

# The bits that exist in each register that can be written.
_BITS = {0x00: 0x1F, 0x0B: 0x7F, 0x0C: 0x7F, 0x1D: 0x1C}
_BITS |= dict.fromkeys(range(0x03, 0x08), 0x3F) | dict.fromkeys(range(0x0D, 0x10), 0x1F)
_BITS |= dict.fromkeys(range(0x17, 0x1A), 0x5B)
_STAT1, _STAT2 = 0x2D, 0x2E
_IDS = {0x39: 0x07, 0x3A: 0x0B}
_OVP, _TSD, _OSDD = 1, 2, 4
_DEBOUNCE_MS = 16
_MA = re.compile(r"[0-9]{1,3}(\.[0-9]{1,3})?")


class Max8831Simulator(Simulator):
    commands = ", open N, short N, overvoltage [N [MA]], thermal, diode, repair; N is 1 to 5"
    doubts = ("half-off-times", "32-ramp-steps", "no-increment", "write-only", "other-id", *DOUBTS)

    def __init__(self, setup: AnySetup, clock: Callable[[], float]) -> None:
        super().__init__(setup, clock)
        self.registers: dict[int, int] = {}
        self.violations: list[str] = []  # what the datasheet does not allow
        self._regulators = [Regulator(table) for table in (_HIGH, _HIGH, _LOW, _LOW, _LOW)]
        self._strings: dict[int, str] = {}  # what is wrong with each, by its bit number
        self._trips_ua: dict[int, float] = {}  # overvoltage above this current
        self._lasting = 0  # STAT2 bits whose cause has not gone
        self._enabled_at = [0.0] * 5
        self.reset()

    def open(self) -> None:
        pass

    def reset(self) -> None:
        self.registers = dict.fromkeys((*_BITS, _STAT1, _STAT2), 0) | _IDS
        self._cut(0x1F)

    def read(self, register: int, count: int) -> list[int]:
        self.transfer()
        self._advance()
        values = []
        for at in self._addresses(register, count):
            if at not in self.registers:
                self.violations.append(f"read of {at:#04x}")
            is_hidden = ("write-only" if at in _BITS else "other-id" * (at in _IDS)) in self.assumed
            values.append(0 if is_hidden else self.registers.get(at, 0))
            if at == _STAT1:  # reading it turns the faulty strings on again
                self._store(0x00, self.registers[0x00] | values[-1])
            if at in (_STAT1, _STAT2):
                self.registers[at] = 0
        self._drive()
        return values

    def write(self, register: int, values: list[int]) -> None:
        self.transfer()
        self._advance()
        for at, value in zip(self._addresses(register, len(values)), values, strict=True):
            if at not in _BITS or value & ~_BITS[at]:
                self.violations.append(f"write of {value:#04x} to {at:#04x}")
            if at in _BITS and (at or not self.registers[_STAT2]):  # standby until STAT2 is read
                self._store(at, value & _BITS[at])
        self._drive()

    def current_ua(self, channel: ChannelId) -> int:
        self._advance()
        is_open = self._strings.get(int(channel) - 1, "short") != "short"
        return 0 if is_open else self._regulators[int(channel) - 1].current_ua()

    def describe(self) -> str:
        lines = [f"LED{n} {self.current_ua(n) / 1000:g} mA" for n in range(1, 6)]
        lines += [f"{at:#04x} {value:#04x}" for at, value in sorted(self.registers.items())]
        return "\n".join(lines)

    def inject(self, words: list[str]) -> bool:
        self._advance()
        match words:
            case [("open" | "short" | "overvoltage") as kind, ("1" | "2" | "3" | "4" | "5") as n]:
                self._strings[int(n) - 1] = kind
                self._enabled_at[int(n) - 1] = self.clock()
            case ["overvoltage", ("1" | "2" | "3" | "4" | "5") as n, ma] if _MA.fullmatch(ma):
                self._trips_ua[int(n) - 1] = 1000 * float(ma)
            case ["overvoltage"]:
                self._halt(_OVP)
            case ["thermal"]:
                self._lasting |= _TSD
            case ["diode"]:
                self._lasting |= _OSDD
            case ["repair"]:
                self._strings, self._trips_ua, self._lasting = {}, {}, 0
            case _:
                return False
        return True

    def _addresses(self, first: int, count: int) -> list[int]:
        return [first + step * ("no-increment" not in self.assumed) for step in range(count)]

    def _store(self, register: int, value: int) -> None:
        if register == 0x00:
            for bit in range(5):
                if value & ~self.registers[0x00] & 1 << bit:
                    self._enabled_at[bit] = self.clock()
        self.registers[register] = value

    def _drive(self) -> None:
        registers, off_ms = self.registers, 512 if "half-off-times" in self.assumed else 1024
        for bit, regulator in enumerate(self._regulators):
            step = registers[0x0B + bit] + 1 if registers[0x00] & 1 << bit else 0
            ramp, blink = registers[0x03 + bit], registers[0x15 + bit] if bit >= 2 else 0
            times = (256 << (blink & 3), off_ms << (blink >> 3 & 3)) if blink & 0x40 else None
            fastest, before = (
                256 if bit < 2 and "32-ramp-steps" in self.assumed else 64,
                regulator.target,
            )
            regulator.set(step, (fastest << (ramp & 7), fastest << (ramp >> 3)), times)
            regulator.doubt(self.assumed, before)

    def _advance(self) -> None:
        now = self.clock()
        peaks_ua = [regulator.advance(now) for regulator in self._regulators]
        external = self.registers[0x1D]
        if any(
            peaks_ua[bit] > ua and not external & 1 << bit for bit, ua in self._trips_ua.items()
        ):
            self._halt(_OVP)
        if self._lasting & _TSD and self.registers[0x00]:
            self._halt(_TSD)
        if self._lasting & _OSDD and self.registers[0x00] & ~external:
            self._halt(_OSDD)
        for bit, kind in self._strings.items():
            if not self.registers[0x00] & 1 << bit:
                continue
            if kind == "overvoltage" and not external & 1 << bit:
                self._halt(_OVP)  # it trips before the debounce, and names no string
            elif now - self._enabled_at[bit] >= _DEBOUNCE_MS and not (
                kind == "short" and external & 1 << bit
            ):
                self.registers[_STAT1] |= 1 << bit
                self._cut(1 << bit)

    def _halt(self, status: int) -> None:
        self.registers[_STAT2] |= status
        self._cut(0x1F)

    def _cut(self, bits: int) -> None:
        self.registers[0x00] &= ~bits
        for bit, regulator in enumerate(self._regulators):
            if bits & 1 << bit:
                regulator.cut()


SIMULATOR = Max8831Simulator
