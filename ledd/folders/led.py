"""An LED's folder."""

import shlex

from ledd.board.led import RUNNING, BoardLed
from ledd.errors import Refused
from ledd.folders.base import SHOWN_FILES, BaseFolder, Context, Reach, shown_files
from ledd.folders.forms import form_of
from ledd.policy import values
from ledd.policy.led import RAMP_FILES
from ledd.policy.triggers import TRIGGER_FILES, TRIGGERS
from ledd.tree.folder import READ_ONLY, Form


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
        from ledd.policy.meanings import meaning_of  # only a refused write needs it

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
