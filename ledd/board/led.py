"""One LED, from what its user and its events ask for to what its channels should do.

Several things can have a say in what it shows. Each row beats those below it:

    Cause                       What the LED shows
    --------------------------  -------------------------------------------------------------------
    A fault, or a chip offline  Whatever `chips/` allows. Here it only saves wake-ups.
    Stop or suspend, set "off"  Dark. A stop ramps down, and a suspend has no time to. An LED with
                                a flash always counts as set "off", and its strobe ends.
    A strobe                    The flash level, never dimmed.
    Blanking by `bl_power`      Dark, even during an event.
    Night mode                  The rows below, dimmed, unless the LED or its event has opted out.
    Stop or suspend, "keep"     The rows below, come to rest. In a suspend, a chip that can blink
                                by itself goes on doing so.
    An event                    Its look. `policy/arbiter.py` chooses among events.
    Its user                    The level or trigger that was written.

`update` starts from the last row and works up, each step overriding those before it.

A borrowed LED has none of this unless an event or a trigger has it, and never after a stop.
Otherwise its chip is told of no output for it (see `borrowed.py`).
"""

from collections.abc import Sequence
from contextlib import suppress
from itertools import cycle
from typing import TYPE_CHECKING

from ledd.board.actual import Actual
from ledd.board.borrowed import Borrowed
from ledd.board.handover import Handover
from ledd.board.unchecked import Unchecked
from ledd.chips.contract import ChannelId, DeviceDriver, FlashDriver, Output
from ledd.chips.devices import DeviceChip
from ledd.chips.supervisor import Chip
from ledd.config.model import LedConfig
from ledd.planner.plan import Origin, Plan, PlannerLed, following, plan
from ledd.policy import values
from ledd.policy.arbiter import Arbiter
from ledd.policy.effects import (
    DARK,
    FLOOR_MS,
    Effect,
    Fade,
    Steady,
    Waveform,
    highest_asked,
    level_at,
    lit_level,
)
from ledd.policy.led import Request, UserLed
from ledd.policy.light import Surroundings

if TYPE_CHECKING:
    from ledd.policy.flash import Flash
    from ledd.policy.ladder import Ladder

# The board's modes. A chip's `status` file shows the last two by these names.
RUNNING = "running"
SUSPENDED = "suspended"
STOPPED = "stopped"


