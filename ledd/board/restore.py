"""Makes a board's LEDs from a config, and starts each one where it left off.

An LED is known by its name or any alias, so it can be renamed. If a reload leaves its config
unchanged, it carries on as it is. Otherwise it starts from the first of these:

1. What its user had asked of it before the reload.
2. What was saved for it, unless it has `restore = false`. After a reboot, `restore_floor` applies.
3. Its default. A display may have none, and `handover.py` then finds it a level.

A borrowed LED takes up only a trigger that was selected while it was borrowed.
"""

from collections.abc import Mapping

from ledd import log
from ledd.board.led import BoardLed
from ledd.board.saved import Saved, in_scale_of
from ledd.chips.supervisor import Chip
from ledd.config.model import Config, LedConfig
from ledd.policy.led import Request
from ledd.policy.light import Surroundings


class LedLoader:
    def __init__(self, surroundings: Surroundings) -> None:
        self.absent: dict[str, Request] = {}  # for LEDs that may return to the config
        self._surroundings = surroundings

    def load(
        self,
        config: Config,
        old_leds: Mapping[str, BoardLed],
        chips: Mapping[str, Chip],
        saved: Saved,
        now: int,
    ) -> dict[str, BoardLed]:
        """The config's LEDs, on these chips. The state of any that it lacks is kept in `absent`."""
        for name, request in saved.leds.items():
            self.absent[name] = request if saved.is_same_boot else request.after_reboot()

        leds = {}
        unclaimed = dict(old_leds)
        for name, led_config in config.leds.items():
            old = _claim_old(led_config, unclaimed)
            chip = chips[led_config.chip]
            if old and old.config == led_config:
                led = old
                led.chip = chip
            else:
                led = BoardLed(led_config, chip, self._surroundings)
                _start(led, old, self._claim_saved(led_config), saved.is_same_boot, now)
            if led_config.is_backlight and not led.borrowed:
                led.bl_power = old.bl_power if old else saved.bl_power.get(name, 0)
            leds[name] = led

        for name, old in unclaimed.items():
            if old.config.restore and not old.user.is_default:
                self.absent[name] = old.request(now)
        return leds

    def _claim_saved(self, config: LedConfig) -> Request | None:
        # State may have been saved under the name or an alias. Use the first, and drop them all.
        known_as = [name for name in self.absent if name in (config.name, *config.aliases)]
        found = [self.absent.pop(name) for name in known_as]
        return found[0] if found else None


def _claim_old(config: LedConfig, unclaimed: dict[str, BoardLed]) -> BoardLed | None:
    """Take out the LED that this one was before the reload."""
    for name in (config.name, *config.aliases):
        if name in unclaimed:
            return unclaimed.pop(name)
    return None


def _start(
    led: BoardLed, old: BoardLed | None, saved: Request | None, is_same_boot: bool, now: int
) -> None:
    """Bring a new LED to where it was before the reload, or to what was saved for it."""
    config = led.config
    if old and old.flash and led.flash:
        led.flash.take_over(old.flash, now)
    if _earlier_limit(old, saved) > config.levels:
        led.hurry_down(now)

    request = None
    if old and not old.user.is_default:
        request = in_scale_of(config, old.request(now))
    elif saved and config.restore:
        request = in_scale_of(config, saved)
        if config.restore_floor and not is_same_boot:
            request = request._replace(awaits_floor=1)
    if request and led.borrowed and not request.borrowed:
        request = None
    if request:
        request = _without_waits_that_are_over(config, request)

    unfit = led.user.restore(request, now)
    if config.channel.is_known:  # a device that is still to come may take them after all
        for file, reason in unfit.items():
            log.warning(f"{config.name}: the earlier value of {file} no longer fits: {reason}")
    led.hold_back(request, now)

    has_level = request is not None and not request.awaits_level
    if config.keeps_level and not has_level:
        led.handover.wait(now)


def _earlier_limit(old: BoardLed | None, saved: Request | None) -> int:
    """The highest of the chip's levels that the LED may still be showing."""
    if old:
        return old.config.levels
    if saved:
        return saved.levels or saved.brightness or 0
    return 0


def _without_waits_that_are_over(config: LedConfig, request: Request) -> Request:
    """Apply the floor once the LED's range is known, and a default level once it has one."""
    if request.awaits_floor and not config.awaits_range:
        request = request.at_least(config.restore_floor)._replace(awaits_floor=None)
    if request.awaits_level and not config.keeps_level:
        request = request._replace(brightness=config.spec.default.brightness, rests_at=None)
    return request
