"""Events: what has happened, who says so, and for how long.

An event is active while it has a holder. Each holder has its own time-out and lets go alone.
Clearing an event dismisses all of them.
"""

from collections.abc import Mapping
from itertools import count
from typing import NamedTuple

from ledd.errors import Refused
from ledd.policy.effects import Effect, Segment, Steady, Waveform, hold, ramp
from ledd.policy.pattern import Pairs, segments
from ledd.policy.values import percent_of

MAX_HOLDERS = 64  # bounds the memory and the saved state that one event takes

# Levels are in percent. The times suit the MAX8831's timers, where a chip could run the pattern.
SHIPPED_PATTERNS = {
    "breathe": "0 1024 100 1024 0 1024",
    "slow-breathe": "0 2048 100 2048 0 2048",
    "blip": "100 256 100 0 0 4096 0 0",
    "double-flash": "100 100 100 0 0 150 0 0 100 100 100 0 0 1650 0 0",
    "triple-flash": "100 100 100 0 0 150 0 0 100 100 100 0 0 150 0 0 100 100 100 0 0 1400 0 0",
    "alarm": "100 125 100 0 0 125 0 0",
}

_raises = count(1)  # numbers them in order, as two may come in the same millisecond


class BlinkCode(NamedTuple):
    flashes: int
    pause_ms: int  # takes the place of the last flash's off time


class Look(NamedTuple):
    """How an event shows on one LED."""

    level: int
    intensity: tuple[int, ...] = ()
    blink: tuple[int, int] | None = None  # ms on and ms off
    code: BlinkCode | None = None  # groups the flashes of `blink`
    pattern: Pairs = ()  # its levels are in percent of `level`
    fade_in_ms: int = 0
    fade_out_ms: int = 0
    in_software: bool = False  # no blink timer could keep it in step with the event's other LEDs
    master: bool = True  # night mode dims it

    @property
    def lead_in_ms(self) -> int:
        """The fade that comes before its effect. A blink has that in each of its flashes."""
        return 0 if self.blink else self.fade_in_ms

    def effect(self, now: int) -> Effect:
        if self.pattern:
            parts = segments([(percent_of(self.level, share), ms) for share, ms in self.pattern])
        elif self.blink:
            on_ms, off_ms = self.blink
            flashes, pause_ms = self.code or (1, off_ms)
            parts = self._flash(on_ms, off_ms) * (flashes - 1) + self._flash(on_ms, pause_ms)
        else:
            return Steady(self.level)
        return Waveform(parts, now, loose=True, in_software=self.in_software)

    def _flash(self, on_ms: int, off_ms: int) -> list[Segment]:
        lit = _phase(0, self.level, self.fade_in_ms, on_ms)
        dark = _phase(self.level, 0, self.fade_out_ms, off_ms)
        return lit + dark


def _phase(level: int, target: int, fade_ms: int, ms: int) -> list[Segment]:
    """Half of a blink: a fade to the target, which then stays for what is left of `ms`."""
    fade_ms = min(fade_ms, ms)
    parts = []
    if fade_ms:
        parts.append(ramp(level, target, fade_ms))
    if ms > fade_ms:
        parts.append(hold(target, ms - fade_ms))
    return parts


class EventSpec(NamedTuple):
    """An event as the config describes it."""

    name: str
    looks: Mapping[str, Look]  # by LED
    priority: int = 50
    timeout_ms: int | None = None


class Event:
    def __init__(self, spec: EventSpec) -> None:
        self.spec = spec
        self.holders: dict[str, int | None] = {}  # each with the time at which it lapses
        self.raised = 0  # higher for an event that was raised later
        self.began = 0  # when it last became active

    @property
    def rank(self) -> tuple[int, int]:
        """The highest wins the LED: priority first, then the one raised last."""
        return self.spec.priority, self.raised

    @property
    def deadline(self) -> int | None:
        return min((end for end in self.holders.values() if end is not None), default=None)

    def require_room(self, holder: str) -> None:
        if holder not in self.holders and len(self.holders) >= MAX_HOLDERS:
            raise Refused(f"an event takes {MAX_HOLDERS} holders at most: release one")

    def hold(self, holder: str, now: int, duration_ms: int | None = None) -> None:
        """Raise the event for this holder, or start that holder's time-out afresh."""
        self.require_room(holder)
        if not self.holders:
            self.began = now
        duration_ms = duration_ms or self.spec.timeout_ms
        self.holders[holder] = now + duration_ms if duration_ms else None
        self.raised = next(_raises)

    def take_up(self, holders: Mapping[str, int | None], now: int) -> None:
        """Carry on from an earlier daemon."""
        self.holders = dict(holders)
        self.began = now
        self.raised = next(_raises)
        self.advance(now)

    def advance(self, now: int) -> None:
        """Drop the holders whose time is up."""
        self.holders = {who: end for who, end in self.holders.items() if end is None or end > now}
