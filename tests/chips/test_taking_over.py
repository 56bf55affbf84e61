"""What ledd makes of a chip as it finds it: at a start, when it comes late, and after a fault."""

import pytest

from ledd.board.board import Board
from support import CHIP, Rig, led, load_text

MAX8821 = CHIP.replace("max8831", "max8821")
KERNEL = '[chip.main]\ntype = "sysfs"\npath = "/nonexistent"\n'
DISPLAY = "backlight = true"


def start_afresh(rig, config):
    """A new board on the same chip, with nothing saved."""
    rig.board = Board(rig.surroundings, lambda: rig.now, rig.trace.append)
    rig.board.simulators = {"main": rig.sim}
    rig.do("configure", config, rig.now)
    rig.chip = rig.board.chips["main"]


def boot_on(config, registers):
    """A start on a chip that a boot loader has set."""
    rig = Rig(config)
    rig.sim.registers.update(registers)
    start_afresh(rig, load_text(config))
    return rig


@pytest.mark.parametrize(
    ("chip", "channel", "registers", "level"),
    [
        # A MAX8831's Tables 4, 6 and 7. Code 0 is level 1.
        (CHIP, 1, {0x00: 0x01, 0x0B: 0x7F}, 128),
        (CHIP, 2, {0x00: 0x02, 0x0B: 0x10, 0x0C: 0x00}, 1),
        (CHIP, 5, {0x00: 0x10, 0x0F: 0x09}, 10),
        (CHIP, 2, {0x00: 0x1D, 0x0C: 0x20}, 0),
        # A MAX8821's Tables 2 to 7, and 12. Bit 5 of a current's register is its ramp.
        (MAX8821, 1, {0x0A: 0x80, 0x00: 0x1F}, 32),
        (MAX8821, 4, {0x0A: 0x10, 0x03: 0x29}, 10),
        (MAX8821, 5, {0x0A: 0x04, 0x04: 0x00}, 1),
        (MAX8821, 6, {0x0A: 0x02, 0x05: 0x06}, 7),
        (MAX8821, 2, {0x0A: 0xB5, 0x01: 0x06}, 0),
        # What reads as an idle bus is not a level, so the display starts at half.
        (CHIP, 1, {0x00: 0xFF, 0x0B: 0x09}, 64),
        (CHIP, 1, {0x00: 0x01, 0x0B: 0xFF}, 64),
        (MAX8821, 1, {0x0A: 0xFF, 0x00: 0x09}, 16),
        (MAX8821, 1, {0x0A: 0x80, 0x00: 0xFF}, 16),
    ],
)
def test_a_display_starts_at_the_level_that_its_registers_hold(chip, channel, registers, level):
    rig = boot_on(chip + led("panel", channel, DISPLAY), registers)
    assert rig.read("panel") == str(level)


@pytest.mark.parametrize(
    ("chip", "registers"), [(CHIP, {0x00: 0x01, 0x0B: 0x09}), (MAX8821, {0x0A: 0x80, 0x00: 0x09})]
)
def test_a_display_is_taken_over_without_a_write(chip, registers):
    assert boot_on(chip + led("panel", 1, DISPLAY), registers).writes() == []


@pytest.mark.parametrize(
    ("keys", "die", "level"), [("", 0x07, 5), ("", 0x08, 0), ("ignore_id = true\n", 0x08, 5)]
)
def test_a_chip_with_another_id_is_driven_only_if_the_config_says_so(keys, die, level):
    rig = boot_on(CHIP + keys + led("status", 3), {0x39: die})  # Table 12
    rig.write("status", 5)
    assert rig.level(3) == level
    if not level:
        rig.run(1000)
        assert "has ID 0x08 where a MAX8831 has 0x07" in rig.chip.problem


@pytest.mark.parametrize("chip", [CHIP, MAX8821])
def test_the_bus_is_opened_again_after_a_failure(chip):
    rig = Rig(chip + led("status", 3))
    opens = []
    rig.sim.open = lambda: opens.append(rig.now)
    rig.sim.command("error 5")
    rig.write("status", 5)
    rig.run(1000)
    assert len(opens) == 1


@pytest.mark.parametrize(("chip", "ramp"), [(CHIP, 0x04), (MAX8821, 0x08)])
def test_what_a_chip_holds_after_a_failure_is_not_taken_for_its_settings(chip, ramp):
    rig = Rig(chip + led("status", 3))
    rig.sim.command("error 5")
    rig.sim.registers[ramp] = 0x09  # of a channel that no LED has
    rig.write("status", 5)
    rig.run(1000)
    assert rig.sim.registers[ramp] == 0


@pytest.mark.parametrize(("chip", "first"), [(CHIP, 0x39), (MAX8821, 0x0A)])
def test_nothing_is_written_to_a_lost_chip_before_it_answers_a_read(chip, first):
    rig = Rig(chip + led("status", 3))
    rig.sim.command("error 5")
    rig.write("status", 5)
    rig.run(1000)
    assert rig.trace[0].split()[1:3] == ["read", f"{first:#04x}"]


def test_a_max8831s_healthy_string_is_lit_again_after_a_fault_cleared_its_enable_bit():
    rig = Rig()
    rig.write("status", 5)
    rig.run(1000)
    rig.sim.command("overvoltage")
    assert rig.level(3) == 0
    rig.run(60_000)
    assert rig.level(3) == 5


def test_a_max8831s_string_that_the_status_read_turns_on_again_is_left_as_wanted():
    rig = Rig()
    rig.write("backlight", 9)
    rig.write("status", 5)
    rig.run(1000)
    rig.sim.command("open 3")
    rig.run(100)
    rig.write("status", 0)  # reading STAT1 will enable it again
    rig.sim.command("repair")
    rig.run(60_000)
    assert (rig.level(1), rig.level(3)) == (9, 0)


def test_a_kernel_display_that_answers_late_keeps_the_level_that_it_shows(tmp_path):
    """The config was checked against the device, so its return brings no new config."""
    (tmp_path / "backlight/panel").mkdir(parents=True)
    (tmp_path / "backlight/panel/max_brightness").write_text("255\n")
    chip = KERNEL.replace("/nonexistent", str(tmp_path))
    config = load_text(chip + led("panel", "panel", DISPLAY))
    rig = Rig(config)
    rig.sim.command("unplug")
    start_afresh(rig, config)
    rig.run(5000)
    rig.sim.leds["panel"]["brightness"] = "77"
    rig.sim.command("plug")
    rig.run(20_000)
    assert rig.read("panel") == rig.sim.leds["panel"]["brightness"] == "77"


def test_a_kernel_display_is_taken_over_once_and_not_at_each_write():
    rig = Rig(KERNEL + led("panel", "panel", DISPLAY))
    rig.sim.leds["panel"]["scale"] = "linear"  # which is read only then
    rig.write("panel", 5)
    assert rig.folders()["backlight/panel"].read()["scale"] == "unknown\n"


def test_a_kernel_device_that_a_reload_makes_a_display_is_taken_over():
    rig = Rig(KERNEL + led("panel", "panel"))
    rig.sim.leds["panel"]["scale"] = "linear"
    rig.reload(KERNEL + led("panel", "panel", DISPLAY))
    assert rig.folders()["backlight/panel"].read()["scale"] == "linear\n"
