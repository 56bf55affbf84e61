"""The self-test of the MAX8821."""

from collections.abc import Iterator, Mapping, Sequence

from ledd.chips.contract import ChannelId
from ledd.chips.max8821 import Max8821Setup
from ledd.chips.selftests import timers
from ledd.chips.selftests.i2c import I2cSubject
from ledd.chips.selftests.subject import Question, Result, Usable
from ledd.ports.i2c import I2cPort

_CURRENT, _RAMP, _BLINK, _ENABLE = 0x00, 0x06, 0x09, 0x0A
_BITS = dict.fromkeys(range(_CURRENT, _RAMP), 0x3F) | dict.fromkeys(range(_RAMP, _BLINK + 1), 0xFF)
_SYNCED_PERIOD_MS = (66 + 524) / 0.55  # the quickest blink, if SYNC slows the clock to 550 kHz


class Max8821Subject(I2cSubject):
    enable = _ENABLE
    enable_bits = (0x80, 0x40, 0x20, 0x10, 0x0C, 0x03)
    first_current = _CURRENT
    bits = _BITS
    spare = _RAMP
    unchecked = ("The LDOs and the amplifier, which are not touched: measure them",)

    def __init__(self, setup: Max8821Setup, port: I2cPort, tops: Mapping[ChannelId, int]) -> None:
        super().__init__(setup, port, tops)
        setup.uses = []  # so that the driver leaves the LDOs and the amplifier alone

    def questions(self, usable: Sequence[Usable]) -> Iterator[Question | Result]:
        yield from timers.blink_questions(usable, {_SYNCED_PERIOD_MS: timers.NO_OFFLOAD})
        yield from timers.ramp_questions(usable)


SUBJECT = Max8821Subject
