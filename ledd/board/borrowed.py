"""An LED with `borrow = true`, while none of ledd's triggers is selected.

Its level and colour are then the kernel's. Its user's LED only mirrors them, so that steps and
fades start from there, and a write is passed on to the device, once. While an event has the device,
the driver does both to what it will put back.
"""

from contextlib import suppress

from ledd.chips.contract import DeviceState
from ledd.chips.devices import DeviceChip
from ledd.chips.link import explain
from ledd.config.model import LedConfig
from ledd.errors import ChipError, Refused
from ledd.policy import steps, values
from ledd.policy.led import UserLed


class Borrowed:
    def __init__(self, config: LedConfig, user: UserLed) -> None:
        self.bl_power: int | None = None  # the kernel's, as last seen, if it has one
        self._config = config
        self._user = user

    def look(self, chip: DeviceChip) -> None:
        """Bring its files up to date, if its devices answer."""
        with suppress(OSError, ChipError):
            self._look(chip)

    def write(self, chip: DeviceChip, name: str, data: bytes, now: int, in_backlight: bool) -> None:
        """Take a value for one of its files, or raise Refused."""
        user = self._user
        try:
            if name == "bl_power":
                self._switch(chip, values.prefixed(data))
            elif user.has_trigger or name not in ("brightness", "step", "multi_intensity"):
                self.look(chip)
                user.write(name, data, now, in_backlight)
            else:
                self._look(chip)
                self._pass_on(chip, name, data, now)
        except (OSError, ChipError) as error:
            raise Refused(explain(error, chip.driver)) from None
        finally:
            user.is_default = not user.has_trigger  # there is nothing else to save
            self.look(chip)
        if name == "trigger" and user.has_trigger and not any(user.intensity):
            user.intensity = (user.spec.top,) * len(user.intensity)  # or it could not be seen

    def _look(self, chip: DeviceChip) -> None:
        config = self._config
        top = config.spec.top
        # One of several devices may be missing, as for any LED.
        channels = [channel for channel in config.channels if chip.has_reached(channel)]
        if not channels:
            raise ChipError(chip.fault_of(config.channels) or "its device does not answer")
        seen = {channel: chip.driver.look(channel, top) for channel in channels}
        first = seen[channels[0]]
        self.bl_power = first.bl_power
        if self._user.has_trigger:
            return

        levels = [seen.get(channel, DeviceState()).level or 0 for channel in config.channels]
        level = max(levels)
        intensity = self._user.intensity
        if config.channel.colors:
            intensity = first.intensity or intensity
        elif intensity and level:
            intensity = tuple(values.rescale(each, top, level) for each in levels)
        self._user.mirror(level, intensity)

    def _pass_on(self, chip: DeviceChip, name: str, data: bytes, now: int) -> None:
        user = self._user
        config = self._config
        before = user.brightness(now)
        user.write(name, data, now)
        level = user.brightness(now)
        is_relative = name == "step" and steps.parse(values.text(data)).is_relative
        # Such a write would turn off an LED that reads 0 while it is lit, and remove its trigger.
        if user.has_trigger or (is_relative and level == before):
            return

        if config.channel.colors and name == "multi_intensity":
            changes = [DeviceState(intensity=user.intensity)] * len(config.channels)
        elif config.channel.colors or not user.intensity:
            changes = [DeviceState(level)] * len(config.channels)
        elif level or name != "multi_intensity":  # each colour is a device of its own
            shares = [values.rescale(part, level, config.spec.top) for part in user.intensity]
            changes = [DeviceState(share) for share in shares]
        else:
            return
        self._change(chip, changes)

    def _switch(self, chip: DeviceChip, bl_power: int) -> None:
        self._look(chip)
        if self.bl_power is None:
            raise Refused("its device has no bl_power: write 0 to brightness")
        self._change(chip, [DeviceState(bl_power=bl_power)] * len(self._config.channels))

    def _change(self, chip: DeviceChip, changes: list[DeviceState]) -> None:
        for channel, change in zip(self._config.channels, changes, strict=True):
            if chip.has_reached(channel):
                chip.driver.pass_on(channel, change, self._config.spec.top)
