"""An LED's folder in `leds/`, and its twin in `backlight/`."""

from itertools import pairwise

from ledd.board.led import RUNNING, BoardLed
from ledd.errors import Refused
from ledd.folders.base import SHOWN_FILES, BaseFolder, Context, Reach, shown_files
from ledd.folders.forms import form_of
from ledd.policy import values
from ledd.policy.led import RAMP_FILES
from ledd.policy.triggers import TRIGGER_FILES, TRIGGERS
from ledd.tree.folder import READ_ONLY, Form

_ROUNDING_UA = 1  # currents are whole microamps, so even steps can differ by this much


class LedFolder(BaseFolder):
    def __init__(self, context: Context, led: BoardLed) -> None:
        config = led.config
        currents = config.currents_ua()
        self._fixed = {
            "max_brightness": f"{config.spec.top}\n",
            "step_floor": f"{config.step_floor}\n",
            "chip": f"{config.chip}\n",
            "channels": " ".join(map(str, config.channels)) + "\n",
            "currents_ua": " ".join(map(str, currents)) + "\n" if currents else "",
        }
        writable = ["brightness", "step", "trigger", *TRIGGER_FILES, *RAMP_FILES, "fault"]
        if config.spec.colors:
            self._fixed["multi_index"] = " ".join(config.spec.colors) + "\n"
            writable.append("multi_intensity")
        read_only = [*self._fixed, *SHOWN_FILES]
        if led.flash:
            writable += led.flash.FILES
            read_only += led.flash.LIMIT_FILES
        super().__init__(context, f"leds/{config.name}", writable, read_only)
        self.led = led
        self.aliases = tuple(f"leds/{alias}" for alias in config.aliases)
        self.links = {"subsystem": "../../leds"}
        self.serves_reads = config.serves_reads
        self._always_reached = [(self.path, "error")]
        if config.is_backlight:
            twin = f"backlight/{config.name}"
            self._always_reached += [(twin, "brightness"), (twin, "actual_brightness")]

    def texts(self) -> dict[str, str]:
        led = self.led
        texts = led.user.read(self.context.now())
        texts.update(self._fixed)
        owner = led.arbiter.owner
        texts["owner"] = f"{owner.spec.name}\n" if owner else "user\n"
        if led.is_left_to_kernel:
            texts["owner"] = "kernel\n"
        texts["offloaded"] = "1\n" if led.plan.offloaded else "0\n"
        texts["fault"] = f"{led.chip.fault_of(led.config.channels) or 'none'}\n"
        if led.override is not None:
            texts["override"] = " ".join(map(str, led.override)) + "\n"
        if led.flash:
            texts.update(led.flash.read())
        return texts

    def accept(self, name: str, data: bytes, now: int) -> None:
        if name == "fault":
            self._rearm(self.led.chip, self.led.config.channels, data, now)
            return
        try:
            self.context.board.write(self.led, name, data, now)
        except Refused as reason:
            raise self.with_advice(reason, name, data) from None

    def with_advice(self, reason: Refused, name: str, data: bytes) -> Refused:
        """The refusal, with the command that does what was meant if that can be told."""
        import shlex  # only a refused write needs these

        from ledd.policy.meanings import meaning_of

        config = self.led.config
        meaning = meaning_of(name, values.text(data), config.spec, self.context.board.events)
        if meaning is None:
            return reason
        if meaning.event:
            command = ["ledd", "notify", meaning.event]
        elif meaning.writes:
            command = ["ledd", "set", config.name, *map("=".join, meaning.writes.items())]
        else:
            return Refused(f"{reason}; {meaning.what}")
        return Refused(f"{reason}; {meaning.what}: {shlex.join(command)}")

    def form(self, name: str) -> Form:
        spec = self.led.config.spec
        return form_of(name, spec.top, len(spec.colors))

    def reach(self, name: str) -> Reach:
        # Each file named here costs two renames, so the usual write names as few as it can.
        if self.modes[name] == READ_ONLY:
            return self._always_reached
        if name == "fault":
            return self._always_reached + self._fault_files(self.led.chip)
        if self.led.borrowed:  # a write has its device read, and may take it or give it back
            return [*self._always_reached, *super().reach(name), *shown_files([self.led])]
        if name == "brightness" and self._is_plain():
            return self._always_reached

        user = self.led.user
        returning = TRIGGERS[user.last_on.trigger if user.last_on else "none"]  # with `toggle`
        if name == "step" and returning is TRIGGERS["none"] and self._is_plain():
            return [*self._always_reached, (self.path, "brightness")]

        files = ["brightness", "offloaded", "override"]
        if name == "trigger":
            files += TRIGGER_FILES
            files += self.modes.keys() & {*RAMP_FILES, "multi_intensity"}  # for `default`
        elif name == "step":
            files += dict.fromkeys(("trigger", *user.trigger.files, *returning.files))
        elif name == "brightness":  # 0 removes the trigger
            files += ["trigger", *user.trigger.files]
        else:
            files += user.trigger.files
        return self._always_reached + [(self.path, each) for each in files]

    def _is_plain(self) -> bool:
        """Whether a level that is written now will simply be shown, and so change no other file."""
        led = self.led
        board = self.context.board
        if led.user.trigger.name != "none" or led.plan.offloaded or led.override is not None:
            return False
        if board.mode != RUNNING or board.percent != 100:
            return False
        return not (led.bl_power or led.arbiter.owner or led.flash)


