"""The MAX8631X/Y: a charge pump for a main and a flash group of LEDs, driven by enable pins.

On one wire, a group starts at full and each short low pulse takes off 1/32, wrapping after 32. The
count cannot be read, so whenever it is in doubt the pins go low for long enough to reset it. Only
the whole chip is known to reset, so both groups go low together.

The flash draws more than a torch may in a strobe, and on its way down to a torch level. For both,
the `Cutoff` is armed first.

A wire here is a pin that dims by pulses: ENF, or ENM1 and ENM2 tied together as `enm`. Table and
figure numbers are the datasheet's.
"""

from collections.abc import Mapping
from contextlib import suppress

from ledd.chips.contract import (
    Channel,
    ChannelId,
    Driver,
    FlashDriver,
    Output,
    Report,
    Setup,
    Trace,
)
from ledd.chips.cutoff import Cutoff, Overdue
from ledd.errors import ChipError
from ledd.policy import values
from ledd.ports.gpio import GpiodPort, GpioPort
from ledd.section import Section, as_number

# Dimming by pulses: Figure 2, with the times from the electrical characteristics.
_STEPS = 32
MAX_PULSE_US = 250  # the longest tLO
_FIRST_HIGH_US = 200  # the shortest initial tHI
_RESET_US = 2500  # the longest tSHDN

_ATTEMPTS = 5  # a pulse is too long only if we are preempted in it, which is rare
_LONGEST_STROBE_MS = 2000  # promised: no config allows more
_DEFAULT_STROBE_MS = 500
_LONGEST_COUNT_MS = 50  # 31 of the longest pulses take 8 ms
_FRESH_US = 45_000  # so the check 40 ms after turning on does not count again

# Each LED's full current, times its set resistor: the 0.6 V at SETM or SETF, times a ratio.
_MAIN_VOLTS = 138  # K = 230, Table 1
_FLASH_VOLTS = 414  # N = 690
# The least resistors give the rated 30 mA and 100 mA for each LED.
_LEAST_MAIN_OHMS = 4600
_LEAST_FLASH_OHMS = 4120
_MOST_OHMS = 60000
_MOST_FLASH_MA = 100

# Table 1: ENM1 and ENM2 for each level from 0, and the tenths of full current from level 1.
_TWO_PIN = ((0, 0), (0, 1), (1, 0), (1, 1))
_TWO_PIN_TENTHS = (1, 3, 10)
_MAIN_PINS = ("enm", "enm1", "enm2")
_HIGHEST_LINE = 65535  # the kernel numbers a GPIO chip's lines in 16 bits
_PINS = (*_MAIN_PINS, "enf", "enldo")


class Max8631Setup(Setup[GpioPort]):
    hotplug = "gpio"
    poll_s = _LONGEST_STROBE_MS / 1000

    def __init__(self, section: Section) -> None:
        chip = as_number(section.get("gpiochip"))
        if type(chip) is int:
            chip = f"/dev/gpiochip{chip}"
        if not isinstance(chip, str) or not chip:
            section.error("gpiochip", "give the GPIO chip's number, device path or label")
        self.gpiochip = str(chip)
        lines = {pin: section.integer(pin, -1, 0, _HIGHEST_LINE) for pin in _PINS}
        self.lines = {pin: line for pin, line in lines.items() if line >= 0}
        self.place = f"{self.gpiochip}, lines {', '.join(map(str, self.lines.values()))}"
        self.ldo_enabled = section.flag("ldo_enabled", False)
        self.main_bears_full = False  # no `max_current_ma` keeps it below full current
        self._check_pins(section)
        self._channels: dict[ChannelId, Channel] = {}
        self.ohms: dict[str, int] = {}
        if self.lines.keys() & _MAIN_PINS:
            self._configure_main(section)
        if "enf" in self.lines:
            self._configure_flash(section)

    def _check_pins(self, section: Section) -> None:
        main = self.lines.keys() & _MAIN_PINS
        if main not in (set(), {"enm"}, {"enm1", "enm2"}):
            section.error(min(main), "give enm1 and enm2, or enm alone if they are tied together")
        if not self.lines:
            section.error("enm", f"give the line of at least one of {', '.join(_PINS)}")
        seen: dict[int, str] = {}
        for pin, line in self.lines.items():
            if line in seen:
                section.error(pin, f"{seen[line]} has this line too: give each pin its own")
            else:
                seen[line] = pin

    def _configure_main(self, section: Section) -> None:
        self.ohms["main"] = section.integer("rsetm_ohms", None, _LEAST_MAIN_OHMS, _MOST_OHMS)
        full = _MAIN_VOLTS * 1_000_000 / self.ohms["main"]
        if "enm" in self.lines:
            self._channels["main"] = Channel(_STEPS, _steps_of(full))
        else:
            currents = tuple(round(full * tenths / 10) for tenths in _TWO_PIN_TENTHS)
            self._channels["main"] = Channel(len(currents), currents)

    def _configure_flash(self, section: Section) -> None:
        self.ohms["flash"] = section.integer("rsetf_ohms", None, _LEAST_FLASH_OHMS, _MOST_OHMS)
        currents = _steps_of(_FLASH_VOLTS * 1_000_000 / self.ohms["flash"])
        limit_ms = section.integer(
            "max_flash_timeout_ms", _DEFAULT_STROBE_MS, 1, _LONGEST_STROBE_MS
        )
        torch_ua = 1000 * section.number("torch_ma", 0, 0, _MOST_FLASH_MA)
        torch = max(1, len([current for current in currents if current <= torch_ua]))
        self._channels["flash"] = Channel(
            _STEPS, currents, flash_limit_ms=limit_ms, torch_levels=torch
        )

    def channel(self, written: object) -> tuple[ChannelId, Channel]:
        if isinstance(written, str) and written.lower() in self._channels:
            return written.lower(), self._channels[written.lower()]
        raise ValueError('use "main" (with enm, or enm1 and enm2) or "flash" (with enf)')

    def use(self, max_ua: Mapping[ChannelId, int]) -> list[str]:
        main = self._channels.get("main")
        self.main_bears_full = main is not None and max_ua.get("main") == main.currents_ua[-1]
        # A reset takes a group on one wire to full current, so check those that cannot bear it.
        is_limited = "enm" in self.lines and not self.main_bears_full
        self.checked = max_ua.keys() & ({"flash", "main"} if is_limited else {"flash"})
        return []

    def port(self) -> GpioPort:
        return GpiodPort(self.gpiochip, self.lines)

    def driver(self, port: GpioPort, trace: Trace | None) -> Driver:
        return Max8631(self, port, trace)


