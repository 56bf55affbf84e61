"""Runs the real policy, planner and driver for one LED, on a simulated chip and clock."""

from ledd.board.board import Board
from ledd.board.led import BoardLed
from ledd.config.model import Config
from ledd.errors import LeddError, Refused
from ledd.planner.direct import why_not_offloaded
from ledd.policy.effects import Waveform
from ledd.policy.light import Surroundings
from ledd.policy.triggers import TRIGGERS
from ledd.policy.values import as_written
from ledd.sim.sysfs import SysfsSimulator
from ledd.text import quote, suggest

_SAMPLES = 2000
_SHORTEST_MS = 1000  # chosen: shows the ramp up to a steady level
LONGEST_MS = 600_000  # chosen: every step in it is simulated, and a slow board must keep up


class Rehearsal:
    def __init__(self, config: Config, name: str, from_default: bool) -> None:
        name = next((led.name for led in config.leds.values() if name in led.aliases), name)
        if name not in config.leds:
            raise LeddError(f"there is no LED {quote(name)}: {suggest(name, config.leds)}")
        self.now = 0
        self.board = Board(Surroundings(), lambda: self.now)
        self.board.configure(config, self.now)
        channels = [led.channel for led in config.leds.values()]
        if any(channel.is_borrowed or not channel.is_known for channel in channels):
            self.board.update(self.now)  # this opens the kernel devices, which are all simulated
        self.led: BoardLed = self.board.leds[name]
        if not from_default:
            self.board.write(self.led, "brightness", b"0", self.now)
            self.board.update(self.now)

    def write(self, file: str, value: str) -> None:
        """Write to one of the LED's files, or raise an event if the file is `event`."""
        if file == "event":
            self.board.hold(value, "preview", self.now)
            return
        if file in TRIGGERS["pattern"].files and self.led.user.trigger.name != "pattern":
            self.write("trigger", "pattern")
        try:
            self.board.write(self.led, file, as_written(file, value), self.now)
        except Refused as reason:
            raise Refused(f"{file}: refused {quote(value)}: {reason}") from None

    def record(self, length_ms: int) -> dict[str, list[float]]:
        """Run the clock on, and return evenly spaced samples of each trace."""
        samples: dict[str, list[float]] = {}
        for index in range(_SAMPLES):
            until = index * length_ms // _SAMPLES
            self._run_until(until)
            for label, value in self._sample().items():
                samples.setdefault(label, []).append(value)
        return samples

    def _run_until(self, until: int) -> None:
        while (deadline := self.board.deadline) is not None and deadline <= until:
            self.now = max(self.now, deadline)
            self.board.update(self.now)
        self.now = until

    def _sample(self) -> dict[str, float]:
        """What each colour shows now, or what one string does if the LED has no colours."""
        config = self.led.config
        simulator = self.board.simulators[config.chip]
        shown = [simulator.current_ua(channel) / 1000 for channel in config.channels]
        if not config.channel.colors:
            return dict(zip(config.spec.colors or [config.name], shown, strict=False))

        # A kernel multicolour LED is one channel, for which we are told the brightest colour.
        assert isinstance(simulator, SysfsSimulator)
        files = simulator.leds[str(config.channels[0])]
        intensities = map(int, files["multi_intensity"].split())
        mix = dict(zip(files["multi_index"].split(), intensities, strict=True))
        brightest = max(mix.values()) or 1
        return {color: round(shown[0] * mix[color] / brightest) for color in config.spec.colors}

    def verdict(self) -> str:
        """Whether the chip runs the effect by itself, and if not, why."""
        led = self.led
        if led.plan.offloaded:
            return "offloaded: the chip runs this by itself"
        if not isinstance(led.effect, Waveform):
            return "not offloaded: this is a steady level, so there is nothing to run"
        lamp = led.lamp(led.arbiter.decide(self.now).intensity)
        reason = why_not_offloaded(led.effect, lamp) or "it starts with a jump to its first level"
        return f"not offloaded, so it runs in software: {reason}"

    def natural_length_ms(self) -> int:
        """Two periods of an endless effect, or all of any other and a quarter more."""
        effect = self.led.effect
        if not isinstance(effect, Waveform):
            return max(_SHORTEST_MS, self.led.user.ramp_up * 5 // 4)
        if effect.end is None:
            length = 2 * effect.period
        else:
            length = effect.end * 5 // 4
        return max(_SHORTEST_MS, min(length, LONGEST_MS))
