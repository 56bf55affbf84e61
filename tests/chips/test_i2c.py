"""What the I2C chips share: their place in the config, and the cache of their registers."""

import pytest

from ledd.errors import LeddError
from support import CHIP, Rig, led, load_text

STATUS = led("status", 3)


def config(bus="1", more="", channel=3):
    return f'[chip.main]\ntype = "max8831"\nbus = {bus}\n{more}\n' + led("status", channel)


def problem(text):
    with pytest.raises(LeddError) as raised:
        load_text(text)
    (only,) = raised.value.problems
    return only


@pytest.mark.parametrize(
    ("written", "bus"),
    [("2", "/dev/i2c-2"), ('"2"', "/dev/i2c-2"), ('"i2c@7e"', "i2c@7e"), ('"\\u00b2"', "\u00b2")],
)
def test_a_bus_is_a_number_or_a_name(written, bus):
    assert load_text(config(written)).chips["main"].setup.place == f"{bus} at 0x4d"


@pytest.mark.parametrize("written", ["-1", "true", '""', '"a\\tb"', "[1]"])
def test_any_other_bus_is_refused(written):
    assert "give a bus number" in problem(config(written))


@pytest.mark.parametrize(
    ("address", "advice"),
    [
        ("0x9a", "8-bit form of the address: use 0x4d"),
        ("0x9b", "8-bit form of the address: use 0x4d"),
        ("0x07", "use a 7-bit address"),
        ("0x78", "use a 7-bit address"),
        ("0xf0", "use a 7-bit address"),
        ("154.5", "use a 7-bit address"),
        ('"main"', "use a 7-bit address"),
    ],
)
def test_a_wrong_address_is_refused_with_advice(address, advice):
    assert advice in problem(config(more=f"address = {address}"))


@pytest.mark.parametrize("channel", [0, 6, "main"])
def test_a_channel_that_the_chip_lacks_is_refused(channel):
    assert "use a channel number from 1 to 5" in problem(config(channel=channel))


def test_without_auto_increment_each_transfer_has_one_register():
    rig = Rig(CHIP + "auto_increment = false\n" + STATUS)
    rig.write("status", 5)
    rig.sim.command("reset")
    rig.run(100)
    assert rig.level(3) == 5
    assert {len(line.partition(" = ")[2].split()) for line in rig.trace} == {1}


def test_a_channel_may_be_written_as_text():
    assert list(load_text(config(channel="3")).chips["main"].used) == [3]


def test_with_auto_increment_both_status_registers_are_read_in_one_transfer():
    rig = Rig(CHIP + STATUS)
    rig.write("status", 5)
    rig.run(100)
    assert "main read 0x2d = 0x00 0x00" in rig.trace
