"""One LED, from what its user and its events ask for to what its channels should do."""

from ledd.chips.supervisor import Chip
from ledd.config.model import LedConfig
from ledd.planner.direct import require_chip
from ledd.planner.plan import Lamp, Plan, plan
from ledd.policy import flash
from ledd.policy.arbiter import Arbiter
from ledd.policy.effects import DARK, Effect, Steady, Waveform, lit_level
from ledd.policy.led import Led
from ledd.policy.light import Surroundings

RUNNING, SUSPENDED, STOPPED = "running", "suspended", "stopped"


class BoardLed:
    def __init__(self, config: LedConfig, chip: Chip, surroundings: Surroundings) -> None:
        self.config = config
        self.chip = chip
        self.user = Led(config.traits, surroundings, self._require_chip)
        self.arbiter = Arbiter(config.name, self.user)
        self.flash: flash.Flash | None = None
        if config.flash_levels:
            currents = config.channel.currents_ua[: config.flash_levels]
            self.flash = flash.Flash(currents, config.channel.flash_limit_ms)
        self.plan = Plan(())
        self.effect: Effect = DARK
        self.override: list[int] | None = None  # the channels' levels, if they are not the user's
        self.deadline: int | None = None
        self.is_default = True  # nobody has written to it, so there is nothing to save

    def write(self, name: str, data: bytes, now: int) -> None:
        if self.flash and name in flash.FILES:
            self.flash.advance(now)
            self.flash.write(name, data, now)
            return
        self.user.advance(now)
        self.user.write(name, data, now)
        self.is_default = False
        if self.arbiter.owner is None:
            self.arbiter.end_fade()

    def update(self, now: int, mode: str) -> None:
        before = self.plan
        self.user.advance(now)
        effect, intensity = self.arbiter.decide(now)
        lamp = self.lamp(intensity)
        if self.flash:
            self.flash.advance(now)
            if mode != RUNNING:
                self.flash.stop(now)
            elif self.flash.level:
                effect = Steady(self.flash.level)
        if mode == STOPPED:
            lamp = self.lamp(self.user.intensity)
            effect = _at_rest(self.user.light.effect, now) if self._is_kept(mode) else DARK
        elif mode == SUSPENDED and not self._is_kept(mode):
            effect = Steady(0, sharp=True)
        self.plan = plan(effect, lamp, now, before.outputs)
        if mode != RUNNING and self.plan.deadline is not None:  # the chip cannot go on alone
            effect = _at_rest(effect, now)
            self.plan = plan(effect, lamp, now, ())
        self._send(before, now)
        self.effect = effect
        self.override = self._override(lamp, now)
        self.deadline = self._next_deadline(now) if mode == RUNNING else None

    def lamp(self, intensity: tuple[int, ...]) -> Lamp:
        return self.config.lamp(intensity, self.user.ramp_up, self.user.ramp_down)

    def _override(self, lamp: Lamp, now: int) -> list[int] | None:
        shown, own = _headed_for(self.effect, now), self.user.brightness(now)
        if shown == own and lamp.intensity == self.user.intensity:
            return None
        levels = lamp.levels(shown)
        return None if levels == self.lamp(self.user.intensity).levels(own) else levels

    def _is_kept(self, mode: str) -> bool:
        keep = self.config.keep_at_stop if mode == STOPPED else self.config.keep_in_suspend
        return keep and not self.flash

    def _send(self, before: Plan, now: int) -> None:
        outputs, channels = self.plan.outputs, self.config.channels
        if len(channels) > 1 and _falls_out_of_phase(before, self.plan):
            # Blink timers start with their channels, so the channels have to start together.
            for channel, output in zip(channels, before.outputs, strict=False):
                self.chip.wanted[channel] = output._replace(level=0, blink=None)
            self.chip.update(now)
        for index, channel in enumerate(channels):
            self.chip.wanted[channel] = outputs[index % len(outputs)]

    def _next_deadline(self, now: int) -> int | None:
        trigger, own = self.user.trigger, self.user.light.effect
        deadlines = [self.plan.deadline, self.arbiter.deadline]
        if not (trigger.polls and self.arbiter.owner):
            deadlines.append(trigger.deadline)
        if self.flash:
            deadlines.append(self.flash.deadline)
        if isinstance(own, Waveform) and not own.is_over(now) and own.final != own.peak:
            deadlines.append(own.end if trigger.reported_level() is None else None)
        return min([each for each in deadlines if each is not None], default=None)

    def _require_chip(self, wave: Waveform) -> None:
        require_chip(wave, self.lamp(self.user.intensity))


def _is_fade(effect: Waveform) -> bool:
    return effect.loose and effect.end is not None


def _headed_for(effect: Effect, now: int) -> int:
    if isinstance(effect, Waveform) and _is_fade(effect):
        return effect.final
    return lit_level(effect, now)


def _at_rest(effect: Effect, now: int) -> Steady:
    """A blink frozen in its lit phase would tell a lie, so one with no end rests dark."""
    if isinstance(effect, Steady):
        return effect
    if effect.end is not None:
        return Steady(effect.final)
    return Steady(effect.peak if effect.lowest == effect.peak else 0)


def _falls_out_of_phase(before: Plan, after: Plan) -> bool:
    old, new = ([output.blink for output in each.outputs] for each in (before, after))
    starts = any(blink and blink != was for blink, was in zip(new, old, strict=False))
    return starts and any(output.level for output in before.outputs)
