"""Plays a pattern. The three pattern files share one slot: writing one erases the others.

As in the kernel, a level that is written while it plays shows until the pattern's next sample.
That spell is an interlude, and `deadline` is its end.
"""

from typing import ClassVar

from ledd.errors import Refused
from ledd.policy import pattern, values
from ledd.policy.effects import FOREVER, Steady, Waveform, level_at
from ledd.policy.led import Request
from ledd.policy.light import TriggerLed
from ledd.policy.triggers.base import Overridable

_MAX_REPEAT = 2**31 - 1  # as in the kernel


class Pattern(Overridable):
    defaults: ClassVar = {"repeat": FOREVER}

    def __init__(self, name: str, light: TriggerLed, now: int) -> None:
        super().__init__(name, light, now)
        self._file = "pattern"
        self._pairs: pattern.Pairs = ()
        self._written: pattern.Pairs = ()  # steps scale this, so that rounding does not add up
        self._playing: Waveform | None = None

    def write(self, name: str, data: bytes, now: int) -> None:
        if name == "repeat":
            self._play(self._file, self._pairs, _repeat_count(data), now)
        else:
            self._play(name, pattern.parse(data, self.light.top), self.number("repeat"), now)
            self._written = self._pairs

    def set_level(self, level: int, now: int) -> None:
        playing = self._still_playing(now)
        if not playing:
            super().set_level(level, now)
            return
        segment, began = playing.segment_at(now)
        _, until = segment.sample(now - began)
        self._interrupt(level, ends=began + until)

    def _interrupt(self, level: int, ends: int) -> None:
        if self._playing:
            self.light.effect = Steady(level, sharp=True)
            self.deadline = ends

    def lights_at(self, now: int) -> int:
        if self._follows_pattern(now):
            return _peak(self._pairs)
        return super().lights_at(now)

    def move_level(self, level: int, now: int) -> None:
        """Scale the pattern so that this is its highest level, and keep its place in time."""
        if not self._follows_pattern(now):
            super().move_level(level, now)
            return

        peak = _peak(self._written)
        pairs = tuple((values.rescale(each, level, peak), ms) for each, ms in self._written)
        playing = self._still_playing(now)
        if playing:
            self._play(self._file, pairs, self.number("repeat"), playing.start)
        else:
            self._store(self._file, pairs, self.number("repeat"))

    def _still_playing(self, now: int) -> Waveform | None:
        """The pattern's waveform, unless there is none or it has ended."""
        if self._playing and not self._playing.is_over(now):
            return self._playing
        return None

    def _follows_pattern(self, now: int) -> bool:
        """Whether its level is the pattern's, as it is unless that has ended and left it lit."""
        is_playing = self._still_playing(now) is not None
        is_dark = level_at(self.light.effect, now) == 0
        return _peak(self._pairs) > 0 and (is_playing or is_dark)

    def save(self, now: int) -> dict[str, int | None]:
        saved = super().save(now)
        if self._still_playing(now):
            saved["rests_at"] = None
        if self.deadline is not None:
            saved["interlude_level"] = level_at(self.light.effect, now)
            saved["interlude_ends"] = self.deadline
        return saved

    def restore(self, request: Request, now: int) -> None:
        is_endless = (
            self._playing and self.number("repeat") == FOREVER
        )  # a new config may have made it so
        if request.rests_at is not None and not is_endless:
            self._playing = None
            super().restore(request, now)
        if request.interlude_level and request.interlude_ends and request.interlude_ends > now:
            self._interrupt(min(request.interlude_level, self.light.top), request.interlude_ends)

    def update(self, now: int) -> None:
        if not self.is_due(now):
            return
        self.deadline = None
        if self._playing:
            self.light.effect = self._playing

    def _store(self, file: str, pairs: pattern.Pairs, repeat: int) -> None:
        self._file = file
        self._pairs = pairs
        self.settings = {"repeat": repeat}
        if pairs:
            self.settings[file] = pattern.show(pairs)

    def _play(self, file: str, pairs: pattern.Pairs, repeat: int, start: int) -> None:
        """Play these pairs, or stop at the present level if there are none. May raise Refused."""
        wave = None
        if pairs:
            final = pattern.final_level(pairs)
            direct = file == "hw_pattern"
            wave = Waveform(pattern.segments(pairs), start, repeat, final, direct=direct)
            if direct:
                self.light.require_chip(wave)

        self._store(file, pairs, repeat)
        self._playing = wave
        self.deadline = None
        self.light.effect = wave or Steady(level_at(self.light.effect, start))


def _peak(pairs: pattern.Pairs) -> int:
    return max((level for level, _ in pairs), default=0)


def _repeat_count(data: bytes) -> int:
    text = values.text(data)
    is_minus_one = text.startswith("-") and text[1:].lstrip("0") == "1"
    if is_minus_one:
        return FOREVER
    count = values.digits(text)
    if not count or count > _MAX_REPEAT:
        raise Refused(f"write -1 to repeat for ever, or a count from 1 to {_MAX_REPEAT}")
    return count
