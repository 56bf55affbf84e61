"""The MAX8831: a boost converter with two 25 mA and three 5 mA current regulators."""

from collections.abc import Mapping, Sequence

from ledd.chips.contract import Channel, ChannelId, Driver, Output, Report, Trace
from ledd.chips.i2c import UNDRIVEN, I2cDriver, I2cSetup
from ledd.errors import ChipError
from ledd.ports.i2c import I2cPort
from ledd.section import Section, as_number

_ENABLE, _RAMP, _CURRENT, _BLINK, _BOOST, _STATUS, _ID = 0x00, 0x03, 0x0B, 0x17, 0x1D, 0x2D, 0x39
_BLINK_ENABLE = 0x40
_OVERVOLTAGE, _THERMAL, _OPEN_DIODE = 0x01, 0x02, 0x04
_DIE_TYPE = 0x07
_CONVERTER_UA = 60_000

_RAMPS_MS = (64, 128, 256, 512, 1024, 2048, 4096, 8192)
_ON_MS = (256, 512, 1024, 2048)
OFF_TABLES_MS = ((1024, 2048, 4096, 8192), (512, 1024, 2048, 4096))  # the sheet's, and a driver's
_HIGH_UA = (
    50, 100, 200, 250, 350, 450, 550, 650, 750, 850, 1000, 1100, 1200, 1350, 1450, 1600, 1750,
    1850, 2000, 2150, 2300, 2450, 2600, 2750, 2900, 3050, 3200, 3350, 3500, 3650, 3850, 4000,
    4150, 4350, 4550, 4700, 4900, 5050, 5250, 5450, 5600, 5800, 5950, 6150, 6350, 6500, 6700,
    6900, 7100, 7300, 7450, 7650, 7850, 8050, 8250, 8450, 8650, 8850, 9050, 9250, 9450, 9650,
    9900, 10100, 10300, 10500, 10700, 10900, 11150, 11350, 11550, 11800, 12000, 12200, 12450,
    12650, 12850, 13100, 13300, 13550, 13750, 14000, 14200, 14450, 14650, 14900, 15150, 15350,
    15600, 15800, 16050, 16300, 16500, 16750, 17000, 17250, 17450, 17700, 17950, 18200, 18450,
    18650, 18900, 19150, 19400, 19650, 19900, 20150, 20400, 20650, 20900, 21150, 21400, 21650,
    21900, 22150, 22400, 22650, 22900, 23150, 23400, 23700, 23950, 24200, 24450, 24700, 25000,
    25250,
)  # fmt: skip
_LOW_UA = (
    50, 100, 150, 200, 250, 300, 350, 450, 550, 650, 800, 950, 1100, 1250, 1400, 1600, 1750,
    1900, 2100, 2250, 2400, 2600, 2800, 3000, 3250, 3500, 3700, 3900, 4150, 4400, 4700, 5000,
)  # fmt: skip

_HIGH = Channel(len(_HIGH_UA), _HIGH_UA, _RAMPS_MS)
_LOW = Channel(len(_LOW_UA), _LOW_UA, _RAMPS_MS, _ON_MS, OFF_TABLES_MS[0])