class BacklightFolder(BaseFolder):
    """An LED as the kernel's backlight class would show it."""

    def __init__(self, context: Context, twin: LedFolder) -> None:
        """`twin` is the same LED's folder in `leds/`."""
        self._twin = twin
        self._led = twin.led
        config = twin.led.config
        self._fixed = {
            "max_brightness": f"{config.spec.top}\n",
            "type": "raw\n",
        }
        self._scale_of_currents = _scale(twin.led)
        read_only = [*self._fixed, "scale", "actual_brightness"]
        writable = ("brightness", "step", "bl_power")
        super().__init__(context, f"backlight/{config.name}", writable, read_only)
        self.aliases = tuple(f"backlight/{alias}" for alias in config.aliases)
        self.links = {"subsystem": "../../backlight"}
        self.serves_reads = config.serves_reads

    def texts(self) -> dict[str, str]:
        led = self._led
        scale = led.kernel_scale or self._scale_of_currents
        bl_power = led.borrowed.bl_power if led.borrowed else led.bl_power
        return {
            **self._fixed,
            "scale": f"{scale}\n",
            "brightness": f"{led.user.brightness(self.context.now())}\n",
            "actual_brightness": f"{led.actual.level}\n",
            "bl_power": f"{bl_power or 0}\n",
        }

    def accept(self, name: str, data: bytes, now: int) -> None:
        if name == "brightness":  # unlike the LED class, this one refuses a level over the top
            try:
                data = b"%d" % values.prefixed(data, 0, self._led.config.spec.top)
            except Refused as reason:
                raise self._twin.with_advice(reason, name, data) from None
        self.context.board.write(self._led, name, data, now, in_backlight=True)

    def form(self, name: str) -> Form:
        return self._twin.form(name)

    def reach(self, name: str) -> Reach:
        files = [(self._twin.path, each) for each in ("brightness", "offloaded", "override")]
        # A write to `bl_power` shows in the same files as one to `brightness`.
        twin_file = "step" if name == "step" else "brightness"
        twins = [(path, file) for path, file in self._twin.reach(twin_file) if file != "error"]
        return [(self.path, "error"), *files, *twins]


def _scale(led: BoardLed) -> str:
    """The `scale` file's word for how the current grows with the level."""
    currents = led.config.channel.currents_ua
    steps = [high - low for low, high in pairwise((0, *currents))]
    if not steps:
        return "unknown"
    is_even = max(steps) - min(steps) <= _ROUNDING_UA
    return "linear" if is_even else "non-linear"
