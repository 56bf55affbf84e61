"""What the I2C drivers write, bit by bit as in their datasheets' tables."""

import pytest

from ledd.chips.contract import Output
from ledd.errors import LeddError
from support import CHIP, Rig, led, load_text

MAX8821 = CHIP.replace("max8831", "max8821")
BLOCKS = "[chip.main.ldo1]\nmv = 1800\nmax_mv = 2000\n[chip.main.amplifier]\ngain_db = 6\n" + led(
    "status", 3
)


def applied(rig, output):
    rig.trace.clear()
    rig.chip.driver.apply({3: output})
    return rig.writes()


def test_a_max8831s_blink_is_set_before_enabling_and_cleared_after_disabling():
    rig = Rig(CHIP + led("status", 3))
    blink = Output(5, blink=(512, 4096))
    assert applied(rig, blink) == [[0x0D, 4], [0x17, 0b0101_0001], [0x00, 0x04]]  # Table 8
    assert applied(rig, Output(5)) == [[0x17, 0]]
    applied(rig, blink)
    assert applied(rig, Output(0)) == [[0x00, 0], [0x17, 0]]


@pytest.mark.parametrize(("chip", "register"), [(CHIP, 0x0C), (MAX8821, 0x01)])
def test_a_current_is_kept_at_a_restart_unless_nothing_drove_the_read(chip, register):
    config = chip + led("status", 3)
    for found, kept in ((0x07, 0x07), (0xFF, 0x00)):
        rig = Rig(config)
        rig.sim.registers[register] = found
        rig.restart(config)
        assert rig.sim.registers[register] == kept


def test_what_is_written_to_a_max8821s_controls_is_shown_and_outlives_a_restart():
    rig = Rig(MAX8821 + BLOCKS)
    rig.chip.driver.write_control("ldo1_mv", b"2000\n")
    rig.chip.driver.write_control("ldo1_state", b"enabled\n")
    rig.restart(MAX8821 + BLOCKS)
    assert rig.sim.registers[0x0B] == 0b0010_0110  # Table 13
    assert rig.chip.driver.read_controls() == {
        "ldo1_mv": "2000",
        "ldo1_state": "enabled",
        "amplifier_gain_db": "6",
        "amplifier_state": "disabled",
    }


@pytest.mark.parametrize(
    ("lines", "problem"),
    [("mv = 1700", "choose from 1200, 1300"), ("mv = 1800\nvolts = 2", "volts")],
)
def test_an_ldo_takes_only_its_own_voltages_and_keys(lines, problem):
    with pytest.raises(LeddError) as raised:
        load_text(f"{MAX8821}[chip.main.ldo1]\n{lines}\n{led('status', 3)}")
    assert problem in raised.value.problems[0]
