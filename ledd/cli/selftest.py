"""`ledd selftest`: lights each LED, and settles what ledd assumes about its chips.

The checks that are particular to one type of chip are in `ledd/chips/selftests/`.
"""

import json
import os
import re
import signal
import time
from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

from ledd import __version__
from ledd.chips.contract import Channel, ChannelId, Output
from ledd.chips.link import explain
from ledd.chips.selftests import subject_class
from ledd.chips.selftests.subject import SAMPLE_MS, Cure, Question, Result, Subject, Unfit, Usable
from ledd.cli import INTERRUPTED
from ledd.cli.client import Client
from ledd.cli.parser import DEFAULT_CONFIG
from ledd.config.load import load
from ledd.config.model import ChipConfig, Config, LedConfig
from ledd.errors import ChipError, LeddError, Refused, UsageError
from ledd.linux.claims import is_served
from ledd.ports.i2c import SmbusPort
from ledd.sim import simulator
from ledd.text import printable, quote

# The self-test's questions at the terminal. An answer of None means that there was none


_YES_OR_NO = {"y": 1, "yes": 1, "n": 0, "no": 0}
_LARGEST_NUMBER = 1000
# Such as "3", "3s" or "about 2,5 sec."
_AMOUNT = re.compile(r"(?:about|~)?\s*(?P<number>[0-9]*[.,]?[0-9]+)\s*(?P<unit>[a-z]*)\.?")


class Person:
    def __init__(self, is_asked: bool, is_simulated: bool) -> None:
        self._is_there = is_asked  # until the input ends
        self._has_stand_in = is_asked and is_simulated

    @property
    def answers(self) -> bool:
        """Whether a question may get an answer, from the person or from the simulator."""
        return self._is_there or self._has_stand_in

    def say(self, text: str) -> None:
        print(printable(text), flush=True)

    def warn(self, text: str) -> None:
        """Leaves time to read it, as the display may be about to go dark."""
        if self._is_there:
            self._read(f"Warning: {text} Press Enter to go on.")
        else:
            self.say(f"Warning: {text}")

    def wait(self, text: str) -> None:
        self._read(f"{text} Press Enter to start.")

    def yes_or_no(self, text: str, simulated: float | None) -> float | None:
        return self._ask(text, "y or n", lambda line: _YES_OR_NO.get(line.lower()), simulated)

    def number(self, text: str, units: Sequence[str], simulated: float | None) -> float | None:
        hint = f"a number of {units[0]}"
        return self._ask(text, hint, lambda line: _number(line, units), simulated)

    def _ask(
        self, text: str, hint: str, parse: Callable[[str], float | None], simulated: float | None
    ) -> float | None:
        default = "take the simulator's" if self._has_stand_in else "skip"
        while line := self._read(f"{text} ({hint}, or Enter to {default})"):
            answer = parse(line)
            if answer is not None:
                return answer
            self.say(f"{quote(line)} is not {hint}.")
        return simulated if self._has_stand_in else None

    def _read(self, prompt: str) -> str:
        if not self._is_there:
            return ""
        try:
            return input(f"{printable(prompt)} ").strip()
        except (EOFError, UnicodeDecodeError):
            print()
            self._is_there = False
            return ""


def _number(line: str, units: Sequence[str]) -> float | None:
    """None for any other unit, as "500 ms" taken for seconds would give a wrong verdict."""
    match = _AMOUNT.fullmatch(line.lower())
    if not match or match["unit"] not in ("", *units):
        return None
    number = float(match["number"].replace(",", "."))
    return number if number < _LARGEST_NUMBER else None


# The self-test of one chip.
#
# Between checks the chip is at rest: what was found lit stays lit, within its limit, and the rest
# is dark. Any lit LED may be the display on which the questions appear, so a question is asked only
# at rest, and a warning comes before a check that darkens one.


if TYPE_CHECKING:
    from ledd.sim.base import Simulator

ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_SETTLE_MS = 300  # the fastest ramp of any chip is over by then
_LOOK_MS = 1000  # long enough to see a level, and for a chip to notice a fault
_PUT_BACK_ATTEMPTS = 3
_DIMMED_TO = 4  # a lit LED is told from the others by going to a quarter of its level
_UNREADABLE_BELOW = 8  # a display at less than an eighth of its level counts as dark
_CHECK_THE_CHIP = Cure("Deal with that, and run the self-test again. `ledd probe` may tell more.")
_STILL_LIT = Cure("An LED may still be lit. Start the service, or cut the chip's supply.")
_CHIP_FAULT = Cure("Check the string for a break or a short, the diode, and the chip's cooling.")
_OVERVOLTAGE = Cure("Check the string for a break. If it has many LEDs, lower max_current_ma.")


