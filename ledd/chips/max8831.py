"""The MAX8831: a boost converter with two 25 mA and three 5 mA current regulators.

Table numbers and register names are the datasheet's. Channel n is its LEDn, and has the index n - 1
in each run of registers.
"""

from collections.abc import Mapping, Sequence

from ledd.chips.contract import Channel, ChannelId, Driver, Output, Report, Trace
from ledd.chips.i2c import UNDRIVEN, I2cDriver, I2cSetup
from ledd.errors import ChipError
from ledd.ports.i2c import I2cPort
from ledd.section import Section, as_number

# The registers, from Table 3.
_ENABLE = 0x00  # ON/OFF_CNTL, Table 4: a bit for each channel, LED1's the lowest
_RAMP = 0x03  # LED1_RAMP_CNTL, then LED2's to LED5's, Table 5
_CURRENT = 0x0B  # ILED1_CNTL, then LED2's to LED5's, Tables 6 and 7
_BLINK = 0x17  # LED3_BLINK_CNTL, then LED4's and LED5's, Table 8
_BOOST = 0x1D  # BOOST_CNTL, Table 9: the bit of each channel that has another supply
_STATUS = 0x2D  # STAT1, Table 10: the bit of each broken channel; then STAT2
_ID = 0x39  # CHIP_ID1, then CHIP_ID2, Tables 12 and 13

# LED#_RAMP_CNTL, Table 5. Each field is an index into `_RAMPS_MS`.
_RAMP_UP_BITS = 0b0000_0111
_RAMP_DOWN_BITS = 0b0011_1000
_RAMP_DOWN_SHIFT = 3
_RAMP_BITS = _RAMP_UP_BITS | _RAMP_DOWN_BITS

# LED#_BLINK_CNTL, Table 8.
_BLINK_ENABLE = 0b0100_0000  # LED#_BLINK_EN
_BLINK_OFF_BITS = 0b0001_1000  # LED#_TOFF_BLINK
_BLINK_OFF_SHIFT = 3
_BLINK_ON_BITS = 0b0000_0011  # LED#_TON_BLINK
_BLINK_BITS = _BLINK_ENABLE | _BLINK_OFF_BITS | _BLINK_ON_BITS

# STAT2, Table 11.
_OVERVOLTAGE = 0b001  # OVP
_THERMAL = 0b010  # TSD
_OPEN_DIODE = 0b100  # OSDD

_DIE_TYPE = 0x07  # CHIP_ID1, Table 12
_CONVERTER_UA = 60_000  # the datasheet's rating

_CHANNELS = range(1, 6)
_LOW_CHANNELS = range(3, 6)  # only these can blink, or have another supply

# The datasheet does not say in how many steps LED1 and LED2 ramp.
_ASSUMED_RAMP_STEPS = 128
_FEWEST_RAMP_STEPS = 32  # as LED3 to LED5 do
_RAMPS_MS = (64, 128, 256, 512, 1024, 2048, 4096, 8192)  # Table 5
_ON_MS = (256, 512, 1024, 2048)  # Table 8
OFF_TABLES_MS = (
    (1024, 2048, 4096, 8192),  # Table 8
    (512, 1024, 2048, 4096),  # as one shipped kernel driver has them
)
_LONGEST_OFF_MS = 60_000  # far above both tables, so only a slip is refused
# The current for each code of LED1 and LED2, Table 1.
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
# And of LED3 to LED5, Table 2.
_LOW_UA = (
    50, 100, 150, 200, 250, 300, 350, 450, 550, 650, 800, 950, 1100, 1250, 1400, 1600, 1750,
    1900, 2100, 2250, 2400, 2600, 2800, 3000, 3250, 3500, 3700, 3900, 4150, 4400, 4700, 5000,
)  # fmt: skip

_HIGH = Channel(len(_HIGH_UA), _HIGH_UA, _RAMPS_MS)
_LOW = Channel(len(_LOW_UA), _LOW_UA, _RAMPS_MS, blink_on_ms=_ON_MS, blink_off_ms=OFF_TABLES_MS[0])


