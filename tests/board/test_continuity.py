"""What the LEDs show does not change because the daemon restarts, reloads, sleeps or stops."""

import signal

import pytest

from ledd.board.board import Board
from ledd.policy.light import Surroundings
from support import BOARD, CHIP, HIGH_UA, IS_FULL, Rig, led, load_text, wait_for

RGB = CHIP + led("backlight", 1) + led("rgb", [3, 4, 5], 'colors = ["red", "green", "blue"]')


reload, restart = Rig.reload, Rig.restart


@pytest.mark.parametrize("how", [restart, reload])
@pytest.mark.parametrize(
    ("writes", "level"),
    [
        ({"trigger": "input-events", "brightness": 20}, 20),
        ({"trigger": "input-events", "brightness": 20, "idle_ms": 100}, 0),
        ({"trigger": "oneshot", "brightness": 20}, 20),
        ({"trigger": "oneshot", "invert": 1, "brightness": 5}, 5),
        ({"trigger": "transient", "duration": 50, "activate": 1}, 128),
        ({"trigger": "timer", "delay_on": 0, "brightness": 20}, 20),
        ({"trigger": "netdev", "brightness": 20}, 20),
        ({"trigger": "pattern", "brightness": 20}, 20),
        ({"trigger": "pattern", "repeat": 1, "pattern": "20 100 20 0 5 200 5 0"}, 5),
    ],
)
def test_a_trigger_at_rest_keeps_its_level(how, writes, level):
    rig = Rig(CHIP + led("backlight", 1))
    rig.write("backlight", **writes)
    rig.run(2000)
    assert rig.level(1) == level
    how(rig, CHIP + led("backlight", 1, 'on_stop = "off"'))
    assert rig.timeline(1, 2000) == [(0, level)]


def test_a_keypress_is_not_forgotten_in_a_crash(start):
    daemon = start(BOARD + '[input]\ndevice = "no real keyboard"')
    daemon.sh("echo input-events > trigger; echo 99999 > idle_ms")
    copy = daemon.root / ".private/state.json"
    before = wait_for(lambda: copy.exists() and "99999" in copy.read_text() and copy.read_text())
    daemon.write("daemon/keypress", "KEY_A")
    wait_for(lambda: copy.read_text() != before)
    daemon.restart(signal.SIGKILL)
    assert daemon.register(0x00) == 0b100


def test_a_floor_lights_an_idle_display_at_boot():
    config = CHIP + led("backlight", 1, "restore_floor = 10")
    rig = Rig(config)
    rig.write("backlight", trigger="input-events", brightness=20)
    rig.run(9000)
    restart(rig, config, is_same_boot=False)
    assert [level for _, level in rig.timeline(1, 9000)] == [20, 0]


def test_an_event_does_not_fade_in_again():
    config = BOARD + 'offload = false\n[event.e]\nled = "status"\nfade_in_ms = 1000'
    rig = Rig(config)
    rig.hold("e")
    rig.run(2000)
    restart(rig, config)
    assert rig.timeline(3, 2000) == [(0, 32)]


@pytest.mark.parametrize("how", [restart, reload])
def test_a_lowered_limit_does_not_wait_for_a_slow_ramp(how):
    rig = Rig(CHIP + led("backlight", 1))
    rig.write("backlight", 128, ramp_down=8192)
    rig.run(100)
    how(rig, CHIP + led("backlight", 1, "max_current_ma = 2"))
    assert rig.currents(1, 70, 200) == [2000, 2000]
    assert rig.sim.registers[0x03] >> 3 == 7


def test_an_led_that_leaves_the_config_and_returns_has_its_state(daemon):
    daemon.write("status/brightness", 7)
    for config in (CHIP + led("backlight", 1), BOARD):
        daemon.config.write_text(config)
        assert daemon.cli("reload").returncode == 0
    assert daemon.read("status/brightness") == "7"


def test_a_config_that_does_not_fit_the_tree_disturbs_nothing(daemon):
    daemon.sh("echo 100 > backlight/brightness; echo 7 > status/brightness; mkdir new", "leds")
    daemon.path("new/brightness").touch()
    assert daemon.read("status/brightness") == "7"
    before = daemon.transfers()
    daemon.config.write_text(CHIP + led("backlight", 1, "max_current_ma = 1") + led("new", 4))
    assert "is in the way" in daemon.cli("reload").stderr
    assert daemon.sh("cat backlight/brightness status/brightness", "leds") == "100\n7\n"
    assert daemon.transfers() == before


