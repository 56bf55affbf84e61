"""`ledd preview`: runs the real policy, planner and driver on a simulated chip and clock."""

from argparse import Namespace

from ledd.board.board import Board
from ledd.board.led import BoardLed
from ledd.cli import drawing
from ledd.cli.client import config_path, milliseconds
from ledd.cli.preview_words import read_words
from ledd.config.load import load
from ledd.config.model import Config, LedConfig
from ledd.errors import LeddError, Refused, UsageError
from ledd.planner.direct import why_not_offloaded
from ledd.policy.effects import Waveform
from ledd.policy.light import Surroundings
from ledd.policy.triggers.pattern import Pattern
from ledd.policy.values import as_written
from ledd.sim.sysfs import SysfsSimulator
from ledd.text import printable, quote, suggest

_SAMPLES = 2000
_SHORTEST_MS = 1000  # chosen: shows the ramp up to a steady level
_LONGEST_MS = 600_000  # chosen: every step in it is simulated, and a slow board must keep up


class _Rehearsal:
    def __init__(self, config: Config, name: str, from_default: bool) -> None:
        name = next((led.name for led in config.leds.values() if name in led.aliases), name)
        if name not in config.leds:
            raise LeddError(f"there is no LED {quote(name)}: {suggest(name, config.leds)}")
        self.now = 0
        self.board = Board(Surroundings(), lambda: self.now)
        self.board.configure(config, self.now)
        if not all(led.channel.is_known for led in config.leds.values()):
            self.board.update(self.now)  # the simulator supplies the kernel's missing devices
        self.led: BoardLed = self.board.leds[name]
        if not from_default:
            self.board.write(self.led, "brightness", b"0", self.now)
            self.board.update(self.now)

    def write(self, file: str, value: str) -> None:
        if file == "event":
            self.board.hold(value, "preview", self.now)
            return
        if file in Pattern.files and self.led.user.trigger.name != "pattern":
            self.write("trigger", "pattern")
        try:
            self.board.write(self.led, file, as_written(file, value), self.now)
        except Refused as reason:
            raise Refused(f"{file}: refused {quote(value)}: {reason}") from None

    def record(self, length_ms: int) -> dict[str, list[float]]:
        samples: dict[str, list[float]] = {}
        for index in range(_SAMPLES):
            until = index * length_ms // _SAMPLES
            while (deadline := self.board.deadline) is not None and deadline <= until:
                self.now = max(self.now, deadline)
                self.board.update(self.now)
            self.now = until
            for label, value in self._sample().items():
                samples.setdefault(label, []).append(value)
        return samples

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
        led = self.led
        if led.plan.offloaded:
            return "offloaded: the chip runs this by itself"
        if not isinstance(led.effect, Waveform):
            return "not offloaded: this is a steady level, so there is nothing to run"
        lamp = led.lamp(led.arbiter.decide(self.now).intensity)
        reason = why_not_offloaded(led.effect, lamp) or "it starts with a jump to its first level"
        return f"not offloaded, so it runs in software: {reason}"

    def natural_length(self) -> int:
        effect = self.led.effect
        if not isinstance(effect, Waveform):
            return max(_SHORTEST_MS, self.led.user.ramp_up * 5 // 4)
        length = 2 * effect.period if effect.end is None else effect.end * 5 // 4
        return max(_SHORTEST_MS, min(length, _LONGEST_MS))


def preview(options: Namespace) -> None:
    config = load(config_path(options.config, options.root))
    rehearsal = _Rehearsal(config, options.led, from_default=not options.words)
    for file, value in read_words(options.words, rehearsal.led.config, config):
        rehearsal.write(file, value)
    rehearsal.board.notify("keys", rehearsal.now)  # so that input-events has something to show
    rehearsal.board.update(rehearsal.now)
    verdict = rehearsal.verdict()
    length_ms = milliseconds(options.time) if options.time else rehearsal.natural_length()
    if length_ms > _LONGEST_MS:
        raise UsageError(f"--for takes {_LONGEST_MS // 1000} s at most")
    chart = drawing.Chart(
        title=_title(options, rehearsal.led.config),
        verdict=verdict,
        unit="mA" if rehearsal.led.config.channel.currents_ua else "level",
        length_ms=length_ms,
        traces=rehearsal.record(length_ms),
    )
    if options.svg == "-":
        print(drawing.svg(chart))
    elif options.svg:
        with open(options.svg, "w", encoding="utf-8") as picture:
            picture.write(drawing.svg(chart) + "\n")
        print(verdict)
    else:
        print(drawing.terminal(chart))


def _title(options: Namespace, led: LedConfig) -> str:
    words = [f"{options.led}:", *options.words]
    if len(led.channels) > 1 and not led.spec.colors:
        words.append(f"(each of {len(led.channels)} strings)")
    return printable(" ".join(words))
