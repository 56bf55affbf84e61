"""Which levels the config may give for an LED.

A level that the LED could never have is an error. One that is only over today's limit is lowered
with a warning, so that a lower current limit, or another kernel device, does not make the rest of
the config invalid. A kernel device may also come late, when nothing can be refused any more.
"""

from ledd.chips.contract import Channel
from ledd.config.model import LedConfig
from ledd.policy.values import share
from ledd.section import Section, as_number, is_whole_between

ANY_LEVEL = 2**31  # over any kernel device's max_brightness, which is an int


class LevelRange:
    def __init__(self, channel: Channel, top: int, *, has_scale: bool) -> None:
        self.top = top  # the LED's max_brightness
        self._channel = channel
        self._has_scale = has_scale

    @classmethod
    def of(cls, led: LedConfig) -> "LevelRange":
        return cls(led.channel, led.spec.top, has_scale=led.has_scale)

    @property
    def highest_valid(self) -> int:
        """The highest level that is not an error, though it may have to be lowered."""
        if self._has_scale:
            return self.top
        if self._channel.is_device:
            return ANY_LEVEL
        return self._channel.levels

    @property
    def top_on_any_device(self) -> int:
        """The most that `top` can become under this config, if a kernel device is swapped."""
        if self._channel.is_device:
            return self.highest_valid
        return self.top

    def read(self, section: Section, key: str, default: int = 0) -> int:
        """The level under this key, such as 12 or "10%", lowered if it has to be."""
        written = as_number(section.get(key, default))
        if is_whole_between(written, 0, self.highest_valid):
            return self.lower(section, key, written)
        level = share(str(written), self.top)
        if level is None:
            fix = f'use a whole number from 0 to {self.highest_valid}, or a share such as "10%"'
            section.error(key, fix)
            return default
        return level

    def lower(self, section: Section, key: str, level: int) -> int:
        """The level, or `top` with a warning if it is known to be over that."""
        is_top_known = self._channel.is_known or self._has_scale
        if level <= self.top or not is_top_known:
            return level
        limit = "device's max_brightness" if self._channel.is_device else "LED's current limit"
        section.warn(f"{key} = {level} is over the {limit}, so {self.top} is used")
        return self.top
