"""What the self-test asks of each type of chip."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ledd.chips.contract import Channel, ChannelId, Driver, Output
from ledd.errors import ChipError

SAMPLE_MS = 20  # a simulator is sampled several times within the shortest flash
_ROUNDING = 1  # people answer in whole seconds, and miscount by one
# What people write after a number. The first of each is the name that a question uses.
SECONDS = ("seconds", "second", "secs", "sec", "s")
FLASHES = ("flashes", "flash", "blinks", "blink", "times", "x")


class Cure(NamedTuple):
    """What to try after a failure."""

    advice: str = ""
    lines: tuple[str, ...] = ()  # for the chip's table in the config
    stops_offload: bool = False


class Unfit(ChipError):
    """It is not safe to go on with this chip."""

    def __init__(self, point: str, found: str, cure: Cure) -> None:
        super().__init__(found)
        self.point = point
        self.cure = cure


class Result(NamedTuple):
    point: str
    holds: bool | None  # None if it was not checked
    found: str = ""
    cure: Cure = Cure()


class Usable(NamedTuple):
    """A channel that has been lit with no fault, and may be used for questions."""

    channel: ChannelId
    kind: Channel
    top: int  # the highest level that the config allows
    offload: bool
    is_kept_lit: bool  # it may be the display on which the questions appear


class Question(NamedTuple):
    point: str
    intro: str  # what will happen, and what to watch for
    text: str
    channel: ChannelId
    before: Output
    output: Output
    length_ms: int
    judge: Callable[[list[int]], float]  # gives the answer from a simulator's currents
    cure: Cure  # for a no, or for a number that is near none of the cases
    expected: float | None = None  # None if the answer is yes or no
    units: Sequence[str] = SECONDS  # of `expected`
    other_cases: Mapping[float, Cure] = {}
    slack: float = 0.5  # the share by which a person may misjudge a time
    needs: str = ""  # a point without which the answer means nothing

    def verdict(self, answer: float) -> Result:
        """People round and are a little off, so a number counts as the nearest case."""
        if self.expected is None:
            return Result(self.point, bool(answer), cure=self.cure)
        found = f"{answer:.3g} seen, about {self.expected:.2g} expected"
        cases = (self.expected, *self.other_cases)
        least = min(cases) * (1 - self.slack) - _ROUNDING
        most = max(cases) * (1 + self.slack) + _ROUNDING
        if not least <= answer <= most:
            return Result(self.point, False, found, self.cure)
        nearest = min(cases, key=lambda case: abs(case - answer))
        if nearest == self.expected:
            return Result(self.point, True, found)
        return Result(self.point, False, found, self.other_cases[nearest])


class Subject:
    """A chip under test. By itself, one of which nothing is known beyond the contract."""

    can_answer = False  # a `connect` that succeeds shows that the chip is there
    senses_strings = False  # it reports an open string, so no fault means that current flows
    steps_down = False  # each lit channel is to go down a level, for `measurements`
    wiring = "Check the LED's polarity and wiring, and that the config gives it the right channel."
    unchecked: tuple[str, ...] = ("What ledd assumes about it: this type has no checks of its own",)

    def __init__(self, setup: Any, port: Any, tops: Mapping[ChannelId, int]) -> None:
        """Notes how the chip stands, and writes nothing. `tops` has each channel's limit."""
        self.absent: dict[ChannelId, str] = {}  # with the reason
        self.unnamed: dict[ChannelId, Channel] = {}  # not in the config, but `apply` sets them

    def checks(self) -> Iterator[Result]:
        """What needs no eyes, and changes no light. May raise Unfit."""
        yield from ()

    def found_levels(self, driver: Driver, channels: Sequence[ChannelId]) -> list[int | None]:
        """What each channel shows, with None for not known."""
        return driver.take_over(channels)

    def questions(self, usable: Sequence[Usable]) -> Iterator[Question | Result]:
        """A Result stands for a question that a person could not judge with these LEDs."""
        yield from ()

    def measurements(self, driver: Driver) -> Iterator[Result]:
        """What the driver has measured on the way, even if the test ended early."""
        yield from ()

    def put_back(self) -> None:
        """Restore what was found, within the limits. What could not be read is left dark."""
