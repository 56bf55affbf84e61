"""The self-test of the kernel's LEDs, of which ledd assumes nothing."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

from ledd.chips.contract import ChannelId, DeviceDriver, Driver
from ledd.chips.selftests.subject import Subject
from ledd.chips.sysfs import SysfsSetup
from ledd.chips.sysfs_devices import Devices
from ledd.errors import Absent
from ledd.ports.sysfs import SysfsPort, current_trigger

_READ_ATTEMPTS = 3  # chosen: a display is not left dark for one glitch on its bus
_STEADY_TRIGGERS = ("none", "default-on", "backlight")


class SysfsSubject(Subject):
    can_answer = True
    wiring = "Check that the channel names the right device, and try its brightness file by hand."
    unchecked = ()

    def __init__(self, setup: SysfsSetup, port: SysfsPort, tops: Mapping[ChannelId, int]) -> None:
        super().__init__(setup, port, tops)
        self._devices = Devices(port, setup.path)
        self._found: dict[str, dict[str, str]] = {}
        for channel in tops:
            try:
                self._devices.find(str(channel))
            except Absent as reason:
                self.absent[channel] = str(reason)
                del setup.channels[channel]  # or the driver would not connect to the others
            else:
                self._found[str(channel)] = self._note(str(channel))

    def found_levels(self, driver: Driver, channels: Sequence[ChannelId]) -> list[int | None]:
        assert isinstance(driver, DeviceDriver)
        for channel in channels:
            driver.open_device(channel)
        return driver.take_over(channels)

    def put_back(self) -> None:
        errors = []
        for name, files in self._found.items():
            try:
                for file, text in files.items():
                    # A level may be unreadable. Writing a trigger again would restart it.
                    if file == "brightness" or self._read(name, file) != text:
                        self._devices.write(name, file, text)
            except OSError as error:  # one device must not keep the others from their turn
                errors.append(error)
        if errors:
            raise errors[0]

    def _note(self, name: str) -> dict[str, str]:
        """The files that the test may change, in the order in which they are put back."""
        found = {file: self._read(name, file) for file in ("multi_intensity", "trigger")}
        trigger = found["trigger"] or "none"
        if trigger == "timer":
            found |= {file: self._read(name, file) for file in ("delay_on", "delay_off")}
        if trigger in _STEADY_TRIGGERS:
            level = self._read_level(name)
            if level != "0" or trigger == "none":  # a write of 0 would remove the trigger
                found["brightness"] = level
        found["bl_power"] = self._read(name, "bl_power")
        return {file: text for file, text in found.items() if text}

    def _read_level(self, name: str) -> str:
        """0 if its driver cannot tell."""
        for _ in range(_READ_ATTEMPTS):
            with suppress(OSError):
                return self._read(name, "brightness")
        return "0"

    def _read(self, name: str, file: str) -> str:
        """Empty if the device has no such file."""
        try:
            text = self._devices.read(name, file)
        except FileNotFoundError:
            return ""
        return current_trigger(text) if file == "trigger" else text


SUBJECT = SysfsSubject
