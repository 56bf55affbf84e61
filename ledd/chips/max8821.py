"""The MAX8821: a charge pump with six current regulators, two LDOs and an audio amplifier."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from ledd.chips.contract import Channel, ChannelId, Driver, Output, Report, Trace
from ledd.chips.i2c import UNDRIVEN, I2cDriver, I2cSetup
from ledd.errors import Refused
from ledd.policy import values
from ledd.ports.i2c import I2cPort
from ledd.section import Section, as_number

_CURRENT, _RAMP, _BLINK, _ENABLE = 0x00, 0x06, 0x09, 0x0A
_RAMP_ENABLE = 0x20
_CURRENT_CODE = 0x1F
_STEADY = (0x80, 0x40, 0x20, 0x10, 0x04, 0x01)  # for LED5 and LED6 the next bit up is blinking
_LIT = (0x80, 0x40, 0x20, 0x10, 0x0C, 0x03)  # steady or blinking

_RAMPS_MS = (262, 524, 1048, 2097)
_ON_MS = (66, 131, 262, 524)
_OFF_MS = (524, 1048, 2097, 4194)
_UA = (
    100, 200, 300, 400, 500, 600, 700, 800, 1000, 1200, 1400, 1600, 2000, 2400, 2800, 3200,
    4000, 4800, 5600, 6400, 8000, 9600, 11200, 12800, 14400, 16000, 17600, 19200, 20800, 22400,
    24000, 25600,
)  # fmt: skip
_LDO1_MV = (
    1200, 1300, 1500, 1600, 1800, 1900, 2000, 2300, 2500, 2600, 2700, 2800, 2900, 3000, 3100,
    3200,
)  # fmt: skip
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
    _Block("ldo1", "mv", 0x0B, 0x20, 0x10, _LDO1_MV),
    _Block("ldo2", "mv", 0x0C, 0x20, 0x10, _LDO2_MV),
    _Block("amplifier", "gain_db", 0x0D, 0x10, 0x60, _GAINS_DB),
)


class _Use(NamedTuple):
    block: _Block
    allowed: tuple[int, ...]
    setting: int
    enabled: bool


def _configure(block: _Block, section: Section) -> _Use:
    setting = as_number(section.get(block.unit))
    if type(setting) is not int or setting not in block.settings:
        section.error(block.unit, f"choose from {', '.join(map(str, block.settings))}")
        setting = block.settings[0]
    low, high = block.settings[0], block.settings[-1]
    if block.unit == "mv":  # a wrong voltage does damage, so any range has to be asked for
        low = section.integer("min_mv", setting, 0, setting)
        high = section.integer("max_mv", setting, setting, 5500)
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
        self._image = [0] * 0x0E  # register 0x0E is undocumented, and never touched
        self._levels = [0] * 6
        self._written: dict[str, str] = {}
        self._loaded = False
        self.controls = tuple(self.read_controls())

    def connect(self) -> str:
        self._port.open()
        if self._loaded:
            self._registers.read(_ENABLE)
        else:
            extra = (use.block.register for use in self._uses.values())
            for register in (*range(_ENABLE + 1), *extra):
                self._image[register] = self._registers.load(register)[0]
            for register in range(_CURRENT, _RAMP):
                if self._image[register] == UNDRIVEN:  # written back, it would be full current
                    self._image[register] = 0
            self._loaded = True
        return "it answers, and has no ID to check"

    def take_over(self, channels: Sequence[ChannelId]) -> list[int | None]:
        enable = self._registers.read(_ENABLE)[0]
        if enable == UNDRIVEN:  # LED5 and LED6 cannot be both steady and blinking
            return [None] * len(channels)
        return [self._read_level(int(channel) - 1, enable) for channel in channels]

    def _read_level(self, index: int, enable: int) -> int | None:
        if not enable & _LIT[index]:
            return 0
        control = self._registers.read(_CURRENT + index)[0]
        if control == UNDRIVEN:
            return None
        self._levels[index] = (control & _CURRENT_CODE) + 1
        return self._levels[index]

    def apply(self, outputs: Mapping[ChannelId, Output]) -> None:
        image, write = self._image, self._registers.write
        image[_ENABLE] = 0
        for channel, output in outputs.items():
            self._set(int(channel) - 1, output)
        for register in (_RAMP, _RAMP + 1, _RAMP + 2, _BLINK):
            write(register, [image[register]])
        # A channel that goes dark keeps its old level in its register. If its ramp were switched
        # off while it is still enabled and on its way up, it would jump to that level.
        dark = [index for index in range(6) if not self._levels[index]]
        cut = [index for index in dark if not image[_CURRENT + index] & _RAMP_ENABLE]
        for index in range(6):
            if index not in cut:
                write(_CURRENT + index, [image[_CURRENT + index] & 0x3F])
        write(_ENABLE, [image[_ENABLE]])
        for index in cut:
            write(_CURRENT + index, [image[_CURRENT + index] & 0x3F])
        for block, _, setting, enabled in self._uses.values():
            kept = image[block.register] & block.kept_bits
            value = kept | block.enable_bit * enabled | block.settings.index(setting)
            write(block.register, [value])

    def _set(self, index: int, output: Output) -> None:
        level, up, down, blink, _ = output
        image, shift = self._image, 0 if index % 2 else 4
        for ms, at in ((up, shift + 2), (down, shift)):
            if ms is not None:
                code = _RAMPS_MS.index(ms) if ms else 0
                image[_RAMP + index // 2] = image[_RAMP + index // 2] & ~(3 << at) | code << at
        control, before = image[_CURRENT + index], self._levels[index]
        self._levels[index] = level
        ramped = output.is_ramped(before, bool(control & _RAMP_ENABLE))
        code = level - 1 if level else control & _CURRENT_CODE
        image[_CURRENT + index] = _RAMP_ENABLE | code if ramped else code
        if level:
            image[_ENABLE] |= _STEADY[index] << bool(blink)
        if level and blink:
            times = _OFF_MS.index(blink[1]) << 2 | _ON_MS.index(blink[0])
            image[_BLINK] = image[_BLINK] & ~(0xF << shift) | times << shift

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
        use, text = self._uses[block], values.text(data).lower()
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
