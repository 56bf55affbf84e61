"""What an LED shows when something comes in the middle: a late wake-up, a write, a stop."""

import pytest

from support import CHIP, HIGH_UA, LOW_UA, Rig, led

SOFTWARE = CHIP + led("it", 1, "offload = false")
EVENT = '[event.e]\nled = "it"\n'
KERNEL = '[chip.main]\ntype = "sysfs"\npath = "/nonexistent"\n'


def wake_late(rig, ms):
    rig.now += ms
    rig.board.update(rig.now)


def fading_in(config=SOFTWARE, look=""):
    """Half way through an event's fade from 0 to 100."""
    rig = Rig(f"{config}{EVENT}brightness = 100\nfade_in_ms = 2000\n{look}")
    rig.hold("e")
    rig.run(1000)
    return rig


def test_a_fade_keeps_its_course_when_its_led_is_worked_out_again():
    calm = fading_in()
    busy = fading_in()
    for _ in range(140):
        calm.run(7)
        busy.run(7)
        busy.write("it", 1)
        assert busy.level(1) == calm.level(1)


def test_night_mode_dims_a_fade_at_once_and_it_still_ends_on_time():
    rig = fading_in(look="master = true")
    rig.do("dim", 50)
    assert rig.level(1) == pytest.approx(25, abs=1)
    rig.run(500)
    assert rig.level(1) == pytest.approx(37, abs=1)
    rig.run(500)
    assert rig.level(1) == 50


def test_night_mode_dims_a_fade_in_the_moment_that_it_begins():
    rig = Rig(SOFTWARE + EVENT + "fade_out_ms = 2000\nbrightness = 100")
    rig.hold("e")
    rig.run(100)
    rig.do("clear", "e")
    rig.do("dim", 50)
    assert rig.level(1) == 50


def test_a_fade_goes_on_from_where_it_is_when_night_mode_ends():
    rig = Rig(SOFTWARE + EVENT + "brightness = 100\nfade_in_ms = 2000\nmaster = true")
    rig.do("dim", 20)
    rig.hold("e")
    rig.run(1000)
    rig.do("dim", 100)
    assert rig.level(1) == pytest.approx(10, abs=1)
    rig.run(500)
    assert rig.level(1) == pytest.approx(55, abs=2)


def test_a_fade_that_takes_over_from_another_starts_where_that_had_got_to():
    rig = fading_in(look="fade_out_ms = 1000")
    rig.do("clear", "e")
    # The current can trail the register by the chip's fastest ramp, 64 ms, which is 4 levels here.
    assert 46 <= rig.level(1) <= 50
    rig.run(500)
    assert 23 <= rig.level(1) <= 25


def test_a_fade_that_begins_behind_blanking_stays_dark():
    display = CHIP + led("it", 1, "offload = false\nbacklight = true")
    rig = Rig(display + EVENT + "brightness = 10\nfade_in_ms = 2000")
    rig.write("it", 100)
    rig.run(100)
    rig.board.write(rig.board.leds["it"], "bl_power", b"4", rig.now)
    rig.hold("e")
    assert rig.timeline(1, 2100) == [(0, 0)]


def test_a_fade_that_ran_behind_an_event_is_joined_where_it_has_got_to():
    rig = Rig(SOFTWARE + EVENT)
    rig.write("it", 40, trigger="input-events", fade_out_ms=2000, idle_ms=1000)
    rig.hold("e")
    rig.run(2000)
    rig.do("clear", "e")
    assert rig.level(1) == pytest.approx(20, abs=1)


def test_each_colour_of_a_kernel_led_fades_from_its_own_level(tmp_path):
    device = tmp_path / "leds/it"
    device.mkdir(parents=True)
    files = {
        "max_brightness": 100,
        "brightness": 0,
        "trigger": "[none]",
        "multi_index": "red green",
        "multi_intensity": "100 100",
    }
    for name, value in files.items():
        (device / name).write_text(f"{value}\n")
    chip = KERNEL.replace("/nonexistent", str(tmp_path))
    rig = Rig(chip + led("it", "it") + EVENT + 'color = "green"\nfade_in_ms = 1000')
    rig.write("it", multi_intensity="100 25", brightness=80)

    def colours():
        shown = rig.sim.leds["it"]
        return [int(shown["brightness"]) * int(n) / 100 for n in shown["multi_intensity"].split()]

    rig.hold("e")
    assert colours() == pytest.approx([80, 20], abs=1)
    rig.run(500)
    assert colours() == pytest.approx([40, 60], abs=3)


