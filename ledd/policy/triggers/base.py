"""The contract between an LED and its trigger, and the two triggers that do next to nothing."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

from ledd.policy import values
from ledd.policy.effects import Steady, lit_level, relit
from ledd.policy.light import TriggerLed
from ledd.policy.triggers import TRIGGERS, Kind

if TYPE_CHECKING:
    from ledd.policy.led import Request


class Trigger:
    """Shows what follows from its settings, the user's level and the machine.

    It lives for one selection. Only `update` has to be written. What it shows is never saved, but
    worked out again.
    """

    defaults: ClassVar[Mapping[str, int | str]] = {}  # a file that is left out reads as no bytes
    needs: ClassVar[str] = ""  # the source whose news calls `update`
    polls: ClassVar[bool] = False  # its deadlines can wait while the LED shows something else

    def __init__(self, name: str, light: TriggerLed, now: int) -> None:
        self.name = name
        self.light = light
        self.files = TRIGGERS[name].files
        self.settings = dict(self.defaults)  # what its files read
        self.deadline: int | None = None

    def number(self, file: str) -> int:
        return int(self.settings[file])

    def is_due(self, now: int) -> bool:
        return self.deadline is not None and self.deadline <= now

    def update(self, now: int) -> None:
        """Set `light.effect`, and `deadline` if it is to be called again by then.

        It is also called on selection, on resume, on news, and by `write` and `set_level`.
        """

    def write(self, name: str, data: bytes, now: int) -> None:
        """Take a value for one of `files`, or raise Refused and change nothing."""
        match self.files[name]:
            case Kind.NUMBER | Kind.MS:
                self.settings[name] = values.decimal(data)
            case Kind.BIT | Kind.ON_OFF:
                self.settings[name] = int(values.flag(data))
            case Kind.LEVEL:
                self.settings[name] = values.level(data, self.light.top)
            case _:
                self.settings[name] = values.text(data)
        self.update(now)

    def set_level(self, level: int, now: int) -> None:
        """A level other than 0 was written to `brightness`."""
        self.light.blink_level = level
        self.update(now)

    def lights_at(self, now: int) -> int:
        """The level that a step starts from, even while the LED is dark."""
        return self.light.blink_level

    def move_level(self, level: int, now: int) -> None:
        """A step has led to this level. An LED that is dark stays so. It may raise Refused."""
        self.set_level(level, now)

    def save(self, now: int) -> dict[str, int | None]:
        """The fields of a `Request` to save, beyond its settings."""
        return {"brightness": self.light.blink_level}

    def restore(self, request: "Request", now: int) -> None:
        """Take up the rest of a saved or default request, once its settings have been written."""


class Overridable(Trigger):
    """As with most of the kernel's, a written level shows until the trigger next sets one.

    So what it shows is state, and is saved as `rests_at`. Its `update` must leave that alone.
    """

    # Its settings say whether it is lit while idle, so a written level does not outlive a reboot.
    rests_by_itself: ClassVar[bool] = False

    def set_level(self, level: int, now: int) -> None:
        self.light.effect = Steady(level)

    def lights_at(self, now: int) -> int:
        return lit_level(self.light.effect, now) or self.light.blink_level

    def move_level(self, level: int, now: int) -> None:
        self.light.blink_level = level
        self.light.effect = relit(self.light.effect, level)

    def save(self, now: int) -> dict[str, int | None]:
        effect = self.light.effect
        saved = super().save(now)
        if isinstance(effect, Steady):
            saved["rests_at"] = effect.level
        elif effect.end is not None:
            saved["rests_at"] = effect.final
        return saved

    def restore(self, request: "Request", now: int) -> None:
        if request.rests_at is not None:
            self.light.effect = Steady(request.rests_at)


class NoTrigger(Overridable):
    """Leaves the level to the user. That level is the one saved, with the blink level beside it."""

    def move_level(self, level: int, now: int) -> None:
        self.light.effect = relit(self.light.effect, level)

    def save(self, now: int) -> dict[str, int | None]:
        light = self.light
        blink_level = None if light.blink_level == light.top else light.blink_level
        return {"brightness": lit_level(light.effect, now), "blink_level": blink_level}


class DefaultOn(NoTrigger):
    def __init__(self, name: str, light: TriggerLed, now: int) -> None:
        super().__init__(name, light, now)
        light.effect = Steady(light.top)
