"""All the LEDs, events and chips of one config. It reads no clock, so a test can supply the time.

A change marks the LEDs and chips that it bears on as stale. After any change, or at `deadline`,
call `update`, which takes each stale LED down to its chip, and then each stale chip to its bus.

`reload.py` makes the chips and events from a config, and `restore.py` the LEDs.
"""

from collections.abc import Callable, Iterable
from enum import Enum, auto
from functools import partial
from operator import attrgetter
from typing import TYPE_CHECKING

from ledd import log
from ledd.board import displays
from ledd.board.led import RUNNING, STOPPED, SUSPENDED, BoardLed
from ledd.board.reload import ChipLoader, load_events
from ledd.board.restore import LedLoader
from ledd.board.saved import Saved
from ledd.board.unchecked import last_known
from ledd.chips.contract import ChannelId, Trace
from ledd.chips.devices import DeviceChip
from ledd.chips.supervisor import Chip
from ledd.config.load import with_devices
from ledd.config.model import ChipConfig, Config, Found
from ledd.policy import steps, values
from ledd.policy.events import Event
from ledd.policy.light import Surroundings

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
    MODE = auto()  # a suspend or a resume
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
        # Called when a driver's memory must be saved before it goes on.
        self.save_now: Callable[[], None] = lambda: None
        self.announced: set[str] = set()  # the subsystems whose devices udev tells us of
        self._config: Config | None = None
        self._has_new_device = False
        self._chip_loader = ChipLoader(simulator_clock, trace, is_real_time, self.announced)
        self._led_loader = LedLoader(surroundings)
        self._displays: dict[Chip, list[BoardLed]] = {}
        self._due: dict[BoardLed | Event | Chip, int] = {}
        # These two are sets that keep their order, so that the bus sees the same writes each time.
        self._stale_leds: dict[BoardLed, None] = {}
        self._stale_chips: dict[Chip, None] = {}

    @property
    def deadline(self) -> int | None:
        return min(self._due.values()) if self._due else None

    @property
    def chip_configs(self) -> dict[str, ChipConfig]:
        return self._chip_loader.configs

    def configure(self, config: Config, now: int, saved: Saved | None = None) -> None:
        """Take on a config, and at a start the saved state. What is unchanged is not disturbed."""
        if saved is None:
            saved = Saved(percent=self.percent, last_percent=self.last_percent)
        self.percent = saved.percent
        self.last_percent = saved.percent or saved.last_percent
        self.conditions.update(saved.conditions)

        if found := last_known(config, self._config, saved):
            config = self._checked_against(config, found)
        self._config = config

        # Levels are noted before the old chips go. A reload can make a display of any LED.
        old_leds = [led for led in self.leds.values() if not led.borrowed]
        known = [led for led in old_leds if led.config.keeps_level or not led.is_cut_off]
        own = {**saved.displays, **displays.own_levels(known, self.chip_configs, now)}
        shown = {**saved.shown, **displays.shown_levels(old_leds, self.chip_configs)}

        for led in self.leds.values():
            if led.config.channel.is_device:
                self._stop_dropped_devices(led, config, now)
        self._chip_loader.load(config, self.chips, self.simulators, saved, now)
        self.leds = self._led_loader.load(config, self.leds, self.chips, saved, now)
        for led in self.leds.values():
            displays.recall(led, self.chip_configs, own, shown, now)
        self.events = load_events(config, self.events, saved, now)
        self._join_parts()

    def _stop_dropped_devices(self, led: BoardLed, config: Config, now: int) -> None:
        """Have those that a new config drops, or only borrows, left as a stop would leave them."""
        old = self.chip_configs[led.config.chip]
        new = config.chips.get(old.name)
        used = new.used if new and new.setup.place == old.setup.place else {}
        staying = [
            channel
            for channel in led.config.channels
            if channel in used and (led.borrowed or not used[channel].is_borrowed)
        ]
        if len(staying) < len(led.config.channels):
            wanted = led.chip.wanted
            outputs = {channel: wanted[channel] for channel in staying if channel in wanted}
            led.update(now, STOPPED, self.percent)
            wanted.update(outputs)

    def _join_parts(self) -> None:
        """Link the chips, LEDs and events of a new config, and have them all worked out afresh."""
        self._due.clear()
        self._stale_leds = {}
        self._stale_chips = {}
        self._displays = {}
        for chip in self.chips.values():
            self._displays[chip] = [led for led in self.leds_of(chip) if led.config.is_backlight]
            chip.wanted.clear()
            chip.before_showing = partial(self._read_chip, chip)
            chip.groups = self._groups(chip)
            if isinstance(chip, DeviceChip):
                chip.driver.save_memory = lambda: self.save_now()
        for name, led in self.leds.items():
            led.arbiter.events = [each for each in self.events.values() if name in each.spec.looks]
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

    def snapshot(self, now: int, is_whole: bool = False) -> Saved:
        """All that another board needs to carry on from this one. See `Saved` for `is_whole`."""
        requests = {}
        bl_power = {}
        own: displays.Levels = {}
        for name, led in self.leds.items():
            if not led.user.is_default:
                requests[name] = led.request(now)
            if led.bl_power:
                bl_power[name] = led.bl_power
            if led.config.keeps_level:
                can_be_read = self.mode == STOPPED and displays.can_be_read_at_next_start(led, now)
                if not can_be_read:
                    own.update(displays.own_levels([led], self.chip_configs, now))
        requests.update(self._led_loader.absent)

        memories = {}
        faults = {}
        shown: displays.Levels = {}
        for name, chip in self.chips.items():
            if memory := chip.driver.memory():
                memories[name] = memory
            if chip.faults and (left_off := chip.recovery.memory()):
                faults[name] = left_off
            if chip.is_failing:
                shown.update(displays.shown_levels(self.leds_of(chip), self.chip_configs))

        holders = {}
        for event in sorted(self.events.values(), key=attrgetter("raised")):
            if event.holders:
                holders[event.spec.name] = event.holders

        return Saved(
            leds=requests,
            percent=self.percent,
            last_percent=100 if self.percent else self.last_percent,
            chips=memories,
            faults=faults,
            holders=holders,
            conditions=self.conditions,
            bl_power=bl_power,
            displays=own,
            shown=shown,
            is_whole=is_whole,
        )

    def write(
        self,
        led: BoardLed,
        name: str,
        data: bytes,
        now: int,
        by_kernel: bool = False,
        in_backlight: bool = False,
    ) -> None:
        """Take a value for one of an LED's files, or raise Refused."""
        needs = led.user.trigger.needs
        led.write(name, data, now, in_backlight)
        if led.config.channel.is_device and led.device:
            led.device.rewrite(led.config.channels)
        self.touch(led)
        if by_kernel:
            change = Change.KERNEL_LEVEL
        elif _names_level(name, data):
            change = Change.LEVEL
        else:
            change = Change.WRITE
        self.on_change(change, led.config.name)
        if led.user.trigger.needs != needs:
            self.on_change(Change.NEEDS, led.config.name)

    def needs(self) -> set[str]:
        """The sources that the selected triggers must hear from."""
        return {led.user.trigger.needs for led in self.leds.values()}

    def touch(self, led: BoardLed) -> None:
        """Have the next `update` work out this LED again."""
        self._stale_leds[led] = None
        led.chip.is_asked = True

    def touch_chip(self, chip: Chip) -> None:
        """Have the next `update` see to this chip, whose faults or controls have changed."""
        self._stale_chips[chip] = None
        self._chip_changed(chip)

    def hold(self, name: str, holder: str, now: int, duration_ms: int | None = None) -> None:
        """Raise an event on behalf of this holder, or raise Refused."""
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
        """Tell each trigger that needs this source that it has news."""
        for led in self.leds.values():
            if led.user.trigger.needs == source:
                led.user.notify(now)
                self.touch(led)

    def dim(self, percent: int) -> None:
        """Set night mode."""
        self.percent = percent
        self.last_percent = percent or self.last_percent
        for led in self.leds.values():
            self.touch(led)
        self.on_change(Change.MASTER, "")

    def suspend(self) -> None:
        self._note_levels()
        self.mode = SUSPENDED
        self._touch_all()
        self.on_change(Change.MODE, "")

    def resume(self, now: int) -> None:
        self._note_levels()  # if nothing announced the suspend
        self.mode = RUNNING
        for chip in self.chips.values():
            chip.reconnect()
            chip.retry_soon(now)
        for led in self.leds.values():
            led.user.resume(now)
        self._touch_all()
        self.on_change(Change.MODE, "")

    def _note_levels(self) -> None:
        for chip in self.chips.values():
            if isinstance(chip, DeviceChip) and self.mode == RUNNING:
                chip.driver.note_levels()

    def stop(self, now: int) -> None:
        """Leave each LED as its `on_stop` says, and let go of the chips."""
        self.mode = STOPPED
        for led in self.leds.values():
            led.update(now, self.mode, self.percent)
            # Its trigger would light it, and this may be a restart.
            must_stay_dark = led.is_held_dark(self.percent) and not led.borrowed
            if must_stay_dark and isinstance(led.chip, DeviceChip):
                led.chip.kept_at_stop.update(led.config.channels)
        for chip in self.chips.values():
            chip.stop(now, hand_back=True)
            for led in self._displays.get(chip, ()):  # `configure` may have failed half way
                self._follow_display(led)

    def update(self, now: int) -> None:
        """Do what is due, and take every change down to the chips."""
        for due, deadline in list(self._due.items()):
            if deadline > now:
                continue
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
            self._update_stale_leds(now)
            self._update_stale_chips(now)
            if self._has_new_device:
                self._has_new_device = False
                self.on_new_device(now)

    def _update_stale_leds(self, now: int) -> None:
        while self._stale_leds:
            led = self._stale_leds.popitem()[0]
            rested_at = led.rests_at
            owner = led.arbiter.owner
            led.update(now, self.mode, self.percent)
            if led.arbiter.owner is not owner:
                led.chip.groups = self._groups(led.chip)
            if led.rests_at != rested_at and not led.user.is_default:
                self.on_change(Change.STATE, led.config.name)
            self._stale_chips[led.chip] = None
            self._schedule(led, led.deadline)
            self.on_change(Change.LED, led.config.name)

    def _update_stale_chips(self, now: int) -> None:
        chips: Iterable[Chip] = self._stale_chips
        if len(self._stale_chips) > 1:  # a failing chip can be slow, and must not delay the others
            chips = sorted(chips, key=_is_failing)
        self._stale_chips = {}
        for chip in chips:
            before = chip.condition
            chip.is_at_rest = self.mode != RUNNING
            chip.update(now)
            self._schedule(chip, chip.deadline)
            for led in self._displays[chip]:
                self._follow_display(led)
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
        return [group for group in groups.values() if len(group) > 1]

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

    def _read_chip(self, chip: Chip, now: int) -> None:
        """Read what LEDs start from, on a chip that has answered. Raises as its driver does."""
        for led in self.leds_of(chip):
            if led.borrowed or led.config.channel.colors:
                led.look()
                led.update(now, self.mode, self.percent)
                self._stale_leds[led] = None
            if led.borrowed or not led.config.is_backlight:
                continue
            found = chip.take_over(led.config.channels, now)
            if found is None:
                continue
            led.actual.read_back(found)
            self.on_change(Change.LED, led.config.name)  # its scale is known now
            if led.handover.is_waiting or led.is_cut_off:  # this is the first that is seen of it
                if led.handover.is_waiting:
                    led.keep(found, now)
                led.user.wake_display(now)
                led.update(now, self.mode, self.percent)
                self._stale_leds[led] = None
                self.on_change(Change.STATE, led.config.name)

    def _follow_display(self, led: BoardLed) -> None:
        """Note what an update of its chip has left a display showing."""
        before = led.actual.level
        led.actual.follow(led.chip)
        if led.actual.level != before:
            self.on_change(Change.LED, led.config.name)


def _names_level(file: str, data: bytes) -> bool:
    """Whether a write names a level.

    A step up or down does not, since it must not remove a kernel trigger from an export.
    """
    if file == "step":
        return not steps.parse(values.text(data)).is_relative
    return file == "brightness"


def _is_failing(chip: Chip) -> bool:
    return chip.is_failing