def test_a_chips_fade_that_night_mode_cuts_down_does_not_stay_bright():
    rig = Rig(CHIP + led("it", 1) + EVENT + "fade_out_ms = 8192")
    rig.hold("e")
    rig.run(100)
    rig.do("clear", "e")
    rig.run(100)
    rig.do("dim", 25)
    assert rig.currents(1, 100)[0] <= HIGH_UA[32]


@pytest.mark.parametrize("late_ms", [0, 9, 10, 99, 100, 250, 1234])
def test_a_blink_keeps_its_beat_however_late_the_loop_wakes(late_ms):
    rig = Rig(SOFTWARE)
    rig.write("it", trigger="timer", delay_on=100, delay_off=100)
    rig.run(399)
    wake_late(rig, 1 + late_ms)
    is_lit = late_ms % 200 < 100
    assert rig.level(1) == (128 if is_lit else 0)
    assert rig.board.deadline == rig.now + 100 - late_ms % 100


def test_a_ramp_that_is_begun_late_is_joined_where_it_should_be():
    """The chip's own ramp would start from the bottom, and so end late."""
    rig = Rig(CHIP + led("it", 1))
    rig.write("it", trigger="pattern", pattern="0 500 0 1024 128 500 128 1024")
    rig.run(3048 + 499)
    wake_late(rig, 1 + 512)
    [soon] = rig.currents(1, 64)
    assert HIGH_UA[64] <= soon <= HIGH_UA[73]


@pytest.mark.parametrize("late_ms", range(10))
def test_a_slightly_late_wake_up_leaves_no_deadline_in_the_past(late_ms):
    rig = Rig(SOFTWARE)
    rig.write("it", trigger="pattern", pattern="0 105 128 105")
    for _ in range(40):
        wake_late(rig, rig.board.deadline - rig.now + late_ms)
        assert rig.board.deadline > rig.now


def test_what_falls_due_with_a_step_is_not_put_off_by_it():
    rig = Rig(SOFTWARE + EVENT + "blink = [100, 100]")
    rig.hold("e")
    rig.write("it", trigger="transient", duration=400, state=1, activate=1)
    rig.run(400)
    assert rig.read("it", "activate") == "0"


def test_the_step_at_which_the_chip_takes_over_is_news_for_the_files():
    rig = Rig(CHIP + led("it", 1))
    rig.write("it", trigger="pattern", repeat=1, pattern="0 300 0 0 9 300 9 0 0 300 0 1024 128 0")
    told = []
    rig.board.on_change = lambda change, name: told.append(rig.offloaded("it"))
    rig.run(1000)
    assert True in told


@pytest.mark.parametrize("file", ["brightness", "ramp_up"])
def test_a_write_that_leaves_the_level_as_it_was_still_ends_a_fade_out(file):
    rig = Rig(SOFTWARE + EVENT + "fade_out_ms = 2000")
    rig.write("it", 5)
    rig.hold("e")
    rig.run(100)
    rig.do("clear", "e")
    rig.run(100)
    assert rig.level(1) > 100
    rig.write("it", **{file: rig.read("it", file)})
    assert rig.timeline(1, 2000) == [(0, 5)]


def taken_from_its_trigger(keys):
    config = KERNEL + led("it", "it", keys)
    rig = Rig(config)
    rig.board.stop(rig.now)
    rig.sim.write("it", "trigger", "timer")
    rig.restart(config)
    rig.write("it", 5)
    assert kernel_trigger(rig) == "none"
    return rig


def kernel_trigger(rig):
    return rig.sim.read("it", "trigger").partition("[")[2].partition("]")[0]


