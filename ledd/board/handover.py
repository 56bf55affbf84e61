"""Takes over a display at the level that it shows, if nothing else says what that should be.

A backlight with no saved level and no `default_brightness` gets its level from the first of these:

1. What ledd remembers of its channels, from before a restart or a reload. The chip may then be
   showing an event, night mode or a suspend, and none of those is the display's own level.
2. What the chip shows when it first answers, which is before anything is written to it.
3. Its floor, or else half way, if the chip cannot tell: a display that is dark cannot be used.

Its user sees one level, that of the brightest string, and perhaps on a coarse scale. Until the user
chooses a level, each string stays exactly as it was found.
"""

from collections.abc import Sequence

from ledd.config.model import LedConfig
from ledd.planner.plan import PlannerLed
from ledd.policy.led import UserLed
from ledd.policy.values import rescale

_LEVEL_FILES = ("brightness", "step", "trigger", "multi_intensity")


class Handover:
    """One LED's. Lists of levels are on the chip's scale, with an item for each channel."""

    def __init__(self, config: LedConfig, user: UserLed) -> None:
        self.is_waiting = False  # it has no level until its chip answers
        self._config = config
        self._user = user
        self._exact: list[int] = []  # as found, while the user has chosen nothing else
        self._level = 0  # what the user sees for those

    def own_levels(self, now: int) -> list[int]:
        """What it shows when nothing overrides its user."""
        if self._exact:
            return self._exact
        config = self._config
        level = self._user.request(now).brightness or 0
        levels = config.lamp(self._user.intensity, 0, 0).levels(level)
        has_color_per_channel = config.spec.colors and not config.channel.colors
        if has_color_per_channel:
            return levels
        return [max(levels)] * len(config.channels)

    @property
    def is_as_found_at_0(self) -> bool:
        return bool(self._exact) and not any(self._exact)

    def wait(self, now: int) -> None:
        """Read as a dark display would, until `take` is given what the chip shows."""
        self.take([0] * len(self._config.channels), now)
        self.is_waiting = True

    def take(self, found: Sequence[int | None], now: int) -> None:
        """Carry on at these levels, within the limit and the floor. None is not known."""
        config = self._config
        top = config.spec.top
        floor = rescale(config.restore_floor, config.levels, top)
        half_way = rescale(config.levels, 1, 2)
        guess = floor or half_way
        known = [guess if level is None else level for level in found]
        levels = [min(max(level, floor), config.levels) for level in known]

        if max(levels) == floor:  # scaling it back could round it to another level
            level = config.restore_floor
        else:
            level = rescale(max(levels), top, config.levels)
        self.is_waiting = False
        self._start_at(level, was_lit=any(known), now=now)

        is_plain = self._user.is_steady and set(self._user.intensity) <= {top}
        is_as_found = is_plain and self._user.brightness(now) == level
        self._exact = levels if is_as_found else []
        self._level = level

    def write(self, name: str, data: bytes, now: int, in_backlight: bool) -> None:
        """Pass a write on to the user's LED, and note what it decides. Raises Refused."""
        user = self._user
        if name not in _LEVEL_FILES:
            user.write(name, data, now)
            return
        levels = self.own_levels(now)
        had_trigger = user.trigger.name != "none"
        user.write(name, data, now, in_backlight)
        has_trigger = user.trigger.name != "none"
        # Selecting `none` again changes nothing, and so chooses no level.
        chooses_level = name in ("brightness", "step") or had_trigger or has_trigger
        if user.is_default and self.is_waiting:  # `echo default > trigger`, as is the next
            self.wait(now)
        elif user.is_default:
            self.take(levels, now)
        elif name == "multi_intensity":
            self._exact = []
        elif chooses_level:
            self._exact = []
            self.is_waiting = False

    def as_found(self, index: int, level: int, lamp: PlannerLed) -> int:
        """A channel's exact level, if this one is the nearest to it that its user has."""
        if not self._exact or level != lamp.levels(self._level)[0]:
            return level
        return rescale(self._exact[index], lamp.percent, 100)

    def _start_at(self, level: int, was_lit: bool, now: int) -> None:
        """Give its user's LED this level, without that counting as a write to be saved."""
        user = self._user
        is_default = user.is_default
        request = user.spec.default if is_default else user.request(now)
        if was_lit or request.trigger == "none":
            request = request._replace(brightness=level)
        else:  # with no level to keep, a trigger works at full brightness as on any LED
            request = request._replace(brightness=None)
        user.restore(request, now)
        if is_default:
            user.count_as_default()
