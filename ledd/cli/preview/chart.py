"""What a preview has to draw."""

from typing import NamedTuple


class Chart(NamedTuple):
    title: str
    verdict: str
    unit: str
    length_ms: int
    traces: dict[str, list[float]]  # evenly spaced samples, for each colour or for the whole LED

    @property
    def peak(self) -> float:
        """The top of the scale, which is 1 if the LED stays dark."""
        return max(map(max, self.traces.values())) or 1
