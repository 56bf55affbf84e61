"""Which chips, LEDs and events the board sees to, and when."""

import pytest

from support import BOARD, CHIP, Rig, led, load_text

OTHER = CHIP.replace("main", "other").replace("= 1", "= 2")
EVENT = '[event.e]\nled = "status"\nbrightness = 20\n'
PANEL = led("panel", 1, "backlight = true")


def actual(rig):
    return int(rig.folders()["backlight/panel"].read()["actual_brightness"])


def test_a_second_led_is_checked_as_it_lights_and_not_at_the_next_poll():
    rig = Rig()
    rig.write("backlight", 5)
    rig.run(1000)
    rig.sim.command("open 3")
    rig.write("status", 5)
    rig.run(200)
    assert rig.chip.fault_of([3]) == "open or shorted string"


def test_a_lit_chip_is_not_polled_in_suspend():
    rig = Rig(CHIP + led("status", 3, 'on_suspend = "keep"'))
    rig.write("status", 5)
    rig.do("suspend")
    assert (rig.level(3), rig.board.deadline) == (5, None)


def test_a_resume_writes_again_what_was_kept_lit():
    rig = Rig(CHIP + led("status", 3, 'on_suspend = "keep"'))
    rig.write("status", 5)
    rig.do("suspend")
    rig.sim.command("reset")
    rig.do("resume", rig.now)
    assert rig.level(3) == 5


def test_a_resume_tries_an_offline_chip_at_once():
    rig = Rig()
    rig.sim.command("unplug")
    rig.write("status", 5)
    rig.run(60_001)
    rig.do("suspend")
    rig.sim.command("plug")
    rig.do("resume", rig.now)
    assert rig.level(3) == 5


@pytest.mark.parametrize("failing", ["main", "other"])
def test_a_failing_chip_has_its_turn_last(failing):
    rig = Rig(BOARD + OTHER + led("far", 3, chip="other"))
    rig.board.simulators[failing].command("unplug")
    rig.write("status", 5)
    rig.write("far", 5)
    rig.run(60_000)
    rig.do("suspend")
    rig.board.simulators[failing].command("plug")
    rig.trace.clear()
    rig.do("resume", rig.now)
    turns = list(dict.fromkeys(line.split()[0] for line in rig.trace))
    assert len(turns) == 2 and turns[-1] == failing


def test_a_chip_with_no_led_is_reached_at_the_start():
    rig = Rig(BOARD + OTHER)
    assert rig.board.simulators["other"].transfers > 0


def test_a_pattern_rests_while_its_chip_is_offline_and_plays_when_it_is_back():
    rig = Rig()
    rig.write("status", trigger="pattern", pattern="1 70 1 0 9 70 9 0")
    rig.sim.command("unplug")
    rig.run(60_000)
    rig.wake_ups = 0
    rig.run(10_000)
    assert rig.wake_ups < 10
    rig.sim.command("plug")
    rig.run(11_000)
    assert {level for _, level in rig.timeline(3, 200)} == {1, 9}


@pytest.mark.parametrize("interruption", [Rig.reload, Rig.restart])
def test_an_event_still_runs_out_after_a_reload_or_a_restart(interruption):
    rig = Rig(BOARD + EVENT)
    rig.hold("e", duration_ms=1000)
    interruption(rig, BOARD + EVENT)
    assert rig.timeline(3, 2000) == [(0, 20), (1000, 0)]


def test_a_write_just_before_a_reload_does_not_light_an_led_that_has_gone():
    rig = Rig()
    rig.board.write(rig.board.leds["status"], "brightness", b"5", rig.now)
    rig.do("configure", load_text(CHIP + led("backlight", 1)), rig.now)
    assert rig.level(3) == 0
    assert "main write 0x00 = 0x04" not in rig.trace


def test_a_display_that_a_stop_turns_off_reads_as_dark():
    rig = Rig(CHIP + PANEL + 'on_stop = "off"')
    rig.write("panel", 50)
    rig.board.stop(rig.now)
    assert actual(rig) == 0


def test_a_display_does_not_count_as_set_because_another_chip_was():
    rig = Rig(CHIP + PANEL + OTHER + led("far", 3, chip="other"))
    rig.write("panel", 50)
    rig.sim.command("unplug")
    rig.write("panel", 9)
    rig.write("far", 5)
    assert actual(rig) == 50


def test_the_default_trigger_of_a_late_display_plays():
    rig = Rig(CHIP + led("status", 3))
    rig.sim.command("error 5")
    rig.reload(CHIP + PANEL + 'default_trigger = "timer"')
    rig.run(1000)
    assert len(rig.timeline(1, 2000)) > 3


def test_a_resume_writes_again_to_a_chip_that_no_check_would_find_reset():
    rig = Rig(CHIP + "fault_poll_s = 0\n" + led("status", 3, 'on_suspend = "keep"'))
    rig.write("status", 5)
    rig.run(1000)
    rig.do("suspend")
    rig.sim.command("reset")
    rig.do("resume", rig.now)
    assert rig.level(3) == 5


def test_a_display_that_is_renamed_while_its_chip_is_offline_keeps_its_level():
    rig = Rig(CHIP + PANEL)
    rig.sim.command("unplug")
    rig.write("panel", 50)
    rig.run(60_000)
    rig.reload(CHIP + PANEL.replace("panel", "lcd"))
    rig.sim.command("plug")
    rig.run(11_000)
    assert rig.level(1) == 50


def test_an_led_that_becomes_a_display_under_an_event_keeps_its_own_level():
    rig = Rig(BOARD + EVENT)
    rig.write("status", 7)
    rig.hold("e")
    rig.reload(CHIP + led("lcd", 3, "backlight = true"))
    assert rig.level(3) == 7