class Max8831Setup(I2cSetup):
    default_address = 0x4D
    channels: Sequence[Channel] = (_HIGH, _HIGH, _LOW, _LOW, _LOW)

    def __init__(self, section: Section) -> None:
        super().__init__(section)
        self.ignore_id = section.flag("ignore_id", False)
        self.auto_increment = section.flag("auto_increment", True)
        self.ramp_steps = section.integer("ramp_steps", 128, 32, 128)
        if self.ramp_steps not in (32, 128):
            section.error("ramp_steps", "use 128 or 32")
        off_ms = as_number(section.sequence("blink_off_ms")) or list(OFF_TABLES_MS[0])
        is_times = len(off_ms) == 4 and all(type(ms) is int and 0 < ms < 60_000 for ms in off_ms)
        if not is_times or off_ms != sorted(set(off_ms)):
            section.error(
                "blink_off_ms", f"give four rising times, such as {list(OFF_TABLES_MS[1])}"
            )
            off_ms = OFF_TABLES_MS[0]
        high = _HIGH._replace(ramps_ms=tuple(ms * 128 // self.ramp_steps for ms in _RAMPS_MS))
        high = high._replace(ramp_slack=self.ramp_steps // 32)  # the chip may have 32 after all
        self.channels = (high,) * 2 + (_LOW._replace(blink_off_ms=tuple(off_ms)),) * 3
        self.external = [as_number(each) for each in section.sequence("external_supply")]
        if not all(type(channel) is int and 3 <= channel <= 5 for channel in self.external):
            section.error("external_supply", "list channels from 3 to 5, such as [4, 5]")
            self.external = []

    def driver(self, port: I2cPort, trace: Trace | None) -> Driver:
        return Max8831(self, port, trace)

    def use(self, max_ua: Mapping[ChannelId, int]) -> list[str]:
        total = sum(ua for channel, ua in max_ua.items() if channel not in self.external)
        if total <= _CONVERTER_UA:
            return []
        return [
            f"its LEDs can draw {total / 1000:g} mA together, and the converter is rated for "
            "60 mA: set max_current_ma on some"
        ]


class Max8831(I2cDriver):
    def __init__(self, setup: Max8831Setup, port: I2cPort, trace: Trace | None) -> None:
        self._setup = setup
        super().__init__(port, trace, setup.auto_increment)
        self._boost = [sum(1 << channel - 1 for channel in set(setup.external))]
        self._ramps = [0] * 5
        self._currents = [0] * 5
        self._blinks = [0] * 3
        self._outputs: dict[ChannelId, Output] = {}  # what the registers are known to stand for
        self._loaded = False

    def connect(self) -> str:
        self._port.open()
        registers = self._registers
        die, revision = registers.read(_ID, 2)
        if die != _DIE_TYPE and not self._setup.ignore_id:
            raise ChipError(
                f"the chip on {self._setup.place} has ID {die:#04x} where a MAX8831 has "
                f"{_DIE_TYPE:#04x}: check the bus and address, or set ignore_id = true"
            )
        if not self._loaded:
            self._ramps = [value & 0x3F for value in registers.load(_RAMP, 5)]
            currents = zip(registers.load(_CURRENT, 5), self._setup.channels, strict=True)
            # Written back, a read that nothing drove would be full current.
            self._currents = [
                0 if value == UNDRIVEN else value % channel.levels for value, channel in currents
            ]
            self._blinks = [value & 0x5B for value in registers.load(_BLINK, 3)]
            registers.load(_BOOST)
            registers.load(_ENABLE)
            self._loaded = True
        return f"ID {die:#04x}, revision {revision:#04x}"

    def take_over(self, channels: Sequence[ChannelId]) -> list[int | None]:
        enable = self._registers.read(_ENABLE)[0]
        if enable == UNDRIVEN:  # the register has only five bits
            return [None] * len(channels)
        return [self._read_level(int(channel) - 1, enable) for channel in channels]

    def _read_level(self, index: int, enable: int) -> int | None:
        if not enable & 1 << index:
            return 0
        code = self._registers.read(_CURRENT + index)[0]
        return None if code == UNDRIVEN else code % self._setup.channels[index].levels + 1

    def forget(self) -> None:
        super().forget()
        self._outputs = {}

    def apply(self, outputs: Mapping[ChannelId, Output]) -> None:
        before, self._outputs = self._outputs, {}
        if len(before) == len(outputs) > 0 and self._take_levels(before, outputs):
            self._registers.write(_CURRENT, self._currents)
        else:
            self._write_all(outputs)
        self._outputs = dict(outputs)

    def _take_levels(
        self, before: Mapping[ChannelId, Output], outputs: Mapping[ChannelId, Output]
    ) -> bool:
        """True if only the levels of lit channels differ, as in most steps and writes."""
        for channel, output in outputs.items():
            was = before.get(channel)
            if output is not was:
                if not (was and was.level and output.level and was[1:] == output[1:]):
                    return False
                self._currents[int(channel) - 1] = output.level - 1
        return True

    def _write_all(self, outputs: Mapping[ChannelId, Output]) -> None:
        enable, ramps, blinks = 0, self._ramps, [0, 0, 0]
        for channel, (level, up, down, blink, _) in outputs.items():
            index = int(channel) - 1
            kind = self._setup.channels[index]
            if up is not None:
                ramps[index] = ramps[index] & 0x38 | kind.ramps_ms.index(up)
            if down is not None:
                ramps[index] = ramps[index] & 0x07 | kind.ramps_ms.index(down) << 3
            if level:
                enable |= 1 << index
                self._currents[index] = level - 1
                if blink:
                    on, off = _ON_MS.index(blink[0]), kind.blink_off_ms.index(blink[1])
                    blinks[index - 2] = _BLINK_ENABLE | off << 3 | on
        # Enable after the current, and stop a blink after disabling, or a wrong level flashes up.
        meanwhile = [blinks[i] if enable & 4 << i else self._blinks[i] for i in range(3)]
        write = self._registers.write
        write(_BOOST, self._boost)
        write(_RAMP, ramps)
        write(_CURRENT, self._currents)
        write(_BLINK, meanwhile)
        write(_ENABLE, [enable])
        if blinks != meanwhile:
            write(_BLINK, blinks)
        self._blinks = blinks

    def check(self) -> Report:
        strings, status = self._registers.read(_STATUS, 2)
        broken = frozenset(channel for channel in range(1, 6) if strings & 1 << channel - 1)
        halted = "open diode" if status & _OPEN_DIODE else ""
        halted = "thermal shutdown" if status & _THERMAL else halted
        if not (broken or halted or status & _OVERVOLTAGE):
            return Report(reset=self._registers.were_reset())
        # The fault changed the enable bits, and reading the status may have changed them back.
        self._registers.forget(_ENABLE)
        self._outputs = {}
        spared = frozenset(() if status & _THERMAL else self._setup.external)
        reset = self._registers.were_reset()
        return Report(broken, bool(status & _OVERVOLTAGE), halted, reset, spared)


SETUP = Max8831Setup
