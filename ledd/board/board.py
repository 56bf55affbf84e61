"""All the LEDs, events and chips of one config. It reads no clock, so a test can supply the time.

After any change, or at `deadline`, call `update`: it takes the change down to the chips.
"""

from collections.abc import Callable, Iterable, Mapping
from enum import Enum, auto
from functools import partial
from typing import TYPE_CHECKING

from ledd import log
from ledd.board.led import RUNNING, STOPPED, SUSPENDED, BoardLed
from ledd.board.saved import Saved, in_scale_of
from ledd.board.unchecked import last_known
from ledd.chips.clock import REAL, STILL
from ledd.chips.contract import ChannelId, DeviceDriver, Trace
from ledd.chips.devices import DeviceChip
from ledd.chips.supervisor import Chip
from ledd.config.load import with_devices
from ledd.config.model import ChipConfig, Config, Found, LedConfig
from ledd.policy import steps, values
from ledd.policy.events import Event
from ledd.policy.led import Request
from ledd.policy.light import Surroundings
from ledd.policy.values import rescale
from ledd.sim import simulator

if TYPE_CHECKING:
    from ledd.sim.base import Simulator


class Change(Enum):
    """The board's news. Each comes with the name of what changed."""

    LED = auto()  # what its files show, as for the next two
    EVENT = auto()
    CHIP = auto()
    STATE = auto()  # something else that a restart has to know
    WRITE = auto()  # its user wrote to an LED
    LEVEL = auto()  # and that named a level, which may be 0
    KERNEL_LEVEL = auto()  # the kernel did, through the export
    MASTER = auto()
    NEEDS = auto()  # the sources that the triggers need


