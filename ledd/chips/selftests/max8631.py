"""The self-test of the MAX8631. It cannot be read, so only a person can tell that it is there."""

from collections.abc import Iterator, Mapping, Sequence

from ledd.chips.contract import ChannelId, Driver, Output
from ledd.chips.max8631 import MAX_PULSE_US, Max8631, Max8631Setup
from ledd.chips.selftests.subject import Cure, Question, Result, Subject, Usable
from ledd.ports.gpio import GpioPort

_DIMS = "The pins dim the group"
_IN_ORDER = "ENM1 and ENM2 are the right way round"
_TENTH, _THREE_TENTHS, _FULL = 1, 2, 3  # the levels on two pins


class Max8631Subject(Subject):
    wiring = "Check the chip's supply, the set resistor, and the line of each pin in the config."
    unchecked = ("The flash and the LDOs, which are not touched",)

    def __init__(self, setup: Max8631Setup, port: GpioPort, tops: Mapping[ChannelId, int]) -> None:
        super().__init__(setup, port, tops)
        self._lines = setup.lines
        self.steps_down = "enm" in setup.lines  # full current takes no pulse
        if "main" in tops:  # otherwise no line is taken
            setup.lines.pop("enldo", None)

    def questions(self, usable: Sequence[Usable]) -> Iterator[Question | Result]:
        for led in usable:
            if led.top == 1:
                point = _DIMS if "enm" in self._lines else _IN_ORDER
                yield Result(point, None, "its current limit allows only one level")
            elif "enm" in self._lines:
                advice = (
                    "Check that ENM1 and ENM2 are tied together, and that nothing slows the line."
                    " Until then the group may draw its full current."
                )
                yield _dims(_DIMS, led.top, max(1, led.top // 4), Cure(advice))
            else:
                yield from self._two_pin_questions(led.top)

    def measurements(self, driver: Driver) -> Iterator[Result]:
        if isinstance(driver, Max8631) and driver.pulse_us is not None:
            found = f"one takes {driver.pulse_us} us, and may take {MAX_PULSE_US}"
            cure = Cure("Use the processor's own GPIO lines, or wire ENM1 and ENM2 to two of them.")
            yield Result(
                "Its pulses are short enough", driver.pulse_us <= MAX_PULSE_US, found, cure
            )

    def _two_pin_questions(self, top: int) -> Iterator[Question]:
        """Full has both pins high, so only the two lower levels show a swap."""
        if top == _FULL:
            cure = Cure("Check that enm1 and enm2 each reach a pin of their own.")
            yield _dims(_DIMS, _FULL, _THREE_TENTHS, cure)
        swapped = (f"enm1 = {self._lines['enm2']}", f"enm2 = {self._lines['enm1']}")
        cure = Cure("If it got brighter, swap the lines of enm1 and enm2.", swapped)
        yield _dims(_IN_ORDER, _THREE_TENTHS, _TENTH, cure)._replace(needs=_DIMS)


def _dims(point: str, start: int, end: int, cure: Cure) -> Question:
    return Question(
        point=point,
        intro=f"It will go from level {start} to level {end}. See which of the two is dimmer.",
        text=f"Was level {end}, the second, dimmer?",
        channel="main",
        before=Output(start),
        output=Output(end),
        length_ms=2000,
        judge=lambda seen: seen[-1] < seen[0],
        cure=cure,
    )


SUBJECT = Max8631Subject
