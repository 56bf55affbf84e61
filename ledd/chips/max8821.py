"""The MAX8821: a charge pump with six current regulators, two LDOs and an audio amplifier.

Table numbers and register names are the datasheet's. Channel n is its LEDn, and has the index n - 1
here. The datasheet ends at Table 13, so the bits of LDO2_CNTL and AUDIO_CNTL are those of a driver
that was proposed for Linux.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from ledd.chips.contract import Channel, ChannelId, Driver, Output, Report, Trace
from ledd.chips.i2c import UNDRIVEN, I2cDriver, I2cSetup
from ledd.errors import Refused
from ledd.policy import values
from ledd.ports.i2c import I2cPort
from ledd.section import Section, as_number

# The registers, from Table 1.
_CURRENT = 0x00  # LED1_CNTL, then LED2's to LED6's, Tables 2 to 7
_RAMP = 0x06  # RAMP1_CNTL to RAMP3_CNTL, Tables 8 to 10
_BLINK = 0x09  # BLINK_CNTL, Table 11
_ENABLE = 0x0A  # LED_EN, Table 12
_LDO1 = 0x0B  # LDO1_CNTL, Table 13
_LDO2 = 0x0C  # LDO2_CNTL
_AUDIO = 0x0D  # AUDIO_CNTL. PUMP_CNTL, after it, is undocumented and never touched.

# LED#_CNTL, Tables 2 to 7.
_RAMP_ENABLE = 0b0010_0000  # LED#_RP_EN
_CURRENT_CODE = 0b0001_1111
_CONTROL_BITS = _RAMP_ENABLE | _CURRENT_CODE

# Two channels share each RAMP#_CNTL, and BLINK_CNTL. Each has a half, with two fields of two bits.
_FIELD_BITS = 0b11
_UP_SHIFT = 2  # LED#_RU, Tables 8 to 10
_DOWN_SHIFT = 0  # LED#_RD
_OFF_SHIFT = 2  # LED#_OFF_BLINK, Table 11
_ON_SHIFT = 0  # LED#_ON_BLINK

# Each channel's bits in LED_EN, Table 12.
_STEADY = (0x80, 0x40, 0x20, 0x10, 0x04, 0x01)
_TIMED = (0, 0, 0, 0, 0x08, 0x02)  # lit by the blink timer, which only LED5 and LED6 have

# LDO1_CNTL, Table 13, and LDO2_CNTL.
_LDO_ENABLE = 0b0010_0000  # LDO1_EN
_LDO_PULL_DOWN = 0b0001_0000  # LDO1_PD

# AUDIO_CNTL.
_AUDIO_ENABLE = 0b0001_0000
_AUDIO_SWITCHING_MODE = 0b0110_0000

_INDEXES = range(6)
_HIGHEST_MV = 5500  # the datasheet's highest supply

# The tables give these in cycles of the pump's clock, which is taken as 1 MHz.
_RAMPS_MS = (262, 524, 1048, 2097)  # Tables 8 to 10
_ON_MS = (66, 131, 262, 524)  # Table 11
_OFF_MS = (524, 1048, 2097, 4194)  # Table 11
# The current for each code, Tables 2 to 7.
_UA = (
    100, 200, 300, 400, 500, 600, 700, 800, 1000, 1200, 1400, 1600, 2000, 2400, 2800, 3200,
    4000, 4800, 5600, 6400, 8000, 9600, 11200, 12800, 14400, 16000, 17600, 19200, 20800, 22400,
    24000, 25600,
)  # fmt: skip
# Table 13.
_LDO1_MV = (
    1200, 1300, 1500, 1600, 1800, 1900, 2000, 2300, 2500, 2600, 2700, 2800, 2900, 3000, 3100,
    3200,
)  # fmt: skip
# From the table of electrical characteristics.
_LDO2_MV = (
    1500, 1600, 1800, 2000, 2200, 2300, 2400, 2500, 2600, 2700, 2800, 2900, 3000, 3100, 3200,
    3300,
)  # fmt: skip
_GAINS_DB = tuple(range(-3, 25, 3))

_PLAIN = Channel(len(_UA), _UA, (0, *_RAMPS_MS), has_one_ramp_switch=True)
_BLINKING = _PLAIN._replace(blink_on_ms=_ON_MS, blink_off_ms=_OFF_MS)


class _Block(NamedTuple):
    """An LDO or the amplifier: one register, with a switch and a setting in its low four bits."""

    name: str
    unit: str
    register: int
    enable_bit: int
    kept_bits: int  # the pull-down, or the switching mode: left as they were found
    settings: tuple[int, ...]


_BLOCKS = (
    _Block("ldo1", "mv", _LDO1, _LDO_ENABLE, _LDO_PULL_DOWN, _LDO1_MV),
    _Block("ldo2", "mv", _LDO2, _LDO_ENABLE, _LDO_PULL_DOWN, _LDO2_MV),
    _Block("amplifier", "gain_db", _AUDIO, _AUDIO_ENABLE, _AUDIO_SWITCHING_MODE, _GAINS_DB),
)


class _Use(NamedTuple):
    """A block that the config names, and how it is to be set."""

    block: _Block
    allowed: tuple[int, ...]
    setting: int
    enabled: bool


def _configure(block: _Block, section: Section) -> _Use:
    setting = as_number(section.get(block.unit))
    if type(setting) is not int or setting not in block.settings:
        section.error(block.unit, f"choose from {', '.join(map(str, block.settings))}")
        setting = block.settings[0]
    low = block.settings[0]
    high = block.settings[-1]
    if block.unit == "mv":  # a wrong voltage does damage, so any range has to be asked for
        low = section.integer("min_mv", setting, 0, setting)
        high = section.integer("max_mv", setting, setting, _HIGHEST_MV)
    allowed = tuple(each for each in block.settings if low <= each <= high)
    use = _Use(block, allowed, setting, section.flag("enabled", False))
    section.finish()
    return use


class Max8821Setup(I2cSetup):
    default_address = 0x4E
    channels = (_PLAIN,) * 4 + (_BLINKING,) * 2

    def __init__(self, section: Section) -> None:
        super().__init__(section)
        tables = ((block, section.table(block.name)) for block in _BLOCKS)
        self.uses = [_configure(block, table) for block, table in tables if table.is_present]

    def driver(self, port: I2cPort, trace: Trace | None) -> Driver:
        return Max8821(self, port, trace)


class Max8821(I2cDriver):
    def __init__(self, setup: Max8821Setup, port: I2cPort, trace: Trace | None) -> None:
        super().__init__(port, trace)
        self._uses = {use.block.name: use for use in setup.uses}
        self._image = [0] * (_AUDIO + 1)  # what each register is to hold
        self._levels = [0] * len(_INDEXES)
        self._written: dict[str, str] = {}  # what users have written to its controls
        self._loaded = False
        self.controls = tuple(self.read_controls())

    def connect(self) -> str:
        self._port.open()
        if self._loaded:
            self._registers.read(_ENABLE)
        else:
            self._load()
        return "there is no ID to show that it is a MAX8821"

    def _load(self) -> None:
        """Start from what the chip holds, so that a restart changes nothing that is lit."""
        of_blocks = [use.block.register for use in self._uses.values()]
        for register in (*range(_ENABLE + 1), *of_blocks):
            self._image[register] = self._registers.load(register)[0]
        for register in range(_CURRENT, _RAMP):
            if self._image[register] == UNDRIVEN:  # written back, it would be full current
                self._image[register] = 0
        self._loaded = True

    def take_over(self, channels: Sequence[ChannelId]) -> list[int | None]:
        enable = self._registers.read(_ENABLE)[0]
        if enable == UNDRIVEN:  # LED5 and LED6 cannot be both steady and blinking
            return [None] * len(channels)
        return [self._read_level(int(channel) - 1, enable) for channel in channels]

    def _read_level(self, index: int, enable: int) -> int | None:
        if not enable & (_STEADY[index] | _TIMED[index]):
            return 0
        control = self._registers.read(_CURRENT + index)[0]
        if control == UNDRIVEN:
            return None
        self._levels[index] = (control & _CURRENT_CODE) + 1
        return self._levels[index]

    def apply(self, outputs: Mapping[ChannelId, Output]) -> None:
        image = self._image
        write = self._registers.write
        image[_ENABLE] = 0
        for channel, output in outputs.items():
            self._set(int(channel) - 1, output)
        for register in (_RAMP, _RAMP + 1, _RAMP + 2, _BLINK):
            write(register, [image[register]])

        # A channel that goes dark keeps its old level in its register. If its ramp were switched
        # off while it is still enabled and on its way up, it would jump to that level.
        dark = [index for index in _INDEXES if not self._levels[index]]
        cut = [index for index in dark if not image[_CURRENT + index] & _RAMP_ENABLE]
        for index in _INDEXES:
            if index not in cut:
                write(_CURRENT + index, [image[_CURRENT + index] & _CONTROL_BITS])
        write(_ENABLE, [image[_ENABLE]])
        for index in cut:
            write(_CURRENT + index, [image[_CURRENT + index] & _CONTROL_BITS])

        for block, _, setting, enabled in self._uses.values():
            value = image[block.register] & block.kept_bits
            value |= block.settings.index(setting)
            if enabled:
                value |= block.enable_bit
            write(block.register, [value])

    def _set(self, index: int, output: Output) -> None:
        """Put one channel's output into the image."""
        image = self._image
        ramp_register = _RAMP + index // 2
        for ms, shift in ((output.ramp_up, _UP_SHIFT), (output.ramp_down, _DOWN_SHIFT)):
            if ms is not None:
                self._set_field(ramp_register, index, shift, _RAMPS_MS.index(ms) if ms else 0)

        was_ramped = bool(image[_CURRENT + index] & _RAMP_ENABLE)
        control = output.level - 1 if output.level else image[_CURRENT + index] & _CURRENT_CODE
        if output.is_ramped(self._levels[index], was_ramped):
            control |= _RAMP_ENABLE
        image[_CURRENT + index] = control
        self._levels[index] = output.level

        if output.level and output.blink:
            on_ms, off_ms = output.blink
            self._set_field(_BLINK, index, _OFF_SHIFT, _OFF_MS.index(off_ms))
            self._set_field(_BLINK, index, _ON_SHIFT, _ON_MS.index(on_ms))
            image[_ENABLE] |= _TIMED[index]
        elif output.level:
            image[_ENABLE] |= _STEADY[index]

    def _set_field(self, register: int, index: int, shift: int, code: int) -> None:
        """Set a field in one channel's half of a register."""
        if index % 2 == 0:  # LED1, LED3 and LED5 have the upper half
            shift += 4
        self._image[register] &= ~(_FIELD_BITS << shift)
        self._image[register] |= code << shift

    def check(self) -> Report:
        return Report(reset=self._registers.were_reset())

    def read_controls(self) -> dict[str, str]:
        texts = {}
        for name, use in self._uses.items():
            texts[f"{name}_{use.block.unit}"] = str(use.setting)
            texts[f"{name}_state"] = "enabled" if use.enabled else "disabled"
        return texts

    def write_control(self, name: str, data: bytes) -> None:
        block, _, what = name.partition("_")
        use = self._uses[block]
        text = values.text(data).lower()
        if what == "state":
            self._uses[block] = use._replace(enabled=values.switch(data))
        elif text in map(str, use.allowed):
            self._uses[block] = use._replace(setting=int(text))
        else:
            raise Refused(f"the chip and the config allow {', '.join(map(str, use.allowed))}")
        self._written[name] = text

    def memory(self) -> dict[str, str]:
        return dict(self._written)

    def recall(self, memory: Mapping[str, str]) -> None:
        for name in memory.keys() & set(self.controls):
            with suppress(Refused):  # the config no longer allows it
                self.write_control(name, memory[name].encode())


SETUP = Max8821Setup
