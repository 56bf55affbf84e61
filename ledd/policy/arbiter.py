"""Chooses between an LED's events and its user, and fades from one to the next.

The active event of the highest rank owns the LED, and with none the user does. The user's own state
runs on underneath, so whatever was written meanwhile shows on its return.

When the owner changes, the first of these that applies says how:

1. Just after a start there is no fade, as an event that is already active has had its own.
2. The new owner fades in, if it has a fade before its effect.
3. The old owner fades out, if it has ended. One that is displaced gives way at once.

A fade is dropped as soon as what it leads to changes, such as by a write to `brightness`.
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
        self.events: Sequence[Event] = ()  # those that show on this LED, active or not
        self.owner: Event | None = None  # None for the user
        self.deadline: int | None = None  # the end of a fade, when `decide` is next due
        self._name = name
        self._led = led
        self._look: Look | None = None  # the owner's, for this LED
        self._event_effect: Effect = DARK
        self._shown = Showing(DARK, ())
        self._is_new = True  # it has yet to decide anything
        self._fade: Fade | None = None
        self._fade_goal = self._shown  # what that leads to

    def decide(self, now: int) -> Showing:
        """What the LED is to show from now on."""
        owner = None
        for event in self.events:
            if event.holders and (owner is None or event.rank > owner.rank):
                owner = event
        look = owner.spec.looks[self._name] if owner else None
        if owner is not self.owner or look != self._look:  # a reload may change the look alone
            self._hand_over(owner, look, now)
        self._is_new = False

        wanted = self._wanted()
        if self._fade and not self._still_leads_to(self._fade, wanted, now):
            self._fade = None

        self._shown = wanted
        self.deadline = None
        if self._fade:
            self._shown = Showing(self._fade, wanted.intensity, wanted.master)
            if not self._fade.is_over(now):
                self.deadline = self._fade.end
        return self._shown

    def start_from_user(self) -> None:
        """The next fade starts from the user's level, which has changed since `decide`."""
        self._shown = self._wanted()

    def end_fade(self) -> None:
        """Go straight to what a fade was leading to."""
        self._fade = None

    def _wanted(self) -> Showing:
        """What the owner asks for, without any fade that leads to it."""
        if self._look:
            return Showing(self._event_effect, self._look.intensity, self._look.master)
        return Showing(self._led.light.effect, self._led.intensity)

    def _still_leads_to(self, fade: Fade, wanted: Showing, now: int) -> bool:
        if wanted != self._fade_goal:
            return False
        # A finished fade stands in for a steady level, which spares rewriting the chip's ramp.
        return not fade.is_over(now) or isinstance(wanted.effect, Steady)

    def _hand_over(self, owner: Event | None, look: Look | None, now: int) -> None:
        """Give the LED to this owner. An event's effect begins when the fade to it ends."""
        fade_ms = self._fade_ms(look)  # it depends on the owner that is leaving
        self.owner = owner
        self._look = look

        self._fade = None
        if fade_ms:
            self._begin_event(now + fade_ms)
            self._fade_goal = self._wanted()
            self._fade = self._fade_to(self._fade_goal, fade_ms, now)
        if not self._fade:  # there is nothing to wait for
            self._begin_event(now)

    def _begin_event(self, at: int) -> None:
        if self.owner and self._look:
            self._event_effect = self._look.effect(_first_beat(self.owner, self._look, at))

    def _fade_to(self, goal: Showing, ms: int, now: int) -> Fade | None:
        """The fade from what is shown to the goal's first level. None if it is already there."""
        shown = self._shown
        level = level_at(shown.effect, now)
        target = level_at(goal.effect, now + ms)
        is_same_mix = goal.intensity == shown.intensity and goal.master == shown.master
        is_there = level == target and (is_same_mix or target == 0)  # dark has no colour
        return None if is_there else Fade(level, target, ms, now)

    def _fade_ms(self, coming: Look | None) -> int:
        """How long the change takes from the present owner to this look, or to the user."""
        if self._is_new:
            return 0
        if coming and coming.lead_in_ms:
            return max(coming.lead_in_ms, FLOOR_MS)
        is_displaced = self.owner is not None and bool(self.owner.holders)
        if self._look and self._look.fade_out_ms and not is_displaced:
            return max(self._look.fade_out_ms, FLOOR_MS)
        return 0


def _first_beat(event: Event, look: Look, arrives: int) -> int:
    """When its blink or pattern starts. LEDs that share an event take their phase from it."""
    is_shared = len(event.spec.looks) > 1
    return event.began + look.lead_in_ms if is_shared else arrives
