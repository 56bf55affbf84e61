"""`ledd preview`: makes some writes on a simulated board, and records the current that results."""

from argparse import Namespace

from ledd.board.board import Board
from ledd.board.led import BoardLed
from ledd.cli.chart import Chart, as_svg, as_text
from ledd.cli.client import config_path, milliseconds
from ledd.config.load import load
from ledd.config.model import Config, LedConfig
from ledd.errors import LeddError, Refused, UsageError
from ledd.planner.direct import why_not_offloaded
from ledd.policy import colors, steps
from ledd.policy.colors import named_colors
from ledd.policy.effects import Waveform
from ledd.policy.events import SHIPPED_PATTERNS
from ledd.policy.led import RAMP_FILES, with_levels
from ledd.policy.light import Surroundings
from ledd.policy.meanings import SLIP_LIKENESS
from ledd.policy.triggers import PATTERN_FILES, TRIGGER_FILES, TRIGGERS
from ledd.policy.values import as_written, percent_of
from ledd.sim.sysfs import SysfsSimulator
from ledd.text import nearest, printable, quote, suggest

# Turns the words after `ledd preview LED` into writes to that LED's files.
#
# A word is FILE=VALUE, or else is taken by its form: a trigger, a colour, a level or a pattern.
# Two more files exist only here: `event` raises an event, and `color` names a mix.


_TRIGGER_NAMES = (*TRIGGERS, "default")
_FILES = (
    *TRIGGER_FILES,
    *RAMP_FILES,
    *("brightness", "trigger", "multi_intensity", "event", *colors.KEYS),
)


def read_words(words: list[str], led: LedConfig, config: Config) -> list[tuple[str, str]]:
    """Each write as a file and its value. Raises Refused, with what may have been meant."""
    writes = []
    waiting = list(words)
    while waiting:
        file, value = _take_write(waiting, led)
        if file in colors.KEYS:
            file = "multi_intensity"
            value = colors.as_multi_intensity(value, led.spec.colors, led.spec.top)
        elif file == "event":
            _check_event(value, led, config)
        elif file == "trigger" or file in PATTERN_FILES:
            _check_name(file, value, led, config)
        writes.append((steps.file_for("leds", file, value), value))

    is_only_a_color = {file for file, _ in writes} == {"multi_intensity"}
    if is_only_a_color:  # which a dark LED would not show
        writes.append(("brightness", str(led.spec.top)))
    return writes


def _take_write(waiting: list[str], led: LedConfig) -> tuple[str, str]:
    """Remove the words of one write. Numbers with no quotes around them come as several."""
    word = waiting.pop(0)
    file, is_pair, value = word.partition("=")
    if word in _FILES and word not in TRIGGERS and waiting:  # FILE VALUE, as `ledd set` takes
        value = waiting.pop(0)
    elif not is_pair:
        is_first_of_several = word.isdecimal() and bool(waiting) and waiting[0].isdecimal()
        file = "pattern" if is_first_of_several else _file_by_form(word, led)
        value = word
    if not value.isdecimal():
        return file, value

    numbers = [value]
    if file in PATTERN_FILES:
        numbers += _take_numbers(waiting, len(waiting))
        if len(numbers) % 2:
            raise Refused(
                f"{quote(' '.join(numbers))} is not a pattern: "
                'write pairs of level and milliseconds, such as "0 500 1 500"'
            )
    elif file in ("multi_intensity", *colors.KEYS):
        numbers += _take_numbers(waiting, len(led.spec.colors) - 1)
    return file, " ".join(numbers)


def _take_numbers(waiting: list[str], most: int) -> list[str]:
    numbers: list[str] = []
    while len(numbers) < most and waiting and waiting[0].isdecimal():
        numbers.append(waiting.pop(0))
    return numbers


def _file_by_form(word: str, led: LedConfig) -> str:
    if word.lower() in _TRIGGER_NAMES:
        return "trigger"
    if word.startswith("#") or word.lower() in named_colors(led.spec.colors, led.spec.top):
        return "color"
    if word[:1].isalpha():
        return "trigger"
    return "pattern" if len(word.split()) > 1 else "brightness"


