"""The MAX8631 at its enable pins, from the datasheet. Its time passes only as the driver acts."""

from collections.abc import Callable, Mapping

from ledd.chips.contract import AnySetup, ChannelId
from ledd.chips.max8631 import Max8631Setup
from ledd.sim.base import Simulator, is_count

_SET_VOLTS = 0.6  # at SETM and SETF
_TWO_PIN_RATIO = {(0, 0): 0, (0, 1): 23, (1, 0): 69, (1, 1): 230}  # by ENM1 and ENM2, Table 1
_FLASH_RATIO = 690

# Figure 2, with the times from the electrical characteristics.
_STEPS = 32
_T_SHDN_US = 2500
_T_LO_US = 250
_INITIAL_T_HI_US = 200

_WRITE_US = 10  # what setting a pin takes
_STRAY_PULSES = 7  # outside the datasheet's timing anything may happen, so be unhelpful
_MOST_PULSES_BEFORE_STALL = 1000  # each takes a place in a list


class Max8631Simulator(Simulator):
    commands = ", stall MICROSECONDS [AFTER]"
    doubts = ("no-dimming", "swapped-pins")

    def __init__(self, setup: AnySetup, clock: Callable[[], float]) -> None:
        super().__init__(setup, clock)
        self.pins: dict[str, int] = {}
        self.rewire(setup)
        self.groups_reset_alone = False  # the datasheet does not say
        self._spent_us = 0
        self._stalls: list[int] = []  # the extra length of each coming low pulse
        self._pulses: dict[str, int | None] = {"enm": None, "enf": None}  # None while shut down
        self._fell = {"enm": 0, "enf": 0, "all": 0}
        self._woke = {"enm": 0, "enf": 0}

    def rewire(self, setup: AnySetup) -> None:
        assert isinstance(setup, Max8631Setup)
        self.pins = {pin: self.pins.get(pin, 0) for pin in setup.lines}
        self._ohms = setup.ohms

    def open(self) -> str:
        self.transfer()
        return "simulated lines"

    def has_gone(self) -> bool:
        return not self._plugged

    def now_us(self) -> int:
        return int(1000 * self.clock()) + self._spent_us

    def wait_until(self, when_us: int) -> None:
        self._spent_us += max(0, when_us - self.now_us())

    def reset(self) -> None:
        self._pulses = {wire: 0 if is_high else None for wire, is_high in self._wires().items()}

    def set(self, pins: Mapping[str, int]) -> None:
        self.transfer()
        self._spent_us += _WRITE_US
        now = self.now_us()
        was_lit = self._is_lit()
        if not was_lit and now - self._fell["all"] >= _T_SHDN_US:
            self._pulses = dict.fromkeys(self._pulses)
        before = self._wires()
        self.pins.update(pins)
        for wire, is_high in self._wires().items():
            if is_high and not before[wire]:
                self._rise(wire, now)
            elif before[wire] and not is_high:
                self._fell[wire] = now
                if self._stalls:
                    self._spent_us += self._stalls.pop(0)
        if was_lit and not self._is_lit():
            self._fell["all"] = now

    def current_ua(self, channel: ChannelId) -> int:
        set_ua = 1e6 * _SET_VOLTS / self._ohms[str(channel)]
        if channel == "main":
            wire = "enm"
            ratio = self._main_ratio()
        else:
            wire = "enf"
            ratio = _FLASH_RATIO if self.pins.get("enf") else 0
        pulses = 0 if "no-dimming" in self.assumed else self._pulses[wire] or 0
        return round(set_ua * ratio * (_STEPS - pulses % _STEPS) / _STEPS)

    def describe(self) -> str:
        lines = [f"{group} {self.current_ua(group) / 1000:g} mA" for group in self._ohms]
        return "\n".join(lines + [f"{pin} {value}" for pin, value in self.pins.items()])

    def inject(self, words: list[str]) -> bool:
        match words:
            case ["stall", length, *after] if len(after) < 2 and all(map(is_count, words[1:])):
                good_pulses = min(int(after[0]), _MOST_PULSES_BEFORE_STALL) if after else 0
                self._stalls += [0] * good_pulses
                self._stalls.append(int(length))
                return True
        return False

    def _main_ratio(self) -> int:
        tied = self.pins.get("enm", 0)
        one = self.pins.get("enm1", tied)
        two = self.pins.get("enm2", tied)
        if "swapped-pins" in self.assumed:
            return _TWO_PIN_RATIO[two, one]
        return _TWO_PIN_RATIO[one, two]

    def _wires(self) -> dict[str, bool]:
        """The chip cannot tell two pins that go low together from two that are tied."""
        is_main_high = any(self.pins.get(pin) for pin in ("enm", "enm1", "enm2"))
        return {"enm": is_main_high, "enf": bool(self.pins.get("enf"))}

    def _is_lit(self) -> bool:
        return any(value for pin, value in self.pins.items() if pin != "enldo")

    def _rise(self, wire: str, now: int) -> None:
        count = self._pulses[wire]
        low_us = now - self._fell[wire]
        if count is None or (low_us >= _T_SHDN_US and self.groups_reset_alone):
            self._pulses[wire] = 0
            self._woke[wire] = now
        elif low_us <= _T_LO_US and self._fell[wire] - self._woke[wire] >= _INITIAL_T_HI_US:
            self._pulses[wire] = count + 1
        else:
            self._pulses[wire] = count + _STRAY_PULSES


SIMULATOR = Max8631Simulator
