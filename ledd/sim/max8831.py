"""The MAX8831 at its I2C pins, from the datasheet.

LEDn goes by its bit number, n - 1, which it has in ON/OFF_CNTL, BOOST_CNTL and STAT1.
"""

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


def _microamps(table_ma: str) -> tuple[int, ...]:
    return tuple(round(1000 * float(ma)) for ma in table_ma.split())


_HIGH = _microamps(_TABLE_1_MA)
_LOW = _microamps(_TABLE_2_MA)

# Table 3.
_ON_OFF_CNTL = 0x00
_LED1_RAMP_CNTL = 0x03
_ILED1_CNTL = 0x0B
_ILED3_CNTL = 0x0D
_LED3_BLINK_CNTL = 0x17
_BOOST_CNTL = 0x1D
_STAT1 = 0x2D
_STAT2 = 0x2E
_CHIP_ID1 = 0x39
_CHIP_ID2 = 0x3A

_ALL_LEDS = 0b0001_1111
_LED3 = 2  # the first of the 5 mA regulators

# The bits that exist in each register that can be written.
_BITS = {
    _ON_OFF_CNTL: _ALL_LEDS,  # Table 4
    **{_LED1_RAMP_CNTL + n: 0b0011_1111 for n in range(5)},  # Table 5
    **{_ILED1_CNTL + n: 0b0111_1111 for n in range(2)},  # Table 6
    **{_ILED3_CNTL + n: 0b0001_1111 for n in range(3)},  # Table 7
    **{_LED3_BLINK_CNTL + n: 0b0101_1011 for n in range(3)},  # Table 8
    _BOOST_CNTL: 0b0001_1100,  # Table 9
}
_IDS = {_CHIP_ID1: 0x07, _CHIP_ID2: 0x0B}  # Tables 12 and 13

_BLINK_EN = 0b0100_0000  # Table 8
# STAT2, Table 11.
_OVP = 0b001
_TSD = 0b010
_OSDD = 0b100

# Code 0 of each timer. Each code doubles it.
_RAMP_MS = 64  # Table 5
_TON_MS = 256  # Table 8
_TOFF_MS = 1024  # Table 8

_DEBOUNCE_MS = 16  # the datasheet's, for an open or shorted string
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
        self._cut(_ALL_LEDS)

    def read(self, register: int, count: int) -> list[int]:
        self.transfer()
        self._advance()
        values = []
        for at in self._addresses(register, count):
            if at not in self.registers:
                self.violations.append(f"read of {at:#04x}")
            values.append(0 if self._is_hidden(at) else self.registers.get(at, 0))
            if at == _STAT1:  # reading it turns the faulty strings on again
                self._store(_ON_OFF_CNTL, self.registers[_ON_OFF_CNTL] | values[-1])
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
            is_in_standby = at == _ON_OFF_CNTL and self.registers[_STAT2]  # until STAT2 is read
            if at in _BITS and not is_in_standby:
                self._store(at, value & _BITS[at])
        self._drive()

    def current_ua(self, channel: ChannelId) -> int:
        self._advance()
        bit = int(channel) - 1
        is_open = self._strings.get(bit) in ("open", "overvoltage")
        return 0 if is_open else self._regulators[bit].current_ua()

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
                self._strings = {}
                self._trips_ua = {}
                self._lasting = 0
            case _:
                return False
        return True

    def _is_hidden(self, register: int) -> bool:
        """Whether it reads as 0, on a chip that is not as assumed."""
        if register in _BITS:
            return "write-only" in self.assumed
        return register in _IDS and "other-id" in self.assumed

    def _addresses(self, first: int, count: int) -> list[int]:
        if "no-increment" in self.assumed:
            return [first] * count
        return list(range(first, first + count))

    def _is_enabled(self, bit: int) -> bool:
        return bool(self.registers[_ON_OFF_CNTL] & (1 << bit))

    def _is_boosted(self, bit: int) -> bool:
        """Whether the converter feeds this string, and not another supply."""
        return not self.registers[_BOOST_CNTL] & (1 << bit)

    def _store(self, register: int, value: int) -> None:
        if register == _ON_OFF_CNTL:
            for bit in range(5):
                if value & (1 << bit) and not self._is_enabled(bit):
                    self._enabled_at[bit] = self.clock()
        self.registers[register] = value

    def _drive(self) -> None:
        """Set each regulator as the registers say."""
        for bit, regulator in enumerate(self._regulators):
            step = self.registers[_ILED1_CNTL + bit] + 1 if self._is_enabled(bit) else 0
            before = regulator.target
            regulator.set(step, self._ramp_ms(bit), self._blink_ms(bit))
            regulator.doubt(self.assumed, before)

    def _ramp_ms(self, bit: int) -> tuple[int, int]:
        fastest = _RAMP_MS
        if bit < _LED3 and "32-ramp-steps" in self.assumed:
            fastest *= 4  # Table 5's time is then for 32 of their 128 steps
        down, up = divmod(self.registers[_LED1_RAMP_CNTL + bit], 8)  # bits 5:3 and 2:0, Table 5
        return fastest << up, fastest << down

    def _blink_ms(self, bit: int) -> tuple[int, int] | None:
        if bit < _LED3:
            return None
        control = self.registers[_LED3_BLINK_CNTL + bit - _LED3]
        if not control & _BLINK_EN:
            return None
        on = control & 0b11  # bits 1:0, Table 8
        off = (control >> 3) & 0b11  # bits 4:3
        shortest_off = _TOFF_MS // 2 if "half-off-times" in self.assumed else _TOFF_MS
        return _TON_MS << on, shortest_off << off

    def _advance(self) -> None:
        """Follow the regulators up to now, and let any fault take effect."""
        now = self.clock()
        peaks_ua = [regulator.advance(now) for regulator in self._regulators]
        for bit, trip_ua in self._trips_ua.items():
            if peaks_ua[bit] > trip_ua and self._is_boosted(bit):
                self._halt(_OVP)
        if self._lasting & _TSD and self.registers[_ON_OFF_CNTL]:
            self._halt(_TSD)
        is_converter_on = self.registers[_ON_OFF_CNTL] & ~self.registers[_BOOST_CNTL]
        if self._lasting & _OSDD and is_converter_on:
            self._halt(_OSDD)
        for bit, kind in self._strings.items():
            if self._is_enabled(bit):
                self._detect(bit, kind, now)

    def _detect(self, bit: int, kind: str, now: float) -> None:
        """Act on a faulty string that is enabled."""
        if kind == "overvoltage" and self._is_boosted(bit):
            self._halt(_OVP)  # it trips before the debounce, and names no string
            return
        can_be_seen = kind != "short" or self._is_boosted(bit)
        if can_be_seen and now - self._enabled_at[bit] >= _DEBOUNCE_MS:
            self.registers[_STAT1] |= 1 << bit
            self._cut(1 << bit)

    def _halt(self, status: int) -> None:
        self.registers[_STAT2] |= status
        self._cut(_ALL_LEDS)

    def _cut(self, bits: int) -> None:
        self.registers[_ON_OFF_CNTL] &= ~bits
        for bit, regulator in enumerate(self._regulators):
            if bits & (1 << bit):
                regulator.cut()


SIMULATOR = Max8831Simulator
