"""What the I2C chips' self-tests share: noting the registers, and putting them back.

A read that nothing drives gives 0xFF and no error. Written back, that would be full current on
every channel. So a value counts only if it has no reserved bit set, and only once the chip has
shown that a register reads back.
"""

from collections.abc import Iterator, Mapping

from ledd.chips.contract import ChannelId
from ledd.chips.i2c import UNDRIVEN, I2cSetup
from ledd.chips.selftests.subject import Cure, Result, Subject, Unfit
from ledd.ports.i2c import I2cPort

READS_BACK = "A register reads back, which is how a reset is noticed"
CHECK_THE_BUS = Cure("Check the address, the chip's supply, and the pull-ups on SDA and SCL.")
_PATTERNS = (0x15, 0x2A)  # two, as the register may hold either already


class I2cSubject(Subject):
    can_answer = True
    enable: int  # the register that turns the channels on
    enable_bits: tuple[int, ...]  # for each channel
    first_current: int
    bits: Mapping[int, int]  # for each other register that the test changes, those that exist
    spare: int  # a ramp register, which does no harm

    def __init__(self, setup: I2cSetup, port: I2cPort, tops: Mapping[ChannelId, int]) -> None:
        super().__init__(setup, port, tops)
        self._port = port
        self._tops = tops
        self._kinds = dict(enumerate(setup.channels, 1))
        self.unnamed = {number: kind for number, kind in self._kinds.items() if number not in tops}
        self._reads_are_wrong = False
        port.open()
        self._found = {at: port.read(at, 1)[0] for at in (*self.bits, self.enable)}

    def checks(self) -> Iterator[Result]:
        for pattern in _PATTERNS:
            self._port.write(self.spare, [pattern])
            [value] = self._port.read(self.spare, 1)
            if value != pattern:
                self._reads_are_wrong = True
                found = f"{pattern:#04x} reads as {value:#04x}, so its LEDs are left dark"
                raise Unfit(READS_BACK, found, CHECK_THE_BUS)
        yield Result(READS_BACK, True)

    def put_back(self) -> None:
        self._port.open()
        if self._reads_are_wrong:
            self._port.write(self.enable, [0])
            return
        values = {at: self._found[at] for at in self.bits if not self._found[at] & ~self.bits[at]}
        enabled = 0 if self._found[self.enable] == UNDRIVEN else self._found[self.enable]
        lit = 0
        for number, kind in self._kinds.items():
            at = self.first_current + number - 1
            if at in values:
                code = values[at] % kind.levels  # the bits above it are not the current's
                highest_code = self._tops.get(number, kind.levels) - 1
                values[at] -= max(0, code - highest_code)
                lit |= enabled & self.enable_bits[number - 1]
        for at, value in values.items():
            self._port.write(at, [value])
        self._port.write(self.enable, [lit])
