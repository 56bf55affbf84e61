"""What beats what on one LED, and what its files and its timing say meanwhile."""

import pytest

from ledd.errors import Refused
from support import CHIP, Rig, led

FLASH = (
    '[chip.main]\ntype = "max8631"\ngpiochip = 0\nrsetm_ohms = 6900\nrsetf_ohms = 4140\n'
    "enm = 1\nenf = 3\n" + led("flash", "flash")
)
FULL_FLASH_UA = 100_000  # 414 V / 4140 ohms
BOARD = CHIP + led("status", 1)
KEPT = CHIP + led("status", 1, 'on_stop = "keep"\non_suspend = "keep"')
SOFTWARE = CHIP + led("status", 1, "offload = false")
EVENT = '[event.e]\nled = "status"\n'


def file(rig, folder, name):
    return rig.folders()[folder].read().get(name, "").strip()


def test_night_mode_does_not_dim_a_strobe():
    rig = Rig(FLASH)
    rig.do("dim", 10)
    rig.write("flash", flash_strobe=1)
    assert rig.sim.current_ua("flash") == FULL_FLASH_UA


def test_a_suspend_ends_a_strobe_for_good():
    rig = Rig(FLASH)
    rig.write("flash", flash_strobe=1)
    rig.do("suspend")
    rig.do("resume", rig.now)
    assert rig.sim.current_ua("flash") == 0
    assert file(rig, "leds/flash", "flash_strobe") == "0"


def test_a_flash_cools_from_its_time_out_even_if_the_loop_woke_late():
    rig = Rig(FLASH)
    rig.write("flash", flash_timeout=50_000, flash_strobe=1)
    rig.now += 100
    rig.write("flash", flash_strobe=1)
    assert file(rig, "leds/flash", "flash_strobe") == "1"


@pytest.mark.parametrize("name", ["bl_power", "flash_strobe"])
def test_a_plain_led_is_neither_blanked_nor_strobed(name):
    with pytest.raises(Refused):
        Rig(BOARD).write("status", **{name: 1})


def test_night_mode_passes_over_an_led_that_has_opted_out():
    rig = Rig(CHIP + led("status", 1, "master = false"))
    rig.write("status", 100)
    rig.do("dim", 0)
    assert rig.level(1) == 100


@pytest.mark.parametrize("level", [0, 5])
def test_a_write_cuts_short_the_fade_out_of_an_event(level):
    rig = Rig(SOFTWARE + EVENT + "fade_out_ms = 2000")
    rig.hold("e")
    rig.do("clear", "e")
    rig.run(100)
    rig.write("status", level)
    assert rig.level(1) == level


def test_a_write_leaves_the_fade_in_of_an_event_alone():
    rig = Rig(SOFTWARE + EVENT + "fade_in_ms = 2000")
    rig.hold("e")
    rig.run(100)
    rig.write("status", 5)
    assert rig.level(1) < 64


def test_override_names_the_level_that_a_fade_is_headed_for():
    rig = Rig(SOFTWARE + EVENT + "fade_out_ms = 2000")
    rig.hold("e")
    assert file(rig, "leds/status", "override") == "128"
    rig.do("clear", "e")
    assert file(rig, "leds/status", "override") == ""


@pytest.mark.parametrize(("how", "still_flows"), [("stop", True), ("suspend", False)])
def test_a_stop_ramps_down_and_a_suspend_does_not(how, still_flows):
    rig = Rig(CHIP + led("status", 1, 'on_stop = "off"\non_suspend = "off"\nramp_down_ms = 2048'))
    rig.write("status", 128)
    rig.run(3000)
    if how == "stop":
        rig.board.stop(rig.now)
    else:
        rig.do("suspend")
    rig.now += 400
    assert (rig.sim.current_ua(1) > 0) == still_flows


def test_a_stop_leaves_a_kept_pattern_at_the_level_that_it_would_end_on():
    rig = Rig(KEPT)
    rig.write("status", trigger="pattern", repeat=1, pattern="20 900 20 0 5 900 5 0")
    rig.board.stop(rig.now)
    assert rig.level(1) == 5


def test_a_stop_keeps_a_write_that_has_not_been_shown_yet():
    rig = Rig(KEPT)
    rig.board.write(rig.board.leds["status"], "brightness", b"20\n", rig.now)
    rig.board.stop(rig.now)
    assert rig.level(1) == 20


def test_a_write_that_comes_before_a_late_wake_up_finds_the_trigger_up_to_date():
    rig = Rig(BOARD)
    rig.write("status", trigger="transient", duration=100, state=1, activate=1)
    rig.now += 150
    rig.write("status", activate=1)
    assert rig.timeline(1, 500) == [(0, 128), (100, 0)]


def test_the_steps_of_a_waveform_change_no_file():
    rig = Rig(SOFTWARE)
    rig.write("status", trigger="timer", delay_on=100, delay_off=100)
    news = []
    rig.board.on_change = lambda change, name: news.append(change)
    assert len(rig.timeline(1, 1000)) == 11
    assert news == []


def test_a_late_wake_up_shows_the_present_step():
    rig = Rig(SOFTWARE)
    rig.write("status", trigger="pattern", pattern="10 100 10 0 20 100 20 0 30 100 30 0")
    rig.now += 250
    rig.board.update(rig.now)
    assert rig.timeline(1, 100) == [(0, 30), (50, 10)]


def test_a_trigger_keeps_its_time_while_an_event_hides_it():
    rig = Rig(BOARD + EVENT)
    rig.hold("e")
    rig.write("status", trigger="transient", duration=100, state=0, activate=1)
    rig.run(100)
    assert rig.read("status", "activate") == "0"


def test_the_end_of_a_hidden_pattern_is_news_for_the_files():
    rig = Rig(BOARD + EVENT)
    rig.hold("e")
    rig.write("status", trigger="pattern", repeat=1, pattern="20 100 20 0 5 100 5 0")
    began = rig.now
    news = set()
    rig.board.on_change = lambda change, name: news.add((rig.now - began, change.name))
    rig.run(1000)
    assert news == {(200, "LED"), (200, "STATE")}


def test_override_tells_of_night_mode():
    rig = Rig(BOARD)
    rig.write("status", 100)
    rig.do("dim", 0)
    assert file(rig, "leds/status", "override") == "0"


def test_override_tells_of_an_event_that_changes_only_the_colour():
    mixed = CHIP + led("status", [1, 2], 'colors = ["red", "green"]')
    rig = Rig(mixed + EVENT + 'color = "red"')
    rig.write("status", 128)
    rig.hold("e")
    assert file(rig, "leds/status", "override") == "128 0"
