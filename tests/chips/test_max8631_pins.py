"""What a MAX8631's pins are made to do, and what its config may say of them."""

import pytest

from ledd.section import ConfigError
from support import Rig, led, load_text

BARE = '[chip.main]\ntype = "max8631"\n'
CHIP = BARE + "gpiochip = 0\nrsetm_ohms = 6900\nrsetf_ohms = 4140\ntorch_ma = 100\nenf = 3\n"
LEDS = led("display", "main") + led("flash", "flash")
ONE_WIRE = CHIP + "enm = 1\n" + LEDS
TWO_PINS = CHIP + "enm1 = 1\nenm2 = 2\n" + LEDS
WITH_LDO = CHIP + "enm = 1\nenldo = 4\n" + LEDS
MAIN_ONLY = BARE + "gpiochip = 0\nrsetm_ohms = 6900\nenm = 1\n"
MAIN_STEP_UA = 20_000 // 32  # 138 V / 6900
FLASH_STEP_UA = 100_000 // 32  # 414 V / 4140


def traced(rig, name, *levels):
    rig.trace.clear()
    rig.write(name, *levels)
    return [line.removeprefix("main ") for line in rig.trace]


@pytest.mark.parametrize(
    ("config", "message"),
    [
        (BARE + "enldo = 1", "give the GPIO chip's number"),
        (BARE + 'enldo = 1\ngpiochip = ""', "give the GPIO chip's number"),
        (BARE + "enldo = 1\ngpiochip = true", "give the GPIO chip's number"),
        (BARE + "gpiochip = 0", "give the line of at least one"),
        (CHIP + "enm1 = 1", "give enm1 and enm2"),
        (CHIP + "enm = 3", "enm has this line too"),
        (MAIN_ONLY + led("it", "flash"), 'use "main"'),
        (MAIN_ONLY + led("it", 1), 'use "main"'),
    ],
)
def test_a_mistake_in_the_wiring_is_named(config, message):
    with pytest.raises(ConfigError, match=message):
        load_text(config)


def test_a_flash_needs_no_main_group():
    rig = Rig(BARE + "gpiochip = 0\nrsetf_ohms = 4140\nenf = 3\n" + led("flash", "flash"))
    rig.write("flash", 1)
    assert rig.sim.current_ua("flash") == FLASH_STEP_UA


def test_a_main_group_that_bears_full_current_goes_up_and_down_by_pulses_alone():
    rig = Rig(ONE_WIRE)
    rig.write("display", 10)
    assert traced(rig, "display", 7, 9) == ["pulse enm x3", "pulse enm x30"]


def test_a_torch_goes_down_by_pulses_and_up_by_a_reset():
    rig = Rig(ONE_WIRE)
    rig.write("flash", 10)
    assert traced(rig, "flash", 7) == ["pulse enf x3"]
    assert traced(rig, "flash", 9) == ["set enf=0", "set enf=1", "pulse enf x23"]


def test_a_torch_is_counted_again_after_a_pulse_that_was_too_long():
    rig = Rig(ONE_WIRE)
    rig.sim.command("stall 400 2")
    assert "pulse enf x3, the last too long" in traced(rig, "flash", 5)
    assert rig.sim.current_ua("flash") == 5 * FLASH_STEP_UA


def test_a_torch_that_goes_off_costs_the_main_group_no_reset():
    rig = Rig(ONE_WIRE)
    rig.write("display", 10)
    rig.write("flash", 5)
    assert traced(rig, "flash", 0) == ["set enf=0"]
    assert traced(rig, "display", 9) == ["pulse enm x1"]


def test_a_torch_is_left_alone_while_two_pins_change_level_or_go_dark():
    rig = Rig(TWO_PINS)
    rig.write("display", 3)
    rig.write("flash", 5)
    lines = traced(rig, "display", 1, 2, 3, 0) + traced(rig, "flash", 5)
    assert lines == ["set enm1=0", "set enm1=1 enm2=0", "set enm2=1", "set enm1=0 enm2=0"]


def test_two_pins_that_are_lit_again_cost_one_reset_and_no_more():
    rig = Rig(TWO_PINS)
    rig.write("flash", 5)
    rig.write("display", 3, 0)
    assert "set enf=0" in traced(rig, "display", 3)
    assert traced(rig, "display", 1) == ["set enm1=0"]


