"""Questions about a chip's own blink and ramp timers."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from ledd.chips.contract import Output
from ledd.chips.selftests.subject import FLASHES, SAMPLE_MS, Cure, Question, Result, Usable

NO_OFFLOAD = Cure("Set offload = false, so that ledd does the timing itself.", stops_offload=True)
ASK_AGAIN = Cure("Run the self-test again. If you see the same, set offload = false.")
RAMPS_ON = "The ramp applies to turning on"
NOT_USED = "no working LED uses that timer"
TOO_SHORT = "within the current limits, the fade is too short to judge"

_COUNT_MS = 10_000  # the cases then differ by five flashes or more
_DISTINCT_FLASHES = 3  # a miscount by one must not turn one case into another
_COUNT_SLACK = 0.25  # it allows for a chip's clock, but not for half the rate
_AT_ONCE_MS = 300  # longer than the fastest ramp, and shorter than any wait
_FIRST_PHASE_MS = 5000  # it outlasts the wait of a blink that begins dark
_FADE_MS = 1500
_SHORTEST_FADE_MS = 500  # a shorter one might be taken for a jump
_FEWEST_FADE_LEVELS = 4
_LINGER_MS = 1000


def preferred(usable: Sequence[Usable]) -> Usable:
    """The brightest, but a display only if there is no other."""
    return max(usable, key=lambda each: (not each.is_kept_lit, each.top / each.kind.levels))


def blink_questions(
    usable: Sequence[Usable], cures_by_period_ms: Mapping[float, Cure]
) -> Iterator[Question | Result]:
    blinkers = [each for each in usable if each.offload and each.kind.blink_on_ms]
    if not blinkers:
        yield Result("The blink timer", None, NOT_USED)
        return
    led = preferred(blinkers)
    fastest = led.kind.ramps_ms[0]
    quick = led.kind.blink_on_ms[0], led.kind.blink_off_ms[0]
    slow = led.kind.blink_on_ms[-1], led.kind.blink_off_ms[2]
    expected = _COUNT_MS / sum(quick)
    cases = {_COUNT_MS / period: cure for period, cure in cures_by_period_ms.items()}
    yield Question(
        point="The blink times",
        intro="It will blink for ten seconds. Count the flashes.",
        text="How many flashes were there?",
        channel=led.channel,
        before=Output(0),
        output=Output(led.top, fastest, fastest, quick),
        length_ms=_COUNT_MS,
        judge=lambda seen: sum(1 for was, now in pairwise(seen) if now and not was),
        cure=ASK_AGAIN,
        expected=expected,
        units=FLASHES,
        other_cases={n: cure for n, cure in cases.items() if abs(n - expected) > _DISTINCT_FLASHES},
        slack=_COUNT_SLACK,
    )
    yield Question(
        point="A blink begins lit",
        intro="It will blink slowly. See whether the first flash comes at once, or after seconds.",
        text="Did the first flash come at once?",
        channel=led.channel,
        before=Output(0),
        output=Output(led.top, fastest, fastest, slow),
        length_ms=_FIRST_PHASE_MS,
        judge=lambda seen: any(seen[: _AT_ONCE_MS // SAMPLE_MS]),
        cure=NO_OFFLOAD,
    )


def ramp_questions(usable: Sequence[Usable]) -> Iterator[Question | Result]:
    offloaded = [each for each in usable if each.offload]
    fit = [each for each in offloaded if _has_visible_fade(each)]
    if not fit:
        yield Result("When the ramp applies", None, TOO_SHORT if offloaded else NOT_USED)
        return
    led = preferred(fit)
    ramp = min(led.kind.ramps_ms, key=lambda ms: abs(_fade_ms(led, ms) - _FADE_MS))
    moves = (
        (RAMPS_ON, 0, led.top, "come on from dark", "fade in"),
        ("The ramp applies to a change of level", 1, led.top, "go from dim to bright", "brighten"),
        ("The ramp applies to turning off", led.top, 0, "go from bright to dark", "fade out"),
    )
    for point, start, end, change, fade in moves:
        yield Question(
            point=point,
            intro=f"It will {change}. See whether that is gradual or sudden.",
            text=f"Did it {fade} gradually?",
            channel=led.channel,
            before=Output(start),
            output=Output(end, ramp, ramp),
            length_ms=round(_fade_ms(led, ramp) * led.kind.ramp_slack) + _LINGER_MS,
            judge=lambda seen: len(set(seen)) > 2,
            cure=NO_OFFLOAD,
        )


def _has_visible_fade(led: Usable) -> bool:
    longest_ms = _fade_ms(led, led.kind.ramps_ms[-1])
    return led.top >= _FEWEST_FADE_LEVELS and longest_ms >= _SHORTEST_FADE_MS


def _fade_ms(led: Usable, ramp_ms: int) -> float:
    """From its lowest level to its limit."""
    return ramp_ms * (led.top - 1) / led.kind.levels
