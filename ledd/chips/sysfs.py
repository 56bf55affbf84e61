"""LEDs and backlights that the kernel already drives, as channels.

ledd takes an LED's trigger away while it runs, and puts it back when it stops. The kernel turns
an LED off as its trigger goes, so a display keeps a trigger that only holds it at a steady level.
An LED that is being kept dark gets its trigger back at a later stop, as this may be a restart.

A backlight has a switch, `bl_power`, beside its level. A blanked panel gets both the switch and
level 0, since some panels glow at level 0 and some drivers ignore the switch.
"""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress

from ledd import log
from ledd.chips.contract import Channel, ChannelId, DeviceDriver, Driver, Output, Setup, Trace
from ledd.chips.sysfs_devices import NOT_KNOWN, Devices
from ledd.errors import Absent, ChipError
from ledd.linux import udev
from ledd.policy.values import digits, rescale
from ledd.ports.sysfs import BACKLIGHT_PREFIX, ClassFolders, SysfsPort, current_trigger, matching
from ledd.section import Section, is_safe_name
from ledd.text import suggest

_READ_ATTEMPTS = 3  # chosen: a level is not given up for one glitch on the kernel driver's bus
_STEADY_TRIGGERS = ("none", "default-on", "backlight")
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
        self._warnings: list[str] = []

    def channel(self, written: object) -> tuple[ChannelId, Channel]:
        if not isinstance(written, str) or not is_safe_name(written.removeprefix(BACKLIGHT_PREFIX)):
            raise ValueError(f"give the name of a folder in {self.path}/leds or backlight")
        devices = Devices(self.port(), self.path)
        channel = NOT_KNOWN
        try:
            devices.find(written)
            channel = devices.describe(written)
        except Absent as reason:
            names = self.port().names()
            hint = "" if matching(written, names) else f" yet ({suggest(written, names)})"
            self._warnings.append(f"{reason}{hint}")
        except (OSError, ChipError):
            pass  # the daemon reports it, if it lasts
        self.channels[written] = channel
        return written, channel

    def subsystems(self) -> Sequence[str]:
        return ("leds", "backlight")

    def drive_as(self, channels: Mapping[ChannelId, Channel]) -> None:
        self.channels.update(channels)

    def use(self, max_ua: Mapping[ChannelId, int]) -> list[str]:
        return self._warnings

    def port(self) -> SysfsPort:
        return ClassFolders(self.path)

    def driver(self, port: SysfsPort, trace: Trace | None) -> Driver:
        return Sysfs(self, port, trace)


