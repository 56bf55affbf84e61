"""An LED as the kernel's backlight class would show it."""

from itertools import pairwise

from ledd.board.led import BoardLed
from ledd.errors import Refused
from ledd.folders.base import BaseFolder, Context, Reach
from ledd.folders.led import LedFolder
from ledd.policy import values
from ledd.tree.folder import Form

_ROUNDING_UA = 1  # currents are whole microamps, so even steps can differ by this much


class BacklightFolder(BaseFolder):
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
        scale = led.chip.driver.scale(led.config.channels[0]) or self._scale_of_currents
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
