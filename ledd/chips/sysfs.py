"""LEDs and backlights that the kernel already drives, as channels.

Before its first write to a device, the driver notes what it finds, and it puts that back when the
channel is no longer ours (see `sysfs_found.py`). A borrowed device gets back everything. Any other
keeps the level that ledd leaves it at. The kernel turns an LED off as its trigger goes, so a
display keeps a trigger that only holds it at a steady level.

A backlight has a switch, `bl_power`, beside its level. A blanked panel gets both the switch and
level 0, since some panels glow at level 0 and some drivers ignore the switch. That of
a borrowed device is only ever changed by `pass_on`.
"""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress

from ledd import log
from ledd.chips import sysfs_found
from ledd.chips.contract import (
    Channel,
    ChannelId,
    DeviceDriver,
    DeviceState,
    Driver,
    Output,
    Setup,
    Trace,
)
from ledd.chips.sysfs_devices import NOT_KNOWN, STEADY_TRIGGERS, Devices
from ledd.chips.sysfs_found import Found, Taken
from ledd.errors import Absent, ChipError
from ledd.linux import udev
from ledd.policy.values import digits, rescale
from ledd.ports.sysfs import BACKLIGHT_PREFIX, ClassFolders, SysfsPort, current_trigger
from ledd.section import Section, is_safe_name
from ledd.text import suggest

_MATCH = "match/"  # in `memory`, it comes before a wildcard, whose entry is its device
_SCALES = ("linear", "non-linear")
_POWER_ON = "0"  # the kernel's BACKLIGHT_POWER_ON
_POWER_OFF = "4"  # and BACKLIGHT_POWER_OFF


class SysfsSetup(Setup[SysfsPort]):
    has_devices = True

    def __init__(self, section: Section) -> None:
        self.path = section.text("path", "/sys/class")
        self.is_udevs = self.path.rstrip("/") == "/sys/class"
        self.place = f"{self.path} ({section.name})"
        self.channels: dict[ChannelId, Channel] = {}

    def channel(self, written: object) -> tuple[ChannelId, Channel]:
        if not isinstance(written, str) or not is_safe_name(written.removeprefix(BACKLIGHT_PREFIX)):
            raise ValueError(f"give the name of a folder in {self.path}/leds or backlight")
        devices = Devices(self.port(), self.path)
        channel = NOT_KNOWN
        try:
            devices.find(written, takes_first=True)
            channel = devices.describe(written)
        except (OSError, ChipError):
            pass  # `use` or the daemon reports it, if it lasts
        self.channels[written] = channel
        return written, channel

    def subsystems(self) -> Sequence[str]:
        return ("leds", "backlight")

    def drive_as(self, channels: Mapping[ChannelId, Channel]) -> None:
        self.channels.update(channels)

    def use(self, max_ua: Mapping[ChannelId, int]) -> list[str]:
        warnings = []
        for name, channel in self.channels.items():
            devices = Devices(self.port(), self.path)
            try:
                devices.find(str(name), takes_first=channel.is_borrowed)
            except Absent as reason:
                hint = f" yet ({suggest(str(name), self.port().names())})"
                warnings.append(f"{reason}{'' if devices.matches(str(name)) else hint}")
            except OSError:
                continue
        return warnings

    def port(self) -> SysfsPort:
        return ClassFolders(self.path)

    def driver(self, port: SysfsPort, trace: Trace | None) -> Driver:
        return Sysfs(self, port, trace)


