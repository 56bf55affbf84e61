"""Repeats the key that is held. As on any keyboard, that is the one pressed last.

Most keyboards repeat by themselves, at the rate that their user chose. Buttons such as gpio-keys
often do not, so a timer stands in. It runs only while the key is held.

A program that grabs the device takes the release too, so the timer has the device read each time.
"""

from collections.abc import Callable
from typing import NamedTuple

from ledd.linux.loop import Loop, now

_DELAY_MS = 400
_PERIOD_MS = 100
_OVERSLEPT_MS = 1000  # a timer that is this late has been through a suspend


class HeldKey(NamedTuple):
    device: str
    code: int
    act: Callable[[], None]
    is_held: Callable[[], bool]  # with the other keys of its chord


class Repeater:
    def __init__(self, loop: Loop, read_device: Callable[[str], None]) -> None:
        self._timer = loop.timer(self._ring)
        self._read_device = read_device
        self._due = 0
        self._held: HeldKey | None = None

    def press(self, key: HeldKey, needs_timer: bool) -> None:
        self.stop()
        self._held = key
        if needs_timer:
            self._wait(_DELAY_MS)

    def hear_repeat(self, device: str, code: int) -> None:
        """The device has repeated a key, so it needs no timer."""
        if self._held and (self._held.device, self._held.code) == (device, code):
            self._timer.set(None)
            self._held.act()

    def stop_if_released(self) -> None:
        if self._held and not self._held.is_held():
            self.stop()

    def lose(self, device: str) -> None:
        """A release on this device may never be heard."""
        if self._held and self._held.device == device:
            self.stop()

    def stop(self) -> None:
        self._held = None
        self._timer.set(None)

    def _wait(self, ms: int) -> None:
        self._due = now() + ms
        self._timer.set(self._due)

    def _ring(self) -> None:
        if self._held is None or now() > self._due + _OVERSLEPT_MS:
            self.stop()
            return
        key = self._held
        self._wait(_PERIOD_MS)
        self._read_device(key.device)
        if self._held is key:
            key.act()
