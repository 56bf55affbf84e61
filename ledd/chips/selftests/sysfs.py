"""The self-test of the kernel's LEDs, of which ledd assumes nothing."""

from collections.abc import Mapping, Sequence

from ledd.chips import sysfs_found
from ledd.chips.contract import ChannelId, DeviceDriver, Driver
from ledd.chips.selftests.subject import Subject
from ledd.chips.sysfs import SysfsSetup
from ledd.chips.sysfs_devices import Devices
from ledd.errors import Absent
from ledd.ports.sysfs import SysfsPort


class SysfsSubject(Subject):
    can_answer = True
    wiring = "Check that the channel names the right device, and try its brightness file by hand."
    unchecked = ()

    def __init__(self, setup: SysfsSetup, port: SysfsPort, tops: Mapping[ChannelId, int]) -> None:
        super().__init__(setup, port, tops)
        self._devices = Devices(port, setup.path)
        self._found: dict[str, sysfs_found.Found] = {}
        self._powers: dict[str, str] = {}
        for channel in tops:
            name = str(channel)
            try:
                self._devices.find(name, takes_first=setup.channels[channel].is_borrowed)
            except Absent as reason:
                self.absent[channel] = str(reason)
                del setup.channels[channel]  # or the driver would not connect to the others
            else:
                self._found[name] = sysfs_found.read(self._devices, name)
                self._powers[name] = self._devices.read_if_there(name, "bl_power")

    def found_levels(self, driver: Driver, channels: Sequence[ChannelId]) -> list[int | None]:
        assert isinstance(driver, DeviceDriver)
        for channel in channels:
            driver.open_device(channel)
        return driver.take_over(channels)

    def put_back(self) -> None:
        errors = []
        for name, found in self._found.items():
            try:
                sysfs_found.put_back(self._devices, name, found)
                if self._devices.read_if_there(name, "bl_power") != self._powers[name]:
                    self._devices.write(name, "bl_power", self._powers[name])
            except OSError as error:  # one device must not keep the others from their turn
                errors.append(error)
        if errors:
            raise errors[0]


SUBJECT = SysfsSubject