@pytest.mark.parametrize(
    ("keys", "percent", "after"),
    [
        ("", 100, "timer"),
        ("", 1, "timer"),
        ("", 0, "none"),
        ("master = false", 0, "timer"),
    ],
)
def test_a_stop_gives_back_the_kernels_trigger_unless_night_mode_is_dark(keys, percent, after):
    rig = taken_from_its_trigger(keys)
    rig.do("dim", percent)
    rig.board.stop(rig.now)
    assert kernel_trigger(rig) == after


@pytest.mark.parametrize(("bl_power", "after"), [(0, "timer"), (1, "none"), (4, "none")])
def test_a_stop_gives_back_the_kernels_trigger_unless_the_display_is_blanked(bl_power, after):
    rig = taken_from_its_trigger("backlight = true")
    rig.write("it", bl_power=bl_power)
    rig.board.stop(rig.now)
    assert kernel_trigger(rig) == after


def test_a_device_that_fails_through_a_reload_of_its_chip_is_reported_once(capsys):
    config = KERNEL + led("it", "it")
    rig = Rig(config)
    rig.sim.command("unplug")
    rig.write("it", 6)
    rig.run(60_000)
    rig.reload(config + led("other", "other"))
    assert rig.chip.fault_of(["it"])
    rig.run(60_000)
    assert capsys.readouterr().err.count(" it is offline") == 1
    rig.sim.command("plug")
    rig.reload(config)
    assert rig.sim.leds["it"]["brightness"] == "6"


def test_a_reload_of_its_chip_tries_a_failing_device_at_once():
    config = KERNEL + led("it", "it")
    rig = Rig(config)
    rig.sim.command("unplug")
    rig.write("it", 6)
    rig.run(61_234)
    rig.sim.command("plug")
    rig.reload(config + led("other", "other"))
    assert rig.sim.leds["it"]["brightness"] == "6"


@pytest.mark.parametrize("fault", ["open 3", "short 3"])
@pytest.mark.parametrize("after_ms", [200, 700, 1500, 60_000])
def test_a_stop_leaves_a_faulty_string_off_and_the_others_as_they_are_set(fault, after_ms):
    leds = led("kept", 4) + led("off", 5, 'on_stop = "off"') + led("it", 3)
    rig = Rig(CHIP + leds)
    rig.sim.command(fault)
    for name in ("kept", "off", "it"):
        rig.write(name, 9)
    rig.run(after_ms)
    rig.now += 20_000  # any retry is overdue
    rig.board.stop(rig.now)
    rig.now += 100
    assert (rig.level(3), rig.level(5), rig.sim.current_ua(4)) == (0, 0, LOW_UA[9])


@pytest.mark.parametrize(("on_stop", "left"), [("keep", 9), ("off", 0)])
def test_a_stop_tries_an_offline_chip_once_more(on_stop, left):
    rig = Rig(CHIP + led("it", 3, f'on_stop = "{on_stop}"'))
    rig.write("it", 5)
    rig.sim.command("error 5 1000")
    rig.write("it", 9)
    rig.run(60_000)
    assert rig.chip.is_offline
    rig.sim.command("error 5 0")
    rig.board.stop(rig.now)
    assert rig.level(3) == left


def test_a_stop_gives_up_on_a_chip_that_has_gone_and_saves_the_level():
    rig = Rig(SOFTWARE)
    rig.sim.command("unplug")
    rig.write("it", 9)
    rig.board.stop(rig.now)
    rig.sim.command("plug")
    rig.restart(SOFTWARE)
    assert rig.level(1) == 9


@pytest.mark.parametrize("repeat", [1, 2, 5])
def test_a_pattern_that_ledd_steps_comes_to_rest_after_its_last_step(repeat):
    rig = Rig(CHIP + "fault_poll_s = 0\n" + led("it", 1, "offload = false"))
    rig.write("it", trigger="pattern", repeat=repeat, pattern="20 100 20 0 5 100 5 0")
    assert rig.timeline(1, 5000)[-1] == (200 * repeat - 100, 5)
    assert rig.board.deadline is None