def test_a_default_cannot_select_itself(daemon):
    daemon.config.write_text(BOARD + 'trigger_settings = { trigger = "default" }')
    assert "default_trigger" in daemon.cli("reload").stderr


def test_restarting_a_colour_blink_leaves_other_leds_lit():
    event = '[event.e]\nled = "rgb"\nblink = [{}, 1024]'
    rig = Rig(RGB + event.format(256))
    rig.write("backlight", 100)
    rig.hold("e")
    rig.writes()
    reload(rig, RGB + event.format(512))
    assert [values for at, *values in rig.writes() if at == 0x00] == [[0b00001], [0b11101]]


def test_colours_are_in_phase_again_after_a_fault():
    rig = Rig(RGB)
    rig.write("rgb", trigger="timer", delay_on=256, delay_off=1024)
    rig.sim.command("overvoltage")
    rig.run(20_000)
    seen = set()
    for _ in range(130):
        rig.run(10)
        seen.add(tuple(rig.sim.current_ua(channel) for channel in (3, 4, 5)))
    assert {(0, 0, 0), (5000, 5000, 5000)} <= seen and all(len(set(each)) == 1 for each in seen)


def test_a_reload_remembers_a_string_that_was_left_off():
    rig = Rig()
    rig.sim.command("overvoltage 3")
    rig.write("backlight", 100)
    rig.write("status", 5)
    rig.run(30_000)
    reload(rig, BOARD + led("new", 4))
    assert set(rig.currents(1, *range(0, 3000, 10))) == {HIGH_UA[100]}
    assert list(map(str, rig.chip.faults)) == ["overvoltage on channel 3, left off"]


def test_a_kernel_led_that_came_late_gets_its_own_scale_at_a_reload(tmp_path):
    config = f'[chip.main]\ntype = "sysfs"\npath = "{tmp_path}"\n' + led("late", "late")
    board = Board(Surroundings())
    board.configure(load_text(config), 0)
    board.update(0)
    (tmp_path / "leds/late").mkdir(parents=True)
    for name, text in {"max_brightness": "32", "brightness": "0", "trigger": "[none]"}.items():
        (tmp_path / "leds/late" / name).write_text(text)
    board.configure(load_text(config), 1000)
    board.write(board.leds["late"], "brightness", b"32", 1000)
    board.update(1000)
    assert (tmp_path / "leds/late/brightness").read_text() == "32\n"


@pytest.mark.parametrize("errors", [1, 2, 4] if IS_FULL else [2])
@pytest.mark.parametrize("how", ["suspend", "stop"])
def test_bus_errors_do_not_leave_a_blink_running(start, how, errors):
    daemon = start(BOARD + 'default_trigger = "timer"\ntrigger_settings.delay_off = 1000')
    daemon.falls_asleep()
    daemon.simulator(f"error 121 {errors}")
    assert daemon.stop() == 0 if how == "stop" else daemon.cli("suspend").returncode == 0
    assert daemon.transfers()[-2:] == [[0x00, 0], [0x17, 0]]


def test_bus_errors_do_not_leave_a_flash_on_in_suspend():
    chip = '[chip.main]\ntype = "max8631"\ngpiochip = 0\nenf = 3\nrsetf_ohms = 4140\n'
    rig = Rig(chip + led("flash", "flash"))
    rig.write("flash", flash_strobe=1)
    rig.sim.command("error 5 2")
    rig.do("suspend")
    assert rig.currents("flash", 0, 125) == [100_000, 0]


@pytest.mark.parametrize("after_ms", range(35, 130, 10))
def test_suspend_ends_the_search_for_a_broken_string(after_ms):
    rig = Rig()
    rig.write("backlight", 100)
    rig.sim.command("overvoltage")
    rig.run(after_ms)
    rig.do("suspend")
    assert (rig.level(1), rig.board.deadline) == (0, None)
    rig.do("resume", rig.now)
    assert rig.currents(1, 1000) == [HIGH_UA[100]]
