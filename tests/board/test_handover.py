"""A display with no saved level and no default keeps what its chip or the kernel shows."""

import errno
import signal
import tomllib

import pytest

from ledd.board.board import Board
from ledd.daemon.state_file import decode
from ledd.sim import simulator
from support import CHIP, HIGH_UA, REPO, Rig, led, load_text

MAX8821 = CHIP.replace("8831", "8821")
MAX8631 = '[chip.main]\ntype = "max8631"\ngpiochip = 0\nenm = 4\nrsetm_ohms = 6900\n'
KERNEL = '[chip.main]\ntype = "sysfs"\n'
EVENT = '[event.e]\nled = "panel"\nbrightness = 5\n'
LIT = {0x0B: 0x3F, 0x0C: 0x3F, 0x00: 0x03}  # a MAX8831's first two strings at level 64


def panel(more="", chip=CHIP, channel=(1, 2)):
    return chip + led("panel", channel, f"backlight = true\n{more}")


def boot(config, registers=LIT, prepare=lambda sim: None):
    """A first start, on a chip that a boot loader has written to."""
    rig, config = Rig(config), load_text(config)
    chip = config.chips["main"]
    rig.sim = simulator(chip.type, chip.setup, lambda: rig.now)
    for register, value in registers.items():
        rig.sim.write(register, [value])
    prepare(rig.sim)
    rig.now += 1000
    rig.board = Board(rig.surroundings, lambda: rig.now, rig.trace.append)
    rig.board.simulators["main"] = rig.sim
    rig.do("configure", config, rig.now)
    return rig


def shown(rig):
    return rig.level(1), rig.level(2), int(rig.read("panel"))


@pytest.mark.parametrize(
    ("more", "registers", "expected"),
    [
        ("", LIT, (64, 64, 64)),
        ("restore = false", LIT, (64, 64, 64)),
        ("restore_floor = 8", LIT, (64, 64, 64)),
        ("max_brightness = 255", LIT, (64, 64, 128)),
        ("max_brightness = 3", LIT, (64, 64, 2)),
        ('default_trigger = "input-events"', LIT, (64, 64, 64)),
        ("", LIT | {0x0C: 9}, (64, 10, 64)),
        ("", LIT | {0x00: 0x02}, (0, 64, 64)),
        ("", {0x0B: 0x3F}, (0, 0, 0)),
    ],
)
def test_the_hand_over_writes_nothing(more, registers, expected):
    rig = boot(panel(more), registers)
    assert shown(rig) == expected
    assert rig.writes() == []
    assert rig.board.snapshot(rig.now).leds == {}


@pytest.mark.parametrize(
    ("more", "registers", "expected"),
    [
        ("max_current_ma = 2", LIT, (19, 19, 19)),
        ("restore_floor = 80", LIT, (80, 80, 80)),
        ("restore_floor = 8", {}, (8, 8, 8)),
        ("restore_floor = 8\nrestore = false", {}, (8, 8, 8)),
        ("restore_floor = 25\nmax_brightness = 100", {}, (32, 32, 25)),
        ("default_brightness = 0", LIT, (0, 0, 0)),
        ("default_brightness = 9", LIT, (9, 9, 9)),
        ('default_trigger = "default-on"', {}, (128, 128, 128)),
    ],
)
def test_the_config_bounds_or_replaces_the_level(more, registers, expected):
    assert shown(boot(panel(more), registers)) == expected


def test_a_level_over_the_limit_does_not_wait_for_a_slow_ramp():
    rig = boot(panel("max_current_ma = 2\nramp_down_ms = 8192"))
    assert rig.currents(1, 100) == [2000]


def test_a_saved_level_wins():
    rig = boot(panel())
    rig.write("panel", 20)
    rig.sim.write(0x0B, [0x3F, 0x3F])
    rig.restart(panel(), is_same_boot=False)
    assert shown(rig) == (20, 20, 20)


