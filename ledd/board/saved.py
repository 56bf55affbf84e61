"""What a board needs to carry on from another."""

from collections.abc import Mapping
from typing import NamedTuple

from ledd.config.model import LedConfig
from ledd.policy.led import Request
from ledd.policy.triggers import MULTILINE_FILES
from ledd.policy.values import digits, rescale


class Saved(NamedTuple):
    leds: Mapping[str, Request] = {}
    percent: int = 100
    # The rest does not outlive a reboot.
    chips: Mapping[str, Mapping[str, str]] = {}
    faults: Mapping[str, Mapping[str, str]] = {}  # by chip, the channels that are left off
    holders: Mapping[str, Mapping[str, int | None]] = {}  # by event, the one raised last at the end
    conditions: Mapping[str, list[str]] = {}
    bl_power: Mapping[str, int] = {}
    # By place and channel, a display's own level and how many levels the channel has.
    displays: Mapping[str, list[int]] = {}
    is_whole: bool = False  # `leds` has them all, and the lasting copy may be older
    is_same_boot: bool = False


def in_scale_of(config: LedConfig, request: Request) -> Request:
    """Each level keeps its share. With no scale on either side, it keeps its current."""
    old, new = request.scale or config.levels, config.traits.top
    if old == new:
        return request

    def moved(level: int | None) -> int | None:
        return level and rescale(level, new, old)

    settings = dict(request.settings)
    for name in settings.keys() & {"multi_intensity", "idle_brightness", *MULTILINE_FILES}:
        words, step = settings[name].split(), 2 if name in MULTILINE_FILES else 1
        words[::step] = [str(moved(digits(word))) for word in words[::step]]
        settings[name] = " ".join(words)
    level, rests_at, blink = map(moved, (request.brightness, request.rests_at, request.blink_level))
    return request._replace(
        brightness=level, settings=settings, rests_at=rests_at, blink_level=blink
    )
