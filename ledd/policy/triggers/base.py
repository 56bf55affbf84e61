"""The contract between an LED and its trigger. A trigger lives for one selection."""

from collections.abc import Mapping
from typing import ClassVar

from ledd.policy.effects import Steady, lit_level, relit
from ledd.policy.light import TriggerLed
from ledd.policy.triggers.kinds import Kind


class Trigger:
    """The base of every trigger, and itself `none`, which leaves the level to the user."""

    name: ClassVar[str] = "none"
    # What each file holds. Saved settings are written back in this order.
    files: ClassVar[Mapping[str, Kind]] = {}
    commands: ClassVar[tuple[str, ...]] = ()  # files that act, and are not settings to be saved
    needs: ClassVar[str] = ""  # the source that it must hear from, through `notify`
    steady: ClassVar[bool] = True  # the level to save is the one shown, not the blink level
    polls: ClassVar[bool] = False  # its deadlines can wait while the LED shows something else
    # Its settings say whether it is lit while idle. A written level lights it only for the present.
    rests_by_itself: ClassVar[bool] = False
    reports_blink_level: ClassVar[bool] = False  # `brightness` reads `lights_at`, even while dark

    def __init__(self, light: TriggerLed) -> None:
        self.light = light
        self.deadline: int | None = None
        self.is_stepped = False  # a step has changed what it takes for fully on

    @property
    def full(self) -> int:
        """The level of a trigger that, in the kernel, lights fully whatever was written."""
        return self.light.blink_level if self.is_stepped else self.light.full

    def start(self, now: int) -> None:
        """It has just been selected."""

    def set_up(self, now: int) -> None:
        """It has been given all its settings at once, by the config or from saved state."""

    def read(self) -> dict[str, int | str]:
        """The value of each file. One that is left out reads as no bytes at all."""
        return {}

    def write(self, name: str, data: bytes, now: int) -> None:
        """Take a value for one of `files`, or raise Refused and change nothing."""
        raise NotImplementedError

    def set_level(self, level: int, now: int) -> None:
        """A level other than 0 was written to `brightness`."""
        self.light.effect = Steady(level)

    def lights_at(self, now: int) -> int:
        """The level that a step starts from, even while the LED is dark."""
        return lit_level(self.light.effect, now) or self.light.blink_level

    def move_level(self, level: int, now: int) -> None:
        """Light at this level from now on, and stay dark if it is dark. It may raise Refused."""
        if not self.steady:
            self.light.blink_level = level
        self.light.effect = relit(self.light.effect, level)

    def rests_at(self, now: int) -> int | None:
        """The level that it will stay at, for saved state. None if its settings say it all."""
        effect = self.light.effect
        if isinstance(effect, Steady):
            return effect.level
        return None if effect.end is None else effect.final

    def rest_at(self, level: int, now: int) -> None:
        """Take up what `rests_at` gave."""
        self.light.effect = Steady(level)

    def interlude(self, now: int) -> tuple[int, int] | None:
        """A written level that shows until the trigger next sets one, and when that will be."""
        return None

    def resume_interlude(self, level: int, ends: int) -> None:
        """Take up what `interlude` gave."""

    def tick(self, now: int) -> None:
        """The deadline has come."""

    def notify(self, now: int) -> None:
        """The source that it `needs` has news."""
