"""Chooses between an LED's events and its user, and fades from one to the next.

The user's own state runs on underneath, so whatever was written meanwhile shows on its return.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ledd.policy.effects import DARK, FLOOR_MS, Effect, Fade, Steady, level_at
from ledd.policy.events import Event, Look
from ledd.policy.led import UserLed


class Showing(NamedTuple):
    effect: Effect
    intensity: tuple[int, ...]
    master: bool = True  # it is dimmed with everything else


class Arbiter:
    def __init__(self, name: str, led: UserLed) -> None:
        self.events: Sequence[Event] = ()
        self.owner: Event | None = None
        self.deadline: int | None = None
        self._name = name
        self._led = led
        self._look: Look | None = None
        self._event_effect: Effect = DARK
        self._shown = Showing(DARK, ())
        self._is_new = True  # an event that is already active has had its fade
        self._fade: tuple[Showing, Showing] | None = None  # the fade, and what it leads to

    def decide(self, now: int) -> Showing:
        active = [event for event in self.events if event.holders]
        owner = max(active, key=lambda event: event.rank) if active else None
        look = owner.spec.looks[self._name] if owner else None
        if owner is not self.owner or look != self._look:
            self._hand_over(owner, look, now)
        self._shown = self._wanted()
        self._is_new = False
        self.deadline = None
        if self._fade:
            fading, goal = self._fade
            assert isinstance(fading.effect, Fade)
            is_over = fading.effect.is_over(now)
            # A finished fade stands in for a steady level, which spares rewriting the chip's ramp.
            if goal != self._shown or (is_over and not isinstance(goal.effect, Steady)):
                self._fade = None
            else:
                self._shown = fading
                self.deadline = None if is_over else fading.effect.end
        return self._shown

    def end_fade(self) -> None:
        self._fade = None

    def _wanted(self) -> Showing:
        if self._look:
            return Showing(self._event_effect, self._look.intensity, self._look.master)
        return Showing(self._led.light.effect, self._led.intensity)

    def _hand_over(self, owner: Event | None, look: Look | None, now: int) -> None:
        fade_ms = self._fade_ms(look)
        self.owner = owner
        self._look = look
        self._fade = None

        arrives = now + fade_ms
        if owner and look:
            self._event_effect = look.effect(_first_beat(owner, look, arrives))
        goal = self._wanted()
        level = level_at(self._shown.effect, now)
        target = level_at(goal.effect, arrives)

        is_same_mix = (goal.intensity, goal.master) == (self._shown.intensity, self._shown.master)
        is_there = level == target and (is_same_mix or not target)
        if fade_ms and not is_there:
            self._fade = goal._replace(effect=Fade(level, target, fade_ms, now)), goal
        elif owner and look:  # with no fade to wait for, it begins now
            self._event_effect = look.effect(_first_beat(owner, look, now))

    def _fade_ms(self, coming: Look | None) -> int:
        """How long the change takes from the present owner to this look, or to the user."""
        if self._is_new:
            return 0
        if coming and coming.lead_in_ms:
            return max(coming.lead_in_ms, FLOOR_MS)
        # Only an event that has ended fades out. One that is displaced gives way at once.
        is_displaced = self.owner is not None and bool(self.owner.holders)
        if self._look and self._look.fade_out_ms and not is_displaced:
            return max(self._look.fade_out_ms, FLOOR_MS)
        return 0


def _first_beat(event: Event, look: Look, arrives: int) -> int:
    """When its blink or pattern starts. LEDs that share an event take their phase from it."""
    is_shared = len(event.spec.looks) > 1
    return event.began + look.lead_in_ms if is_shared else arrives
