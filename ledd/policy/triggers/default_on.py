"""Turns the LED fully on."""

from ledd.policy.effects import Steady
from ledd.policy.triggers.base import Trigger


class DefaultOn(Trigger):
    name = "default-on"

    def start(self, now: int) -> None:
        self.light.effect = Steady(self.light.top)