class Max8831Setup(I2cSetup):
    default_address = 0x4D
    channels: Sequence[Channel] = (_HIGH, _HIGH, _LOW, _LOW, _LOW)

    def __init__(self, section: Section) -> None:
        super().__init__(section)
        self.ignore_id = section.flag("ignore_id", False)
        self.auto_increment = section.flag("auto_increment", True)
        self.ramp_steps = _ramp_steps(section)
        high = _HIGH._replace(
            ramps_ms=tuple(ms * _ASSUMED_RAMP_STEPS // self.ramp_steps for ms in _RAMPS_MS),
            ramp_slack=self.ramp_steps // _FEWEST_RAMP_STEPS,  # the chip may have 32 after all
        )
        low = _LOW._replace(blink_off_ms=_blink_off_ms(section))
        self.channels = (high, high, low, low, low)
        self.external = _external_supply(section)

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


def _ramp_steps(section: Section) -> int:
    steps = section.integer(
        "ramp_steps", _ASSUMED_RAMP_STEPS, _FEWEST_RAMP_STEPS, _ASSUMED_RAMP_STEPS
    )
    if steps not in (_FEWEST_RAMP_STEPS, _ASSUMED_RAMP_STEPS):
        section.error("ramp_steps", "use 128 or 32")
    return steps


def _blink_off_ms(section: Section) -> tuple[int, ...]:
    off_ms = as_number(section.sequence("blink_off_ms")) or list(OFF_TABLES_MS[0])
    are_times = all(type(ms) is int and 0 < ms < _LONGEST_OFF_MS for ms in off_ms)
    if are_times and len(off_ms) == 4 and off_ms == sorted(set(off_ms)):
        return tuple(off_ms)
    section.error("blink_off_ms", f"give four rising times, such as {list(OFF_TABLES_MS[1])}")
    return OFF_TABLES_MS[0]


def _external_supply(section: Section) -> list[int]:
    channels = [as_number(each) for each in section.sequence("external_supply")]
    if all(type(channel) is int and channel in _LOW_CHANNELS for channel in channels):
        return channels
    section.error("external_supply", "list channels from 3 to 5, such as [4, 5]")
    return []


def _bit(channel: int) -> int:
    """A channel's bit in ON/OFF_CNTL, BOOST_CNTL and STAT1."""
    return 1 << (channel - 1)


def _ramp_control(control: int, kind: Channel, output: Output) -> int:
    """LED#_RAMP_CNTL, with whichever ramps this output sets."""
    if output.ramp_up is not None:
        control &= ~_RAMP_UP_BITS
        control |= kind.ramps_ms.index(output.ramp_up)
    if output.ramp_down is not None:
        control &= ~_RAMP_DOWN_BITS
        control |= kind.ramps_ms.index(output.ramp_down) << _RAMP_DOWN_SHIFT
    return control


def _blink_control(kind: Channel, blink: tuple[int, int]) -> int:
    """LED#_BLINK_CNTL for this blink."""
    on_ms, off_ms = blink
    off_field = kind.blink_off_ms.index(off_ms) << _BLINK_OFF_SHIFT
    return _BLINK_ENABLE | off_field | _ON_MS.index(on_ms)


class Max8831(I2cDriver):
    def __init__(self, setup: Max8831Setup, port: I2cPort, trace: Trace | None) -> None:
        self._setup = setup
        super().__init__(port, trace, has_runs=setup.auto_increment)
        self._boost = [sum(_bit(channel) for channel in set(setup.external))]
        self._ramps = [0] * len(_CHANNELS)
        self._currents = [0] * len(_CHANNELS)
        self._blinks = [0] * len(_LOW_CHANNELS)
        self._outputs: dict[ChannelId, Output] = {}  # what the registers are known to stand for
        self._loaded = False

    def connect(self) -> str:
        self._port.open()
        die, revision = self._registers.read(_ID, 2)
        if die != _DIE_TYPE and not self._setup.ignore_id:
            raise ChipError(
                f"the chip on {self._setup.place} has ID {die:#04x} where a MAX8831 has "
                f"{_DIE_TYPE:#04x}: check the bus and address, or set ignore_id = true"
            )
        if not self._loaded:
            self._load()
        return f"ID {die:#04x}, revision {revision:#04x}"

    def _load(self) -> None:
        """Start from what the chip holds, so that a restart changes nothing that is lit."""
        load = self._registers.load
        self._ramps = [value & _RAMP_BITS for value in load(_RAMP, len(_CHANNELS))]
        currents = zip(load(_CURRENT, len(_CHANNELS)), self._setup.channels, strict=True)
        # Written back, a read that nothing drove would be full current.
        self._currents = [
            0 if value == UNDRIVEN else value % channel.levels for value, channel in currents
        ]
        self._blinks = [value & _BLINK_BITS for value in load(_BLINK, len(_LOW_CHANNELS))]
        load(_BOOST)
        load(_ENABLE)
        self._loaded = True

    def take_over(self, channels: Sequence[ChannelId]) -> list[int | None]:
        enable = self._registers.read(_ENABLE)[0]
        if enable == UNDRIVEN:  # the register has only five bits
            return [None] * len(channels)
        return [self._read_level(int(channel), enable) for channel in channels]

    def _read_level(self, channel: int, enable: int) -> int | None:
        if not enable & _bit(channel):
            return 0
        index = channel - 1
        code = self._registers.read(_CURRENT + index)[0]
        if code == UNDRIVEN:
            return None
        return code % self._setup.channels[index].levels + 1

    def forget(self) -> None:
        super().forget()
        self._outputs = {}

    def apply(self, outputs: Mapping[ChannelId, Output]) -> None:
        before = self._outputs
        self._outputs = {}  # and so it stays if a write fails
        has_as_many = len(before) == len(outputs) > 0
        if has_as_many and self._take_levels(before, outputs):
            self._registers.write(_CURRENT, self._currents)
        else:
            self._write_all(outputs)
        self._outputs = dict(outputs)

    def _take_levels(
        self, before: Mapping[ChannelId, Output], outputs: Mapping[ChannelId, Output]
    ) -> bool:
        """The short way for most steps and writes: put the new levels into `_currents`.

        False if more differs than the levels of lit channels.
        """
        for channel, output in outputs.items():
            was = before.get(channel)
            if output is was:
                continue
            if not (was and was.level and output.level):
                return False
            if was[1:] != output[1:]:  # all but the level
                return False
            self._currents[int(channel) - 1] = output.level - 1
        return True

    def _write_all(self, outputs: Mapping[ChannelId, Output]) -> None:
        enable = 0
        blinks = [0] * len(_LOW_CHANNELS)
        for name, output in outputs.items():
            channel = int(name)
            index = channel - 1
            kind = self._setup.channels[index]
            self._ramps[index] = _ramp_control(self._ramps[index], kind, output)
            if output.level:
                enable |= _bit(channel)
                self._currents[index] = output.level - 1  # code 0 is the least current, not off
                if output.blink:
                    blinks[_LOW_CHANNELS.index(channel)] = _blink_control(kind, output.blink)

        # Enable after the current, and stop a blink after disabling, or a wrong level flashes up.
        meanwhile = [
            blinks[at] if enable & _bit(channel) else self._blinks[at]
            for at, channel in enumerate(_LOW_CHANNELS)
        ]
        write = self._registers.write
        write(_BOOST, self._boost)
        write(_RAMP, self._ramps)
        write(_CURRENT, self._currents)
        write(_BLINK, meanwhile)
        write(_ENABLE, [enable])
        if blinks != meanwhile:
            write(_BLINK, blinks)
        self._blinks = blinks

    def check(self) -> Report:
        strings, status = self._registers.read(_STATUS, 2)
        broken = frozenset(channel for channel in _CHANNELS if strings & _bit(channel))
        overvoltage = bool(status & _OVERVOLTAGE)
        halted = ""
        if status & _THERMAL:
            halted = "thermal shutdown"
        elif status & _OPEN_DIODE:
            halted = "open diode"
        if not (broken or halted or overvoltage):
            return Report(reset=self._registers.were_reset())
        # The fault changed the enable bits, and reading the status may have changed them back.
        self._registers.forget(_ENABLE)
        self._outputs = {}
        # Only heat stops a channel that has another supply.
        spared = frozenset(() if status & _THERMAL else self._setup.external)
        reset = self._registers.were_reset()
        return Report(broken, overvoltage, halted, reset, spared)


SETUP = Max8831Setup
