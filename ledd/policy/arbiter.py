"""Chooses between an LED's events and its user, and fades from one to the next.

The user's own state runs on underneath, so whatever was written meanwhile shows on its return.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ledd.policy.effects import DARK, Effect, Steady, Waveform, fade, level_at
from ledd.policy.events import Event, Look
from ledd.policy.led import Led


class Showing(NamedTuple):
    effect: Effect
    intensity: tuple[int, ...]
    master: bool = True  # it is dimmed with everything else


class Arbiter:
    def __init__(self, name: str, led: Led) -> None:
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
        self._shown, self._is_new = self._wanted(), False
        self.deadline = None
        if self._fade:
            fading, goal = self._fade
            assert isinstance(fading.effect, Waveform)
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
        level = level_at(self._shown.effect, now)
        if self._look and not (self.owner and self.owner.holders):
            fade_ms = self._look.fade_out_ms
        else:
            fade_ms = 0
        if look and not look.blink:  # a blink has the fade in each of its flashes
            fade_ms = look.fade_in_ms or fade_ms
        self.owner, self._look, self._fade = owner, look, None
        is_shared = owner is not None and len(owner.spec.looks) > 1
        if owner and look:  # LEDs that share an event take their phase from it
            began = owner.began + look.fade_in_ms * (not look.blink)
            self._event_effect = look.effect(began if is_shared else now)
        goal = self._wanted()
        target = level_at(goal.effect, now if look and not is_shared else now + fade_ms)
        fading = fade(level, target, 0 if self._is_new else fade_ms, now)
        if isinstance(fading, Waveform):
            if look and fading.end is not None and not is_shared:
                self._event_effect = look.effect(fading.end)
            self._fade = (goal if target else self._shown)._replace(effect=fading), self._wanted()
