"""The self-test of the MAX8831."""

from collections.abc import Iterator, Mapping, Sequence

from ledd.chips.contract import ChannelId, Output
from ledd.chips.i2c import UNDRIVEN
from ledd.chips.max8831 import OFF_TABLES_MS, Max8831Setup
from ledd.chips.selftests import timers
from ledd.chips.selftests.i2c import CHECK_THE_BUS, I2cSubject
from ledd.chips.selftests.subject import SAMPLE_MS, Cure, Question, Result, Unfit, Usable
from ledd.ports.i2c import I2cPort

_ENABLE, _RAMP, _CURRENT, _BLINK, _BOOST, _ID = 0x00, 0x03, 0x0B, 0x17, 0x1D, 0x39
_DIE_TYPE = 0x07
_BITS = {
    _BOOST: 0x1C,
    **dict.fromkeys(range(_RAMP, _RAMP + 5), 0x3F),
    **dict.fromkeys(range(_CURRENT, _CURRENT + 2), 0x7F),
    **dict.fromkeys(range(_CURRENT + 2, _CURRENT + 5), 0x1F),
    **dict.fromkeys(range(_BLINK, _BLINK + 3), 0x5B),
}
_SHORTEST_ON_MS = 256
_RAMP_CODES = range(8)
_FASTEST_RAMP_MS = 64  # each code doubles it
_RAMP_STEPS = (128, 32)
_STEP = "The ramp step of channels 1 and 2"
_TIMED_FADE_S = 2.5  # the other case then takes 10 s
_SHORTEST_TIMED_FADE_S = 1  # whole seconds still tell it from 4 s


class Max8831Subject(I2cSubject):
    enable = _ENABLE
    enable_bits = (0x01, 0x02, 0x04, 0x08, 0x10)
    first_current = _CURRENT
    bits = _BITS
    spare = _RAMP
    senses_strings = True
    unchecked = (
        "Ramp code 011 is 512 ms: that takes an oscilloscope",
        "What follows a fault: ledd is right either way",
    )

    def __init__(self, setup: Max8831Setup, port: I2cPort, tops: Mapping[ChannelId, int]) -> None:
        super().__init__(setup, port, tops)
        self._setup = setup
        [die] = port.read(_ID, 1)
        if die == _DIE_TYPE or setup.ignore_id:
            return
        if die == UNDRIVEN:
            raise Unfit("It answers", "its ID reads as 0xff, as an idle bus does", CHECK_THE_BUS)
        advice = "Check the bus and the address. If it is a MAX8831, set ignore_id = true."
        raise Unfit(
            "It is a MAX8831",
            f"its ID is {die:#04x}, not {_DIE_TYPE:#04x}",
            Cure(advice, ("ignore_id = true  # if it is a MAX8831",)),
        )

    def checks(self) -> Iterator[Result]:
        yield from super().checks()
        for channel in self._setup.external:
            yield Result(f"Channel {channel} is not shorted", None, "it has its own supply")
        if self._setup.auto_increment:
            values = [1, 2, 3, 4, 5]
            self._port.write(_RAMP, values)
            singly = [self._port.read(at, 1)[0] for at in range(_RAMP, _RAMP + 5)]
            holds = singly == values == self._port.read(_RAMP, 5)
            self._setup.auto_increment = holds  # for the driver that lights the LEDs
            yield Result("Addresses auto-increment", holds, cure=_set("auto_increment = false"))

    def questions(self, usable: Sequence[Usable]) -> Iterator[Question | Result]:
        cures: dict[float, Cure] = {
            _SHORTEST_ON_MS + table[0]: _set(f"blink_off_ms = {list(table)}")
            for table in OFF_TABLES_MS
        }
        yield from timers.blink_questions(usable, cures)
        yield from timers.ramp_questions(usable)
        yield self._step_question([each for each in usable if each.channel in (1, 2)])

    def _step_question(self, usable: Sequence[Usable]) -> Question | Result:
        offloaded = [each for each in usable if each.offload]
        fit = [
            each for each in offloaded if _fade_s(each, _RAMP_CODES[-1]) >= _SHORTEST_TIMED_FADE_S
        ]
        if not fit:
            return Result(_STEP, None, timers.TOO_SHORT if offloaded else timers.NOT_USED)
        led = timers.preferred(fit)
        code = min(_RAMP_CODES, key=lambda code: abs(_fade_s(led, code) - _TIMED_FADE_S))
        seconds = {steps: _fade_s(led, code, steps) for steps in _RAMP_STEPS}
        return Question(
            point=_STEP,
            intro="It will fade in. Count the seconds until it stops getting brighter.",
            text="How many seconds did the fade take?",
            channel=led.channel,
            before=Output(0),
            output=Output(led.top, led.kind.ramps_ms[code]),
            length_ms=round(1250 * max(seconds.values())),  # a quarter more than the slower case
            judge=lambda seen: seen.index(max(seen)) * SAMPLE_MS / 1000,
            cure=timers.ASK_AGAIN,
            expected=seconds.pop(self._setup.ramp_steps),
            other_cases={time: _set(f"ramp_steps = {steps}") for steps, time in seconds.items()},
            needs=timers.RAMPS_ON,
        )


def _fade_s(led: Usable, code: int, steps: int = _RAMP_STEPS[0]) -> float:
    return (_FASTEST_RAMP_MS << code) * led.top / steps / 1000


def _set(line: str) -> Cure:
    return Cure(f"Set {line}.", (line,))


SUBJECT = Max8831Subject