class BoardLed:
    def __init__(self, config: LedConfig, chip: Chip, surroundings: Surroundings) -> None:
        self.config = config
        self.chip = chip
        self.user = UserLed(config.spec, surroundings, self._require_chip, self._ladder)
        self.handover = Handover(config, self.user)
        self.borrowed = Borrowed(config, self.user) if config.channel.is_borrowed else None
        self.is_left_to_kernel = config.channel.is_borrowed
        self.unchecked: Unchecked | None = None  # while its device is not known
        self.arbiter = Arbiter(config.name, self.user)
        self.flash: Flash | None = None
        if config.flash_levels:
            from ledd.policy import flash

            currents = config.channel.currents_ua[: config.flash_levels]
            self.flash = flash.Flash(currents, config.channel.flash_limit_ms)
        self.plan = Plan(())
        self.effect: Effect = DARK
        self.override: list[int] | None = None  # the channels' levels, if they are not the user's
        self.actual = Actual(config)
        self.deadline: int | None = None
        self.rests_at: int | None = None  # the level that its user's trigger will stay at
        self.bl_power = 0  # any other blanks it
        self.is_cut_off = False  # its chip is offline, or its strings are left off
        self._lamp = self.lamp(())
        self._steps: list[Plan] = []  # a waveform's coming plans, the next one last
        self._other_deadline: int | None = None  # for anything but the plan's next step
        self._hurry_until: int | None = None  # see `hurry_down`
        self._was_suspended = False
        self._found_color: tuple[int, ...] = ()  # its device's, for want of a chosen one

    @property
    def device(self) -> DeviceDriver | None:
        """Its driver, if it is one of the kernel's devices."""
        return self.chip.driver if isinstance(self.chip.driver, DeviceDriver) else None

    @property
    def kernel_scale(self) -> str:
        """How a kernel backlight describes its own levels, if it does."""
        return self.device.scale(self.config.channels[0]) if self.device else ""

    def keep(self, found: Sequence[int | None], now: int) -> None:
        """Start from the levels that its channels were found at."""
        if any(level is None or level > self.config.levels for level in found):
            self.hurry_down(now)
        self.handover.take(found, now)

    def look(self) -> None:
        """Read what is left to its kernel device: all if it is borrowed, and else its colour."""
        chip = self.chip
        assert isinstance(chip, DeviceChip)
        channel = self.config.channels[0]
        top = self.config.spec.top
        if self.borrowed:
            self.borrowed.look(chip)
        elif self.config.channel.colors and chip.has_reached(channel):
            with suppress(OSError):  # its next write will report that
                parts = chip.driver.look(channel, top).intensity or ()
                if any(parts):
                    self._found_color = tuple(values.rescale(p, top, max(parts)) for p in parts)

    def hold_back(self, given: Request | None, now: int) -> None:
        """Keep back what only its device can check, if that has not been seen.

        `given` is what it has just started from, or None for its default.
        """
        if not self.config.channel.is_known:
            self.unchecked = Unchecked(self.config, given, self.user.request(now))

    def hurry_down(self, now: int) -> None:
        """Use the fastest ramp for a moment, so that a slow one cannot keep it over a new limit."""
        self._hurry_until = now + self.config.channel.ramps_ms[0] + FLOOR_MS

    def write(self, name: str, data: bytes, now: int, in_backlight: bool = False) -> None:
        """Take a value for one of its files, or raise Refused."""
        if name == "bl_power" and self.config.is_backlight and not self.borrowed:
            self.bl_power = values.prefixed(data)
            return
        if self.flash and name in self.flash.FILES:
            self.flash.advance(now)
            was_lit = self.flash.level > 0
            self.flash.write(name, data, now)
            if was_lit and not self.flash.level:  # its cooling time counts from now
                self._limit_strobe(now)
            return
        self.user.advance(now)
        if self.borrowed:
            assert isinstance(self.chip, DeviceChip)
            self.borrowed.write(self.chip, name, data, now, in_backlight)
        elif self.config.keeps_level:
            self.handover.write(name, data, now, in_backlight)
        else:
            self.user.write(name, data, now, in_backlight)
        if self.user.is_default:
            self.hold_back(None, now)
        elif self.unchecked:
            self.unchecked.note_write(name)
        if self.arbiter.owner is None:
            self.arbiter.end_fade()

    def update(self, now: int, mode: str, percent: int) -> None:
        """Work out what to show, by the table above, and tell the chip. `percent` is night mode."""
        config = self.config
        is_running = mode == RUNNING

        # Its user, or an event.
        self.user.advance(now)
        if self._found_color and not self.user.has_chosen_color:
            self.user.intensity = self._found_color
        if self.is_left_to_kernel and any(event.holders for event in self.arbiter.events):
            self.look()
            self.arbiter.start_from_user()
        effect, intensity, obeys_night_mode = self.arbiter.decide(now)

        if self.borrowed:
            is_wanted = self.arbiter.owner or self.arbiter.deadline or self.user.has_trigger
            self.is_left_to_kernel = mode == STOPPED or not is_wanted
            if self.is_left_to_kernel:
                self._leave_to_kernel(now)
                return

        # A stop or suspend that keeps it.
        is_turned_off = not is_running and not self._is_kept(mode)
        if not is_running and not is_turned_off:
            effect = self._kept(effect, mode, now)
        self._was_suspended = mode == SUSPENDED

        # Night mode, and blanking.
        if not (obeys_night_mode and config.master):
            percent = 100
        if self.bl_power:
            percent = 0
        lamp = self.lamp(intensity, percent)

        # A strobe.
        if self.flash:
            self._advance_strobe(self.flash, is_running, now)
            if is_running and self.flash.level:
                effect = Steady(self.flash.level)
                lamp = self.lamp(intensity)

        # A stop or suspend that turns it off.
        if is_turned_off:
            effect = DARK if mode == STOPPED else Steady(0, sharp=True)

        # A fault.
        self.is_cut_off = self.chip.has_cut_off(config.channels)

        self._make_plan(effect, lamp, is_running, now)
        if config.channel.is_device and self.device:
            is_dark = percent == 0 or is_turned_off or self._stays_dark()
            self.device.blank(config.channels, is_blanked=config.is_backlight and is_dark)
        self._note_for_files(now)

        self._other_deadline = None
        if is_running:
            is_user_unseen = percent == 0 or self.is_cut_off or self.arbiter.owner is not None
            self._other_deadline = self._next_deadline(now, is_user_unseen)
        self.chip.ceilings.update(self._ceilings(self.effect, self._lamp))
        self._carry_out(self.plan)

    def _stays_dark(self) -> bool:
        """Whether the plan has come to rest at 0, as it has not in a blink or a fade."""
        if self.handover.is_as_found_at_0:  # on some panels that is the dimmest level, and in use
            return False
        return self.plan.deadline is None and not any(each.level for each in self.plan.outputs)

    def _leave_to_kernel(self, now: int) -> None:
        level = self.user.brightness(now)
        for channel in self.config.channels:
            self.chip.wanted.pop(channel, None)
        self.plan = Plan(())
        self.effect = Steady(level)
        self.override = None
        self.deadline = None
        self.is_cut_off = self.chip.has_cut_off(self.config.channels)
        if self.config.is_backlight:
            self.actual.meant = dict.fromkeys(self.config.channels, level)

    def _is_kept(self, mode: str) -> bool:
        """Whether it stays lit through this stop or suspend."""
        if self.flash:
            return False
        return self.config.keep_at_stop if mode == STOPPED else self.config.keep_in_suspend

    def _kept(self, effect: Effect, mode: str, now: int) -> Effect:
        """What is left of an effect in a stop or suspend that keeps the LED lit."""
        if mode == SUSPENDED and self.config.channel.blinks_asleep:
            return effect
        if mode == STOPPED and self._was_suspended:
            effect = self.effect  # what is shown stays, or a restart would be seen
        return _at_rest(effect, now)

    def _advance_strobe(self, strobe: "Flash", is_running: bool, now: int) -> None:
        """End the strobe if it should be over, and tell the driver when it must end by itself."""
        strobe.advance(now)
        if not is_running:
            strobe.stop(now)
        self._limit_strobe(strobe.deadline)

    def _limit_strobe(self, ends_at: int | None) -> None:
        assert isinstance(self.chip.driver, FlashDriver)
        self.chip.driver.limit_strobe(ends_at)

    def _make_plan(self, effect: Effect, lamp: PlannerLed, is_running: bool, now: int) -> None:
        """Have the planner share out an effect between the chip and our timer."""
        if self._hurry_until is not None:
            if now < self._hurry_until:
                lamp = lamp._replace(ramp_down=lamp.channel.ramps_ms[0])
            else:
                self._hurry_until = None
        if isinstance(effect, Fade) and not effect.is_over(now):
            lamp = lamp._replace(origin=self._origin(effect, lamp, now))

        self.plan = plan(effect, lamp, now, self.plan.outputs)
        if not is_running and self.plan.deadline is not None:  # the chip cannot go on alone
            effect = _at_rest(effect, now)
            self.plan = plan(effect, lamp, now, ())
        elif self.is_cut_off and isinstance(effect, Waveform) and not effect.is_over(now):
            self.plan = self.plan._replace(deadline=effect.end)  # nobody would see its steps

        self.effect = effect
        self._lamp = lamp
        self._steps = []

    def _note_for_files(self, now: int) -> None:
        """Note what saved state, `override` and `actual_brightness` are to say of the new plan."""
        self.rests_at = self.user.rests_at(now)
        self.override = self._override(self._lamp, now)
        if self.config.is_backlight:
            self.actual.meant = self._lit_levels(self._lamp, now)

    def is_held_dark(self, percent: int) -> bool:
        """Whether `bl_power`, or night mode at this percentage, hides what its user asks for."""
        return self.bl_power != 0 or (percent == 0 and self.config.master)

    def step(self, now: int) -> bool:
        """Take a waveform's next step, which changes no file. False if `update` is needed."""
        due = self.plan.deadline
        is_on_time = due is not None and now < due + FLOOR_MS
        is_more_due = self._other_deadline is not None and now >= self._other_deadline
        if not is_on_time or is_more_due:
            return False

        if not self._steps and isinstance(self.effect, Waveform):
            self._steps = following(self.effect, self._lamp, self.plan)
        if not self._steps:
            return False
        step = self._steps.pop()
        changes_a_file = step.offloaded != self.plan.offloaded
        is_last_or_past = step.deadline is None or step.deadline <= now
        if changes_a_file or is_last_or_past:
            return False
        self._carry_out(step)
        return True

    def _carry_out(self, step: Plan) -> None:
        """Tell the chip what is wanted of each channel, and set the next deadline."""
        self.plan = step
        outputs = step.outputs
        if self.config.channel.colors:
            outputs = (_mixed(outputs),)
            if self._shows_found_color():  # which rounding must not change at a low level
                outputs = (outputs[0]._replace(mix=()),)
        for index, channel in enumerate(self.config.channels):
            output = outputs[index % len(outputs)]
            if self.config.keeps_level and self.arbiter.owner is None:
                level = self.handover.as_found(index, output.level, self._lamp)
                output = output._replace(level=level)
            self.chip.wanted[channel] = output

        other = self._other_deadline
        if step.deadline and other:
            self.deadline = min(step.deadline, other)
        else:
            self.deadline = step.deadline or other

    def _shows_found_color(self) -> bool:
        is_users = self.arbiter.owner is None and self.arbiter.deadline is None
        return bool(self._found_color) and is_users and not self.user.has_chosen_color

    def lamp(self, intensity: tuple[int, ...], percent: int = 100) -> PlannerLed:
        """This LED as the planner sees it, in this colour and dimmed to this percentage."""
        return self.config.lamp(intensity, self.user.ramp_up, self.user.ramp_down, percent)

    def request(self, now: int) -> Request:
        """What to save, so that another LED can carry on from this one."""
        config = self.config
        request = self.user.request(now)
        if config.has_scale or config.channel.is_device:
            levels = config.levels if config.channel.is_known else None
            request = request._replace(scale=config.spec.top, levels=levels)
        if self.unchecked:
            request = self.unchecked.lay_over(request)
        if self.handover.is_waiting:
            request = request._replace(awaits_level=1)
        if self.borrowed:
            request = request._replace(borrowed=1)
        return request

    def _by_channel(self, levels: list[int]) -> dict[ChannelId, int]:
        """Each channel's level, from one for each colour, or a single one if it has no colours."""
        if self.config.channel.colors:
            levels = [max(levels)]
        return dict(zip(self.config.channels, cycle(levels)))

    def _ceilings(self, effect: Effect, lamp: PlannerLed) -> dict[ChannelId, int]:
        """The highest level that each channel may be given while this effect runs."""
        ceilings = self._by_channel(lamp.levels(highest_asked(effect)))
        if self.config.keeps_level and self.arbiter.owner is None:
            for index, channel in enumerate(self.config.channels):
                found = self.handover.as_found(index, ceilings[channel], lamp)
                ceilings[channel] = max(ceilings[channel], found)
        return ceilings

    def _origin(self, fade: Fade, lamp: PlannerLed, now: int) -> Origin:
        """Where a fade starts from: what shows when it begins, or when its mix changes."""
        before = self._lamp
        is_under_way = fade is self.effect
        is_same_mix = (lamp.percent, lamp.intensity) == (before.percent, before.intensity)
        if is_under_way and is_same_mix and before.origin:
            return before.origin

        least, most = self._levels_showing(len(lamp.intensity), now)
        # Night mode, blanking and an event's end dim at once, and not over the time that is left.
        # So a fade that is joined part way starts no brighter than it should be by now.
        is_joined_part_way = is_under_way or now > fade.start
        if is_joined_part_way or self.bl_power:
            limits = lamp.levels(level_at(fade, now))
            least = list(map(min, least, cycle(limits)))
            most = list(map(min, most, cycle(limits)))
        return Origin(now, tuple(least), tuple(most))

    def _levels_showing(self, colors: int, now: int) -> tuple[list[int], list[int]]:
        """The least and the most that each channel or colour may be showing.

        They differ in a blink that the chip runs, since we do not know which phase it is in.
        """
        is_the_kernels = self.borrowed and self.config.channels[0] not in self.chip.wanted
        if is_the_kernels:
            levels = self.lamp(self.user.intensity).levels(self.user.brightness(now))
            return levels, levels

        ramps = [self.chip.ramps[channel] for channel in self.config.channels]
        least = [ramp.least(now) for ramp in ramps]
        most = [ramp.output.level if ramp.output.blink else ramp.least(now) for ramp in ramps]
        if not self.config.channel.colors:
            return least, most

        # One channel mixes all the colours, and its level is that of the brightest.
        mix = ramps[0].output.mix or self._found_color or (1,) * colors
        brightest = max(1, *mix)
        least = [values.rescale(part, least[0], brightest) for part in mix]
        most = [values.rescale(part, most[0], brightest) for part in mix]
        return least, most

    def _override(self, lamp: PlannerLed, now: int) -> list[int] | None:
        """The levels that it shows, or None if those are what its user asked for."""
        shown = _headed_for(self.effect, now)
        own = self.user.brightness(now)
        if shown == own and lamp.intensity == self.user.intensity and lamp.percent == 100:
            return None
        levels = lamp.dimmed_shares(shown)
        return None if levels == self.lamp(self.user.intensity).shares(own) else levels

    def _lit_levels(self, lamp: PlannerLed, now: int) -> dict[ChannelId, int]:
        """What each string is to show once any ramp is over, on the user's scale."""
        config = self.config
        level = _headed_for(self.effect, now)
        lit = self._by_channel(lamp.dimmed_shares(level))
        if config.keeps_level and self.arbiter.owner is None:
            # Strings that were taken over at different levels are still at those.
            common = lamp.levels(level)[0]
            found = [self.handover.as_found(index, common, lamp) for index in range(len(lit))]
            for channel, exact in zip(config.channels, found, strict=True):
                if exact < max(found):
                    lit[channel] = values.rescale(exact, config.spec.top, config.levels)
        return lit

    def _next_deadline(self, now: int, is_user_unseen: bool) -> int | None:
        """When it next needs an `update`, leaving aside the plan's own steps."""
        trigger = self.user.trigger
        deadlines = [self.arbiter.deadline, self._hurry_until]
        can_trigger_wait = trigger.polls and is_user_unseen
        if not can_trigger_wait:
            deadlines.append(trigger.deadline)
        if self.flash:
            deadlines.append(self.flash.deadline)

        # `brightness` changes when its user's waveform ends, even if something hides that.
        own = self.user.light.effect
        if isinstance(own, Waveform) and not own.is_over(now):
            if own.final != own.peak and not self.user.input_events:
                deadlines.append(own.end)
        return min(filter(None, deadlines)) if any(deadlines) else None

    def _ladder(self) -> "Ladder":
        from ledd.policy.ladder import Ladder

        config = self.config
        # A kernel backlight may say that its own levels already look even.
        is_even_already = self.kernel_scale == "non-linear"
        return Ladder(
            top=config.spec.top,
            levels=config.levels,
            floor=config.step_floor,
            is_perceptual=config.has_perceptual_steps and not is_even_already,
            currents_ua=config.channel.currents_ua[: config.levels],
        )

    def _require_chip(self, wave: Waveform) -> None:
        from ledd.planner.direct import require_chip

        require_chip(wave, self.lamp(self.user.intensity))


def _mixed(outputs: Sequence[Output]) -> Output:
    """One output for a channel that mixes its own colours, from an output for each colour."""
    brightest = max(outputs, key=lambda output: output.level)
    return brightest._replace(mix=tuple(output.level for output in outputs))


def _headed_for(effect: Effect, now: int) -> int:
    """The level that stands for an effect in the files: a fade's end, or a blink's lit level."""
    if isinstance(effect, Fade):
        return effect.final
    return lit_level(effect, now)


def _at_rest(effect: Effect, now: int) -> Steady:
    """The level to leave showing when an effect cannot go on.

    A blink frozen in its lit phase would tell a lie, so one with no end rests dark.
    """
    if isinstance(effect, Steady):
        return effect
    if effect.end is not None:
        return Steady(effect.final)
    return Steady(effect.peak if effect.lowest == effect.peak else 0)
