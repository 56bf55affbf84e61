"""Kernel LEDs in memory, with the triggers `none`, `timer` and `heartbeat`."""

import errno
from collections.abc import Callable

from ledd.chips.contract import AnySetup, Channel, ChannelId
from ledd.chips.sysfs import SysfsSetup
from ledd.chips.sysfs_devices import NOT_KNOWN
from ledd.sim.base import Simulator

_NOMINAL_UA = 1000  # for each level: a kernel LED does not tell its current
_USUAL_LEVELS = 255  # the kernel's LED_FULL
# A channel may stand for an LED or a backlight, so it has the files of both.
_FIRST_FILES = {"brightness": "0", "trigger": "none", "bl_power": "0", "scale": "unknown"}


class SysfsSimulator(Simulator):
    def __init__(self, setup: AnySetup, clock: Callable[[], float]) -> None:
        super().__init__(setup, clock)
        self.leds: dict[str, dict[str, str]] = {}
        self._began: dict[str, float] = {}
        self.rewire(setup)

    def rewire(self, setup: AnySetup) -> None:
        assert isinstance(setup, SysfsSetup)
        self._tops = {str(name): _levels(channel) for name, channel in setup.channels.items()}
        self._colors = {str(name): channel.colors for name, channel in setup.channels.items()}
        earlier = self.leds
        self.reset()
        self.leds.update(earlier)

    def reset(self) -> None:
        self.leds = {
            name: {"max_brightness": str(top), **_FIRST_FILES} for name, top in self._tops.items()
        }
        for name, colors in self._colors.items():
            self.leds[name]["multi_index"] = " ".join(colors)
            if colors:
                self.leds[name]["multi_intensity"] = " ".join("0" for _ in colors)

    def names(self) -> list[str]:
        self.transfer()
        return list(self.leds)

    def settings(self, name: str) -> list[str]:
        return ["delay_on", "delay_off"] if self.leds[name]["trigger"] == "timer" else []

    def read(self, name: str, file: str) -> str:
        self.transfer()
        if file not in self.leds.get(name, ()):
            raise FileNotFoundError(errno.ENOENT, "No such file or directory", f"{name}/{file}")
        text = self.leds[name][file]
        if file != "trigger":
            return text
        return " ".join(f"[{t}]" if t == text else t for t in ("none", "timer", "heartbeat"))

    def write(self, name: str, file: str, text: str) -> None:
        self.transfer()
        led = self.leds.get(name)
        if led is None or (file.startswith("delay_") and led["trigger"] != "timer"):
            raise FileNotFoundError(errno.ENOENT, "No such file or directory", f"{name}/{file}")
        if file == "trigger":
            if led["trigger"] != "none":
                led["brightness"] = "0"
            led.update(delay_on="500", delay_off="500")
        if (file, text) == ("brightness", "0"):
            led["trigger"] = "none"
        if file != "brightness":
            self._began[name] = self.clock()
        led[file] = text

    def current_ua(self, channel: ChannelId) -> int:
        channel = str(channel)
        led = self.leds[channel]
        if led["bl_power"] != "0":
            return 0
        level = int(led["brightness"])
        if led["trigger"] == "timer":
            on = int(led["delay_on"])
            off = int(led["delay_off"])
            is_on = (self.clock() - self._began[channel]) % (on + off) < on
            if not is_on:
                return 0
            level = level or self._tops[channel]
        if "multi_intensity" in led:  # that of its brightest colour
            level = level * max(map(int, led["multi_intensity"].split())) // self._tops[channel]
        return level * _NOMINAL_UA

    def describe(self) -> str:
        return "\n".join(
            f"{name} {led['brightness']} {led['trigger']} {led.get('multi_intensity', '')}".rstrip()
            for name, led in self.leds.items()
        )


def _levels(channel: Channel) -> int:
    """A device that this machine lacks is simulated with the range that it last had, if any."""
    has_no_range = not channel.is_known and channel.levels == NOT_KNOWN.levels
    return _USUAL_LEVELS if has_no_range else channel.levels


SIMULATOR = SysfsSimulator
