"""What is counted against a faulty channel, and what wipes the count."""

import pytest

from support import CHIP, Rig, led

MINUTE = 60_000
BROKEN = "open or shorted string"
TWO = led("status", 3, "backlight = true") + led("outside", 5, "backlight = true")


def lit_rig(chip=""):
    rig = Rig(CHIP + chip + TWO)
    rig.write("status", 10)
    rig.run(100)
    return rig


def fault(rig, name="status"):
    return rig.chip.fault_of(rig.board.leds[name].config.channels)


def actual(rig, name="status"):
    return int(rig.folders()[f"backlight/{name}"].texts()["actual_brightness"])


def run_until(rig, condition):
    """How long that took, in milliseconds."""
    began = rig.now
    while not condition():
        assert rig.now - began < 2 * MINUTE
        rig.run(rig.board.deadline - rig.now)
    return rig.now - began


def glitch(rig, command="open 3"):
    """A fault that is mended as soon as it has been found."""
    rig.sim.command(command)
    run_until(rig, lambda: fault(rig))
    rig.sim.command("repair")


def dark_ms(rig):
    """How long channel 3 stays dark. It is then given the time to pass its check."""
    waited = run_until(rig, lambda: rig.level(3))
    rig.run(100)
    return waited


def rearm(rig):
    rig.folders()["chips/main"].write("fault", b"none\n")
    rig.do("touch_chip", rig.chip)


def test_failures_within_ten_minutes_of_each_other_add_up():
    rig = lit_rig()
    for wait in (500, 1000, 2000):
        glitch(rig)
        assert dark_ms(rig) == wait
        rig.run(9 * MINUTE)
    glitch(rig)
    rig.run(20 * MINUTE)
    assert (rig.level(3), fault(rig)) == (0, f"{BROKEN}, left off")


@pytest.mark.parametrize("forgive", [lambda rig: rig.run(10 * MINUTE), rearm], ids=["time", "user"])
def test_old_failures_are_forgiven(forgive):
    rig = lit_rig()
    for _ in range(2):
        for wait in (500, 1000, 2000):
            glitch(rig)
            assert dark_ms(rig) == wait
        forgive(rig)
    assert (rig.level(3), fault(rig)) == (10, "")


def test_a_halt_lasts_longer_each_time_until_a_retry_has_worked():
    rig = lit_rig()
    rig.sim.command("thermal")
    run_until(rig, lambda: fault(rig))
    waits = []
    for _ in range(8):
        rig.writes()
        waits.append(run_until(rig, lambda: [0x00, 0x04] in rig.writes()))
        run_until(rig, lambda: [0x00, 0x00] in rig.writes())
    assert waits == [1000, 2000, 4000, 8000, 16_000, 32_000, MINUTE, MINUTE]
    rig.sim.command("repair")
    dark_ms(rig)
    glitch(rig, "thermal")
    assert dark_ms(rig) == 1000


def test_rearming_ends_a_halt_at_once():
    rig = lit_rig()
    glitch(rig, "thermal")
    rearm(rig)
    assert (rig.level(3), fault(rig)) == (10, "")


def test_rearming_clears_an_overvoltage_that_came_back():
    rig = lit_rig()
    for _ in range(2):
        rig.sim.command("overvoltage")
        rig.run(15_000)
    assert fault(rig) == "overvoltage"
    rearm(rig)
    assert fault(rig) == ""


def test_an_led_on_another_supply_does_not_prove_that_the_converter_is_back():
    rig = lit_rig("external_supply = [5]\n")
    glitch(rig, "diode")
    rig.write("status", 0)
    rig.write("outside", 10)
    rig.run(MINUTE)
    assert (fault(rig), fault(rig, "outside")) == ("open diode", "")
    assert actual(rig, "outside") == 10


@pytest.mark.parametrize("command", ["open 3", "thermal"])
def test_a_channel_that_is_held_off_counts_as_dark_until_it_has_passed(command):
    rig = lit_rig()
    glitch(rig, command)
    assert actual(rig) == 0 and rig.chip.is_faulty
    run_until(rig, lambda: rig.level(3))
    assert actual(rig) == 0
    rig.run(100)
    assert actual(rig) == 10


def test_a_trial_ends_as_soon_as_less_is_asked_for():
    rig = lit_rig()
    glitch(rig)
    run_until(rig, lambda: rig.level(3))
    rig.write("status", 2)
    assert rig.level(3) == 2


def test_a_channel_that_is_left_off_stays_off_after_a_restart():
    rig = lit_rig()
    rig.sim.command("open 3")
    rig.run(MINUTE)
    rig.sim.command("repair")
    rig.restart(CHIP + TWO)
    assert (rig.level(3), fault(rig)) == (0, f"{BROKEN}, left off")


def test_a_stop_tries_no_faulty_channel():
    rig = lit_rig()
    glitch(rig)
    rig.chip.stop(rig.now + 500, hand_back=True)
    assert rig.level(3) == 0


