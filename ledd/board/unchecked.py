"""What an LED keeps back while its kernel device has not been seen.

Meanwhile its files work on a scale of their own: the range that the device last had, or else
percent. A level that is written, or was saved with its scale, is a share of the range, and needs
nothing more. Three things cannot be put on that scale, and are saved as they came:

- levels in the device's own units, from the config or from state that was saved with no scale;
- a colour, since the device has yet to say which it has;
- the duty to apply `restore_floor`.
"""

from collections.abc import Mapping

from ledd.board.saved import Saved
from ledd.chips.contract import Channel, ChannelId
from ledd.config.model import ChipConfig, Config, Found, LedConfig
from ledd.policy.led import LEVEL_SETTINGS, Request


class Unchecked:
    def __init__(self, config: LedConfig, given: Request | None, shown: Request) -> None:
        """`given` is what the LED started from, if not its default, and `shown` what it took."""
        # The config's settings are not saved: it gives them again when the device comes.
        self._given = given or config.spec.default._replace(settings={})
        self._shown = shown
        self._awaits_floor = self._given.awaits_floor
        self._is_in_device_units = self._given.scale is None
        if given is None and (config.keeps_level or not config.awaits_range):
            self._is_in_device_units = False

    def note_write(self, name: str) -> None:
        """Let go of what a write to this file has replaced."""
        sets_level = name in ("brightness", "step")
        if sets_level:
            self._awaits_floor = None
        if sets_level or name in LEVEL_SETTINGS:
            self._is_in_device_units = False

    def lay_over(self, request: Request) -> Request:
        """What to save, given what the LED's files now say."""
        given = self._given
        settings = dict(request.settings)
        if "multi_intensity" in given.settings:
            settings.setdefault("multi_intensity", given.settings["multi_intensity"])
        request = request._replace(
            settings=settings, levels=given.levels, awaits_floor=self._awaits_floor
        )
        has_moved = request.brightness != self._shown.brightness
        if has_moved or not self._is_in_device_units:
            return request

        if request.trigger == given.trigger:
            for name in given.settings.keys() & LEVEL_SETTINGS:
                settings[name] = given.settings[name]
            request = request._replace(rests_at=given.rests_at, blink_level=given.blink_level)
        return request._replace(brightness=given.brightness or 0, scale=None)


def last_known(config: Config, earlier: Config | None, saved: Saved) -> Found:
    """For each absent device, what an earlier config knew of it, or else its LED's last range."""
    found: dict[str, dict[ChannelId, Channel]] = {}
    for led in config.leds.values():
        chip = config.chips[led.chip]
        before = earlier.chips.get(led.chip) if earlier else None
        seen: Mapping[ChannelId, Channel] = {}
        if before and before.setup.place == chip.setup.place:
            seen = before.found
        for name in led.channels:
            channel = chip.found[name]
            if channel.is_known:
                continue
            if name in seen:
                found.setdefault(led.chip, {})[name] = seen[name]
            elif levels := _last_range(led, chip, saved):
                found.setdefault(led.chip, {})[name] = channel._replace(levels=levels)
    return found


def _last_range(led: LedConfig, chip: ChipConfig, saved: Saved) -> int | None:
    """How many levels the LED's device had, by the first part of saved state that says."""
    requests = [saved.leds[name] for name in (led.name, *led.aliases) if name in saved.leds]
    ranges = [request.levels or request.scale for request in requests]
    ranges += [saved.displays[place][1] for place in chip.places(led) if place in saved.displays]
    return next(filter(None, ranges), None)