class Board:
    def __init__(
        self,
        surroundings: Surroundings,
        simulator_clock: Callable[[], float] | None = None,
        trace: Trace | None = None,
        is_real_time: bool = False,
    ) -> None:
        self.leds: dict[str, BoardLed] = {}
        self.chips: dict[str, Chip] = {}
        self.events: dict[str, Event] = {}
        self.simulators: dict[str, Simulator] = {}
        self.conditions: dict[str, list[str]] = {}  # by rule, the devices that it is true of
        self.mode = RUNNING
        self.percent = 100
        self.last_percent = 100  # the last above 0
        self.on_change: Callable[[Change, str], None] = lambda change, name: None
        # Called with the time when a device is not what the config was checked against.
        self.on_new_device: Callable[[int], None] = self._follow_devices
        self.announced: set[str] = set()  # the subsystems whose devices udev tells us of
        self._config: Config | None = None
        self._has_new_device = False
        self._surroundings = surroundings
        self._simulator_clock = simulator_clock
        self._trace = trace
        self._is_real_time = is_real_time
        self.chip_configs: dict[str, ChipConfig] = {}
        self._absent: dict[str, Request] = {}  # for LEDs that may return to the config
        self._due: dict[BoardLed | Event | Chip, int] = {}
        self._stale_leds: dict[BoardLed, None] = {}
        self._stale_chips: dict[Chip, None] = {}

    @property
    def deadline(self) -> int | None:
        return min(self._due.values()) if self._due else None

    def configure(self, config: Config, now: int, saved: Saved | None = None) -> None:
        """Take on a config. What it leaves unchanged is not disturbed."""
        saved = saved or Saved(percent=self.percent, last_percent=self.last_percent)
        self.percent = saved.percent
        self.last_percent = saved.percent or saved.last_percent
        if found := last_known(config, self._config, saved):
            config = self._checked_against(config, found)
        self._config = config
        # A reload can make a display of any LED.
        known = [led for led in self.leds.values() if led.config.keeps_level or not led.is_cut_off]
        displays = {**saved.displays, **self._own_levels(known, now)}
        shown = {**saved.shown, **self._last_shown(self.leds.values())}
        self._configure_chips(config, saved, now)
        for name, request in saved.leds.items():
            self._absent[name] = request if saved.is_same_boot else request.after_reboot()
        self.conditions.update(saved.conditions)
        old_leds, self.leds = self.leds, {}
        for name, led_config in config.leds.items():
            known_as = [each for each in (name, *led_config.aliases) if each in old_leds]
            old = old_leds.pop(known_as[0]) if known_as else None
            self.leds[name] = self._configure_led(led_config, old, saved.is_same_boot, now)
            self._recall_level(self.leds[name], displays, now)
            self._recall_shown(self.leds[name], shown)
            blank = old.bl_power if old else saved.bl_power.get(name, 0)
            self.leds[name].bl_power = blank * led_config.is_backlight
        for name, old in old_leds.items():
            if old.config.restore and not old.user.is_default:
                self._absent[name] = old.request(now)
        old_events, self.events = self.events, {}
        for name, spec in config.events.items():
            self.events[name] = old_events.get(name) or Event(spec)
            self.events[name].spec = spec
        for name, holders in saved.holders.items():
            if name in self.events:
                self.events[name].take_up(holders, now)
        self._due.clear()
        self._stale_leds, self._stale_chips = {}, {}
        for chip in self.chips.values():
            chip.wanted.clear()
            chip.before_showing = partial(self._take_over_displays, chip)
            chip.groups = self._groups(chip)
        for name, led in self.leds.items():
            led.arbiter.events = [e for e in self.events.values() if name in e.spec.looks]
        self._touch_all()

    def config_for_new_devices(self) -> Config | None:
        """The config, checked against the devices that have appeared. None if none has."""
        chips = self.chips.items()
        found = {name: chip.news for name, chip in chips if isinstance(chip, DeviceChip)}
        if self._config is None or not any(found.values()):
            return None
        return self._checked_against(self._config, found)

    def _follow_devices(self, now: int) -> None:
        if config := self.config_for_new_devices():
            self.configure(config, now)

    def _checked_against(self, config: Config, found: Found) -> Config:
        checked = with_devices(config, found)
        said = {*config.warnings, *(self._config.warnings if self._config else ())}
        for warning in checked.warnings:
            if warning not in said:
                log.warning(warning)
        return checked

    def snapshot(self, now: int) -> Saved:
        events = sorted(self.events.values(), key=lambda event: event.raised)
        leds = {n: led.request(now) for n, led in self.leds.items() if not led.user.is_default}
        displays = [led for led in self.leds.values() if self._needs_remembering(led, now)]
        return Saved(
            leds={**leds, **self._absent},
            percent=self.percent,
            last_percent=100 if self.percent else self.last_percent,
            chips={name: chip.driver.memory() for name, chip in self.chips.items()},
            faults={name: chip.recovery.memory() for name, chip in self.chips.items()},
            holders={event.spec.name: event.holders for event in events if event.holders},
            conditions=self.conditions,
            bl_power={name: led.bl_power for name, led in self.leds.items() if led.bl_power},
            displays=self._own_levels(displays, now),
            shown=self._last_shown(led for led in self.leds.values() if led.chip.is_failing),
        )

    def write(
        self, led: BoardLed, name: str, data: bytes, now: int, by_kernel: bool = False
    ) -> None:
        """Raises Refused."""
        needs = led.user.trigger.needs
        led.write(name, data, now)
        led.chip.driver.rewrite(led.config.channels)
        self.touch(led)
        change = Change.LEVEL if _names_level(name, data) else Change.WRITE
        self.on_change(Change.KERNEL_LEVEL if by_kernel else change, led.config.name)
        if led.user.trigger.needs != needs:
            self.on_change(Change.NEEDS, led.config.name)

    def needs(self) -> set[str]:
        return {led.user.trigger.needs for led in self.leds.values()}

    def touch(self, led: BoardLed) -> None:
        self._stale_leds[led] = None
        led.chip.expect_change()

    def touch_chip(self, chip: Chip) -> None:
        self._stale_chips[chip] = None
        self._chip_changed(chip)

    def hold(self, name: str, holder: str, now: int, duration_ms: int | None = None) -> None:
        """Raises Refused."""
        self.events[name].hold(holder, now, duration_ms)
        self._event_changed(self.events[name])

    def release(self, name: str, holder: str) -> None:
        if name in self.events and holder in self.events[name].holders:
            del self.events[name].holders[holder]
            self._event_changed(self.events[name])

    def clear(self, name: str) -> None:
        if self.events[name].holders:
            self.events[name].holders.clear()
            self._event_changed(self.events[name])

    def notify(self, source: str, now: int) -> None:
        for led in self.leds.values():
            if led.user.trigger.needs == source:
                led.user.advance(now)
                led.user.trigger.notify(now)
                self.touch(led)

    def dim(self, percent: int) -> None:
        self.percent = percent
        self.last_percent = percent or self.last_percent
        for led in self.leds.values():
            self.touch(led)
        self.on_change(Change.MASTER, "")

    def suspend(self) -> None:
        self.mode = SUSPENDED
        self._touch_all()

    def resume(self, now: int) -> None:
        self.mode = RUNNING
        for chip in self.chips.values():
            chip.reconnect()
            chip.retry_soon(now)
        self._touch_all()

    def stop(self, now: int) -> None:
        self.mode = STOPPED
        for led in self.leds.values():
            led.update(now, self.mode, self.percent)
            if led.is_held_dark(self.percent):
                led.chip.driver.keep_dark(led.config.channels)
        for chip in self.chips.values():
            chip.stop(now, hand_back=True)
            self._follow_displays(chip)

    def update(self, now: int) -> None:
        for due in [each for each, deadline in self._due.items() if deadline <= now]:
            if isinstance(due, BoardLed):
                if due.step(now):
                    self._stale_chips[due.chip] = None
                    self._schedule(due, due.deadline)
                else:
                    self._stale_leds[due] = None
            elif isinstance(due, Chip):
                self._stale_chips[due] = None
            else:
                due.advance(now)
                self._event_changed(due)
        while self._stale_leds or self._stale_chips:  # whoever hears of a change may make more
            self._update_stale(now)
            if self._has_new_device:
                self._has_new_device = False
                self.on_new_device(now)

    def _update_stale(self, now: int) -> None:
        while self._stale_leds:
            led = self._stale_leds.popitem()[0]
            rested_at, owner = led.rests_at, led.arbiter.owner
            led.update(now, self.mode, self.percent)
            if led.arbiter.owner is not owner:
                led.chip.groups = self._groups(led.chip)
            if led.rests_at != rested_at and not led.user.is_default:
                self.on_change(Change.STATE, led.config.name)
            self._stale_chips[led.chip] = None
            self._schedule(led, led.deadline)
            self.on_change(Change.LED, led.config.name)
        if self._stale_chips:
            chips, self._stale_chips = self._stale_chips, {}
            for chip in sorted(chips, key=_is_failing) if len(chips) > 1 else chips:  # sound first
                before = chip.condition
                chip.is_at_rest = self.mode != RUNNING
                chip.update(now)
                self._schedule(chip, chip.deadline)
                self._follow_displays(chip)
                if chip.condition != before:
                    self._chip_changed(chip)
                if isinstance(chip, DeviceChip) and chip.news:
                    self._has_new_device = True

    def leds_of(self, chip: Chip) -> Iterable[BoardLed]:
        return (led for led in self.leds.values() if led.chip is chip)

    def _groups(self, chip: Chip) -> list[tuple[ChannelId, ...]]:
        """The channels of one LED keep in phase, and so do those of one event."""
        groups: dict[Event | BoardLed, tuple[ChannelId, ...]] = {}
        for led in self.leds_of(chip):
            key = led.arbiter.owner or led
            groups[key] = groups.get(key, ()) + led.config.channels
        return [group for group in groups.values() if group[1:]]

    def _schedule(self, what: BoardLed | Event | Chip, deadline: int | None) -> None:
        if deadline is None:
            self._due.pop(what, None)
        else:
            self._due[what] = deadline

    def _touch_all(self) -> None:
        self._stale_leds.update(dict.fromkeys(self.leds.values()))
        self._stale_chips.update(dict.fromkeys(self.chips.values()))
        for event in self.events.values():
            self._schedule(event, event.deadline)

    def _event_changed(self, event: Event) -> None:
        self._schedule(event, event.deadline)
        for name in event.spec.looks:
            self.touch(self.leds[name])
        self.on_change(Change.EVENT, event.spec.name)

    def _chip_changed(self, chip: Chip) -> None:
        for led in self.leds_of(chip):
            if led.is_cut_off != chip.has_cut_off(led.config.channels):
                self._stale_leds[led] = None
            self.on_change(Change.LED, led.config.name)
        self.on_change(Change.CHIP, chip.name)

    def _configure_chips(self, config: Config, saved: Saved, now: int) -> None:
        staying: dict[str, Chip] = {}
        for name, old in self.chip_configs.items():
            new = config.chips.get(name)
            if new and new.is_like(old):
                continue
            # A new driver for the same chip reads what is there, and so does not flicker.
            stays = new is not None and (new.type, new.setup.place) == (old.type, old.setup.place)
            chip = self.chips.pop(name)
            for channel, output in chip.wanted.items():
                if not (new and stays and channel in new.used):
                    chip.wanted[channel] = output.dark()
            chip.stop(now, hand_back=not stays)
            if stays:
                staying[name] = chip
            else:
                self.simulators.pop(name, None)
        for name, chip_config in config.chips.items():
            if name not in self.chips:
                chip = self.chips[name] = self._make_chip(chip_config)
                earlier = staying.get(name)
                if isinstance(chip, DeviceChip) and isinstance(earlier, DeviceChip):
                    chip.carry_on_from(earlier, now)
                chip.driver.recall(
                    earlier.driver.memory() if earlier else saved.chips.get(name, {})
                )
                chip.recall_faults(
                    earlier.recovery.memory() if earlier else saved.faults.get(name, {})
                )
        self.chip_configs = config.chips

    def _make_chip(self, config: ChipConfig) -> Chip:
        name, setup, trace = config.name, config.setup, self._trace
        if self._simulator_clock is None:
            port = setup.port()
        elif name in self.simulators:
            port = self.simulators[name]
            port.rewire(setup)
        else:
            port = self.simulators[name] = simulator(config.type, setup, self._simulator_clock)
        driver = setup.driver(port, (lambda line: trace(f"{name} {line}")) if trace else None)
        if self._is_real_time:
            driver.use_real_time()
        clock = REAL if self._is_real_time else STILL
        if isinstance(driver, DeviceDriver):
            chip = DeviceChip(name, driver, config.used, config.found, clock)
            if setup.is_udevs and self._simulator_clock is None:
                chip.is_announced = partial(self.announced.issuperset, setup.subsystems())
            return chip
        checked = {key: each for key, each in config.used.items() if key in setup.checked}
        return Chip(name, driver, config.used, checked, config.poll_ms, clock)

    def _configure_led(
        self, config: LedConfig, old: BoardLed | None, is_same_boot: bool, now: int
    ) -> BoardLed:
        if old and old.config == config:
            old.chip = self.chips[config.chip]
            return old
        led = BoardLed(config, self.chips[config.chip], self._surroundings)
        if old and old.flash and led.flash:
            led.flash.take_over(old.flash, now)
        known_as = [each for each in self._absent if each in (config.name, *config.aliases)]
        request, saved = None, next(iter([self._absent.pop(each) for each in known_as]), None)
        if old and not old.user.is_default:
            request = in_scale_of(config, old.request(now))
        elif saved and config.restore:
            request = in_scale_of(config, saved)
            if not is_same_boot and config.restore_floor:
                request = request._replace(awaits_floor=1)
        if request and request.awaits_floor and not config.awaits_range:
            request = request.at_least(config.restore_floor)._replace(awaits_floor=None)
        has_level = request is not None and not request.awaits_level
        if request and not has_level and not config.keeps_level:  # it has been given a default
            request = request._replace(brightness=config.spec.default.brightness, rests_at=None)
        earlier_top = old.config.levels if old else saved and (saved.levels or saved.brightness)
        if (earlier_top or 0) > config.levels:
            led.hurry_down(now)
        for file, reason in led.user.restore(request, now).items():
            if config.channel.is_known:
                log.warning(f"{config.name}: the earlier value of {file} no longer fits: {reason}")
        led.hold_back(request, now)
        if config.keeps_level and not has_level:
            led.handover.wait(now)
        return led

    def _take_over_displays(self, chip: Chip, now: int) -> None:
        """Read each display on a chip that has answered. Raises as its driver does."""
        for led in self.leds_of(chip):
            if not led.config.is_backlight:
                continue
            found = chip.take_over(led.config.channels, now)
            if found is None:
                continue
            led.actual.read_back(found)
            self.on_change(Change.LED, led.config.name)  # its scale is known now
            if led.handover.is_waiting:
                led.keep(found, now)
                led.update(now, self.mode, self.percent)
                self._stale_leds[led] = None
                self.on_change(Change.STATE, led.config.name)

    def _follow_displays(self, chip: Chip) -> None:
        """Note what an update of the chip has left each of its displays showing."""
        for led in self.leds.values():
            if led.chip is chip and led.config.is_backlight:
                before = led.actual.level
                led.actual.follow(chip)
                if led.actual.level != before:
                    self.on_change(Change.LED, led.config.name)

    def _last_shown(self, leds: Iterable[BoardLed]) -> dict[str, list[int]]:
        return {
            place: [level, led.config.spec.top]
            for led in leds
            for place, level in zip(self._places(led), led.actual.known.values(), strict=True)
            if level
        }

    def _recall_shown(self, led: BoardLed, shown: Mapping[str, list[int]]) -> None:
        for channel, place in zip(led.config.channels, self._places(led), strict=True):
            if place in shown:
                level, out_of = shown[place]
                led.actual.take(channel, level, out_of)

    def _recall_level(self, led: BoardLed, displays: Mapping[str, list[int]], now: int) -> None:
        places = self._places(led)
        if led.handover.is_waiting and all(place in displays for place in places):
            pairs = [displays[place] for place in places]
            levels = led.config.channel.levels
            led.keep([rescale(level, levels, out_of) for level, out_of in pairs], now)

    def _needs_remembering(self, led: BoardLed, now: int) -> bool:
        """If a stop leaves a display at its own level, the next start can believe the chip."""
        if not led.config.keeps_level:
            return False
        chip, channels = led.chip, led.config.channels
        if self.mode != STOPPED or chip.is_failing or chip.faults:
            return True
        shown = [chip.wanted[channel].level for channel in channels]
        is_readable = all(map(chip.driver.can_be_read_back, channels))
        return not is_readable or shown != led.handover.own_levels(now)

    def _own_levels(self, leds: Iterable[BoardLed], now: int) -> dict[str, list[int]]:
        return {
            place: [level, led.config.channel.levels]
            for led in leds
            if not led.handover.is_waiting
            for place, level in zip(self._places(led), led.handover.own_levels(now), strict=True)
        }

    def _places(self, led: BoardLed) -> list[str]:
        return self.chip_configs[led.config.chip].places(led.config)


def _names_level(file: str, data: bytes) -> bool:
    """A step up or down does not, since it must not remove a kernel trigger from an export."""
    if file == "step":
        return not steps.parse(values.text(data)).is_relative
    return file == "brightness"


def _is_failing(chip: Chip) -> bool:
    return chip.is_failing
