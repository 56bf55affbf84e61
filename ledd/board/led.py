"""One LED, from what its user and its events ask for to what its channels should do."""

from collections.abc import Sequence
from itertools import cycle

from ledd.board.actual import Actual
from ledd.board.handover import Handover
from ledd.board.unchecked import Unchecked
from ledd.chips.contract import ChannelId, Output
from ledd.chips.supervisor import Chip
from ledd.config.model import LedConfig
from ledd.planner.direct import require_chip
from ledd.planner.plan import Origin, Plan, PlannerLed, following, plan
from ledd.policy import flash, values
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
from ledd.policy.ladder import Ladder
from ledd.policy.led import Request, UserLed
from ledd.policy.light import Surroundings

RUNNING, SUSPENDED, STOPPED = "running", "suspended", "stopped"


class BoardLed:
    def __init__(self, config: LedConfig, chip: Chip, surroundings: Surroundings) -> None:
        self.config = config
        self.chip = chip
        self.user = UserLed(config.spec, surroundings, self._require_chip, self._ladder)
        self.handover = Handover(config, self.user)
        self.unchecked: Unchecked | None = None  # while its device is not known
        self.arbiter = Arbiter(config.name, self.user)
        self.flash: flash.Flash | None = None
        if config.flash_levels:
            currents = config.channel.currents_ua[: config.flash_levels]
            self.flash = flash.Flash(currents, config.channel.flash_limit_ms)
        self.plan = Plan(())
        self.effect: Effect = DARK
        self.override: list[int] | None = None  # the channels' levels, if they are not the user's
        self.actual = Actual(config)
        self.deadline: int | None = None
        self.rests_at: int | None = None
        self.bl_power = 0  # any other blanks it
        self.is_cut_off = False  # its chip is offline, or its strings are left off
        self._lamp = self.lamp(())
        self._steps: list[Plan] = []
        self._other_deadline: int | None = None  # for anything but the plan's next step
        self._hurry_until: int | None = None
        self._was_suspended = False

    def keep(self, found: Sequence[int | None], now: int) -> None:
        """Start from the levels that its channels were found at."""
        if any(level is None or level > self.config.levels for level in found):
            self.hurry_down(now)
        self.handover.take(found, now)

    def hold_back(self, given: Request | None, now: int) -> None:
        """It has just started from this, or its default, which its device may have to check."""
        if not self.config.channel.is_known:
            self.unchecked = Unchecked(self.config, given, self.user.request(now))

    def hurry_down(self, now: int) -> None:
        """Its current limit has been lowered, and a slow ramp must not keep it over that."""
        self._hurry_until = now + self.config.channel.ramps_ms[0] + FLOOR_MS

    def write(self, name: str, data: bytes, now: int) -> None:
        if name == "bl_power" and self.config.is_backlight:
            self.bl_power = values.prefixed(data)
            return
        if self.flash and name in flash.FILES:
            self.flash.advance(now)
            was_lit = self.flash.level > 0
            self.flash.write(name, data, now)
            if was_lit and not self.flash.level:  # its cooling time counts from now
                self.chip.driver.limit_strobe(now)
            return
        self.user.advance(now)
        self.handover.write(name, data, now)
        if self.user.is_default:
            self.hold_back(None, now)
        elif self.unchecked:
            self.unchecked.note_write(name)
        if self.arbiter.owner is None:
            self.arbiter.end_fade()

    def update(self, now: int, mode: str, percent: int) -> None:
        self.user.advance(now)
        effect, intensity, obeys = self.arbiter.decide(now)
        percent = 0 if self.bl_power else percent if obeys and self.config.master else 100
        lamp = self.lamp(intensity, percent)
        self.is_cut_off = self.chip.has_cut_off(self.config.channels)
        is_unseen = not percent or self.is_cut_off or self.arbiter.owner is not None
        if self.flash:
            self.flash.advance(now)
            if mode != RUNNING:
                self.flash.stop(now)
            elif self.flash.level:
                effect, lamp = Steady(self.flash.level), self.lamp(intensity)
            self.chip.driver.limit_strobe(self.flash.deadline)
        if mode != RUNNING and not self._is_kept(mode):
            effect = DARK if mode == STOPPED else Steady(0, sharp=True)
        elif mode == STOPPED:  # what is shown stays, or a restart would be seen
            effect = _at_rest(self.effect if self._was_suspended else effect, now)
        elif mode == SUSPENDED and not lamp.channel.blinks_asleep:
            effect = _at_rest(effect, now)
        self._was_suspended = mode == SUSPENDED
        is_off_at_rest = mode != RUNNING and not self._is_kept(mode)
        is_blanked = self.config.is_backlight and (percent == 0 or is_off_at_rest)
        self.chip.driver.blank(self.config.channels, is_blanked)
        if self._hurry_until is not None:
            lamp = self._hurried(lamp, self._hurry_until, now)
        if isinstance(effect, Fade) and not effect.is_over(now):
            lamp = lamp._replace(origin=self._origin(effect, lamp, now))
        self.plan = plan(effect, lamp, now, self.plan.outputs)
        if mode != RUNNING and self.plan.deadline is not None:  # the chip cannot go on alone
            effect = _at_rest(effect, now)
            self.plan = plan(effect, lamp, now, ())
        elif self.is_cut_off and isinstance(effect, Waveform) and not effect.is_over(now):
            self.plan = self.plan._replace(deadline=effect.end)
        self.rests_at = self.user.rests_at(now)
        self.effect, self._lamp, self._steps = effect, lamp, []
        self.override = self._override(lamp, now)
        if self.config.is_backlight:
            self.actual.meant = self._lit_levels(lamp, now)
        self._other_deadline = self._next_deadline(now, is_unseen) if mode == RUNNING else None
        self.chip.ceilings.update(self._ceilings(effect, lamp))
        self._carry_out(self.plan)

    def is_held_dark(self, percent: int) -> bool:
        """Whether `bl_power`, or night mode at this percentage, hides what its user asks for."""
        return self.bl_power != 0 or (percent == 0 and self.config.master)

    def step(self, now: int) -> bool:
        """Take a waveform's next step, which changes no file. False if `update` is needed."""
        due, other = self.plan.deadline, self._other_deadline
        if due is None or now >= due + FLOOR_MS or (other is not None and now >= other):
            return False
        if not self._steps and isinstance(self.effect, Waveform):
            self._steps = following(self.effect, self._lamp, self.plan)
        if not self._steps:
            return False
        step = self._steps.pop()
        if step.offloaded != self.plan.offloaded or (step.deadline or 0) <= now:
            return False
        self._carry_out(step)
        return True

    def _carry_out(self, step: Plan) -> None:
        self.plan, outputs, other = step, step.outputs, self._other_deadline
        if self.config.channel.colors:
            outputs = (_mixed(outputs),)
        for index, channel in enumerate(self.config.channels):
            output = outputs[index % len(outputs)]
            if self.config.keeps_level and self.arbiter.owner is None:
                level = self.handover.as_found(index, output.level, self._lamp)
                output = output._replace(level=level)
            self.chip.wanted[channel] = output
        self.deadline = (
            min(step.deadline, other) if step.deadline and other else step.deadline or other
        )

    def lamp(self, intensity: tuple[int, ...], percent: int = 100) -> PlannerLed:
        return self.config.lamp(intensity, self.user.ramp_up, self.user.ramp_down, percent)

    def request(self, now: int) -> Request:
        config = self.config
        request = self.user.request(now)
        if config.has_scale or config.channel.is_device:
            levels = config.levels if config.channel.is_known else None
            request = request._replace(scale=config.spec.top, levels=levels)
        if self.unchecked:
            request = self.unchecked.lay_over(request)
        if self.handover.is_waiting:
            request = request._replace(awaits_level=1)
        return request

    def _by_channel(self, levels: list[int]) -> dict[ChannelId, int]:
        """An LED with no colours has one level for all its channels."""
        if self.config.channel.colors:
            levels = [max(levels)]
        return dict(zip(self.config.channels, cycle(levels)))

    def _ceilings(self, effect: Effect, lamp: PlannerLed) -> dict[ChannelId, int]:
        ceilings = self._by_channel(lamp.levels(highest_asked(effect)))
        if self.config.keeps_level and self.arbiter.owner is None:
            for index, channel in enumerate(self.config.channels):
                found = self.handover.as_found(index, ceilings[channel], lamp)
                ceilings[channel] = max(ceilings[channel], found)
        return ceilings

    def _origin(self, fade: Fade, lamp: PlannerLed, now: int) -> Origin:
        """Where a fade starts from. It starts afresh if night mode or the colour changes."""
        before = self._lamp
        is_under_way = fade is self.effect
        is_same_mix = (lamp.percent, lamp.intensity) == (before.percent, before.intensity)
        if is_under_way and is_same_mix and before.origin:
            return before.origin

        ramps = [self.chip.ramps[channel] for channel in self.config.channels]
        least = [ramp.least(now) for ramp in ramps]
        most = [ramp.output.level if ramp.output.blink else ramp.least(now) for ramp in ramps]
        if self.config.channel.colors:
            mix = ramps[0].output.mix or (1,) * len(lamp.intensity)
            least = [values.rescale(part, least[0], max(1, *mix)) for part in mix]
            most = [values.rescale(part, most[0], max(1, *mix)) for part in mix]
        if is_under_way or now > fade.start or self.bl_power:
            # Dimming, blanking and an event's end take effect at once, not over the time left.
            limits = lamp.levels(level_at(fade, now))
            least = list(map(min, least, cycle(limits)))
            most = list(map(min, most, cycle(limits)))
        return Origin(now, tuple(least), tuple(most))

    def _override(self, lamp: PlannerLed, now: int) -> list[int] | None:
        shown, own = _headed_for(self.effect, now), self.user.brightness(now)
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

    def _is_kept(self, mode: str) -> bool:
        keep = self.config.keep_at_stop if mode == STOPPED else self.config.keep_in_suspend
        return keep and not self.flash

    def _hurried(self, lamp: PlannerLed, until: int, now: int) -> PlannerLed:
        if now < until:
            return lamp._replace(ramp_down=lamp.channel.ramps_ms[0])
        self._hurry_until = None
        return lamp

    def _next_deadline(self, now: int, is_unseen: bool) -> int | None:
        trigger, own = self.user.trigger, self.user.light.effect
        deadlines = [self.arbiter.deadline, self._hurry_until]
        if not (trigger.polls and is_unseen):
            deadlines.append(trigger.deadline)
        if self.flash:
            deadlines.append(self.flash.deadline)
        if isinstance(own, Waveform) and not own.is_over(now) and own.final != own.peak:
            deadlines.append(own.end if trigger.reported_level() is None else None)
        return min(filter(None, deadlines)) if any(deadlines) else None

    def _ladder(self) -> Ladder:
        config = self.config
        # A kernel backlight may say that its own levels already look even.
        is_even_already = self.chip.driver.scale(config.channels[0]) == "non-linear"
        return Ladder(
            top=config.spec.top,
            levels=config.levels,
            floor=config.step_floor,
            is_perceptual=config.has_perceptual_steps and not is_even_already,
            currents_ua=config.channel.currents_ua[: config.levels],
        )

    def _require_chip(self, wave: Waveform) -> None:
        require_chip(wave, self.lamp(self.user.intensity))


def _mixed(outputs: Sequence[Output]) -> Output:
    """One output for a channel that mixes its own colours, from an output for each colour."""
    brightest = max(outputs, key=lambda output: output.level)
    return brightest._replace(mix=tuple(output.level for output in outputs))


def _headed_for(effect: Effect, now: int) -> int:
    if isinstance(effect, Fade):
        return effect.final
    return lit_level(effect, now)


def _at_rest(effect: Effect, now: int) -> Steady:
    """A blink frozen in its lit phase would tell a lie, so one with no end rests dark."""
    if isinstance(effect, Steady):
        return effect
    if effect.end is not None:
        return Steady(effect.final)
    return Steady(effect.peak if effect.lowest == effect.peak else 0)
