"""What a reload or a restart carries over, and what it drops."""

import pytest

from ledd.errors import Refused
from support import BOARD, CHIP, Rig, led

WITHOUT_STATUS = CHIP + led("backlight", 1)
FLASH = (
    '[chip.main]\ntype = "max8631"\ngpiochip = 0\nrsetm_ohms = 6900\nrsetf_ohms = 4140\n'
    "enm = 1\nenf = 3\n" + led("flash", "flash")
)


@pytest.mark.parametrize(("restore", "level"), [("true", 20), ("false", 0)])
def test_an_led_that_returns_to_the_config_has_its_level_if_it_was_to_be_restored(restore, level):
    rig = Rig(WITHOUT_STATUS + led("status", 3, f"restore = {restore}"))
    rig.write("status", 20)
    rig.reload(WITHOUT_STATUS)
    assert rig.level(3) == 0
    rig.reload(BOARD)
    assert rig.level(3) == level


def test_an_led_that_nobody_wrote_to_returns_with_its_new_default():
    rig = Rig(BOARD)
    rig.reload(WITHOUT_STATUS)
    rig.reload(WITHOUT_STATUS + led("status", 3, "default_brightness = 7"))
    assert rig.level(3) == 7


def test_saved_state_is_not_used_once_restore_is_turned_off():
    rig = Rig(BOARD)
    rig.write("status", 20)
    rig.restart(WITHOUT_STATUS + led("status", 3, "restore = false"), is_same_boot=False)
    assert rig.level(3) == 0


@pytest.mark.parametrize(("is_same_boot", "level"), [(True, 2), (False, 10)])
def test_the_restore_floor_applies_only_after_a_reboot(is_same_boot, level):
    config = CHIP + led("status", 3, "restore_floor = 10")
    rig = Rig(config)
    rig.write("status", 2)
    rig.restart(config, is_same_boot=is_same_boot)
    assert rig.level(3) == level


def test_a_setting_that_no_longer_fits_is_logged(capfd):
    rig = Rig(CHIP + led("status", [3, 4], 'colors = ["red", "green"]'))
    rig.write("status", 20, multi_intensity="128 5")
    rig.reload(CHIP + led("status", [3, 4, 5], 'colors = ["red", "green", "blue"]'))
    assert "the earlier value of multi_intensity no longer fits" in capfd.readouterr().err


def test_a_flash_whose_config_changes_still_has_to_cool():
    rig = Rig(FLASH)
    rig.write("flash", flash_timeout=100_000, flash_strobe=1)
    rig.run(110)
    rig.reload(FLASH + 'aliases = ["camera"]')
    with pytest.raises(Refused, match="cooling"):
        rig.write("flash", flash_strobe=1)


@pytest.mark.parametrize(
    "config",
    [
        BOARD.replace("bus = 1", "bus = 2"),
        BOARD.replace("chip.main", "chip.other").replace('"main"', '"other"'),
    ],
    ids=["moved", "renamed"],
)
def test_a_chip_that_leaves_the_config_goes_dark(config):
    rig = Rig(BOARD)
    rig.write("status", 20)
    rig.reload(config)
    (successor,) = rig.board.simulators.values()
    assert successor is not rig.sim
    assert rig.level(3) == 0


def test_an_led_that_leaves_the_config_frees_its_channel_and_disturbs_no_other():
    rig = Rig(BOARD)
    rig.write("backlight", 20)
    rig.write("status", trigger="timer", delay_on=100, delay_off=100)
    rig.trace.clear()
    rig.reload(WITHOUT_STATUS)
    assert rig.timeline(3, 1000) == [(0, 0)]
    enables = [values[0] for register, *values in rig.writes() if register == 0x00]
    assert all(enable & 0b001 for enable in enables)  # the backlight's bit


@pytest.mark.parametrize("how", [Rig.reload, Rig.restart])
def test_night_mode_toggles_back_to_where_it_was(how):
    rig = Rig(BOARD)
    rig.do("dim", 40)
    rig.do("dim", 0)
    how(rig, BOARD)
    master = rig.folders()["master"]
    master.write("step", b"toggle\n")
    assert master.read()["percent"] == "40\n"


def test_night_mode_from_saved_state_can_be_toggled_off_and_back():
    rig = Rig(BOARD)
    rig.do("dim", 40)
    rig.restart(BOARD)
    master = rig.folders()["master"]
    master.write("step", b"toggle\n")
    master.write("step", b"toggle\n")
    assert master.read()["percent"] == "40\n"


def test_a_display_that_cannot_be_reached_still_says_what_it_showed_after_a_restart():
    config = CHIP + led("panel", 1, "backlight = true")
    rig = Rig(config)
    rig.write("panel", 20)
    rig.sim.command("unplug")
    rig.write("panel", 50)
    rig.restart(config)
    assert rig.folders()["backlight/panel"].read()["actual_brightness"] == "20\n"


def test_what_rules_were_true_of_outlives_a_restart():
    rig = Rig(BOARD)
    rig.board.conditions["charging"] = ["/devices/battery"]
    rig.restart(BOARD)
    assert rig.board.conditions == {"charging": ["/devices/battery"]}