@pytest.mark.parametrize(
    ("config", "name"),
    [(ONE_WIRE, "flash"), (MAIN_ONLY + led("display", "main", "max_current_ma = 10"), "display")],
    ids=["torch", "limited main group"],
)
def test_a_group_is_left_alone_until_the_poll_which_puts_a_dip_right(config, name):
    rig = Rig(config)
    group = "flash" if name == "flash" else "main"
    rig.write(name, 5)
    wanted = rig.sim.current_ua(group)
    rig.trace.clear()
    rig.run(1000)
    assert rig.trace == []
    rig.sim.command("reset")
    assert rig.sim.current_ua(group) > wanted
    assert rig.currents(group, 2000) == [wanted]


@pytest.mark.parametrize(
    "config", [ONE_WIRE, TWO_PINS.replace('l = "main"', 'l = "main"\nmax_current_ma = 10')]
)
def test_a_main_group_that_a_dip_cannot_harm_is_not_polled(config):
    rig = Rig(config)
    rig.write("display", 2)
    rig.run(10_000)
    assert rig.board.deadline is None


@pytest.mark.parametrize("config", [ONE_WIRE, TWO_PINS])
def test_after_a_resume_no_pin_and_no_count_is_taken_on_trust(config):
    rig = Rig(config)
    rig.write("display", 2)
    wanted = rig.sim.current_ua("main")
    rig.sim.set(dict.fromkeys(rig.sim.pins, 1))
    rig.sim.command("reset")
    rig.do("resume", rig.now)
    assert (rig.sim.current_ua("main"), rig.sim.current_ua("flash")) == (wanted, 0)


def test_pins_that_were_low_before_a_resume_get_a_whole_reset():
    rig = Rig(ONE_WIRE)
    rig.run(1000)
    rig.sim.set({"enm": 1})
    rig.board.write(rig.board.leds["display"], "brightness", b"5", rig.now)
    rig.do("resume", rig.now)
    assert rig.sim.current_ua("main") == 5 * MAIN_STEP_UA


def test_lines_whose_gpio_chip_is_removed_are_known_to_have_gone():
    rig = Rig(ONE_WIRE)
    assert not rig.chip.driver.may_have_gone()
    rig.sim.command("unplug")
    assert rig.chip.driver.may_have_gone()


def ldo(rig):
    return rig.folders()["chips/main"].read().get("ldo_state"), rig.sim.pins.get("enldo")


def enable_ldo(rig):
    assert rig.chip.driver.controls == ("ldo_state",)
    rig.chip.driver.write_control("ldo_state", b"enabled\n")
    rig.do("touch_chip", rig.chip)


def test_switching_the_ldo_does_not_cut_a_reset_short():
    rig = Rig(WITH_LDO)
    rig.write("display", 5, 0)
    enable_ldo(rig)
    rig.write("display", 7)
    assert rig.sim.current_ua("main") == 7 * MAIN_STEP_UA


def test_the_lines_are_asked_for_at_a_start(monkeypatch):
    rig = Rig(ONE_WIRE)
    calls = []
    monkeypatch.setattr(rig.sim, "open", lambda: calls.append("open") or "lines")
    rig.restart(ONE_WIRE)
    assert calls == ["open"]


def test_a_written_ldo_state_outlasts_restarts_and_beats_the_config():
    rig = Rig(WITH_LDO)
    assert ldo(rig) == ("disabled\n", 0)
    enable_ldo(rig)
    for _ in range(3):
        assert ldo(rig) == ("enabled\n", 1)
        rig.restart(WITH_LDO)


def test_an_ldo_that_nobody_has_written_to_follows_the_config():
    rig = Rig(WITH_LDO)
    rig.restart(WITH_LDO.replace("enldo = 4", "enldo = 4\nldo_enabled = true"))
    assert ldo(rig) == ("enabled\n", 1)


def test_without_its_line_there_is_no_ldo_state():
    assert ldo(Rig(ONE_WIRE)) == (None, None)


def test_make_safe_takes_the_lines_turns_the_flash_off_and_lets_go(monkeypatch):
    rig = Rig(ONE_WIRE)
    rig.write("flash", flash_strobe=1)
    calls = []
    monkeypatch.setattr(rig.sim, "open", lambda: calls.append(("open", rig.sim.pins["enf"])))
    monkeypatch.setattr(rig.sim, "close", lambda: calls.append(("close", rig.sim.pins["enf"])))
    load_text(ONE_WIRE).chips["main"].setup.driver(rig.sim, None).make_safe()
    assert calls == [("open", 1), ("close", 0)]