def test_a_fault_that_comes_with_a_reset_is_believed_only_the_second_time():
    rig = lit_rig()
    rig.sim.command("assume write-only")  # so every check finds a reset
    rig.sim.command("open 3")
    rig.trace.clear()
    run_until(rig, lambda: fault(rig))
    assert len([line for line in rig.trace if "read 0x2d" in line]) == 2


def test_a_search_shows_as_a_fault_of_the_chip_until_every_channel_has_passed():
    rig = lit_rig()
    rig.write("outside", 10)
    rig.run(100)
    rig.sim.command("overvoltage")
    run_until(rig, lambda: rig.chip.faults)
    run_until(rig, lambda: rig.level(3) and rig.level(5))
    assert list(map(str, rig.chip.faults)) == ["overvoltage"]
    rig.run(200)
    assert rig.chip.faults == []


def test_a_channel_that_fails_its_trial_is_not_lit_again_at_once():
    rig = lit_rig()
    rig.sim.command("open 3")
    run_until(rig, lambda: fault(rig))
    run_until(rig, lambda: rig.level(3))
    rig.run(200)
    assert fault(rig) == BROKEN
    assert rig.writes()[-1] == [0x00, 0x00]


def test_channels_that_wait_their_turn_in_a_second_search_count_as_dark():
    rig = lit_rig()
    rig.write("outside", 10)
    rig.run(100)
    rig.sim.command("overvoltage")
    rig.run(15_000)
    assert (actual(rig), actual(rig, "outside")) == (10, 10)
    rig.sim.command("overvoltage")
    seen = set()
    rig.run(
        15_000, lambda: seen.add((rig.level(3), rig.level(5), actual(rig) + actual(rig, "outside")))
    )
    assert seen == {(10, 0, 0), (0, 10, 0), (10, 10, 20)}


def test_a_fault_that_comes_with_a_reset_at_the_first_check_of_all_is_not_believed():
    rig = Rig(CHIP + TWO.replace("backlight = true", ""))
    rig.sim.command("assume write-only")
    rig.sim.command("open 3")
    rig.write("status", 10)
    run_until(rig, lambda: fault(rig))
    assert len([line for line in rig.trace if "read 0x2d" in line]) == 2


def test_a_stop_does_not_end_a_halt():
    rig = lit_rig()
    glitch(rig, "thermal")
    rig.chip.stop(rig.now + 1000, hand_back=True)
    assert rig.level(3) == 0


def test_a_stop_during_a_trial_leaves_the_channel_dark():
    rig = lit_rig()
    glitch(rig)
    run_until(rig, lambda: rig.level(3))
    rig.chip.stop(rig.now, hand_back=True)
    assert rig.level(3) == 0


def test_no_string_is_tried_while_the_chip_cools():
    rig = lit_rig()
    rig.write("outside", 10)
    glitch(rig)
    rig.sim.command("thermal")
    rig.write("outside", 0)
    rig.write("outside", 10)
    run_until(rig, lambda: fault(rig) == "thermal shutdown")
    rig.sim.command("repair")
    rig.run(600)  # past the string's wait
    rig.write("outside", 11)
    assert dark_ms(rig) == 400


def test_a_trial_is_on_the_fastest_ramp():
    rig = lit_rig()
    rig.write("status", ramp_up=2048)
    glitch(rig)
    run_until(rig, lambda: rig.level(3))
    assert rig.sim.registers[0x05] == 0  # LED3's code for 64 ms both ways, in Table 5


def test_a_sound_channel_counts_as_lit_while_another_is_tried():
    rig = lit_rig()
    rig.write("outside", 10)
    glitch(rig)
    run_until(rig, lambda: rig.level(3))
    assert actual(rig, "outside") == 10


def test_a_string_on_another_supply_is_not_blamed_for_overvoltage_during_its_trial():
    rig = lit_rig("external_supply = [5]\n")
    rig.write("outside", 10)
    rig.sim.command("open 5")
    run_until(rig, lambda: fault(rig, "outside"))
    rig.sim.command("repair")
    run_until(rig, lambda: rig.level(5))
    rig.sim.command("overvoltage")
    seen = set()
    rig.run(5000, lambda: seen.add(fault(rig, "outside")))
    assert seen == {BROKEN, ""}


def test_a_string_that_trips_in_its_trial_puts_no_other_under_suspicion():
    rig = lit_rig()
    rig.write("outside", 10)
    rig.sim.command("overvoltage 3")
    run_until(rig, lambda: fault(rig) and actual(rig, "outside"))
    seen = set()
    rig.run(MINUTE, lambda: seen.add(actual(rig, "outside")))
    assert seen == {10}
    assert list(map(str, rig.chip.faults)) == ["overvoltage on channel 3, left off"]


def test_a_suspect_is_not_tried_at_a_level_that_is_no_longer_asked_for():
    rig = lit_rig()
    rig.write("outside", 10)
    rig.run(100)
    rig.sim.command("overvoltage")
    run_until(rig, lambda: rig.chip.faults)
    waiting, channel = ("outside", 5) if rig.level(3) else ("status", 3)
    rig.write(waiting, 2)
    assert [level for _, level in rig.timeline(channel, 1000)] == [0, 2]