def _steps_of(full_ua: float) -> tuple[int, ...]:
    return tuple(round(full_ua * step / _STEPS) for step in range(1, _STEPS + 1))


class Max8631(FlashDriver):
    def __init__(self, setup: Max8631Setup, port: GpioPort, trace: Trace | None) -> None:
        self._port = port
        self._trace = trace or (lambda line: None)
        self._cutoff = Cutoff(port, "enf", self._trace)
        self._strobe_end: int | None = None
        self._lines = setup.lines
        self._main_bears_full = setup.main_bears_full
        self._ldo = setup.ldo_enabled
        self._ldo_written = False
        self._pins: dict[str, int] = {}
        self._wires = [pin for pin in ("enm", "enf") if pin in setup.lines]
        self._groups = [pin for pin in setup.lines if pin != "enldo"]
        # The level that each wire's count gives. 0 is low and reset, and None is not known.
        self._counts: dict[str, int | None] = dict.fromkeys(self._wires)
        self._all_low_since: int | None = None
        self._counted_at = 0
        self.pulse_us: int | None = None  # how long the last one took, for the self-test
        self._may_have_pulsed = False  # on two pins, the main group went low since the last reset
        self.controls = tuple(self.read_controls())

    def connect(self) -> str:
        return self._port.open()

    def disconnect(self) -> None:
        self._cutoff.close()

    def use_real_time(self) -> None:
        self._cutoff.is_real_time = True

    def limit_strobe(self, ends_at: int | None) -> None:
        if self._strobe_end not in (None, ends_at):
            self._cutoff.expire()
        self._strobe_end = ends_at

    def may_have_gone(self) -> bool:
        return self._cutoff.has_gone()  # some controllers make a line that is let go of an input

    def check(self) -> Report:
        """A dip in the supply takes a group to full current unseen, so count again."""
        if self._port.now_us() - self._counted_at > _FRESH_US:
            self._counts = dict.fromkeys(self._wires)
        return Report()

    def forget(self) -> None:
        self._pins = {}
        self._counts = dict.fromkeys(self._wires)
        self._all_low_since = None

    def apply(self, outputs: Mapping[ChannelId, Output]) -> None:
        main = outputs["main"].level if "main" in outputs else 0
        flash = outputs["flash"].level if "flash" in outputs else 0
        # The pins that are simply high or low, with no pulses.
        plain = {"enldo": int(self._ldo)} if "enldo" in self._lines else {}
        if "enm1" in self._lines:
            plain["enm1"], plain["enm2"] = _TWO_PIN[main]
        if not self._pins:
            self._set(dict.fromkeys(self._wires, 0) | plain)
        for _ in range(_ATTEMPTS):
            with suppress(Overdue):
                if self._try_to_show(main, flash, plain):
                    return
        self._set(dict.fromkeys(self._wires, 0))  # dark is safer than some unknown level
        raise ChipError(f"a pulse ran over {MAX_PULSE_US} us in {_ATTEMPTS} tries in a row")

    def _try_to_show(self, main: int, flash: int, plain: Mapping[str, int]) -> bool:
        """Bring both groups to their levels. False if a pulse was too long. Raises Overdue."""
        if self._cutoff.catch_up():
            self._note({"enf": 0})
        if self._cutoff.has_passed(self._strobe_end):  # the loop was held up, or has imported
            flash = 0
        levels = {wire: main if wire == "enm" else flash for wire in self._wires}

        self._set({wire: 0 for wire, level in levels.items() if not level})
        is_count_lost = any(self._needs_reset(wire, level) for wire, level in levels.items())
        if is_count_lost or (main and self._may_have_pulsed):
            self._reset()
        self._set(plain)
        if levels.get("enm") and not self._count_down("enm", main):
            return False
        return self._show_flash(levels.get("enf", 0))

    def _show_flash(self, level: int) -> bool:
        if level and self._strobe_end is not None:
            self._cutoff.arm(self._strobe_end)
            return self._count_down("enf", level)
        if level and level != self._counts["enf"]:
            self._cutoff.arm_for(_LONGEST_COUNT_MS)
            if not self._count_down("enf", level):
                return False
        self._cutoff.disarm()
        return True

    def _needs_reset(self, wire: str, level: int) -> bool:
        count = self._counts[wire]
        if not level:
            return False
        if count is None:
            return True
        # Wrapping round to a higher level passes through full current.
        may_wrap = wire == "enm" and self._main_bears_full
        return 0 < count < level and not may_wrap

    def _reset(self) -> None:
        self._set(dict.fromkeys(self._groups, 0))
        self._port.wait_until((self._all_low_since or 0) + _RESET_US)
        self._note_reset()
        self._counted_at = self._port.now_us()

    def _note_reset(self) -> None:
        self._counts = dict.fromkeys(self._wires, 0)
        self._may_have_pulsed = False

    def _count_down(self, wire: str, level: int) -> bool:
        """Pulse a wire until it is at this level. False if a pulse was too long."""
        port = self._port
        count = self._counts[wire]
        if not count:
            self._set({wire: 1})
            port.wait_until(port.now_us() + _FIRST_HIGH_US)
            count = _STEPS
        self._counts[wire] = None  # and so it stays if the pulses are cut short
        pulses = (count - level) % _STEPS
        for done in range(pulses):
            began = port.now_us()
            self._cutoff.set({wire: 0})
            self._cutoff.set({wire: 1})
            self.pulse_us = port.now_us() - began
            if self.pulse_us > MAX_PULSE_US:
                self._trace(f"pulse {wire} x{done + 1}, the last too long")
                return False
        if pulses:
            self._trace(f"pulse {wire} x{pulses}")
        self._counts[wire] = level
        return True

    def _set(self, wanted: Mapping[str, int]) -> None:
        changes = {pin: value for pin, value in wanted.items() if self._pins.get(pin) != value}
        if not changes:
            return
        if self._all_low_since and self._port.now_us() - self._all_low_since >= _RESET_US:
            self._note_reset()
        self._cutoff.set(changes)
        self._note(changes)
        self._trace("set " + " ".join(f"{pin}={value}" for pin, value in changes.items()))

    def _note(self, changes: Mapping[str, int]) -> None:
        """Keeps track of what pins that have just changed do to the counts."""
        self._pins.update(changes)
        is_two_pin_change = "enm1" in changes or "enm2" in changes
        if is_two_pin_change and not (self._pins["enm1"] or self._pins["enm2"]):
            self._may_have_pulsed = True
        self._counts.update({wire: None for wire in self._wires if changes.get(wire) == 0})
        if any(self._pins.get(pin, 1) for pin in self._groups):
            self._all_low_since = None
        elif self._all_low_since is None:
            self._all_low_since = self._port.now_us()

    def read_controls(self) -> dict[str, str]:
        if "enldo" not in self._lines:
            return {}
        return {"ldo_state": "enabled" if self._ldo else "disabled"}

    def write_control(self, name: str, data: bytes) -> None:
        self._ldo = values.switch(data)
        self._ldo_written = True

    def memory(self) -> dict[str, str]:
        return self.read_controls() if self._ldo_written else {}

    def recall(self, memory: Mapping[str, str]) -> None:
        if "ldo_state" in memory:
            self._ldo = memory["ldo_state"] == "enabled"
            self._ldo_written = True

    def hand_back(self) -> None:
        if "enf" in self._lines:
            self._set({"enf": 0})

    def make_safe(self) -> None:
        if "enf" in self._lines:
            self._port.open()
            self.hand_back()
            self._port.close()


SETUP = Max8631Setup
