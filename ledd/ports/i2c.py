"""One address on an I2C bus, through SMBus calls alone.

Many adapters lack plain I2C transfers, and those would skip the kernel's check that no driver owns
the address.
"""

import errno
import os
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING, NamedTuple, Protocol

from ledd.errors import ChipError, Denied, Missing
from ledd.linux import claims

if TYPE_CHECKING:
    from smbus2 import SMBus

ADAPTERS = "/sys/class/i2c-dev"
_BLOCK_TRANSFERS = 0x0C000000  # the kernel's I2C_FUNC_SMBUS_I2C_BLOCK: both reads and writes
_SILENT = "nothing answers: check the address, the wiring and the supply"
# By the kernel's Documentation/i2c/fault-codes.rst. Many adapters give EREMOTEIO for a missing ACK.
TRANSFER_ADVICE = {
    errno.ENXIO: _SILENT,
    errno.EREMOTEIO: _SILENT,
    errno.ENODEV: "nothing answers, or the adapter has gone",
    errno.EAGAIN: "another master won the bus",
    errno.EBUSY: "the bus stays busy: a device may be holding a line low, and need a reset",
    errno.ETIMEDOUT: "it took too long: check the pull-ups, and for a device that holds the clock",
    errno.EOPNOTSUPP: "the adapter cannot make this kind of transfer",
    errno.ESHUTDOWN: "the adapter is suspended",
    errno.EPROTO: "the answer broke the protocol: check for noise, or another chip at this address",
    errno.EBADMSG: "the answer was corrupted: check for noise",
}


class I2cPort(Protocol):
    def open(self) -> None: ...

    def close(self) -> None: ...

    def read(self, register: int, count: int) -> list[int]: ...

    def write(self, register: int, values: list[int]) -> None: ...


class Adapter(NamedTuple):
    name: str
    sysfs_path: str


def adapters() -> dict[str, Adapter]:
    """Each adapter, by its device node."""
    if not os.path.isdir(ADAPTERS):
        return {}
    found = {}
    for entry in sorted(os.listdir(ADAPTERS)):
        folder = f"{ADAPTERS}/{entry}"
        try:
            with open(f"{folder}/name", encoding="utf-8", errors="replace") as file:
                name = file.read().strip()
            found[f"/dev/{entry}"] = Adapter(name, os.path.realpath(folder))
        except OSError:  # it has just gone
            continue
    return found


def find_bus(bus: str) -> str:
    """The device node for a node's path, a path in sysfs, or an adapter's name."""
    is_node = bus.startswith(("/", "./")) and not bus.startswith("/sys/")
    if is_node:
        return bus
    known = adapters()
    matches = _nearest_below(bus, known) if bus.startswith("/") else _named(bus, known)
    if len(matches) == 1:
        return matches[0]
    listing = ", ".join(f'{node} is "{known[node].name}"' for node in matches or known)
    if matches:
        raise ChipError(
            f'"{bus}" matches more than one I2C adapter ({listing}): '
            "give the adapter's path under /sys/devices"
        )
    raise Missing(f'no I2C adapter matches "{bus}" ({listing or "is i2c-dev loaded?"})')


def _nearest_below(path: str, known: dict[str, Adapter]) -> list[str]:
    """The adapters of the device at this path. Those further down are the channels of a mux."""
    folder = f"{os.path.realpath(path)}/"
    depths = {
        node: adapter.sysfs_path.count("/")
        for node, adapter in known.items()
        if f"{adapter.sysfs_path}/".startswith(folder)
    }
    return [node for node, depth in depths.items() if depth == min(depths.values())]


def _named(name: str, known: dict[str, Adapter]) -> list[str]:
    """An adapter with exactly this name wins over any wildcard."""
    exact = [node for node, adapter in known.items() if adapter.name == name]
    return exact or [node for node, adapter in known.items() if fnmatchcase(adapter.name, name)]


class SmbusPort:
    def __init__(self, bus: str, address: int) -> None:
        self._name = bus
        self._address = address
        self._bus: SMBus | None = None
        self._has_blocks = False

    def node(self) -> str:
        return find_bus(self._name)

    def open(self) -> None:
        try:
            from smbus2 import SMBus  # the simulator and `ledd check` do without it
        except ImportError:
            raise ChipError("this chip needs the Python package smbus2: install it") from None
        self.close()
        path = self.node()
        bus = SMBus()
        try:
            bus.open(path)
        except OSError as error:
            bus.close()
            raise _why_not(path, error) from None
        self._bus = bus
        if bus.fd is not None:
            claims.claim(bus.fd, self._address)
        self._has_blocks = bus.funcs & _BLOCK_TRANSFERS == _BLOCK_TRANSFERS

    def is_in_use(self) -> bool:
        """Whether another ledd has this address open."""
        self.open()
        if not self._bus or not self._bus.fd:
            return False
        return claims.is_claimed(self._bus.fd, self._address)

    def close(self) -> None:
        if self._bus is not None:
            self._bus.close()
            self._bus = None

    def read(self, register: int, count: int) -> list[int]:
        assert self._bus is not None
        try:
            if count > 1 and self._has_blocks:
                return self._bus.read_i2c_block_data(self._address, register, count)
            return [self._bus.read_byte_data(self._address, register + i) for i in range(count)]
        except OSError as error:  # every driver reads first, so this is where the address is set
            is_address_refused = error.errno == errno.EBUSY and self._bus.address != self._address
            if not is_address_refused:
                raise
            raise ChipError(
                f"a kernel driver owns address {self._address:#04x} on {self._name}: unbind it, "
                'or use its LEDs through type = "sysfs"'
            ) from None

    def write(self, register: int, values: list[int]) -> None:
        assert self._bus is not None
        if len(values) > 1 and self._has_blocks:
            self._bus.write_i2c_block_data(self._address, register, values)
            return
        for at, value in enumerate(values, register):
            self._bus.write_byte_data(self._address, at, value)


def _why_not(path: str, error: OSError) -> ChipError:
    """Why a bus could not be opened, and the cure."""
    if isinstance(error, FileNotFoundError):
        present = ", ".join(adapters()) or "none"
        return Missing(
            f"{path} does not exist: load i2c-dev and check the bus (buses here: {present})"
        )
    refusal = f"no permission to open {path}"
    if error.errno == errno.EPERM:
        return ChipError(f"{refusal}: check the unit's DeviceAllow, or the container's")
    if error.errno in (errno.ENODEV, errno.ENXIO):
        return Missing(f"{path} has no adapter behind it: load i2c-dev and the adapter's driver")
    if isinstance(error, PermissionError):
        return Denied(f"{refusal}: install ledd's udev rules, or join the i2c group")
    if error.errno == errno.ENOTTY:
        return ChipError(f"{path} is not an I2C bus")
    return ChipError(f"cannot open {path}: {error.strerror}")