class Sysfs(DeviceDriver):
    def __init__(self, setup: SysfsSetup, port: SysfsPort, trace: Trace | None) -> None:
        self._setup = setup
        self.save_memory = lambda: None
        self._port = Devices(port, setup.path, trace)
        self._taken = Taken(self._port)
        self._colors: dict[str, tuple[str, ...]] = {}  # in the kernel's order
        self._shown: dict[ChannelId, Output] = {}
        self._tops: dict[str, int] = {}  # each one's max_brightness
        self._displays: dict[str, int | None] = {}  # the kernel's level when each was taken over
        self._before_sleep: dict[str, tuple[Output, Found]] = {}  # what we showed, and what it read
        self._scales: dict[ChannelId, str] = {}
        self._wanted_power: dict[ChannelId, str] = {}
        self._shown_power: dict[ChannelId, str] = {}
        self._to_rewrite: set[ChannelId] = set()
        self._stuck_switches: set[str] = set()  # each is reported once

    def connect(self) -> str:
        found = [self._find(str(channel)) for channel in self._setup.channels]
        return ", ".join(found) or "no channel is in use"

    def _find(self, name: str) -> str:
        return self._port.find(name, takes_first=self._is_borrowed(name))

    def _is_borrowed(self, name: str) -> bool:
        return self._setup.channels[name].is_borrowed

    def _device(self, channel: ChannelId) -> str:
        return self._port.last.get(str(channel), str(channel))

    def open_device(self, channel: ChannelId) -> Channel:
        name = str(channel)
        earlier = self._device(name)
        try:
            device = self._find(name)
        except Absent:
            # What comes in its place will have a state of its own.
            if not self._port.matches(name) and earlier in self._taken:
                del self._taken[earlier]
                self.save_memory()
            raise
        if device != earlier:
            self._shown.pop(name, None)
            self._before_sleep.pop(name, None)
            if name in self._taken:  # the releases saved it by its channel
                self._taken[device] = self._taken.pop(name)
            self.save_memory()
        description = self._port.describe(name)
        self._colors[name] = description.colors
        self._tops[name] = description.levels
        if self._is_borrowed(name):  # which is never taken over
            self._scales[name] = self._port.read_if_there(name, "scale")
        return description

    def forget_device(self, name: ChannelId) -> None:
        for channel in list(self._shown):
            folder = self._port.folders.get(str(channel), str(channel))
            if name in (channel, folder.removeprefix(BACKLIGHT_PREFIX)):
                del self._shown[channel]

    def disconnect(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._shown.clear()

    def blank(self, channels: Collection[ChannelId], is_blanked: bool) -> None:
        for channel in channels:
            self._wanted_power[channel] = _POWER_OFF if is_blanked else _POWER_ON

    def rewrite(self, channels: Collection[ChannelId]) -> None:
        self._to_rewrite.update(channels)

    def take_over(self, channels: Sequence[ChannelId]) -> list[int | None]:
        names = [str(channel) for channel in channels]
        for name in names:
            self._read_top(name)
            self._displays[name] = self._read_level(name)
            self._scales[name] = self._port.read_if_there(name, "scale")
        return [self._found_level(name) for name in names]

    def scale(self, channel: ChannelId) -> str:
        scale = self._scales.get(channel, "")
        return scale if scale in _SCALES else ""

    def can_be_read_back(self, channel: ChannelId) -> bool:
        return channel in self._displays

    def _read_level(self, name: str) -> int | None:
        """What it shows, on the kernel's scale, or None if that cannot be told."""
        level = self._port.level(name)
        is_between_blinks = level == 0 and self._port.trigger(name) not in STEADY_TRIGGERS
        if level is None or is_between_blinks:
            return None
        return min(level, self._tops[name])

    def _found_level(self, name: str) -> int | None:
        """The level at which a display was taken over, on ledd's scale.

        Rounding down leaves the top level to mean the kernel's top.
        """
        found = self._displays.get(name)
        if not found:
            return found
        return max(1, found * self._setup.channels[name].levels // self._tops[name])

    def _kernel_level(self, name: str, level: int) -> int:
        """A level in the device's own range, which may differ from the scale of its LED."""
        if level == self._found_level(name):
            return self._displays[name] or 0
        return _divide_up(level * self._tops[name], self._setup.channels[name].levels)

    def keep_only(self, channels: Collection[ChannelId], now: int) -> int | None:
        kept = set(map(self._device, channels))
        count = len(self._taken)
        for channel in self._shown.keys() - channels:
            del self._shown[channel]
            self._before_sleep.pop(str(channel), None)
        for name in self._displays.keys() - channels:
            found = self._taken.get(self._device(name))
            if found and self._would_set_level(name, found.trigger):
                del self._displays[name]
        again_at = self._taken.put_back_all_but(kept, now)
        if len(self._taken) != count:
            self.save_memory()
        return again_at

    def _would_set_level(self, name: str, trigger: str) -> bool:
        """Whether a display's level will be that trigger's doing, once it has it back."""
        if trigger not in STEADY_TRIGGERS:
            return True
        return trigger not in ("none", current_trigger(self._port.read_if_there(name, "trigger")))

    def look(self, channel: ChannelId, top: int) -> DeviceState:
        name = str(channel)
        found = self._taken.get(self._device(name))
        level = found.level if found else None
        if level is None:
            level = self._port.level(name) or 0

        def scaled(level: int) -> int:
            return min(rescale(level, top, self._tops[name]), top)

        intensity = None
        if self._colors[name]:
            text = (found and found.color) or self._port.read(name, "multi_intensity")
            parts = dict(zip(self._colors[name], map(digits, text.split()), strict=False))
            order = self._setup.channels[name].colors
            intensity = tuple(scaled(parts.get(color) or 0) for color in order)
        bl_power = digits(self._port.read_if_there(name, "bl_power"))
        return DeviceState(scaled(level), intensity, bl_power)

    def pass_on(self, channel: ChannelId, change: DeviceState, top: int) -> None:
        name = str(channel)
        if change.bl_power is not None:
            self._port.write(name, "bl_power", str(change.bl_power))
            return
        found = self._taken.get(self._device(name))
        if change.intensity is not None:
            parts = self._in_kernels_order(name, change.intensity)
            color = " ".join(str(rescale(part, self._tops[name], top)) for part in parts)
            if found is None:
                self._port.write(name, "multi_intensity", color)
                return
            found = found._replace(color=color)
        else:
            level = rescale(change.level or 0, self._tops[name], top)
            if found is None:
                self._port.write(name, "brightness", str(level))
                return
            if not level:  # in the kernel, that removes the trigger
                found = Found("none", color=found.color)
            found = found._replace(level=level)
        self._taken[self._device(name)] = found
        self.save_memory()

    def note_levels(self) -> None:
        self._before_sleep = {}
        for channel, output in self._shown.items():
            name = str(channel)
            with suppress(OSError):
                is_steady = not output.blink and self._port.trigger(name) in STEADY_TRIGGERS
                if is_steady and (level := self._port.level(name)) is not None:
                    color = self._port.read_if_there(name, "multi_intensity")
                    self._before_sleep[name] = output, Found("none", color=color, level=level)

    def show(self, channel: ChannelId, output: Output) -> None:
        name = str(channel)
        # Firmware or another program may have changed it since it was last written.
        before = None if channel in self._to_rewrite else self._shown.get(channel)
        if channel in self._to_rewrite:
            self._before_sleep.pop(name, None)
        if before is None:
            self._note_what_is_found(name)

        power = self._wanted_power.get(channel, _POWER_ON)
        # The switch goes off first and on last, so that no level in between is seen.
        must_switch = before is None or self._shown_power[channel] != power
        if must_switch and power == _POWER_OFF:
            self._switch(name, power)
        if before is None or _visible_part(before) != _visible_part(output):
            self._show(name, before, output)
        if must_switch and power == _POWER_ON:
            self._switch(name, power)
        self._shown_power[channel] = power
        self._shown[channel] = output
        self._to_rewrite.discard(channel)

    def _note_what_is_found(self, name: str) -> None:
        """An earlier note stands, as the device has shown ledd's own output since."""
        device = self._device(name)
        earlier = self._taken.get(device)
        found = earlier or sysfs_found.read(self._port, name)
        if not self._is_borrowed(name):
            found = found._replace(level=None)
        elif found.level is None:  # it was ours for good until the config changed
            found = found._replace(level=self._port.level(name) or 0)
        if found != earlier:
            self._taken[device] = found
            self.save_memory()

    def _switch(self, name: str, power: str) -> None:
        """Set a backlight's `bl_power`. Its level can still be set if that is not allowed."""
        found = self._port.read_if_there(name, "bl_power")
        if not found or found == power or self._is_borrowed(name):
            return
        try:
            self._port.write(name, "bl_power", power)
        except PermissionError as error:
            if udev.is_at_work():  # it may be about to allow it
                raise
            if name not in self._stuck_switches:
                self._stuck_switches.add(name)
                log.warning(
                    f"{name}/bl_power stays at {found}: {error.strerror}."
                    " Install ledd's udev rules, which let it write that file"
                )
        else:
            self._stuck_switches.discard(name)

    def _show(self, name: str, before: Output | None, output: Output) -> None:
        """Write the trigger, colours, level and blink. `before` is None if it is not known."""
        self._free_from_trigger(name, before, output)

        if before is None and name in self._before_sleep:
            shown, found = self._before_sleep[name]
            is_unchanged = _visible_part(shown) == _visible_part(output)
            if is_unchanged:
                self._show_as_before_sleep(name, found)
            del self._before_sleep[name]
            if is_unchanged:
                return

        if output.level and self._colors.get(name):
            has_stopped_blink = self._mix(name, before, output)
            if has_stopped_blink:
                before = None  # that darkened it, so the level and the blink are written anew

        if output.blink:
            self._show_blink(name, before, output.level, output.blink)
        else:
            self._show_steady(name, before, output.level)

    def _show_as_before_sleep(self, name: str, found: Found) -> None:
        if self._colors.get(name) and self._port.read(name, "multi_intensity") != found.color:
            self._port.write(name, "multi_intensity", found.color)
        self._port.write(name, "brightness", str(found.level))

    def _free_from_trigger(self, name: str, before: Output | None, output: Output) -> None:
        """Remove any kernel trigger that would keep this output from showing."""
        if before is None:
            self._take(name, keep_timer=bool(output.blink))
            return
        # A write of 0 to `brightness` stops the kernel's timer, but any other level leaves it on.
        ends_blink_lit = before.blink and not output.blink and output.level
        if ends_blink_lit:
            self._port.write(name, "trigger", "none")

    def _show_steady(self, name: str, before: Output | None, level: int) -> None:
        kernel_level = self._kernel_level(name, level)
        is_rewrite = name in self._to_rewrite
        is_new_display = before is None and name in self._displays and not is_rewrite
        if is_new_display and self._read_level(name) == kernel_level:
            return  # it was taken over at this level, and a write might make it flicker
        self._port.write(name, "brightness", str(kernel_level))

    def _show_blink(
        self, name: str, before: Output | None, level: int, blink: tuple[int, int]
    ) -> None:
        """Write only what has changed, so that a running blink keeps its phase."""
        if before is None or before.level != level:
            self._port.write(name, "brightness", str(self._kernel_level(name, level)))
        if before is None or before.blink != blink:
            self._blink(name, blink)

    def _mix(self, name: str, before: Output | None, output: Output) -> bool:
        """Set a multicolour LED's intensities. True if that took stopping the kernel's timer.

        The kernel shows each colour at `brightness * intensity / max_brightness`. After a write to
        `multi_intensity` some versions set the present level again, which ends a blink if that is
        in its dark phase. So a blink is always stopped first.
        """
        wanted = self._intensities(name, output)
        if before and before.level and self._intensities(name, before) == wanted:
            return False
        if self._port.read(name, "multi_intensity") == wanted:
            return False
        is_blinking = self._port.trigger(name) == "timer"
        if is_blinking:
            self._port.write(name, "trigger", "none")
        self._port.write(name, "multi_intensity", wanted)
        return is_blinking

    def _intensities(self, name: str, output: Output) -> str:
        top = self._tops[name]
        if not output.mix:
            found = self._taken[self._device(name)].color
            is_visible = any(map(digits, found.split()))
            return found if is_visible else " ".join([str(top)] * len(self._colors[name]))
        parts = self._in_kernels_order(name, output.mix)
        # Some versions round the product down, and a colour that is lit must not come out dark.
        least = _divide_up(top, self._kernel_level(name, output.level))
        shares = [max(least, rescale(part, top, max(output.mix))) if part else 0 for part in parts]
        return " ".join(map(str, shares))

    def _in_kernels_order(self, name: str, parts: Sequence[int]) -> list[int]:
        by_color = dict(zip(self._setup.channels[name].colors, parts, strict=False))
        return [by_color.get(color, 0) for color in self._colors[name]]

    def _blink(self, name: str, blink: tuple[int, int]) -> None:
        delays = {"delay_on": str(blink[0]), "delay_off": str(blink[1])}
        was_blinking = name in self._shown and self._shown[name].blink == blink
        if self._port.trigger(name) != "timer":
            self._port.write(name, "trigger", "timer")
        elif was_blinking and delays == {file: self._port.read(name, file) for file in delays}:
            return  # writing a delay would start the blink afresh
        for file, text in delays.items():
            self._port.write(name, file, text)

    def _read_top(self, name: str) -> None:
        try:
            self._tops[name] = int(self._port.read(name, "max_brightness"))
        except ValueError:
            raise ChipError(f"{name}/max_brightness does not hold a number") from None

    def _take(self, name: str, keep_timer: bool) -> None:
        """Take the device from its kernel trigger."""
        self._read_top(name)
        trigger = self._port.trigger(name)
        if name in self._displays and trigger in STEADY_TRIGGERS:
            return
        # Selecting the timer anew would replace its files, before udev has let us write to them.
        is_timer_kept = keep_timer and trigger == "timer"
        if trigger != "none" and not is_timer_kept:
            self._port.write(name, "trigger", "none")

    def memory(self) -> dict[str, str]:
        memory = self._taken.memory()
        for channel in map(str, self._setup.channels):
            if self._device(channel) != channel:
                memory[_MATCH + channel] = self._device(channel)
        return memory

    def recall(self, memory: Mapping[str, str]) -> None:
        for key, text in memory.items():
            if key.startswith(_MATCH):
                self._port.last[key.removeprefix(_MATCH)] = text
            else:
                self._taken.recall(key, text)


def _divide_up(dividend: int, divisor: int) -> int:
    return (dividend + divisor - 1) // divisor


def _visible_part(output: Output) -> object:
    """All but its ramps, which a kernel LED does not have."""
    return output.level, output.blink, output.mix


SETUP = SysfsSetup
