"""A chip's blink timer starts with its channel, so channels that blink as one start as one."""

from support import CHIP, Rig, led

RGB = CHIP + led("rgb", [3, 4, 5], 'colors = ["red", "green", "blue"]') + led("panel", 1)
PAIR = CHIP + led("left", 3) + led("right", 4)
BOTH = '[event.both]\nled = ["left", "right"]\nblink = [256, 1024]\n'
BLINK = {"trigger": "timer", "delay_on": 256, "delay_off": 1024}


def enables(rig):
    """The values written to ON/OFF_CNTL since the last call. Bit 0 is LED1, by Table 4."""
    return [values[0] for register, *values in rig.writes() if register == 0x00]


def blinking(config, name, **files):
    rig = Rig(config)
    rig.write(name, **files, **BLINK)
    rig.run(100)
    assert rig.offloaded(name)
    rig.writes()
    return rig


def test_a_colour_that_joins_restarts_the_others_and_no_other_led():
    rig = blinking(RGB, "rgb", multi_intensity="32 0 0")
    rig.write("panel", 9)
    rig.writes()
    rig.write("rgb", multi_intensity="32 32 0")
    assert enables(rig) == [0b00001, 0b01101]


def test_new_times_restart_every_colour():
    rig = blinking(RGB, "rgb")
    rig.write("rgb", delay_off=2048)
    assert enables(rig) == [0, 0b11100]


def test_a_new_level_or_a_colour_that_leaves_restarts_nothing():
    rig = blinking(RGB, "rgb")
    rig.write("rgb", 9)
    assert enables(rig) == []
    rig.write("rgb", multi_intensity="32 32 0")
    assert enables(rig) == [0b01100]


def test_a_blink_that_ends_lit_does_not_go_dark_first():
    rig = blinking(RGB, "rgb")
    rig.write("rgb", trigger="default-on")
    rig.write("rgb", multi_intensity="32 9 9")
    assert enables(rig) == []


def test_an_event_restarts_leds_that_had_its_blink_out_of_phase():
    rig = blinking(PAIR + BOTH, "left")
    rig.write("right", **BLINK)
    rig.run(100)
    rig.writes()
    rig.hold("both")
    assert enables(rig) == [0, 0b01100]


def test_a_group_that_starts_from_dark_is_enabled_in_one_write():
    rig = Rig(PAIR + BOTH)
    rig.hold("both")
    assert enables(rig) == [0b01100]