class Sysfs(DeviceDriver):
    def __init__(self, setup: SysfsSetup, port: SysfsPort, trace: Trace | None) -> None:
        self._setup = setup
        self._port = Devices(port, setup.path)
        self._colors: dict[str, tuple[str, ...]] = {}  # in the kernel's order
        self._trace = trace
        self._shown: dict[ChannelId, Output] = {}
        self._tops: dict[str, int] = {}  # each one's max_brightness
        self._earlier_triggers: dict[str, str] = {}
        self._displays: dict[str, int | None] = {}  # the kernel's level when each was taken over
        self._given_back: set[str] = set()  # their triggers have decided their levels since
        self._scales: dict[ChannelId, str] = {}
        self._wanted_power: dict[ChannelId, str] = {}
        self._shown_power: dict[ChannelId, str] = {}
        self._to_rewrite: set[ChannelId] = set()
        self._kept_dark: set[ChannelId] = set()
        self._stuck_switches: set[str] = set()  # each is reported once

    def connect(self) -> str:
        found = [self._port.find(str(channel)) for channel in self._setup.channels]
        return ", ".join(found) or "no channel is in use"

    def open_device(self, channel: ChannelId) -> Channel:
        name = str(channel)
        earlier = self._port.folders.get(name)
        if self._port.find(name) != earlier:
            self._shown.pop(name, None)
        description = self._port.describe(name)
        self._colors[name] = description.colors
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
            self._scales[name] = self._read_if_there(name, "scale")
        return [self._found_level(name) for name in names]

    def scale(self, channel: ChannelId) -> str:
        scale = self._scales.get(channel, "")
        return scale if scale in _SCALES else ""

    def _read_if_there(self, name: str, file: str) -> str:
        try:
            return self._port.read(name, file)
        except OSError:
            return ""

    def can_be_read_back(self, channel: ChannelId) -> bool:
        return channel not in self._given_back

    def _read_level(self, name: str) -> int | None:
        """What it shows, on the kernel's scale, or None if that cannot be told."""
        level = digits(self._read_brightness(name))
        is_between_blinks = level == 0 and self._trigger(name) not in _STEADY_TRIGGERS
        if level is None or is_between_blinks:
            return None
        return min(level, self._tops[name])

    def _read_brightness(self, name: str) -> str:
        """Empty if its driver cannot tell, which must not keep the display from being set."""
        for _ in range(_READ_ATTEMPTS):
            try:
                return self._port.read(name, "brightness")
            except (FileNotFoundError, PermissionError):  # it has gone, or awaits udev
                raise
            except OSError:
                continue
        return ""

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

    def keep_only(self, channels: Collection[ChannelId]) -> None:
        self._hand_back(self._earlier_triggers.keys() - channels)

    def show(self, channel: ChannelId, output: Output) -> None:
        name = str(channel)
        # Firmware or another program may have changed it since it was last written.
        before = None if channel in self._to_rewrite else self._shown.get(channel)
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

    def _switch(self, name: str, power: str) -> None:
        """Set a backlight's `bl_power`. Its level can still be set if that is not allowed."""
        found = self._read_if_there(name, "bl_power")
        if not found or found == power:
            return
        try:
            self._write(name, "bl_power", power)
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

        if output.level and self._colors.get(name):
            has_stopped_blink = self._mix(name, before, output)
            if has_stopped_blink:
                before = None  # that darkened it, so the level and the blink are written anew

        if output.blink:
            self._show_blink(name, before, output.level, output.blink)
        else:
            self._show_steady(name, before, output.level)

    def _free_from_trigger(self, name: str, before: Output | None, output: Output) -> None:
        """Remove any kernel trigger that would keep this output from showing."""
        if before is None:
            self._take(name, keep_timer=bool(output.blink))
            return
        # A write of 0 to `brightness` stops the kernel's timer, but any other level leaves it on.
        ends_blink_lit = before.blink and not output.blink and output.level
        if ends_blink_lit:
            self._write(name, "trigger", "none")

    def _show_steady(self, name: str, before: Output | None, level: int) -> None:
        kernel_level = self._kernel_level(name, level)
        is_rewrite = name in self._to_rewrite
        is_new_display = before is None and name in self._displays and not is_rewrite
        if is_new_display and self._read_level(name) == kernel_level:
            return  # it was taken over at this level, and a write might make it flicker
        self._write(name, "brightness", str(kernel_level))

    def _show_blink(
        self, name: str, before: Output | None, level: int, blink: tuple[int, int]
    ) -> None:
        """Write only what has changed, so that a running blink keeps its phase."""
        if before is None or before.level != level:
            self._write(name, "brightness", str(self._kernel_level(name, level)))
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
        is_blinking = self._trigger(name) == "timer"
        if is_blinking:
            self._write(name, "trigger", "none")
        self._write(name, "multi_intensity", wanted)
        return is_blinking

    def _intensities(self, name: str, output: Output) -> str:
        top = self._tops[name]
        colors = self._colors[name]
        if not output.mix:
            return " ".join([str(top)] * len(colors))
        parts = list(output.mix)
        order = self._setup.channels[name].colors
        if order != colors:
            parts = [parts[order.index(color)] if color in order else 0 for color in colors]
        # Some versions round the product down, and a colour that is lit must not come out dark.
        least = _divide_up(top, self._kernel_level(name, output.level))
        shares = [max(least, rescale(part, top, max(output.mix))) if part else 0 for part in parts]
        return " ".join(map(str, shares))

    def _blink(self, name: str, blink: tuple[int, int]) -> None:
        delays = {"delay_on": str(blink[0]), "delay_off": str(blink[1])}
        was_blinking = name in self._shown and self._shown[name].blink == blink
        if self._trigger(name) != "timer":
            self._write(name, "trigger", "timer")
        elif was_blinking and delays == {file: self._port.read(name, file) for file in delays}:
            return  # writing a delay would start the blink afresh
        for file, text in delays.items():
            self._write(name, file, text)

    def _read_top(self, name: str) -> None:
        try:
            self._tops[name] = int(self._port.read(name, "max_brightness"))
        except ValueError:
            raise ChipError(f"{name}/max_brightness does not hold a number") from None

    def _take(self, name: str, keep_timer: bool) -> None:
        """Take the device from its kernel trigger, and note which to give back."""
        self._read_top(name)
        trigger = self._trigger(name)
        self._earlier_triggers.setdefault(name, trigger)
        if name in self._displays and trigger in _STEADY_TRIGGERS:
            return
        # Selecting the timer anew would replace its files, before udev has let us write to them.
        is_timer_kept = keep_timer and trigger == "timer"
        if trigger != "none" and not is_timer_kept:
            self._write(name, "trigger", "none")

    def _trigger(self, name: str) -> str:
        try:
            return current_trigger(self._port.read(name, "trigger"))
        except FileNotFoundError:  # a backlight
            return "none"

    def _write(self, name: str, file: str, text: str) -> None:
        self._port.write(name, file, text)
        if self._trace:
            self._trace(f"write {name}/{file} = {text}")

    def memory(self) -> dict[str, str]:
        return dict(self._earlier_triggers)

    def recall(self, memory: Mapping[str, str]) -> None:
        self._earlier_triggers.update(memory)

    def keep_dark(self, channels: Collection[ChannelId]) -> None:
        self._kept_dark.update(channels)

    def hand_back(self) -> None:
        self._hand_back(self._earlier_triggers.keys() - self._kept_dark)

    def _hand_back(self, names: set[str]) -> None:
        for name in names:
            trigger = self._earlier_triggers.pop(name)
            if trigger == "none":
                continue
            self._port.find_if_there(name)
            with suppress(OSError):  # it is gone, which must not keep the others from theirs
                has_it = name in self._displays and self._trigger(name) == trigger
                was_never_taken = has_it and trigger in _STEADY_TRIGGERS
                if not was_never_taken:
                    self._given_back.add(name)
                    self._write(name, "trigger", trigger)


def _divide_up(dividend: int, divisor: int) -> int:
    return (dividend + divisor - 1) // divisor


def _visible_part(output: Output) -> object:
    """All but its ramps, which a kernel LED does not have."""
    return output.level, output.blink, output.mix


SETUP = SysfsSetup
