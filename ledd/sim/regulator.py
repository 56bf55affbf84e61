"""A current regulator with a ramp and a blink timer, followed through time."""

from collections.abc import Container

DOUBTS = ("dark-first", "no-ramp-on", "no-ramp-change", "no-ramp-off")


class Regulator:
    def __init__(self, currents_ua: tuple[int, ...]) -> None:
        self.currents_ua = currents_ua
        self.target = 0  # the step that it is set to, where 0 is off
        self.ramp_ms = (0.0, 0.0)  # up and down, over all steps
        self.blink_ms: tuple[float, float] | None = None
        self._blink_began = 0.0
        self._position = 0.0
        self._at = 0.0

    def set(
        self, target: int, ramp_ms: tuple[float, float], blink_ms: tuple[float, float] | None
    ) -> None:
        blink_ms = blink_ms if target else None
        if blink_ms != self.blink_ms:
            self._blink_began = self._at
        self.target, self.ramp_ms, self.blink_ms = target, ramp_ms, blink_ms

    def doubt(self, assumed: Container[str], before: int) -> None:
        """Act on the last `set` as a chip would that is not as assumed."""
        way = "change" if before and self.target else "on" if self.target else "off"
        if before != self.target and f"no-ramp-{way}" in assumed and not self.blink_ms:
            self._position = self.target
        if "dark-first" in assumed and self.blink_ms and self._blink_began == self._at:
            self._blink_began -= self.blink_ms[0]

    def cut(self) -> None:
        self.target, self.blink_ms, self._position = 0, None, 0.0

    def advance(self, now: float) -> int:
        """Returns the most that flowed on the way."""
        peak_ua = self.current_ua()
        while self.blink_ms:
            on, off = self.blink_ms
            self._at += max(0, (now - self._at) // (on + off) - 40) * (on + off)  # long settled
            began = self._at - (self._at - self._blink_began) % (on + off)
            is_on = self._at < began + on
            edge = began + (on if is_on else on + off)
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
        full_ms = self.ramp_ms[target < self._position]
        steps = len(self.currents_ua)
        reach = (until - self._at) * steps / full_ms if full_ms else steps
        self._position += max(-reach, min(reach, target - self._position))
        self._at = until
