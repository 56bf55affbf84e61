"""What the I2C chips share: their place in the config, and a cache of their registers."""

from collections.abc import Sequence

from ledd.chips.contract import Channel, ChannelId, Driver, Setup, Trace
from ledd.ports.i2c import TRANSFER_ADVICE, I2cPort, SmbusPort
from ledd.section import Section, as_number

# The I2C specification reserves the addresses outside this range.
_FIRST_ADDRESS = 0x08
_LAST_ADDRESS = 0x77
# Datasheets often give an address shifted left, with the read bit after it.
_EIGHT_BIT_FORMS = range(0x80, 2 * _LAST_ADDRESS + 2)
UNDRIVEN = 0xFF  # what a read gives if nothing pulls the data line low


class I2cSetup(Setup[I2cPort]):
    hotplug = "i2c-dev"
    default_address: int
    channels: Sequence[Channel]

    def __init__(self, section: Section) -> None:
        self.bus = _bus(section)
        self.address = self._address(section)
        self.checked = range(1, len(self.channels) + 1)
        self.place = f"{self.bus} at {self.address:#04x}"

    def channel(self, written: object) -> tuple[ChannelId, Channel]:
        written = as_number(written)
        if type(written) is not int or not 1 <= written <= len(self.channels):
            raise ValueError(f"use a channel number from 1 to {len(self.channels)}")
        return written, self.channels[written - 1]

    def port(self) -> I2cPort:
        return SmbusPort(self.bus, self.address)

    def _address(self, section: Section) -> int:
        address = as_number(section.get("address", self.default_address))
        if type(address) is int and _FIRST_ADDRESS <= address <= _LAST_ADDRESS:
            return address
        if type(address) is int and address in _EIGHT_BIT_FORMS:
            problem = f"that is the 8-bit form of the address: use {address >> 1:#04x}"
        else:
            problem = f"use a 7-bit address, such as {self.default_address:#04x}"
        section.error("address", problem, hex(address) if type(address) is int else None)
        return self.default_address


def _bus(section: Section) -> str:
    bus = as_number(section.get("bus"))
    if type(bus) is int and bus >= 0:
        return f"/dev/i2c-{bus}"
    if isinstance(bus, str) and bus.isascii() and bus.isdigit():
        return f"/dev/i2c-{bus}"
    if isinstance(bus, str) and bus and bus.isprintable():
        return bus
    section.error("bus", "give a bus number, the path of its device, or the adapter's name")
    return ""


class I2cDriver(Driver):
    def __init__(self, port: I2cPort, trace: Trace | None, has_runs: bool = False) -> None:
        self._port = port
        self._registers = Registers(port, trace, has_runs)

    def disconnect(self) -> None:
        self._port.close()

    def forget(self) -> None:
        self._registers.forget()

    def can_be_read_back(self, channel: ChannelId) -> bool:
        return True

    def advice(self, error: OSError) -> str:
        return TRANSFER_ADVICE.get(error.errno or 0, "")


class Registers:
    """Writes only what differs from what the chip is known to hold, and never reads to write."""

    def __init__(self, port: I2cPort, trace: Trace | None, has_runs: bool) -> None:
        self._port = port
        self._has_runs = has_runs  # the chip's address auto-increments
        self._trace = trace
        self._known: dict[int, int] = {}  # oldest first
        self._runs: dict[int, list[int]] = {}  # as last passed to `write`: most calls repeat them

    def read(self, first: int, count: int = 1) -> list[int]:
        if count > 1 and not self._has_runs:
            return [self.read(at)[0] for at in range(first, first + count)]
        values = self._port.read(first, count)
        if self._trace:
            self._trace(_describe("read", first, values))
        return values

    def load(self, first: int, count: int = 1) -> list[int]:
        """Read registers, so that what an earlier daemon set need not be written again."""
        values = self.read(first, count)
        self._known.update(enumerate(values, first))
        return values

    def write(self, first: int, values: list[int]) -> None:
        """Set neighbouring registers in one transfer, if the chip allows that."""
        if self._runs.get(first) == values:
            return
        known = self._known
        stale = [at for at, value in enumerate(values, first) if known.get(at) != value]
        if len(stale) > 1 and not self._has_runs:
            for at in stale:
                self.write(at, [values[at - first]])
                del self._runs[at]
        elif stale:
            # From the first stale register to the last, with any good ones between.
            span = values[stale[0] - first : stale[-1] - first + 1]
            self._port.write(stale[0], span)
            for at, value in enumerate(span, stale[0]):
                known.pop(at, None)  # so that it becomes the newest
                known[at] = value
            if self._trace:
                self._trace(_describe("write", stale[0], span))
        self._runs[first] = values.copy()

    def forget(self, register: int | None = None) -> None:
        """Make the next `write` of this register, or of any, reach the chip."""
        self._runs.clear()
        if register is None:
            self._known.clear()
        else:
            self._known.pop(register, None)

    def were_reset(self) -> bool:
        """Whether the chip has lost its settings, by reading one register.

        A reset zeroes everything. If the oldest value that is not 0 stands, so do the others.
        """
        for register, value in self._known.items():
            if value:
                return self.read(register) != [value]
        return False


def _describe(verb: str, first: int, values: Sequence[int]) -> str:
    return f"{verb} {first:#04x} = {' '.join(f'{value:#04x}' for value in values)}"
