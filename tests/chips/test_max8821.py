import pytest

from ledd.errors import Refused
from support import TABLES, Rig, led

CHIP = '[chip.main]\ntype = "max8821"\nbus = 1\n'
ALL_SIX = CHIP + "".join(led(f"led{n}", n) for n in range(1, 7))
ENABLE_BITS = {1: 0x80, 2: 0x40, 3: 0x20, 4: 0x10, 5: 0x04, 6: 0x01}
ON_MS, OFF_MS = (66, 131, 262, 524), (524, 1048, 2097, 4194)


def control(rig, name, value):
    rig.chip.driver.write_control(name, f"{value}\n".encode())
    rig.do("touch_chip", rig.chip)


@pytest.mark.parametrize("channel", range(1, 7))
def test_every_level(channel):
    rig = Rig(ALL_SIX)
    for code, current in enumerate(TABLES["max8821_ua"]):
        rig.write(f"led{channel}", code + 1)
        assert rig.sim.registers[channel - 1] == code
        assert rig.sim.registers[0x0A] == ENABLE_BITS[channel]
        assert rig.currents(channel, 0) == [current]
    assert not rig.sim.violations


@pytest.mark.parametrize(("channel", "shift", "enable"), [(5, 4, 0x08), (6, 0, 0x02)])
@pytest.mark.parametrize("on", range(4))
@pytest.mark.parametrize("off", range(4))
def test_every_blink(channel, shift, enable, on, off):
    rig, name = Rig(ALL_SIX), f"led{channel}"
    rig.write(name, trigger="timer", delay_on=ON_MS[on], delay_off=OFF_MS[off])
    assert rig.offloaded(name)
    assert (rig.sim.registers[0x09], rig.sim.registers[0x0A]) == ((off << 2 | on) << shift, enable)
    period = ON_MS[on] + OFF_MS[off]
    assert rig.currents(channel, ON_MS[on] - 3, ON_MS[on] + 3, period + 3) == [25600, 0, 25600]


@pytest.mark.parametrize(("code", "ms"), list(enumerate((262, 524, 1048, 2097))))
def test_ramps(code, ms):
    rig = Rig(ALL_SIX)
    rig.write("led3", ramp_up=ms, ramp_down=262, brightness=32)
    assert (rig.sim.registers[0x07], rig.sim.registers[0x02]) == (code << 6, 0x3F)
    assert rig.currents(3, ms // 2, ms) == [3200, 25600]


def test_a_ramp_can_be_off_in_one_direction():
    rig = Rig(ALL_SIX)
    rig.write("led2", ramp_up=0, ramp_down=1048, brightness=32)
    assert rig.currents(2, 0) == [25600]
    rig.write("led2", 0)
    assert rig.currents(2, 524, 1048) == [3200, 0]
    rig.write("led2", 32)
    assert rig.currents(2, 0) == [25600]


def test_what_is_not_configured_is_never_touched():
    rig = Rig(ALL_SIX)
    rig.write("led1", 5)
    rig.do("resume", rig.now)
    rig.run(30_000)
    rig.board.stop(rig.now)
    assert rig.chip.driver.controls == ()
    assert max(int(line.split()[2], 16) for line in rig.trace) == 0x0A


@pytest.mark.parametrize(("ldo", "register"), [("ldo1", 0x0B), ("ldo2", 0x0C)])
def test_every_ldo_voltage(ldo, register):
    rig = Rig(f"{CHIP}{ldo} = {{ mv = 1800, min_mv = 1200, max_mv = 3300, enabled = true }}")
    for code, mv in enumerate(TABLES[f"max8821_{ldo}_mv"]):
        control(rig, f"{ldo}_mv", mv)
        assert rig.sim.registers[register] == 0x20 | code
    control(rig, f"{ldo}_state", "disabled")
    assert rig.sim.registers[register] == 0x0F


def test_an_ldo_stays_inside_its_range_even_after_a_restart():
    rig = Rig(CHIP + "ldo1 = { mv = 1800, max_mv = 1900 }\nldo2 = { mv = 2800 }")
    for name, mv in (("ldo1_mv", 2000), ("ldo1_mv", 1600), ("ldo1_mv", 1850), ("ldo2_mv", 2900)):
        with pytest.raises(Refused, match="allow"):
            control(rig, name, mv)
    rig.chip.driver.recall({"ldo1_mv": "3200"})
    rig.do("resume", rig.now)
    assert (rig.sim.registers[0x0B], rig.sim.registers[0x0C]) == (0b0100, 0b1010)


def test_the_amplifier_through_the_tree(start):
    daemon = start(CHIP + "amplifier = { gain_db = 0 }\n" + led("a", 1))
    assert not daemon.path("chips/main/ldo1_mv").exists()
    daemon.write("chips/main/amplifier_state", "enabled")
    for code in range(10):
        daemon.write("chips/main/amplifier_gain_db", -3 + 3 * code)
        assert daemon.register(0x0D) == 0x10 | code
    daemon.restart()
    assert (daemon.register(0x0D), daemon.read("chips/main/amplifier_gain_db")) == (0x19, "24")
