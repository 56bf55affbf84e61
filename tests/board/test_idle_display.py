"""A display under `input-events`: its start, `toggle`, a 0 in backlight/, and shares."""

import pytest

from ledd.section import ConfigError
from support import CHIP, Rig, led, load_text, wait_for

IDLE = 'default_trigger = "input-events"\n'


def display(settings="idle_ms = 2000", more="default_brightness = 100"):
    keys = f"backlight = true\n{IDLE}trigger_settings = {{ {settings} }}\n{more}"
    return CHIP + led("lcd", 1, keys)


def idle_rig(config=None):
    rig = Rig(config or display())
    rig.run(10_000)
    return rig


def key(rig):
    rig.do("notify", "keys", rig.now)


def in_backlight(rig, file, value):
    folder = rig.folders()["backlight/lcd"]
    folder.write(file, f"{value}\n".encode())
    rig.board.update(rig.now)
    assert not folder.error


def settled(rig):
    rig.run(1200)
    return rig.level(1)


def has_trigger(rig):
    return "[input-events]" in rig.read("lcd", "trigger")


def sleep_and_resume(rig):
    rig.do("suspend")
    rig.now += 60_000
    rig.do("resume", rig.now)


STARTS = {
    "boot": lambda rig: rig.restart(display(), is_same_boot=False),
    "restart": lambda rig: rig.restart(display()),
    "reload": lambda rig: rig.reload(display("idle_ms = 2001")),
    "resume": sleep_and_resume,
}


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("level", [None, 40])
def test_a_display_starts_lit_and_then_goes_idle(start, level):
    rig = Rig(display())
    assert rig.level(1) == 100
    if level:
        rig.write("lcd", level)
    rig.run(10_000)
    assert rig.level(1) == 0
    STARTS[start](rig)
    assert settled(rig) == (level or 100)
    rig.run(2000)
    assert rig.level(1) == 0


def test_an_ordinary_led_starts_idle_and_stays_so_on_resume():
    rig = Rig(CHIP + led("lcd", 1, IDLE + "default_brightness = 100"))
    assert rig.level(1) == 0
    sleep_and_resume(rig)
    assert settled(rig) == 0


@pytest.mark.parametrize("is_display", [True, False])
@pytest.mark.parametrize("press", ["toggle", "toggle activity", "activity toggle"])
def test_toggle_wakes_it_and_a_second_press_turns_it_off(press, is_display):
    rig = idle_rig(display() if is_display else display().replace("backlight = true", ""))
    for expected in (100, 0, 100):
        for part in press.split():
            if part == "toggle":
                rig.write("lcd", step="toggle")
            else:
                key(rig)
            rig.run(3)
        assert rig.level(1) == expected
        assert has_trigger(rig) == bool(expected)


def test_the_daemon_wakes_it_for_a_toggle_key_and_keeps_a_0_through_a_restart(start):
    rule = '[rule.power]\nkey = "KEY_POWER"\nset = { lcd = "toggle" }\n'
    daemon = start(display("idle_ms = 10, fade_out_ms = 0") + rule)
    wait_for(lambda: daemon.level(1) == 0)
    daemon.write("daemon/keypress", "KEY_POWER")
    assert daemon.trigger("lcd") == "input-events"
    daemon.write("lcd/idle_brightness", "25%")
    assert daemon.read("lcd/idle_brightness") == "32"
    daemon.write("backlight/lcd/brightness", 0)
    assert daemon.read("lcd/brightness") == "0"
    daemon.restart()
    assert (daemon.trigger("lcd"), daemon.level(1)) == ("input-events", 0)


def test_toggle_turns_off_what_an_earlier_key_woke():
    rig = idle_rig()
    key(rig)
    rig.run(251)
    rig.write("lcd", step="toggle")
    assert settled(rig) == 0


def test_toggle_turns_off_what_is_only_dimmed():
    rig = idle_rig(display("idle_ms = 2000, idle_brightness = 5"))
    rig.write("lcd", step="toggle")
    assert settled(rig) == 0


@pytest.mark.parametrize(
    "zero", [("brightness", 0), ("step", "0%"), ("step", "toggle"), ("step", "cycle 0 100")]
)
@pytest.mark.parametrize("then", ["restart", "reload", "resume"])
def test_a_0_in_backlight_darkens_it_until_the_next_level(zero, then):
    rig = Rig(display())
    in_backlight(rig, *zero)
    STARTS[then](rig)
    key(rig)
    assert (settled(rig), rig.read("lcd"), has_trigger(rig)) == (0, "0", True)
    in_backlight(rig, "brightness", 30)
    assert settled(rig) == 30
    rig.run(2000)
    assert rig.level(1) == 0
    key(rig)
    assert settled(rig) == 30


@pytest.mark.parametrize(
    ("step", "level"), [("toggle", 100), ("+3", 3), ("-3", 0), ("cycle 0 20 100", 20)]
)
def test_steps_from_a_0_in_backlight(step, level):
    rig = Rig(display())
    in_backlight(rig, "brightness", 0)
    rig.write("lcd", step=step)
    assert (settled(rig), has_trigger(rig)) == (level, True)


def test_a_0_in_backlight_does_not_make_it_boot_black():
    rig = Rig(display())
    in_backlight(rig, "brightness", 0)
    STARTS["boot"](rig)
    assert settled(rig) == 100


def test_a_0_in_leds_removes_the_trigger():
    rig = Rig(display())
    in_backlight(rig, "brightness", 0)
    rig.write("lcd", 0)
    assert not has_trigger(rig)
    rig.write("lcd", step="toggle")
    assert (settled(rig), has_trigger(rig)) == (100, True)


def test_levels_in_the_config_can_be_shares():
    keys = 'max_brightness = 200\nstep_curve = "perceptual"\ndefault_brightness = "50%"\n'
    keys += 'step_floor = "5%"\nrestore_floor = "20%"'
    config = display('idle_brightness = "10%"', keys)
    rig = Rig(config)
    assert (rig.read("lcd"), rig.read("lcd", "idle_brightness")) == ("100", "20")
    rig.write("lcd", step="-199")
    assert rig.read("lcd") == "10"
    rig.restart(config, is_same_boot=False)
    assert rig.read("lcd") == "40"


@pytest.mark.parametrize("value", ['"101%"', '"-1%"', '"half"', "[1, 2]"])
@pytest.mark.parametrize("name", ["default_brightness", "step_floor", "idle_brightness"])
def test_a_bad_share_is_shown_a_good_one(name, value):
    line = f"{name} = {value}"
    config = display(settings=line) if name == "idle_brightness" else display(more=line)
    with pytest.raises(ConfigError, match=f'{name} = .*or a share such as "10%"'):
        load_text(config)


@pytest.mark.parametrize(
    ("config", "is_warned"),
    [
        (display(), True),
        (display('idle_brightness = "0%"'), True),
        (display('idle_brightness = "1%"'), False),
        (display() + "[input]\nmotion = true\n", False),
        (CHIP + led("keyboard", 1, IDLE), False),
    ],
)
def test_a_dark_display_that_no_touch_wakes_is_warned_of(config, is_warned):
    assert any("motion = true" in each for each in load_text(config).warnings) == is_warned


@pytest.mark.parametrize("entries", ["25% 50% 100%", "0 25% 100%", "25% 0 100%"])
def test_a_cycle_from_dark_goes_to_its_first_lit_entry(entries):
    rig = Rig()
    rig.write("backlight", step=f"cycle {entries}")
    assert rig.level(1) == 32
    rig.do("dim", 0)
    rig.folders()["master"].write("step", f"cycle {entries}".encode())
    assert rig.board.percent == 25
