"""`ledd preview`: runs the real policy, planner and driver on a simulated chip and clock."""

from argparse import Namespace

from ledd.board.board import Board
from ledd.board.led import BoardLed
from ledd.cli import drawing
from ledd.cli.client import config_path, milliseconds
from ledd.config.load import load
from ledd.config.model import Config
from ledd.errors import LeddError, Refused, UsageError
from ledd.planner.direct import why_not_offloaded
from ledd.policy.effects import Waveform
from ledd.policy.light import Surroundings
from ledd.policy.values import as_written
from ledd.text import printable, quote, suggest

_SAMPLES = 2000
_SHORTEST_MS, _LONGEST_MS = 1000, 600_000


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

    def write(self, word: str) -> None:
        file, is_pair, value = word.partition("=")
        if not is_pair:
            file = "trigger" if word[:1].isalpha() else "pattern" if " " in word else "brightness"
            value = word
        if file == "event":
            self._raise(value)
            return
        if file.endswith(("pattern", "repeat")) and self.led.user.trigger.name != "pattern":
            self.write("pattern")
        try:
            self.board.write(self.led, file, as_written(file, value), self.now)
        except Refused as reason:
            raise Refused(f"{file}: refused {quote(value)}: {reason}") from None

    def record(self, length_ms: int) -> dict[str, list[float]]:
        config = self.led.config
        simulator = self.board.simulators[config.chip]
        colors = () if config.channel.colors else config.traits.colors  # a channel for each
        traces = dict(zip(colors or [config.name], config.channels, strict=False))
        samples: dict[str, list[float]] = {label: [] for label in traces}
        for index in range(_SAMPLES):
            until = index * length_ms // _SAMPLES
            while (deadline := self.board.deadline) is not None and deadline <= until:
                self.now = max(self.now, deadline)
                self.board.update(self.now)
            self.now = until
            for label, channel in traces.items():
                samples[label].append(simulator.current_ua(channel) / 1000)
        return samples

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

    def _raise(self, event: str) -> None:
        known = [each.spec.name for each in self.led.arbiter.events]
        if event not in known:
            raise LeddError(f"no event {quote(event)} shows on this LED: {suggest(event, known)}")
        self.board.hold(event, "preview", self.now)


def preview(options: Namespace) -> None:
    config = load(config_path(options.config, options.root))
    rehearsal = _Rehearsal(config, options.led, from_default=not options.words)
    for word in options.words:
        rehearsal.write(word)
    rehearsal.board.notify("keys", rehearsal.now)  # so that input-events has something to show
    rehearsal.board.update(rehearsal.now)
    verdict = rehearsal.verdict()
    length_ms = milliseconds(options.time) if options.time else rehearsal.natural_length()
    if length_ms > _LONGEST_MS:
        raise UsageError(f"--for takes {_LONGEST_MS // 1000} s at most")
    chart = drawing.Chart(
        printable(" ".join([f"{options.led}:", *options.words])),
        verdict,
        "mA" if rehearsal.led.config.channel.currents_ua else "level",
        length_ms,
        rehearsal.record(length_ms),
    )
    if options.svg == "-":
        print(drawing.svg(chart))
    elif options.svg:
        with open(options.svg, "w", encoding="utf-8") as file:
            file.write(drawing.svg(chart) + "\n")
        print(verdict)
    else:
        print(drawing.terminal(chart))
