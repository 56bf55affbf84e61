"""`ledd selftest`: lights each LED, and settles what ledd assumes about its chips."""

import json
import os
import signal
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress

from ledd import __version__
from ledd.chips.assumptions import NO_OFFLOAD, SAMPLE_MS, SUBJECTS, OtherId, Question, Result
from ledd.chips.contract import ChannelId, Output
from ledd.chips.link import explain
from ledd.cli.client import Client
from ledd.cli.parser import DEFAULT_CONFIG
from ledd.config.load import load
from ledd.config.model import ChipConfig, Config, LedConfig
from ledd.errors import ChipError, LeddError, UsageError
from ledd.linux.presence import is_served
from ledd.ports.i2c import SmbusPort
from ledd.sim import simulator
from ledd.text import printable, quote

_ENDS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_TOLERANCE = 0.25
_YES_OR_NO = {"y": 1, "yes": 1, "n": 0, "no": 0}


class _Bench:
    """One chip, with at most one of its LEDs lit at a time."""

    def __init__(self, config: Config, chip: ChipConfig, options: Namespace) -> None:
        self._chip, self._asks, self._ms = chip, not options.auto, 0
        self._leds = [led for led in config.leds.values() if led.chip == chip.name]
        self._sim = simulator(chip.type, chip.setup, lambda: self._ms) if options.simulate else None
        if self._sim:
            for command in options.simulator or ():
                self._sim.command(command)
        self._port = self._sim or chip.setup.port()
        self._driver = chip.setup.driver(self._port, None)

    def run(self, results: list[Result]) -> None:
        subject = None
        try:
            if isinstance(self._port, SmbusPort) and self._port.is_in_use():
                raise LeddError(f"a daemon has chip {self._chip.name}: stop it first")
            subject = SUBJECTS[self._chip.type](self._chip.setup, self._port)
            results += subject.checks()
            self._driver = self._chip.setup.driver(self._port, None)  # with what they found
            results.append(Result("It answers", True, self._driver.connect()))
            limits = {}
            for led in self._leds:
                for channel in led.channels:
                    results.append(result := self._light(led, channel))
                    if result.holds:
                        limits[channel] = self._chip.used[channel], led.levels
            for question in subject.questions(limits) if limits else ():
                results.append(self._put(question))
            results += [Result(point, None) for point in subject.unchecked]
        except (OSError, ChipError) as error:
            fix = "ignore_id = true  # if it is a MAX8831" * isinstance(error, OtherId)
            results.append(Result("It answers", False, explain(error, self._driver), fix))
        finally:
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, _ENDS)
            try:
                if subject:
                    with suppress(OSError, ChipError):
                        self._show(None, Output(0), 100)
                    subject.put_back()
            except (OSError, ChipError) as error:
                results.append(Result("It was put back", False, explain(error, self._driver)))
            self._driver.disconnect()
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def _light(self, led: LedConfig, channel: ChannelId) -> Result:
        point = f"LED {led.name} lights on channel {channel}"
        if led.flash_levels:
            return Result(point, None, "it is a flash")
        self._show(None, Output(0), 100)
        self._driver.check()  # a fault from before is not this LED's
        print(printable(f"Lighting {led.name} on channel {channel}."), flush=True)
        seen = self._show(channel, Output(led.levels), 1000)
        report = self._driver.check()
        faults = [report.halted, "overvoltage" * report.overvoltage, "a reset" * report.reset]
        if fault := ", ".join(
            filter(None, [*faults, "an open or shorted string" * bool(report.broken)])
        ):
            self._driver.forget()
            self._show(None, Output(0), 0)
            return Result(point, False, f"the chip reports {fault}")
        answer = self._ask("Is it lit, and no other?", True, any(seen) if seen else None)
        return Result(point, answer != 0, "no fault" if answer is None else "by eye")

    def _put(self, question: Question) -> Result:
        if not self._asks:
            return Result(question.point, None, "it needs eyes")
        name = next(led.name for led in self._leds if question.channel in led.channels)
        self._show(question.channel, question.before, 500)
        if _read_line(printable(f"Watch {name}. {question.text} Press Enter to start.")) is None:
            self._asks = self._sim is not None
        seen = self._show(question.channel, question.output, question.length_ms * self._asks)
        self._show(None, Output(0), 100)
        answer = self._ask(
            "Your answer?", question.is_yes_or_no, question.judge(seen) if seen else None
        )
        if answer is None:
            return Result(question.point, None, "no answer")
        near = min((question.assumed, *question.fixes), key=lambda each: abs(each - answer))
        is_near = abs(answer - near) <= near * (_TOLERANCE if question.fixes else _TOLERANCE / 2)
        fix = question.fixes.get(near, "") if is_near else NO_OFFLOAD * (not question.is_yes_or_no)
        found = f"{answer:.3g} seen, {question.assumed:.3g} expected" * (not question.is_yes_or_no)
        return Result(question.point, is_near and near == question.assumed, found, fix)

    def _ask(self, text: str, is_yes_or_no: bool, simulated: float | None) -> float | None:
        hint = "y or n" if is_yes_or_no else "a number"
        default = "skip" if simulated is None else "take the simulator's"
        while self._asks and (line := _read_line(f"{text} ({hint}, or Enter to {default})")):
            with suppress(KeyError, ValueError):
                number = _YES_OR_NO[line.lower()] if is_yes_or_no else float(line.replace(",", "."))
                if 0 <= number < 1000:
                    return number
            print(f"{quote(line)} is not {hint}.")
        return simulated if self._asks else None

    def _show(self, channel: ChannelId | None, output: Output, length_ms: int) -> list[int]:
        """Returns the currents meanwhile, if a simulator can tell them."""
        outputs = {}
        for each, kind in self._chip.used.items():
            level, up, down, blink, _ = output if each == channel else Output(0)
            outputs[each] = Output(level, up or kind.ramps_ms[0], down or kind.ramps_ms[0], blink)
        seen = [self._sim.current_ua(channel)] if self._sim and channel else []
        self._driver.apply(outputs)
        if self._sim is None:
            time.sleep(length_ms / 1000)
        for _ in range(length_ms // SAMPLE_MS) if self._sim else ():
            self._ms += SAMPLE_MS
            seen += [self._sim.current_ua(channel)] if self._sim and channel else []
        return seen


def selftest(options: Namespace) -> int:
    config = load(options.config or DEFAULT_CONFIG)
    if options.simulator and not options.simulate:
        raise UsageError("--simulator goes with --simulate")
    if is_served(options.root):
        _refuse_if_shared(config, Client(options.root))
    for number in _ENDS:
        signal.signal(number, signal.default_int_handler)
    results: dict[str, list[Result]] = {}
    status = 0
    try:
        for name, chip in config.chips.items():
            _Bench(config, chip, options).run(results.setdefault(name, []))
    except KeyboardInterrupt:
        status = 130
    for line in _report(config, results, options.simulate, was_stopped=bool(status)):
        print(printable(line))
    return status or int(any(r.holds is False for each in results.values() for r in each))


def _refuse_if_shared(config: Config, client: Client) -> None:
    theirs = client.names("chips")
    with suppress(LeddError):  # its config is in the midst of an edit: go by the names
        places = {c.setup.place for c in load(client.read("daemon", "config")).chips.values()}
        theirs = [n for n, c in config.chips.items() if c.setup.place in places]
    for name in config.chips.keys() & set(theirs):
        raise LeddError(f"the daemon on {client.root} has chip {name}: stop it first")


def _read_line(prompt: str) -> str | None:
    try:
        return input(f"{prompt} ").strip()
    except (EOFError, UnicodeDecodeError):
        print()
        return None


def _report(
    config: Config, results: dict[str, list[Result]], is_simulated: bool, was_stopped: bool
) -> Iterator[str]:
    system = os.uname()
    yield ""
    yield f"ledd {__version__} selftest on Linux {system.release}, {system.machine}"
    yield from ["The chips were simulated."] * is_simulated + ["It was stopped."] * was_stopped
    fixes: dict[str, dict[str, None]] = {}
    for name, found in results.items():
        chip = config.chips[name]
        yield f"chip {name}: {chip.type} on {chip.setup.place}"
        for point, holds, detail, fix in found:
            verdict = {True: "ok", False: "FAILED", None: "not checked"}[holds]
            yield f"  {verdict:<12}{point}{detail and ': '}{detail}"
            if fix and holds is False:
                table = "daemon" if fix == NO_OFFLOAD else f"chip.{json.dumps(name)}"
                fixes.setdefault(table, {})[fix] = None
    yield ""
    if fixes:
        yield f"Save as {config.files[0]}.d/selftest.toml, to add these lines to the config:"
    elif not any(result.holds is False for found in results.values() for result in found):
        yield "There is nothing to add to the config."
    for table, lines in fixes.items():
        yield from (f"[{table}]", *lines)
