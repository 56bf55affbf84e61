"""A current regulator with a ramp and a blink timer, followed through time."""

from collections.abc import Container

DOUBTS = ("dark-first", "no-ramp-on", "no-ramp-change", "no-ramp-off")
_CYCLES_TO_SETTLE = 40  # after this many, each cycle of a blink is like the last


class Regulator:
    def __init__(self, currents_ua: tuple[int, ...]) -> None:
        self.currents_ua = currents_ua
        self.target = 0  # the step that it is set to, where 0 is off
        self.ramp_ms = (0.0, 0.0)  # up and down, over all steps
        self.blink_ms: tuple[float, float] | None = None
        self._blink_began = 0.0
        self._position = 0.0  # in steps, at the time `_at`
        self._at = 0.0

    def set(
        self, target: int, ramp_ms: tuple[float, float], blink_ms: tuple[float, float] | None
    ) -> None:
        blink_ms = blink_ms if target else None
        if blink_ms != self.blink_ms:
            self._blink_began = self._at
        self.target = target
        self.ramp_ms = ramp_ms
        self.blink_ms = blink_ms

    def doubt(self, assumed: Container[str], before: int) -> None:
        """Act on the last `set` as a chip would that is not as assumed."""
        if not self.target:
            way = "off"
        elif before:
            way = "change"
        else:
            way = "on"
        if before != self.target and f"no-ramp-{way}" in assumed and not self.blink_ms:
            self._position = self.target
        if "dark-first" in assumed and self.blink_ms and self._blink_began == self._at:
            self._blink_began -= self.blink_ms[0]

    def cut(self) -> None:
        """Go dark at once, with no ramp."""
        self.target = 0
        self.blink_ms = None
        self._position = 0.0

    def advance(self, now: float) -> int:
        """Follow the ramp and the blink up to now. Returns the most that flowed on the way."""
        peak_ua = self.current_ua()
        while self.blink_ms:
            on, off = self.blink_ms
            cycle = on + off
            cycles_to_skip = max(0, (now - self._at) // cycle - _CYCLES_TO_SETTLE)
            self._at += cycles_to_skip * cycle
            began = self._at - (self._at - self._blink_began) % cycle
            is_on = self._at < began + on
            edge = began + (on if is_on else cycle)
            self._move(self.target if is_on else 0, min(edge, now))
            peak_ua = max(peak_ua, self.current_ua())
            if edge >= now:
                return peak_ua
        self._move(self.target, now)
        return max(peak_ua, self.current_ua())

    def current_ua(self) -> int:
        step = round(self._position)
        return self.currents_ua[step - 1] if step else 0

    def _move(self, target: int, until: float) -> None:
        up_ms, down_ms = self.ramp_ms
        full_ms = down_ms if target < self._position else up_ms
        steps = len(self.currents_ua)
        reach = (until - self._at) * steps / full_ms if full_ms else steps
        self._position += max(-reach, min(reach, target - self._position))
        self._at = until
