import pytest

from support import BOARD, Rig


@pytest.fixture
def rig():
    return Rig(BOARD)


def test_auto_increment_and_its_gaps(rig):
    rig.sim.write(0x0B, [1, 2, 3, 4, 5])
    assert rig.sim.read(0x0C, 3) == [2, 3, 4] and rig.sim.read(0x39, 2) == [0x07, 0x0B]
    assert not rig.sim.violations
    rig.sim.write(0x0F, [0x20, 1])
    assert len(rig.sim.violations) == 2


def test_a_string_fault_latches_after_16_ms_and_reading_enables_it_again(rig):
    rig.sim.command("open 3")
    rig.sim.write(0x00, [0x05])
    rig.now += 15
    assert rig.sim.read(0x00, 1) == [0x05]
    rig.now += 1
    assert [rig.sim.read(at, 1)[0] for at in (0x00, 0x2D, 0x2D, 0x00)] == [1, 4, 0, 5]


def test_a_chip_fault_holds_everything_off_until_its_status_is_read(rig):
    rig.sim.write(0x00, [0x05])
    rig.sim.command("overvoltage")
    rig.sim.write(0x00, [0x05])
    assert [rig.sim.read(at, 1)[0] for at in (0x00, 0x2E, 0x2E)] == [0, 1, 0]
    rig.sim.write(0x00, [0x05])
    assert rig.sim.read(0x00, 1) == [0x05]
