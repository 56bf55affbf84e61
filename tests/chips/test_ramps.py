"""Where a MAX8821's channel is taken to be. One switch serves both its ramps (Table 2)."""

from ledd.chips.contract import Channel, Output
from ledd.chips.ramps import Ramp

CHANNEL = Channel(32, ramps_ms=(0, 262, 524, 1048, 2097), has_one_ramp_switch=True)


def test_it_rises_at_the_rate_that_is_set():
    ramp = Ramp(CHANNEL)
    ramp.follow(Output(32, ramp_up=1048, ramp_down=0), 1000)
    assert [ramp.least(at) for at in (1000, 1524, 3000)] == [0, 16, 32]


def test_it_jumps_with_the_switch_off():
    ramp = Ramp(CHANNEL)
    ramp.follow(Output(32, ramp_up=0, ramp_down=1048), 1000)
    assert ramp.least(1000) == 32


def test_a_switch_that_is_on_for_the_way_down_makes_the_way_up_the_fastest_ramp():
    ramp = Ramp(CHANNEL)
    ramp.follow(Output(32, ramp_up=2097), 1000)
    ramp.follow(Output(16, ramp_up=0, ramp_down=1048), 1000)
    assert [ramp.least(at) for at in (1000, 1066, 1131)] == [0, 8, 16]


def test_it_falls_at_the_rate_that_is_set():
    ramp = Ramp(CHANNEL)
    ramp.follow(Output(32, ramp_up=0), 1000)
    ramp.follow(Output(0, ramp_down=1048), 2000)
    assert [ramp.least(at) for at in (2000, 2524, 4000)] == [32, 16, 0]
