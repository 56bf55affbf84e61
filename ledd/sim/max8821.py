"""The MAX8821 at its I2C pins, from the datasheet."""

from collections.abc import Callable

from ledd.chips.contract import AnySetup, ChannelId
from ledd.sim.base import Simulator
from ledd.sim.regulator import DOUBTS, Regulator

_CURRENTS_UA = (
    *range(100, 801, 100),
    *range(1000, 1601, 200),
    *range(2000, 3201, 400),
    *range(4000, 6401, 800),
    *range(8000, 25601, 1600),
)
_BITS = [0x3F] * 6 + [0xFF] * 5 + [0x3F, 0x3F, 0x7F]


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
        self.registers = dict.fromkeys(range(len(_BITS)), 0)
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
        return (1 << power) // (550 if "sync" in self.assumed else 1000)

    def _drive(self, index: int, regulator: Regulator) -> None:
        def own_half(register: int) -> tuple[int, int]:
            half = self.registers[register] >> (0 if index % 2 else 4) & 0xF
            return half >> 2, half & 3

        enable, control = self.registers[0x0A], self.registers[index]
        mode = enable >> 7 - index & 1 if index < 4 else enable >> 2 * (5 - index) & 3
        if mode == 3:
            self.violations.append(f"LED{index + 1} is enabled with the forbidden code 11")
        up, down = own_half(0x06 + index // 2)
        off, on = own_half(0x09)
        regulator.set(
            (control & 0x1F) + 1 if mode else 0,
            (self._cycles_ms(18 + up), self._cycles_ms(18 + down)) if control & 0x20 else (0, 0),
            (self._cycles_ms(16 + on), self._cycles_ms(19 + off)) if mode == 2 else None,
        )


SIMULATOR = Max8821Simulator
