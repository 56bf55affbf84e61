"""A fade starts from what each string really shows, and stays a fade."""

import pytest

from support import CHIP, HIGH_UA, LOW_UA, Rig, led

MAX8821 = '[chip.main]\ntype = "max8821"\nbus = 1\n'
POLLED = CHIP + "fault_poll_s = 0.1\n"
FAINT = 'brightness = "10%"\nmaster = false\nfade_in_ms = 1000'
FAINT_UA = HIGH_UA[13]
COLORS = 'colors = ["red", "green"]'


@pytest.fixture(params=["offload = true", "offload = false"])
def make(request):
    def make(event, channel=1, keys="", chip=CHIP):
        it = led("it", channel, f"{request.param}\n{keys}")
        return Rig(f'{chip}{it}[event.e]\nled = "it"\n{event}')

    return make


def watch(rig, ms, channel=1):
    return rig.currents(channel, *range(0, ms + 1, 10))


def assert_fades(seen, first, last):
    assert (seen[0], seen[-1]) == (first, last)
    assert seen == sorted(seen, reverse=last < first)
    assert min(first, last) < seen[len(seen) // 3] < max(first, last)


def lit(rig, level):
    rig.write("it", level)
    rig.run(100)
    return rig


def test_from_night_mode_to_a_faint_event_and_back(make):
    rig = make(f"{FAINT}\nfade_out_ms = 1000")
    rig.do("dim", 0)
    lit(rig, 128).hold("e")
    assert_fades(watch(rig, 1100), 0, FAINT_UA)
    rig.do("clear", "e")
    assert_fades(watch(rig, 1100), FAINT_UA, 0)
    rig.run(100)
    assert rig.board.deadline is None


def test_between_two_owners_of_one_level_that_are_dimmed_differently(make):
    rig = make("master = false\nfade_in_ms = 1000")
    rig.do("dim", 50)
    lit(rig, 128).hold("e")
    assert_fades(watch(rig, 1100), HIGH_UA[64], HIGH_UA[128])


@pytest.mark.parametrize("level", [16, 32])
def test_each_colour_fades_from_its_own_level(make, level):
    event = f'color = "green"\nbrightness = {level}\nfade_in_ms = 1000'
    for channel, first, last in ((3, 32, 0), (4, 0, level)):
        rig = make(event, [3, 4], COLORS)
        rig.write("it", multi_intensity="32 0")
        lit(rig, 32).hold("e")
        assert_fades(watch(rig, 1100, channel), LOW_UA[first], LOW_UA[last])


def test_a_slow_ramp_is_taken_over_where_it_has_got_to(make):
    rig = make(FAINT)
    rig.write("it", ramp_up=8192, brightness=128)
    rig.run(4096)
    rig.hold("e")
    assert_fades(watch(rig, 1100), HIGH_UA[64], FAINT_UA)


def test_going_idle_does_not_first_finish_a_slow_ramp(make):
    rig = make("")
    rig.write("it", ramp_up=8192, brightness=128, trigger="input-events", idle_ms=2048)
    rig.run(2048)
    assert_fades(watch(rig, 1100), HIGH_UA[32], 0)


def test_a_chips_blink_that_has_drifted_into_its_dark_phase(make):
    rig = make("brightness = 1\nfade_in_ms = 9000", 3, "")
    rig.write("it", trigger="pattern", hw_pattern="32 500 32 0 0 1000 0 0")
    rig.run(20 * 1500 + 100)  # lit by its own times, and dark by the chip's 512 and 1024
    rig.hold("e")
    assert max(watch(rig, 9100, 3)) == LOW_UA[1]


@pytest.mark.parametrize(
    ("hide", "show"),
    [
        (lambda rig: rig.do("dim", 0), lambda rig: rig.do("dim", 100)),
        (lambda rig: rig.write("it", bl_power=4), lambda rig: rig.write("it", bl_power=0)),
        (lambda rig: rig.do("suspend"), lambda rig: rig.do("resume", rig.now)),
        (lambda rig: rig.sim.command("unplug"), lambda rig: rig.sim.command("plug")),
        (lambda rig: rig.sim.command("reset"), lambda rig: None),
        (lambda rig: rig.sim.command("open 1"), lambda rig: rig.sim.command("repair")),
        (lambda rig: rig.sim.command("thermal"), lambda rig: rig.sim.command("repair")),
    ],
    ids=["dim", "blank", "suspend", "unplug", "reset", "open", "thermal"],
)
def test_what_went_dark_in_a_fade_down_comes_back_no_higher_than_its_end(make, hide, show):
    event = 'brightness = "10%"\nfade_in_ms = 4000'
    rig = lit(make(event, keys="backlight = true\nmaster = true", chip=POLLED), 128)
    rig.hold("e")
    rig.run(200)
    hide(rig)
    rig.run(300)
    assert rig.sim.current_ua(1) <= FAINT_UA
    show(rig)
    seen = watch(rig, 4000)
    assert max(seen) == seen[-1] == FAINT_UA


def test_a_string_is_not_retried_at_a_level_that_is_no_longer_asked_for():
    rig = lit(Rig(CHIP + led("it", 1)), 128)
    rig.sim.command("overvoltage")
    rig.write("it", 13)
    assert max(watch(rig, 12_000)) == rig.sim.current_ua(1) == FAINT_UA


def test_a_max8821_that_is_cut_on_its_way_up_does_not_jump_to_its_level():
    rig = Rig(MAX8821 + led("it", 1))
    rig.write("it", ramp_up=2097, brightness=32)
    rig.run(131)
    seen = [rig.sim.current_ua(1)]
    write = rig.sim.write

    def watched(register, values):
        write(register, values)
        seen.append(rig.sim.current_ua(1))

    rig.sim.write = watched
    rig.write("it", 0)
    assert (seen[0], max(seen), seen[-1]) == (200, 200, 0)


def test_a_displaced_event_gives_way_at_once(make):
    rig = make('fade_out_ms = 5000\n[event.high]\nled = "it"\npriority = 90\nbrightness = 13')
    rig.hold("e")
    rig.run(100)
    rig.hold("high")
    assert rig.currents(1, 0, 64) == [HIGH_UA[128], FAINT_UA]
