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
from ledd.chips.contract import Channel, ChannelId, Driver, Output, Setup, Trace
from ledd.errors import ChipError, Missing
from ledd.linux import udev
from ledd.policy.values import digits
from ledd.ports.sysfs import ClassFolders, SysfsPort, current_trigger
from ledd.section import Section, is_safe_name
from ledd.text import suggest

_ANY_TIME = range(1, 2**31)
_UNKNOWN_LEVELS = 255
_READ_ATTEMPTS = 3  # chosen: a level is not given up for one glitch on the kernel driver's bus
_STEADY_TRIGGERS = ("none", "default-on", "backlight")
_SCALES = ("linear", "non-linear")
_POWER_ON = "0"  # the kernel's BACKLIGHT_POWER_ON
_POWER_OFF = "4"  # and BACKLIGHT_POWER_OFF


class SysfsSetup(Setup[SysfsPort]):
    hotplug = "leds"

    def __init__(self, section: Section) -> None:
        self.path = section.text("path", "/sys/class")
        self.place = f"{self.path} ({section.name})"
        self.channels: dict[ChannelId, Channel] = {}
        self._absent: list[str] = []

    def channel(self, written: object) -> tuple[ChannelId, Channel]:
        if not isinstance(written, str) or not is_safe_name(written):
            raise ValueError(f"give the name of a folder in {self.path}/leds or backlight")
        channel = Channel(_UNKNOWN_LEVELS)
        try:
            channel = Channel(max(1, int(self.port().read(written, "max_brightness"))))
            if {"timer", "[timer]"} & set(self.port().read(written, "trigger").split()):
                channel = channel._replace(
                    blink_on_ms=_ANY_TIME, blink_off_ms=_ANY_TIME, blinks_asleep=False
                )
        except (OSError, ValueError):
            if written not in self.port().names():
                self._absent.append(written)
        self.channels[written] = channel
        return written, channel

    def use(self, max_ua: Mapping[ChannelId, int]) -> list[str]:
        return [
            f"{self.path} has no LED or backlight {name} yet ({suggest(name, self.port().names())})"
            for name in self._absent
        ]

    def port(self) -> SysfsPort:
        return ClassFolders(self.path)

    def driver(self, port: SysfsPort, trace: Trace | None) -> Driver:
        return Sysfs(self, port, trace)


class Sysfs(Driver):
    def __init__(self, setup: SysfsSetup, port: SysfsPort, trace: Trace | None) -> None:
        self._setup = setup
        self._port = port
        self._trace = trace
        self._shown: dict[ChannelId, Output] = {}
        self._tops: dict[str, int] = {}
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
        present = self._port.names()
        for name in self._setup.channels:
            if name not in present:
                raise Missing(f"{self._setup.path} has no LED or backlight {name}")
        return ", ".join(map(str, self._setup.channels)) or "no channel is in use"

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
        """On ledd's scale. Rounding down leaves the top level to mean the kernel's top."""
        found = self._displays.get(name)
        if not found:
            return found
        return max(1, found * self._setup.channels[name].levels // self._tops[name])

    def _kernel_level(self, name: str, level: int) -> int:
        """An LED that was absent at start was given 255 levels, and may have another number."""
        if level == self._found_level(name):
            return self._displays[name] or 0
        return -(-level * self._tops[name] // self._setup.channels[name].levels)

    def apply(self, outputs: Mapping[ChannelId, Output]) -> None:
        self._hand_back(self._earlier_triggers.keys() - outputs.keys())
        for channel, output in outputs.items():
            name = str(channel)
            # Firmware or another program may have changed it since it was last written.
            before = None if channel in self._to_rewrite else self._shown.get(channel)
            power = self._wanted_power.get(channel, _POWER_ON)
            # The switch goes off first and on last, so that no level in between is seen.
            must_switch = before is None or self._shown_power[channel] != power
            if must_switch and power == _POWER_OFF:
                self._switch(name, power)
            if before is None or (before.level, before.blink) != (output.level, output.blink):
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
        if before is None:
            self._take(name, keep_timer=bool(output.blink))
        elif before.blink and not output.blink and output.level:
            self._write(name, "trigger", "none")
        level = self._kernel_level(name, output.level)
        is_rewrite = name in self._to_rewrite
        is_new_display = before is None and name in self._displays and not is_rewrite
        if is_new_display and not output.blink and self._read_level(name) == level:
            return
        if before is None or before.level != output.level or not output.blink:
            self._write(name, "brightness", str(level))
        if output.blink and (before is None or before.blink != output.blink):
            self._blink(name, output.blink)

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
        self._read_top(name)
        trigger = self._trigger(name)
        self._earlier_triggers.setdefault(name, trigger)
        if name in self._displays and trigger in _STEADY_TRIGGERS:
            return
        # Selecting the timer anew would replace its files, before udev has let us write to them.
        if trigger != "none" and not (keep_timer and trigger == "timer"):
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
            with suppress(OSError):  # it is gone, which must not keep the others from theirs
                was_left = name in self._displays and self._trigger(name) == trigger
                if not was_left or trigger not in _STEADY_TRIGGERS:
                    self._given_back.add(name)
                    self._write(name, "trigger", trigger)


SETUP = SysfsSetup