def _events_of(led: LedConfig, config: Config) -> list[str]:
    return [name for name, event in config.events.items() if led.name in event.looks]


def _check_event(name: str, led: LedConfig, config: Config) -> None:
    known = _events_of(led, config)
    if name in known:
        return
    if name in config.events and config.events[name].looks:
        hint = f"it shows on {', '.join(config.events[name].looks)}"
    else:
        hint = _pattern_hint(name, led, config) or suggest(name, known)
    raise Refused(f"no event {quote(name)} shows on this LED: {hint}")


def _check_name(file: str, value: str, led: LedConfig, config: Config) -> None:
    """Refuse a name that is no trigger, or that stands where a pattern's numbers belong."""
    is_trigger = file == "trigger" and value.strip().lower() in _TRIGGER_NAMES
    if is_trigger or not value[:1].isalpha():
        return

    refusal = f"{file}: refused {quote(value)}"
    events = _events_of(led, config)
    if value in events:
        raise Refused(f"{refusal}: that is an event, so write event={value}")
    if value in config.events:
        leds = ", ".join(config.events[value].looks) or "no LED"
        raise Refused(f"{refusal}: that is an event, and event={value} shows on {leds}")
    if hint := _pattern_hint(value, led, config):
        raise Refused(f"{refusal}: {hint}")
    if file == "trigger":
        choices = [*_TRIGGER_NAMES, *named_colors(led.spec.colors, led.spec.top)]
        near = nearest(value, [*choices, *events], SLIP_LIKENESS)
        if near and near not in choices:
            near = f"event={near}"
        guess = f"; did you mean {quote(near)}?" if near else ""
        choices += [f"event={name}" for name in events or ["NAME"]]
        raise Refused(f"{refusal}: write one of {', '.join(choices)}{guess}")


def _pattern_hint(name: str, led: LedConfig, config: Config) -> str:
    """How to see the pattern of this name. Empty if there is none."""
    own = config.table.get("pattern", {})
    in_percent = own[name]["steps"] if name in own else SHIPPED_PATTERNS.get(name)
    if in_percent is None:
        return ""
    scaled = with_levels({"pattern": in_percent}, lambda share: percent_of(led.spec.top, share))
    tables = config.table.get("event", {})
    users = [each for each in _events_of(led, config) if tables[each].get("pattern") == name]
    event = f"event={users[0]}" if users else "event=NAME for an event that has it"
    return f'that is a pattern for events, so write {event}, or its pairs: "{scaled["pattern"]}"'


# Runs the real policy, planner and driver for one LED, on a simulated chip and clock


_SAMPLES = 2000
_SHORTEST_MS = 1000
LONGEST_MS = 600_000  # every step in it is simulated, and a slow board must keep up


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


# The command


def preview(options: Namespace) -> None:
    config = load(config_path(options.config, options.root))
    rehearsal = Rehearsal(config, options.led, from_default=not options.words)
    for file, value in read_words(options.words, rehearsal.led.config, config):
        rehearsal.write(file, value)
    rehearsal.board.notify("keys", rehearsal.now)  # so that input-events has something to show
    rehearsal.board.update(rehearsal.now)

    verdict = rehearsal.verdict()
    length_ms = milliseconds(options.time) if options.time else rehearsal.natural_length_ms()
    if length_ms > LONGEST_MS:
        raise UsageError(f"--for takes {LONGEST_MS // 1000} s at most")
    chart = Chart(
        title=_title(options, rehearsal.led.config),
        verdict=verdict,
        unit="mA" if rehearsal.led.config.channel.currents_ua else "level",
        length_ms=length_ms,
        traces=rehearsal.record(length_ms),
    )

    if options.svg == "-":
        print(as_svg(chart))
    elif options.svg:
        with open(options.svg, "w", encoding="utf-8") as picture:
            picture.write(as_svg(chart) + "\n")
        print(verdict)
    else:
        print(as_text(chart))


def _title(options: Namespace, led: LedConfig) -> str:
    words = [f"{options.led}:", *options.words]
    if len(led.channels) > 1 and not led.spec.colors:
        words.append(f"(each of {len(led.channels)} strings)")
    return printable(" ".join(words))
