"""The MAX8821 at its I2C pins, from the datasheet."""

from collections.abc import Callable

from ledd.chips.contract import AnySetup, ChannelId
from ledd.sim.base import Simulator
from ledd.sim.regulator import DOUBTS, Regulator

# Tables 2 to 7.
_CURRENTS_UA = (
    *range(100, 801, 100),
    *range(1000, 1601, 200),
    *range(2000, 3201, 400),
    *range(4000, 6401, 800),
    *range(8000, 25601, 1600),
)

# Table 1.
_LED1_CNTL = 0x00
_RAMP1_CNTL = 0x06
_BLINK_CNTL = 0x09
_LED_EN = 0x0A
_LDO1_CNTL = 0x0B
_LDO2_CNTL = 0x0C
_AUDIO_CNTL = 0x0D

# The bits that exist in each register.
_BITS = {
    **dict.fromkeys(range(_LED1_CNTL, _RAMP1_CNTL), 0b0011_1111),  # Tables 2 to 7
    **dict.fromkeys(range(_RAMP1_CNTL, _LED_EN + 1), 0b1111_1111),  # Tables 8 to 12
    _LDO1_CNTL: 0b0011_1111,  # Table 13
    _LDO2_CNTL: 0b0011_1111,  # taken to be as LDO1_CNTL
    _AUDIO_CNTL: 0b0111_1111,  # from a driver that was proposed for Linux
}

# LED#_CNTL, Tables 2 to 7.
_RP_EN = 0b0010_0000
_CODE = 0b0001_1111

# LED_EN, Table 12: the lowest bit of each LED#_EN and its mask, and the codes of the wider two.
_EN_FIELDS = ((7, 0b1), (6, 0b1), (5, 0b1), (4, 0b1), (2, 0b11), (0, 0b11))
_BLINKING = 0b10
_FORBIDDEN = 0b11

# Code 0 of each timer is 2 to this power of the pump's cycles, and each code doubles it.
_RAMP_POWER = 18  # Tables 8 to 10
_ON_POWER = 16  # Table 11
_OFF_POWER = 19  # Table 11
_PUMP_KHZ = 1000
_SYNCED_PUMP_KHZ = 550  # half of the amplifier's 1100 kHz


class Max8821Simulator(Simulator):
    doubts = ("sync", "reads-ff", *DOUBTS)

    def __init__(self, setup: AnySetup, clock: Callable[[], float]) -> None:
        super().__init__(setup, clock)
        self.registers: dict[int, int] = {}
        self.violations: list[str] = []  # what the datasheet does not allow
        self._regulators = [Regulator(_CURRENTS_UA) for _ in range(6)]
        self.reset()

    def open(self) -> None:
        pass

    def reset(self) -> None:
        self.registers = dict.fromkeys(_BITS, 0)
        for regulator in self._regulators:
            regulator.cut()

    def read(self, register: int, count: int) -> list[int]:
        self.transfer()
        if count != 1 or register not in self.registers:
            self.violations.append(f"read of {count} from {register:#04x}")
        if "reads-ff" in self.assumed:
            return [0xFF] * count
        return [self.registers.get(register, 0)] * count

    def write(self, register: int, values: list[int]) -> None:
        self.transfer()
        if len(values) != 1 or register not in self.registers or values[0] & ~_BITS[register]:
            self.violations.append(f"write of {values} to {register:#04x}")
            return
        self.registers[register] = values[0]
        for index, regulator in enumerate(self._regulators):
            regulator.advance(self.clock())
            before = regulator.target
            self._drive(index, regulator)
            regulator.doubt(self.assumed, before)

    def current_ua(self, channel: ChannelId) -> int:
        self._regulators[int(channel) - 1].advance(self.clock())
        return self._regulators[int(channel) - 1].current_ua()

    def describe(self) -> str:
        lines = [f"LED{n} {self.current_ua(n) / 1000:g} mA" for n in range(1, 7)]
        lines += [f"{at:#04x} {value:#04x}" for at, value in self.registers.items()]
        return "\n".join(lines)

    def _cycles_ms(self, power: int) -> float:
        """The timers count powers of two of the pump's clock."""
        khz = _SYNCED_PUMP_KHZ if "sync" in self.assumed else _PUMP_KHZ
        return (1 << power) // khz

    def _own_fields(self, register: int, index: int) -> tuple[int, int]:
        """The upper and the lower two bits of a channel's half of a register."""
        upper_half, lower_half = divmod(self.registers[register], 16)
        return divmod(lower_half if index % 2 else upper_half, 4)

    def _drive(self, index: int, regulator: Regulator) -> None:
        """Set a regulator as the registers say."""
        shift, mask = _EN_FIELDS[index]
        mode = (self.registers[_LED_EN] >> shift) & mask
        if mode == _FORBIDDEN:
            self.violations.append(f"LED{index + 1} is enabled with the forbidden code 11")
        control = self.registers[_LED1_CNTL + index]
        step = (control & _CODE) + 1 if mode else 0

        ramp_ms = (0.0, 0.0)
        if control & _RP_EN:
            up, down = self._own_fields(_RAMP1_CNTL + index // 2, index)
            ramp_ms = (self._cycles_ms(_RAMP_POWER + up), self._cycles_ms(_RAMP_POWER + down))

        blink_ms = None
        if mode == _BLINKING:
            off, on = self._own_fields(_BLINK_CNTL, index)
            blink_ms = (self._cycles_ms(_ON_POWER + on), self._cycles_ms(_OFF_POWER + off))
        regulator.set(step, ramp_ms, blink_ms)


SIMULATOR = Max8821Simulator
