"""Faults that depend on the current, on the supply of a string, or on another fault."""

import pytest

from support import CHIP, HIGH_UA, LOW_UA, Rig, led

THREE = led("l1", 1, "ramp_up_ms = 256") + led("l3", 3) + led("l4", 4)
EXTERNAL = CHIP + "external_supply = [4]\n" + THREE
PUMP = '[chip.main]\ntype = "max8631"\ngpiochip = 0\nrsetm_ohms = 6900\nrsetf_ohms = 4140\n'


def share_lit(rig, channel, ms):
    return sum(map(bool, rig.currents(channel, *range(0, ms, 20)))) / (ms // 20)


@pytest.mark.parametrize("poll", ["", "fault_poll_s = 0\n"])
@pytest.mark.parametrize("ramp", [64, 256, 8192])
def test_a_string_that_trips_only_at_its_level_is_found(ramp, poll, capsys):
    rig = Rig(CHIP + poll + THREE)
    rig.sim.command("overvoltage 1 12")
    rig.write("l3", 9)
    rig.write("l1", ramp_up=ramp, brightness=128)
    rig.run(20_000)
    assert rig.chip.fault_of([1]) == "overvoltage, left off" and share_lit(rig, 3, 30_000) == 1
    assert "cleared" not in capsys.readouterr().err
    rig.write("l1", 60)
    rig.chip.rearm([1], rig.now)
    rig.do("touch_chip", rig.chip)
    assert rig.currents(1, 20_000) == [HIGH_UA[60]] and not rig.chip.faults


@pytest.mark.parametrize("pattern", ["1 3000 128 3000", "128 100 128 0 9 4000 9 0"])
def test_a_string_that_trips_only_at_the_peak_of_a_pattern_is_found(pattern):
    rig = Rig(CHIP + THREE)
    rig.sim.command("overvoltage 1 12")
    rig.write("l3", 9)
    rig.write("l1", trigger="pattern", pattern=pattern)
    rig.run(120_000)
    assert rig.chip.fault_of([1]) == "overvoltage, left off" and share_lit(rig, 3, 30_000) == 1


@pytest.mark.parametrize("fault", ["short 4", "open 3", "overvoltage 3", "thermal"])
def test_a_reset_is_noticed_beside_a_fault(fault):
    rig = Rig(EXTERNAL)
    rig.sim.command(fault)
    for name in ("l3", "l4"):
        rig.write(name, 9)
        rig.run(100)
        rig.write(name, 0)
    rig.sim.command("reset")
    rig.write("l3", 9)
    rig.write("l4", 9)
    rig.run(3000)
    assert rig.sim.registers[0x1D] == 0b1000
    assert fault != "short 4" or (rig.currents(4, 0), rig.chip.faults) == ([LOW_UA[9]], [])


def test_an_open_diode_leaves_an_led_on_another_supply_lit():
    rig = Rig(EXTERNAL)
    rig.sim.command("diode")
    rig.write("l1", 9)
    rig.run(100)
    rig.write("l4", 9)  # as a fault rule would
    assert share_lit(rig, 4, 200_000) > 0.99
    assert [rig.chip.fault_of([n]) for n in (1, 4)] == ["open diode", ""]
    rig.sim.command("repair")
    assert rig.currents(1, 61_000) == [HIGH_UA[9]] and not rig.chip.faults


def test_an_led_on_another_supply_is_no_suspect_for_overvoltage():
    rig = Rig(EXTERNAL)
    for name in ("l1", "l3", "l4"):
        rig.write(name, 9)
    rig.sim.command("overvoltage")
    rig.writes()
    rig.run(1000)
    assert all(values[0] & 0b1000 for at, *values in rig.writes() if at == 0x00)


@pytest.mark.parametrize("torch", [0, 3])
@pytest.mark.parametrize("gap_ms", [0, 1, 2, 3])
def test_two_pins_stay_low_for_long_enough(gap_ms, torch):
    leds = led("display", "main") + led("flash", "flash")
    rig = Rig(PUMP + "enm1 = 1\nenm2 = 2\nenf = 3\ntorch_ma = 25\n" + leds)
    rig.write("flash", torch)
    rig.write("display", 3)
    rig.run(50)
    rig.write("display", 0)
    rig.run(gap_ms)
    rig.write("display", 3)
    assert (rig.sim.current_ua("main"), rig.sim.current_ua("flash")) == (20_000, torch * 3125)


@pytest.mark.parametrize(
    ("channel", "full", "wanted"), [("flash", 100_000, 18_750), ("main", 20_000, 3750)]
)
def test_a_reset_takes_a_max8631_over_its_limit_for_2_s_at_most(channel, full, wanted):
    leds = led("main", "main", "max_current_ma = 10") + led("flash", "flash")
    rig = Rig(PUMP + "enm = 1\nenf = 3\ntorch_ma = 20\n" + leds)
    rig.write(channel, 6)
    rig.run(100)
    rig.sim.command("reset")
    assert rig.currents(channel, 0, 2000) == [full, wanted]
    rig.write(channel, 0)
    assert rig.board.deadline is None