class ChipTest:
    def __init__(
        self,
        chip: ChipConfig,
        leds: list[LedConfig],
        person: Person,
        simulate: "Callable[[Callable[[], float]], Simulator] | None",
    ) -> None:
        self.results: list[Result] = []
        self._chip = chip
        self._person = person
        self._leds = {channel: led for led in leds for channel in led.channels}
        self._now_ms = 0
        self.sim = simulate(lambda: self._now_ms) if simulate else None
        self._port = self.sim or chip.setup.port()
        self._driver = chip.setup.driver(self._port, None)
        self._driven: dict[ChannelId, Channel] = {}
        self._kept_lit: dict[ChannelId, int] = {}
        self._unread: set[ChannelId] = set()  # displays that are lit only while the test runs

    def run(self) -> None:
        """Fill `results`, and put the chip back however the test ends."""
        subject = None
        try:
            if isinstance(self._port, SmbusPort) and self._port.is_in_use():
                raise LeddError(f"a daemon has chip {self._chip.name}: stop it first")
            tops = {channel: led.levels for channel, led in self._leds.items()}
            subject = subject_class(self._chip.type)(self._chip.setup, self._port, tops)
            self._test(subject)
        except Unfit as unfit:
            self.results.append(Result(unfit.point, False, str(unfit), unfit.cure))
            if subject:
                self._person.warn(f"The LEDs of chip {self._chip.name} will be left dark: {unfit}.")
        except (OSError, ChipError) as error:
            point = "It keeps answering" if self.results else "It answers"
            self.results.append(Result(point, False, explain(error, self._driver), _CHECK_THE_CHIP))
        finally:
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, ENDING_SIGNALS)
            try:
                if subject:
                    self.results.extend(subject.measurements(self._driver))
                    self._put_back(subject)
                self._driver.disconnect()
            finally:
                signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def _test(self, subject: Subject) -> None:
        self.results.extend(subject.checks())
        self._driver = self._chip.setup.driver(self._port, None)  # with what the checks found
        description = self._driver.connect()
        self.results.append(Result("It answers", subject.can_answer or None, description))

        to_light = []
        for channel, led in self._leds.items():
            reason = "it is a flash" if led.flash_levels else subject.absent.get(channel)
            if reason:
                self.results.append(Result(self._lights(channel), None, reason))
            else:
                to_light.append(channel)
        if to_light:
            self._take_over(subject, to_light)
            usable = []
            for channel in to_light:
                has_passed = self._try(subject, channel)
                if has_passed:
                    usable.append(self._usable(channel))
            for item in subject.questions(usable):
                self.results.append(self._ask(item) if isinstance(item, Question) else item)
        self.results.extend(Result(point, None) for point in subject.unchecked)

    def _take_over(self, subject: Subject, channels: list[ChannelId]) -> None:
        """Choose the channels to drive, and the level at which each rests."""
        kinds = {channel: self._chip.used[channel] for channel in channels} | subject.unnamed
        levels = subject.found_levels(self._driver, list(kinds))
        for channel, level in zip(list(kinds), levels, strict=True):
            led = self._leds.get(channel)
            if led and level is None and led.is_backlight:
                self._person.warn(
                    f"{led.name} cannot be read. It will be lit for the test and dark afterwards,"
                    " until the service starts."
                )
                self._unread.add(channel)
                self._kept_lit[channel] = led.levels
            elif level:
                self._kept_lit[channel] = min(level, led.levels) if led else level
            elif not led:
                del kinds[channel]
        self._driven = kinds

    def _lights(self, channel: ChannelId) -> str:
        return f"LED {self._leds[channel].name} lights on channel {channel}"

    def _usable(self, channel: ChannelId) -> Usable:
        led = self._leds[channel]
        is_kept_lit = channel in self._kept_lit
        return Usable(channel, self._driven[channel], led.levels, led.offload, is_kept_lit)

    def _try(self, subject: Subject, channel: ChannelId) -> bool:
        """Light one channel, and note the result. False if it failed."""
        self._rest()
        self._clear_faults()
        result = self._light(subject, channel)
        self.results.append(result)
        if subject.steps_down:
            self._show(channel, Output(self._leds[channel].levels - 1), _SETTLE_MS)
        self._rest()
        return result.holds is not False

    def _clear_faults(self) -> None:
        """A fault at rest is not the next LED's. Whichever has it shows it again in its turn."""
        report = self._driver.check()
        if report.overvoltage or report.halted:  # which may date from before the test
            self._rest()
            report = self._driver.check()
        is_all_off = report.overvoltage or report.halted
        for channel in list(self._kept_lit):
            if is_all_off or channel in report.broken:
                del self._kept_lit[channel]
        if is_all_off or report.broken or report.reset:
            self._driver.forget()
            self._rest()

    def _light(self, subject: Subject, channel: ChannelId) -> Result:
        led = self._leds[channel]
        point = self._lights(channel)
        text = "Did it light, while no other LED changed?"
        if channel in self._kept_lit:
            text = "Is it lit?"
        was_found_lit = channel in self._kept_lit.keys() - self._unread
        # A kernel device may have fewer levels than the LED that it is part of.
        can_dim = min(led.levels, self._chip.found[channel].levels) >= _DIMMED_TO
        if was_found_lit and can_dim:
            self._person.say(f"Dimming {led.name} on channel {channel} for a moment.")
            self._show(channel, Output(led.levels // _DIMMED_TO), _LOOK_MS)
            text = "Did it brighten again, while no other LED changed?"
        self._person.say(f"Lighting {led.name} on channel {channel}.")
        seen = self._show(channel, Output(led.levels), _LOOK_MS)

        if failure := self._read_fault(point):
            self._driver.forget()
            return failure
        answer = self._person.yes_or_no(text, bool(seen[-1]) if seen else None)
        if answer is not None:
            return Result(point, bool(answer), "by eye", Cure(subject.wiring))
        if subject.senses_strings:
            return Result(point, True, "the chip reports no open string")
        return Result(point, None, "it needs eyes")

    def _read_fault(self, point: str) -> Result | None:
        report = self._driver.check()
        if report.halted:
            fault = report.halted
            cure = _CHIP_FAULT
        elif report.overvoltage:
            fault = "overvoltage"
            cure = _OVERVOLTAGE
        elif report.broken:
            fault = "an open or shorted string"
            cure = _CHIP_FAULT
        elif report.reset:
            fault = "a reset"
            cure = Cure("Check that the chip's supply holds up under load.")
        else:
            return None
        return Result(point, False, f"the chip reports {fault}", cure)

    def _ask(self, question: Question) -> Result:
        if any(each.point == question.needs and each.holds is False for each in self.results):
            return Result(question.point, None, "an earlier check failed")
        if not self._person.answers:
            return Result(question.point, None, "it needs eyes")
        channel = question.channel
        intro = f"Watch {self._leds[channel].name} on channel {channel}. {question.intro}"
        if channel in self._kept_lit:
            self._person.wait(intro + self._warning(question))
            if self._person.answers:
                self._show(channel, question.before, _LOOK_MS)
        else:
            self._show(channel, question.before, _SETTLE_MS)
            self._person.wait(intro)
        seen = []
        if self._person.answers:  # the input may just have ended
            seen = self._show(channel, question.output, question.length_ms)
        self._rest()

        simulated = question.judge(seen) if seen else None
        if question.expected is None:
            answer = self._person.yes_or_no(question.text, simulated)
        else:
            answer = self._person.number(question.text, question.units, simulated)
        if answer is None:
            return Result(question.point, None, "no answer")
        return question.verdict(answer)

    def _warning(self, question: Question) -> str:
        lowest = 0 if question.output.blink else min(question.before.level, question.output.level)
        if lowest * _UNREADABLE_BELOW >= self._kept_lit[question.channel]:
            return ""
        seconds = round((_LOOK_MS + question.length_ms) / 1000)
        return f" Warning: it will go dark first or meanwhile, and is back after {seconds} s."

    def _put_back(self, subject: Subject) -> None:
        for channel in self._unread:
            self._kept_lit.pop(channel, None)
        rest_error = _persist(self._rest) if self._driven else None
        error = _persist(subject.put_back) or rest_error
        if error:
            found = explain(error, self._driver)
            self.results.append(Result("It was put back", False, found, _STILL_LIT))

    def _rest(self) -> None:
        self._show(None, Output(0), _SETTLE_MS)

    def _show(self, channel: ChannelId | None, output: Output, length_ms: int) -> list[int]:
        """Set one channel, with the others at rest. Gives its currents, if it is simulated."""
        outputs = {}
        for each, kind in self._driven.items():
            wanted = output if each == channel else Output(self._kept_lit.get(each, 0))
            fastest = kind.ramps_ms[0]
            outputs[each] = wanted._replace(
                ramp_up=wanted.ramp_up or fastest, ramp_down=wanted.ramp_down or fastest
            )
        seen = self._sample(channel)
        try:
            self._driver.apply(outputs)
        except BaseException:  # Ctrl-C too can come between a write and the driver's note of it
            self._driver.forget()
            raise
        if self.sim is None:
            time.sleep(length_ms / 1000)
            return []
        for _ in range(length_ms // SAMPLE_MS):
            self._now_ms += SAMPLE_MS
            seen += self._sample(channel)
        return seen

    def _sample(self, channel: ChannelId | None) -> list[int]:
        if self.sim is None or channel is None:
            return []
        return [self.sim.current_ua(channel)]


def _persist(action: Callable[[], None]) -> OSError | ChipError | None:
    """Try until it works. Gives the last error, if every attempt failed."""
    last = None
    for _ in range(_PUT_BACK_ATTEMPTS):
        try:
            action()
        except (OSError, ChipError) as error:
            last = error
        else:
            return None
    return last


# The self-test's report, which ends with the config lines that cure what failed


_VERDICTS = {True: "ok", False: "FAILED", None: "not checked"}


def count(results: Mapping[str, list[Result]], holds: bool | None) -> int:
    return sum(1 for found in results.values() for result in found if result.holds is holds)


def lines(
    config: Config, results: Mapping[str, list[Result]], is_simulated: bool, was_stopped: bool
) -> Iterator[str]:
    system = os.uname()
    yield ""
    yield f"ledd {__version__} selftest on Linux {system.release}, {system.machine}"
    if is_simulated:
        yield "The chips were simulated."
    if was_stopped:
        yield "It was stopped."
    for name, found in results.items():
        chip = config.chips[name]
        yield f"chip {name}: {chip.type} on {chip.setup.place}"
        for result in found:
            detail = f": {result.found}" if result.found else ""
            yield f"  {_VERDICTS[result.holds]:<12}{result.point}{detail}"
            if result.holds is False:
                yield f"  {'':<12}{result.cure.advice}"
    yield ""
    failed = count(results, holds=False)
    passed = count(results, holds=True)
    left_open = count(results, holds=None)
    yield f"{passed} passed, {failed} failed, {left_open} left open."

    tables = _config_lines(config, results)
    if tables:
        yield f"Put this in {config.files[0]}.d/selftest.toml, to add these lines to the config:"
    elif not failed:
        yield "There is nothing to add to the config."
    for table, settings in tables.items():
        yield f"[{table}]"
        yield from settings


def _config_lines(config: Config, results: Mapping[str, list[Result]]) -> dict[str, list[str]]:
    """What cures the failures, by table."""
    tables = {}
    for name, found in results.items():
        cures = [result.cure for result in found if result.holds is False]
        settings = [line for cure in cures for line in cure.lines]
        if settings:
            tables[f"chip.{_key(name)}"] = settings
        if any(cure.stops_offload for cure in cures):
            for table in _offload_tables(config, name):
                tables[table] = ["offload = false"]
    return tables


def _offload_tables(config: Config, chip: str) -> Iterator[str]:
    """The tables that must turn offloading off. An LED's own key wins over the daemon's."""
    yield "daemon"
    for led in config.leds.values():
        has_own_key = ("led", led.name, "offload") in config.origins
        if led.chip == chip and led.offload and has_own_key:
            yield f"led.{_key(led.name)}"


def _key(name: str) -> str:
    return json.dumps(name, ensure_ascii=False)


# The command


def selftest(options: Namespace) -> int:
    config = load(options.config or DEFAULT_CONFIG)
    if options.simulator and not options.simulate:
        raise UsageError("--simulator goes with --simulate")
    if not options.simulate and is_served(options.root):
        _refuse_if_shared(config, Client(options.root))

    person = Person(is_asked=not options.auto, is_simulated=options.simulate)
    tests = {}
    for name, chip in config.chips.items():
        leds = [led for led in config.leds.values() if led.chip == name]
        simulate = partial(simulator, chip.type, chip.setup) if options.simulate else None
        tests[name] = ChipTest(chip, leds, person, simulate)
    for command in options.simulator or ():
        _tell_simulators(list(tests.values()), command)

    for number in ENDING_SIGNALS:
        signal.signal(number, signal.default_int_handler)
    was_stopped = False
    try:
        for test in tests.values():
            test.run()
    except KeyboardInterrupt:
        was_stopped = True

    results = {name: test.results for name, test in tests.items()}
    for line in lines(config, results, options.simulate, was_stopped):
        print(printable(line))
    if was_stopped:
        return INTERRUPTED
    return 1 if count(results, holds=False) else 0


def _tell_simulators(tests: list[ChipTest], command: str) -> None:
    """Give each simulator the command. It may suit only some, so it fails only if all refuse."""
    refusals = []
    for test in tests:
        assert test.sim
        try:
            test.sim.command(command)
        except Refused as refusal:
            refusals.append(refusal)
    if refusals and len(refusals) == len(tests):
        raise refusals[0]


def _refuse_if_shared(config: Config, client: Client) -> None:
    """Refuse to test a chip that the running daemon drives."""
    theirs = client.names("chips")
    with suppress(LeddError):  # its config is in the midst of an edit: go by the names
        their_config = load(client.read("daemon", "config"))
        places = {chip.setup.place for chip in their_config.chips.values()}
        theirs = [name for name, chip in config.chips.items() if chip.setup.place in places]
    shared = config.chips.keys() & set(theirs)
    if shared:
        raise LeddError(f"the daemon on {client.root} has chip {shared.pop()}: stop it first")
