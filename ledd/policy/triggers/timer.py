"""Blinks for ever. Each restart toggles, so an LED that is lit begins with its dark phase.

Setting it up must end alike however long that takes. So once both delays have been given, it starts
in the phase that it was selected in, which is where the kernel's two toggles bring it too.
"""

from typing import ClassVar

from ledd.policy import values
from ledd.policy.effects import DARK, Steady, Waveform, hold
from ledd.policy.light import TriggerLed
from ledd.policy.triggers.base import Trigger
from ledd.policy.triggers.kinds import Kind

DEFAULT_MS = 500  # as in the kernel


class TimerTrigger(Trigger):
    name = "timer"
    files: ClassVar = {"delay_on": Kind.MS, "delay_off": Kind.MS}
    steady = False

    def __init__(self, light: TriggerLed) -> None:
        super().__init__(light)
        self._delays = dict.fromkeys(self.files, DEFAULT_MS)
        self._began: int | None = None  # None while a delay of 0 keeps it from blinking
        self._dark_first = False
        self._selected_lit = False  # the LED was lit when this trigger was selected
        self._unset = set(self.files)  # the delays that have yet to be written

    def start(self, now: int) -> None:
        self._selected_lit = self.light.adopt_level(now)
        self._restart(self._selected_lit, now)

    def set_up(self, now: int) -> None:
        self._restart(self._selected_lit, now)

    def _restart(self, dark_first: bool, now: int) -> None:
        self._dark_first = dark_first
        if not any(self._delays.values()):
            self._delays = dict.fromkeys(self.files, DEFAULT_MS)
        if all(self._delays.values()):
            self._began = now
            self._blink(now)
        else:
            self._began = None
            self.light.effect = Steady(self.light.blink_level) if self._delays["delay_on"] else DARK

    def read(self) -> dict[str, int | str]:
        return dict(self._delays)

    def write(self, name: str, data: bytes, now: int) -> None:
        self._delays[name] = values.decimal(data)
        is_lit = self.light.adopt_level(now)
        completes_set_up = self._unset == {name}
        self._unset.discard(name)
        was_blinking = self._began is not None
        if completes_set_up and was_blinking:
            self._restart(self._selected_lit, now)
        else:
            self._restart(is_lit, now)

    def set_level(self, level: int, now: int) -> None:
        if self._began is None:
            super().set_level(level, now)
        else:
            self.light.blink_level = level
            self._blink(self._began)

    def rest_at(self, level: int, now: int) -> None:
        if self._began is None:  # a new config may have set it blinking
            super().rest_at(level, now)

    def _blink(self, began: int) -> None:
        lit = hold(self.light.blink_level, self._delays["delay_on"])
        dark = hold(0, self._delays["delay_off"])
        self.light.effect = Waveform([dark, lit] if self._dark_first else [lit, dark], began)
