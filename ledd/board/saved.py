"""What a board needs to carry on from another."""

from collections.abc import Mapping
from typing import NamedTuple

from ledd.config.model import LedConfig
from ledd.policy.led import Request, with_levels
from ledd.policy.values import rescale


class Saved(NamedTuple):
    leds: Mapping[str, Request] = {}
    percent: int = 100  # night mode
    last_percent: int = 100  # while `percent` is 0, what `toggle` brings back
    # The rest does not outlive a reboot.
    chips: Mapping[str, Mapping[str, str]] = {}  # what each driver asked to have remembered
    faults: Mapping[str, Mapping[str, str]] = {}  # by chip, the channels that are left off
    holders: Mapping[str, Mapping[str, int | None]] = {}  # by event, the one raised last at the end
    conditions: Mapping[str, list[str]] = {}  # by rule, the devices that it is true of
    bl_power: Mapping[str, int] = {}
    # By place and channel, a display's own level and how many levels the channel has.
    displays: Mapping[str, list[int]] = {}
    # Likewise, what a display that cannot be reached last showed, and its `max_brightness`.
    shown: Mapping[str, list[int]] = {}
    is_whole: bool = False  # `leds` has them all, and the lasting copy may be older
    is_same_boot: bool = False


def in_scale_of(config: LedConfig, request: Request) -> Request:
    """A request from earlier, on the scale that the LED has now.

    Each level keeps its share of the range. With no scale on either side, it keeps its current.
    """
    old = request.scale or config.levels
    new = config.spec.top
    is_of_unknown_range = not request.scale and not config.channel.is_known
    if old == new or is_of_unknown_range:
        return request

    def moved(level: int | None) -> int | None:
        return None if level is None else rescale(level, new, old)

    if request.last_on:
        last_on = in_scale_of(config, request.last_on._replace(scale=old))
        request = request._replace(last_on=last_on._replace(scale=None))
    settings = with_levels(request.settings, lambda level: rescale(level, new, old))
    return request._replace(
        brightness=moved(request.brightness),
        settings=settings,
        rests_at=moved(request.rests_at),
        blink_level=moved(request.blink_level),
        interlude_level=moved(request.interlude_level),
    )