def test_strings_that_differ_move_as_one_from_the_first_write():
    rig = boot(panel() + EVENT, LIT | {0x0C: 9})
    rig.hold("e")
    rig.do("clear", "e")
    assert shown(rig) == (64, 10, 64)
    rig.write("panel", 64)
    assert shown(rig) == (64, 64, 64)


def test_an_event_fades_from_the_kept_level_and_back():
    rig = boot(
        panel("max_brightness = 10") + EVENT + "fade_in_ms = 500\nfade_out_ms = 500",
        {0x0B: 99, 0x00: 1},
    )
    rig.run(1000)
    rig.hold("e")
    assert min(rig.currents(1, *range(0, 1000, 20))) == HIGH_UA[64]
    rig.do("clear", "e")
    rig.run(2000)
    assert shown(rig) == (100, 0, 8)


def test_a_max8821_is_kept():
    rig = boot(panel(chip=MAX8821), {0x00: 19, 0x01: 19, 0x0A: 0xC0})
    assert rig.writes() == []
    assert (rig.read("panel"), rig.sim.current_ua(2)) == ("20", 6400)


@pytest.mark.parametrize(("more", "level"), [("", 16), ("restore_floor = 4", 4)])
def test_a_max8631_cannot_be_read_and_is_lit(more, level):
    rig = Rig(panel(more, MAX8631, "main"))
    assert rig.read("panel") == str(level)
    assert rig.currents("main", 100) == [20_000 * level // 32]


@pytest.mark.parametrize(("chip", "enable", "level"), [(CHIP, 0x00, "64"), (MAX8821, 0x0A, "16")])
def test_a_read_of_all_ones_is_not_full_brightness(chip, enable, level):
    def spoil(sim):
        read = sim.read
        sim.read = lambda at, count: [0xFF] * count if at <= 0x0F else read(at, count)

    rig = boot(panel(chip=chip), {}, spoil)
    assert rig.read("panel") == level
    assert rig.sim.registers[enable]


@pytest.mark.parametrize(
    ("writes", "level"),
    [
        ({}, 64),
        ({"brightness": 20}, 20),
        ({"brightness": 0}, 0),
        ({"ramp_up": 512}, 64),
        ({"trigger": "none"}, 64),
        ({"trigger": "default"}, 64),
    ],
)
@pytest.mark.parametrize("meanwhile", [None, Rig.restart, Rig.reload])
def test_a_chip_that_answers_late(writes, level, meanwhile):
    rig = boot(panel(), prepare=lambda sim: sim.command("error 121 9999"))
    rig.run(1000)
    rig.write("panel", **writes)
    if meanwhile:
        meanwhile(rig, panel("step_floor = 2"))
    rig.sim.command("plug")
    assert {each for _, each in rig.timeline(1, 20_000)} == {64, level}
    assert shown(rig) == (level, level, level)


@pytest.mark.parametrize("meanwhile", [Rig.restart, Rig.reload])
@pytest.mark.parametrize(
    ("more", "level"),
    [("max_brightness = 128", 64), ("default_brightness = 9", 9), ("restore_floor = 3", 64)],
)
def test_a_setting_outlasts_the_wait_for_a_late_chip(meanwhile, more, level):
    rig = boot(panel(), prepare=lambda sim: sim.command("error 121 9999"))
    rig.write("panel", ramp_up=512)
    meanwhile(rig, panel(more))
    meanwhile(rig, panel(more))
    rig.sim.command("plug")
    rig.run(20_000)
    assert rig.read("panel", "ramp_up") == "512"
    assert shown(rig) == (level, level, level)


@pytest.mark.parametrize("nth", range(14))
def test_a_failed_transfer_does_not_lose_the_level(nth):
    rig = boot(panel(), prepare=lambda sim: sim.command(f"error 121 1 {nth}"))
    assert rig.timeline(1, 1000) == [(0, 64)]
    assert shown(rig) == (64, 64, 64)


COVERS = {
    "nothing": lambda rig: None,
    "event": lambda rig: rig.hold("e"),
    "night": lambda rig: rig.do("dim", 30),
    "blank": lambda rig: rig.write("panel", bl_power=4),
    "suspend": lambda rig: rig.do("suspend"),
}


@pytest.mark.parametrize("cover", COVERS)
@pytest.mark.parametrize("how", ["stop", "kill", "reload"])
@pytest.mark.parametrize("more", ["", 'on_stop = "off"', "restore = false"])
def test_a_restart_does_not_take_an_override_for_the_level(cover, how, more):
    config = panel(f"master = true\n{more}")
    rig = boot(config + EVENT, LIT | {0x0C: 9})
    COVERS[cover](rig)
    if how == "stop":
        rig.board.stop(rig.now)
    (rig.reload if how == "reload" else rig.restart)(config + "step_floor = 2\n" + EVENT)
    rig.do("clear", "e")
    rig.do("dim", 100)
    rig.do("resume", rig.now)
    rig.write("panel", bl_power=0)
    assert shown(rig) == (64, 10, 64)


def test_a_level_that_was_set_while_ledd_was_stopped_is_kept():
    rig = boot(panel())
    rig.board.stop(rig.now)
    rig.sim.write(0x0B, [29, 29])
    rig.restart(panel())
    assert shown(rig) == (30, 30, 30)


@pytest.mark.parametrize(("written", "level"), [(20, 20), (0, 8)])
def test_going_back_to_the_defaults_leaves_the_display_lit(written, level):
    rig = boot(panel("restore_floor = 8"))
    rig.write("panel", written, trigger="default")
    assert shown(rig) == (level, level, level)
    assert rig.board.snapshot(rig.now).leds == {}


@pytest.mark.parametrize("pair", ["[1]", "[1, 0]", '["1", 2]', "[-1, 2]", "3"])
def test_a_remembered_level_is_checked(pair):
    with pytest.raises(ValueError):
        decode(b'{"version": 1, "displays": {"x": %s}}' % pair.encode())


@pytest.mark.parametrize("trigger", ["none", "default-on"])
def test_a_kernel_led_is_not_written_to(trigger):
    def light(sim):
        sim.leds["lcd"].update(brightness="77", trigger=trigger)
        sim.read = lambda name, file: f"[{trigger}]" if file == "trigger" else sim.leds[name][file]

    rig = boot(panel("max_brightness = 10", KERNEL, "lcd"), {}, light)
    assert rig.read("panel") == "3"
    rig.board.stop(rig.now)
    assert rig.trace == []


@pytest.mark.parametrize(("failures", "level"), [(1, "77"), (9999, "128")])
def test_a_kernel_led_whose_level_cannot_be_read_still_works(failures, level):
    def spoil(sim):
        sim.leds["lcd"]["brightness"] = "77"
        read, left = sim.read, iter(range(failures, 0, -1))

        def failing(name, file):
            if file == "brightness" and next(left, 0):
                raise OSError(errno.EIO, "Input/output error")
            return read(name, file)

        sim.read = failing

    rig = boot(panel("", KERNEL, "lcd"), {}, spoil)
    assert rig.read("panel") == rig.sim.leds["lcd"]["brightness"] == level


def test_a_kernel_trigger_that_is_handed_back_does_not_decide_the_level():
    config = panel("", KERNEL, "lcd")
    rig = boot(config, {}, lambda sim: sim.leds["lcd"].update(brightness="77", trigger="heartbeat"))
    assert rig.sim.describe() == "lcd 77 none"
    rig.board.stop(rig.now)
    rig.sim.leds["lcd"]["brightness"] = "255"
    rig.restart(config)
    assert rig.sim.describe() == "lcd 77 none"


def kernel_backlight(tmp_path, level):
    folder = tmp_path / "new"
    folder.mkdir()
    (folder / "max_brightness").write_text("19200\n")
    (folder / "brightness").write_text(f"{level}\n")
    (tmp_path / "class/backlight").mkdir(parents=True)
    return folder.rename(tmp_path / "class/backlight/lcd") / "brightness"


def kernel_panel(tmp_path, more=""):
    return panel(more, KERNEL + f'path = "{tmp_path}/class"\n', "lcd")


@pytest.mark.parametrize(("text", "level"), [("soon", 9600), ("-1", 9600), ("99999", 19200)])
def test_rubbish_from_the_kernel(tmp_path, text, level):
    kernel_backlight(tmp_path, text)
    board = Board(Rig().surroundings)
    board.configure(load_text(kernel_panel(tmp_path)), 1)
    board.update(1)
    assert board.leds["panel"].user.brightness(1) == level


def test_a_kernel_backlight_that_comes_late_keeps_its_exact_level(tmp_path):
    board = Board(Rig().surroundings)
    board.configure(load_text(kernel_panel(tmp_path)), 1)
    board.update(1)
    file = kernel_backlight(tmp_path, 12345)
    board.update(60_000)
    assert board.leds["panel"].user.brightness(60_000) == 12345
    assert file.read_text() == "12345\n"


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_the_daemon_keeps_a_backlight_that_a_reload_adds(start, tmp_path, how):
    file = kernel_backlight(tmp_path, 12345)
    daemon = start(KERNEL + f'path = "{tmp_path}/class"\n', simulate=False)
    daemon.config.write_text(kernel_panel(tmp_path) + EVENT)
    daemon.write("daemon/reload", 1)
    daemon.read("daemon/reload")
    assert daemon.read("backlight/panel/brightness") == "12345"
    assert "write" not in (daemon.folder / "trace").read_text()
    daemon.write("events/e/active", 1)
    assert daemon.read("backlight/panel/actual_brightness") == "5"
    daemon.restart(how)
    daemon.write("events/e/active", 0)
    assert daemon.read("backlight/panel/actual_brightness") == "12345"
    daemon.stop()
    assert file.read_text() == "12345\n"


@pytest.mark.parametrize("example", ["handheld", "max8631", "max8821"])
def test_the_examples_mark_their_displays(example):
    config = tomllib.loads((REPO / f"config/{example}.toml").read_text())
    assert config["led"]["backlight"]["backlight"]


def test_actual_brightness_tells_of_the_dimmer_string_once_the_brighter_has_failed():
    rig = boot(panel(), LIT | {0x0C: 9})
    rig.sim.command("open 1")
    rig.run(60_000)
    assert rig.folders()["backlight/panel"].read()["actual_brightness"] == "10\n"


def test_an_event_lights_strings_that_differ_alike():
    rig = boot(panel() + EVENT.replace("= 5", "= 64"), LIT | {0x0C: 9})
    rig.hold("e")
    assert (rig.level(1), rig.level(2)) == (64, 64)


UNEVEN = LIT | {0x0C: 9}  # levels 64 and 10


def test_strings_that_differ_stay_so_through_a_setting_that_chooses_no_level():
    rig = boot(panel(), UNEVEN)
    rig.write("panel", ramp_up=512, trigger="none")
    assert shown(rig) == (64, 10, 64)


def test_a_trigger_lights_strings_that_differ_alike():
    rig = boot(panel(), UNEVEN)
    rig.write("panel", trigger="input-events")
    rig.run(1000)
    assert shown(rig) == (64, 64, 64)


def test_a_default_trigger_that_blinks_lights_strings_that_differ_alike():
    rig = boot(panel('default_trigger = "timer"\noffload = false'), UNEVEN)
    assert shown(rig) == (64, 64, 64)


def test_a_display_that_is_found_dark_blinks_at_full_brightness():
    rig = boot(panel('default_trigger = "timer"\noffload = false'), {})
    assert rig.timeline(1, 600) == [(0, 128), (500, 0)]


def test_removing_the_trigger_of_a_display_that_is_still_to_answer_turns_it_off():
    config = panel('default_trigger = "timer"')
    rig = boot(config, prepare=lambda sim: sim.command("error 121 9999"))
    rig.write("panel", trigger="none")
    rig.sim.command("plug")
    rig.run(20_000)
    assert shown(rig) == (0, 0, 0)


def test_a_colour_replaces_the_levels_that_were_found():
    rig = boot(panel('colors = ["red", "green"]'), UNEVEN)
    assert shown(rig) == (64, 10, 64)
    rig.write("panel", multi_intensity="128 128")
    assert shown(rig) == (64, 64, 64)


def test_going_back_to_the_defaults_does_not_darken_a_colour():
    rig = boot(panel('colors = ["red", "green"]'))
    rig.write("panel", 100, multi_intensity="128 64")
    rig.write("panel", trigger="default")
    assert shown(rig) == (100, 50, 100)


def test_a_default_colour_is_shown_at_the_level_that_was_found():
    rig = boot(panel('colors = ["red", "green"]\ntrigger_settings.multi_intensity = [128, 0]'))
    assert shown(rig) == (64, 0, 64)


def test_a_setting_that_was_saved_with_no_level_is_kept_with_the_level_found():
    rig = boot(panel(), prepare=lambda sim: sim.command("error 121 9999"))
    rig.write("panel", ramp_up=512)
    rig.sim.command("plug")
    rig.run(20_000)
    assert (rig.read("panel", "ramp_up"), rig.read("panel")) == ("512", "64")


def test_actual_brightness_is_what_was_read_if_the_first_write_fails():
    def refuse(register, values):
        raise OSError(errno.EIO, "Input/output error")

    rig = boot(panel("default_brightness = 9"), prepare=lambda sim: setattr(sim, "write", refuse))
    assert rig.folders()["backlight/panel"].read()["actual_brightness"] == "64\n"


def test_actual_brightness_is_0_after_a_stop_that_turns_the_display_off():
    rig = boot(panel('on_stop = "off"'))
    rig.board.stop(rig.now)
    assert rig.folders()["backlight/panel"].read()["actual_brightness"] == "0\n"


def test_strings_that_differ_both_go_off_at_a_stop():
    rig = boot(panel('on_stop = "off"'), UNEVEN)
    rig.board.stop(rig.now)
    assert (rig.level(1), rig.level(2)) == (0, 0)


def test_a_default_colour_at_half_intensity_halves_the_level_that_was_found():
    rig = boot(panel('colors = ["red", "green"]\ntrigger_settings.multi_intensity = [64, 64]'))
    assert shown(rig) == (32, 32, 64)


def test_a_display_that_is_found_dark_blinks_at_full_brightness_and_not_at_its_floor():
    rig = boot(panel('default_trigger = "timer"\noffload = false\nrestore_floor = 8'), {})
    assert rig.level(1) == 128


def test_a_setting_of_a_trigger_does_not_end_the_wait_for_a_late_chip():
    config = panel('default_trigger = "input-events"')
    rig = boot(config, prepare=lambda sim: sim.command("error 121 9999"))
    rig.write("panel", idle_ms=60_000)
    rig.sim.command("plug")
    rig.run(20_000)
    assert shown(rig) == (64, 64, 64)


def test_a_display_reads_as_its_floor_until_its_chip_answers():
    rig = boot(panel("restore_floor = 8"), prepare=lambda sim: sim.command("error 121 9999"))
    assert rig.read("panel") == "8"
    rig.write("panel", trigger="default")
    assert rig.read("panel") == "8"


def test_a_display_whose_chip_answers_after_its_idle_time_still_starts_lit():
    config = panel('default_trigger = "input-events"\ndefault_brightness = 30')
    rig = boot(config, prepare=lambda sim: sim.command("error 121 9999"))
    rig.run(10_000)
    rig.sim.command("plug")
    levels = [level for _, level in rig.timeline(1, 60_000)]
    assert (levels[1], levels[-1]) == (30, 0)
