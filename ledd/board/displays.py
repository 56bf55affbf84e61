"""What is remembered of displays across a restart or a reload.

It goes by place, which names a chip's bus or device and a channel, so that it outlives any change
of names. Each place has a level, with the top of its scale. There are two kinds:

- Its own level is what a display shows when nothing overrides its user (see `handover.py`).
- Its shown level is what `actual_brightness` reads while it cannot be reached (see `actual.py`).
"""

from collections.abc import Iterable, Mapping

from ledd.board.led import BoardLed
from ledd.config.model import ChipConfig
from ledd.policy.values import rescale

Levels = dict[str, list[int]]  # by place, [level, top]
ChipConfigs = Mapping[str, ChipConfig]


def own_levels(leds: Iterable[BoardLed], chips: ChipConfigs, now: int) -> Levels:
    """Those of the LEDs that have a level yet, on the scale of their channels."""
    levels = {}
    for led in leds:
        if led.handover.is_waiting:
            continue
        for place, level in zip(_places(led, chips), led.handover.own_levels(now), strict=True):
            levels[place] = [level, led.config.channel.levels]
    return levels


def shown_levels(leds: Iterable[BoardLed], chips: ChipConfigs) -> Levels:
    """Those of the channels that were last known to be lit, on their user's scale."""
    levels = {}
    for led in leds:
        for place, level in zip(_places(led, chips), led.actual.known.values(), strict=True):
            if level:
                levels[place] = [level, led.config.spec.top]
    return levels


def recall(led: BoardLed, chips: ChipConfigs, own: Levels, shown: Levels, now: int) -> None:
    """Give an LED what is remembered of its places."""
    places = _places(led, chips)
    if led.handover.is_waiting and all(place in own for place in places):
        pairs = [own[place] for place in places]
        led.keep([rescale(level, led.config.channel.levels, top) for level, top in pairs], now)
    for channel, place in zip(led.config.channels, places, strict=True):
        if place in shown:
            level, top = shown[place]
            led.actual.take(channel, level, out_of=top)


def can_be_read_at_next_start(led: BoardLed, now: int) -> bool:
    """Whether a stop has left a display at its own level, on a chip that will say so."""
    chip = led.chip
    channels = led.config.channels
    if chip.is_failing or chip.faults:
        return False
    is_readable = all(map(chip.driver.can_be_read_back, channels))
    left_at = [chip.wanted[channel].level for channel in channels]
    return is_readable and left_at == led.handover.own_levels(now)


def _places(led: BoardLed, chips: ChipConfigs) -> list[str]:
    return chips[led.config.chip].places(led.config)
