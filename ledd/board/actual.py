"""What a display's strings were last known to show, for `actual_brightness`.

1. A level is known once the chip has been given it, or has been read as showing it.
2. A string that a fault holds off shows 0. It stays at 0 through its trials, until it passes one.
3. While a string cannot be reached, what was last known of it stands. At first that is 0.

A blink counts as its lit level and a ramp as its end, since each change rewrites a file.
"""

from collections.abc import Sequence

from ledd.chips.contract import ChannelId
from ledd.chips.supervisor import Chip
from ledd.config.model import LedConfig
from ledd.policy.values import rescale


class Actual:
    """One LED's. Levels are on its user's scale."""

    def __init__(self, config: LedConfig) -> None:
        self.meant: dict[ChannelId, int] = {}  # what the chip is being asked for
        self.known = dict.fromkeys(config.channels, 0)
        self._config = config

    @property
    def level(self) -> int:
        return max(self.known.values())

    def follow(self, chip: Chip) -> None:
        """Take in what came of the chip's last update."""
        for channel, level in self.meant.items():
            if chip.recovery.is_held_off(channel):
                self.known[channel] = 0
            elif chip.has_reached(channel):
                self.known[channel] = level

    def read_back(self, found: Sequence[int | None]) -> None:
        """The chip was read as showing these levels of its own. None is not known."""
        for channel, level in zip(self._config.channels, found, strict=True):
            if level is not None:
                self.take(channel, level, out_of=self._config.levels)

    def take(self, channel: ChannelId, level: int, out_of: int) -> None:
        top = self._config.spec.top
        self.known[channel] = min(rescale(level, top, out_of), top)
