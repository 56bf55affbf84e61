"""An LED as the kernel's backlight class would show it."""

from itertools import pairwise

from ledd.board.led import BoardLed
from ledd.errors import Refused
from ledd.folders.base import BaseFolder, Context, Reach
from ledd.folders.led import LedFolder
from ledd.policy import values
from ledd.tree.folder import Form


class BacklightFolder(BaseFolder):
    def __init__(self, context: Context, twin: LedFolder) -> None:
        self._twin, self._led = twin, twin.led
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
        level = led.user.brightness(self.context.now())
        actual = led.actual.level
        texts = {"brightness": level, "actual_brightness": actual, "bl_power": led.bl_power}
        numbers = {name: f"{number}\n" for name, number in texts.items()}
        scale = led.chip.driver.scale(led.config.channels[0]) or self._scale_of_currents
        return {**self._fixed, "scale": f"{scale}\n", **numbers}

    def accept(self, name: str, data: bytes, now: int) -> None:
        if name == "brightness":  # unlike the LED class, this one refuses a level over the top
            try:
                data = b"%d" % values.prefixed(data, 0, self._led.config.spec.top)
            except Refused as reason:
                raise self._twin.with_advice(reason, name, data) from None
        self.context.board.write(self._led, name, data, now)

    def form(self, name: str) -> Form:
        return self._twin.form(name)

    def reach(self, name: str) -> Reach:
        files = [(self._twin.path, each) for each in ("brightness", "offloaded", "override")]
        twin_file = "step" if name == "step" else "brightness"
        twins = (each for each in self._twin.reach(twin_file) if each[1] != "error")
        return [(self.path, "error"), *files, *twins]


def _scale(led: BoardLed) -> str:
    currents = led.config.channel.currents_ua
    steps = [high - low for low, high in pairwise((0, *currents))]
    return "unknown" if not steps else "linear" if max(steps) - min(steps) < 2 else "non-linear"
