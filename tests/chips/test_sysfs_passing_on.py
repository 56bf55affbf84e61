"""What passes between ledd's files and the kernel's, which plain folders stand in for."""

import errno
import os

import pytest

from ledd.board.board import Board
from ledd.cli import main
from ledd.linux import udev
from ledd.policy.light import Surroundings
from ledd.ports.sysfs import ClassFolders
from onlooker import Run
from support import Daemon, Rig, led, load_text, wait_for

PANEL = led("panel", "panel", "backlight = true")


class Kernel:
    def __init__(self, folder):
        self.path = folder / "class"
        self.chip = f'[chip.main]\ntype = "sysfs"\npath = "{self.path}"\n'
        self.trace = []
        self.set("backlight/panel", max_brightness=2047, brightness=900, bl_power=4, scale="linear")
        self.set("leds/kbd", max_brightness=3, brightness=0, trigger="[none]")
        self.set("leds/power", max_brightness=1, brightness=1, trigger="none [default-on]")

    def set(self, device, **files):
        (self.path / device).mkdir(parents=True, exist_ok=True)
        for file, value in files.items():
            (self.path / device / file).write_text(f"{value}\n")

    def get(self, file):
        return (self.path / file).read_text().strip()

    def panel(self):
        return int(self.get("backlight/panel/brightness")), int(
            self.get("backlight/panel/bl_power")
        )

    def run(self, config, saved=None):
        board = Board(Surroundings(), trace=self.trace.append)
        board.configure(load_text(self.chip + config), 1, saved)
        board.update(1)
        return board

    def written(self):
        lines = [line.removeprefix("main write ") for line in self.trace]
        self.trace.clear()
        return lines


@pytest.fixture
def kernel(tmp_path):
    return Kernel(tmp_path)


def write(board, name, **files):
    for file, value in files.items():
        board.write(board.leds[name], file, str(value).encode(), 1)
    board.update(1)


def test_a_panel_that_boots_blanked_is_shown_at_the_level_it_has(kernel):
    kernel.run(PANEL)
    assert kernel.written() == ["panel/bl_power = 0"]
    assert kernel.panel() == (900, 0)


def test_the_switch_goes_off_first_and_on_last(kernel):
    board = kernel.run(PANEL)
    kernel.written()
    write(board, "panel", bl_power=1)
    assert kernel.written() == ["panel/bl_power = 4", "panel/brightness = 0"]
    write(board, "panel", bl_power=0)
    assert kernel.written() == ["panel/brightness = 900", "panel/bl_power = 0"]


def test_a_blanked_panel_stays_so_through_a_restart(kernel):
    board = kernel.run(PANEL)
    write(board, "panel", bl_power=4)
    kernel.written()
    board.stop(1)
    board = kernel.run(PANEL, board.snapshot(1))
    assert kernel.written() == []
    write(board, "panel", bl_power=0)
    assert kernel.panel() == (900, 0)


@pytest.mark.parametrize(("choice", "at_rest"), [("off", (0, 4)), ("keep", (900, 0))])
def test_a_panel_in_suspend_and_after_a_stop(kernel, choice, at_rest):
    config = f'{PANEL}on_stop = "{choice}"\non_suspend = "{choice}"\n'
    board = kernel.run(config)
    board.suspend()
    board.update(1)
    assert kernel.panel() == at_rest
    board.resume(1)
    board.update(1)
    assert kernel.panel() == (900, 0)
    board.stop(1)
    assert kernel.panel() == at_rest
    kernel.run(config, board.snapshot(1))
    assert kernel.panel() == (900, 0)


def test_a_switch_that_may_not_be_written_leaves_the_level_working(kernel, monkeypatch):
    def refuse(port, name, file, text, write=ClassFolders.write):
        if file == "bl_power":
            raise PermissionError(13, "Permission denied")
        write(port, name, file, text)

    warnings = []
    monkeypatch.setattr(ClassFolders, "write", refuse)
    monkeypatch.setattr(udev, "is_at_work", lambda: False)
    monkeypatch.setattr("ledd.log.warning", warnings.append)
    board = kernel.run(PANEL)
    write(board, "panel", brightness=5)
    assert kernel.panel() == (5, 4)
    assert not board.chips["main"].is_failing
    assert len(warnings) == 1 and "panel/bl_power stays at 4" in warnings[0]


def test_a_repeated_write_reaches_the_kernel_and_its_scale_is_shown(kernel, tmp_path):
    daemon = Daemon(tmp_path, kernel.chip + PANEL + led("kbd", "kbd"), simulate=False).start()
    try:
        assert daemon.read("backlight/panel/scale") == "linear"
        kernel.set("leds/kbd", brightness=2)
        assert daemon.cli("set", "kbd", 0).returncode == 0
        wait_for(lambda: kernel.get("leds/kbd/brightness") == "0")
        kernel.set("leds/kbd", brightness=2)
        daemon.write("kbd/trigger", "none")
        wait_for(lambda: kernel.get("leds/kbd/brightness") == "0")
        kernel.set("backlight/panel", bl_power=4)
        daemon.write("backlight/panel/bl_power", 0)
        wait_for(lambda: kernel.get("backlight/panel/bl_power") == "0")
    finally:
        daemon.stop()


def test_a_repeated_write_mends_a_blink_and_leaves_a_sound_one_in_phase(kernel):
    kernel.set("leds/kbd", trigger="[none] timer")
    rig = Rig(kernel.chip + led("kbd", "kbd"))
    rig.write("kbd", trigger="timer", delay_on=100)
    rig.trace.clear()
    rig.write("kbd", 3)
    assert rig.trace == ["main write kbd/brightness = 3"]
    rig.sim.write("kbd", "trigger", "heartbeat")
    rig.write("kbd", 3)
    assert [rig.sim.leds["kbd"][file] for file in ("trigger", "delay_on")] == ["timer", "100"]


def test_a_repeated_write_costs_an_i2c_chip_nothing():
    rig = Rig()
    rig.write("status", 5)
    rig.writes()
    rig.write("status", 5)
    assert rig.writes() == []


@pytest.mark.parametrize("trigger", ["default-on", "heartbeat"])
def test_night_mode_puts_off_the_return_of_a_trigger(kernel, trigger):
    kernel.set("leds/power", trigger=f"none [{trigger}]")
    config = led("power", "power", "default_brightness = 1")
    board = kernel.run(config)
    board.dim(0)
    board.stop(1)
    assert [kernel.get(f"leds/power/{file}") for file in ("trigger", "brightness")] == ["none", "0"]
    board = kernel.run(config, board.snapshot(1))
    assert kernel.get("leds/power/brightness") == "0"
    board.dim(100)
    board.stop(1)
    assert kernel.get("leds/power/trigger") == trigger


def test_an_led_that_leaves_the_config_gets_its_trigger_back_in_night_mode(kernel):
    board = kernel.run(led("power", "power") + led("kbd", "kbd"))
    board.dim(0)
    board.configure(load_text(kernel.chip + led("kbd", "kbd")), 1)
    board.update(1)
    assert kernel.get("leds/power/trigger") == "default-on"


def test_night_mode_switches_a_panel_off_first_and_on_last(kernel):
    board = kernel.run(f"{PANEL}master = true")
    kernel.written()
    board.dim(0)
    board.update(1)
    assert kernel.written() == ["panel/bl_power = 4", "panel/brightness = 0"]
    board.dim(100)
    board.update(1)
    assert kernel.written() == ["panel/brightness = 900", "panel/bl_power = 0"]


def test_a_repeated_write_reaches_a_display_that_reads_as_that_level(kernel):
    board = kernel.run(PANEL)
    kernel.written()
    write(board, "panel", brightness=900)
    assert kernel.written() == ["panel/brightness = 900"]


def test_an_led_is_written_at_the_start_whatever_it_reads(kernel):
    kernel.run(led("kbd", "kbd"))
    assert kernel.written() == ["kbd/brightness = 0"]


def test_a_display_that_is_found_between_blinks_is_lit_half_way(kernel):
    kernel.set("leds/kbd", max_brightness=10, brightness=0, trigger="none [heartbeat]")
    kernel.run(led("kbd", "kbd", "backlight = true"))
    assert kernel.get("leds/kbd/brightness") == "5"


def test_a_switch_is_waited_for_while_udev_is_at_work(kernel, monkeypatch, capsys):
    def refuse(port, name, file, text):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(udev, "is_at_work", lambda: True)
    with monkeypatch.context() as locked:
        locked.setattr(ClassFolders, "write", refuse)
        board = kernel.run(PANEL)
    board.update(1000)
    assert kernel.panel() == (900, 0)
    assert capsys.readouterr().err == ""


def test_a_level_that_the_kernel_was_given_while_ledd_was_stopped_is_kept(kernel):
    board = kernel.run(PANEL)
    board.stop(1)
    kernel.set("backlight/panel", brightness=300)
    kernel.run(PANEL, board.snapshot(1))
    assert kernel.panel() == (300, 0)


def test_a_display_whose_steady_trigger_went_gets_it_back_at_a_stop(kernel):
    board = kernel.run(led("power", "power", "backlight = true"))
    kernel.set("leds/power", trigger="[none] default-on")  # as the kernel does at a write of 0
    board.stop(1)
    assert kernel.get("leds/power/trigger") == "default-on"


def fail(patch, verb, failing_file, number):
    """Have each read, or each write, of one file fail."""
    real = getattr(ClassFolders, verb)

    def failing(port, name, file, *text):
        if file == failing_file:
            raise OSError(number, os.strerror(number))
        return real(port, name, file, *text)

    patch.setattr(ClassFolders, verb, failing)


def brightness(board, name):
    return int(board.leds[name].user.read(1)["brightness"])


def test_a_display_that_is_found_lit_in_a_blink_keeps_that_level(kernel):
    kernel.set("leds/kbd", max_brightness=10, brightness=8, trigger="none [heartbeat]")
    assert brightness(kernel.run(led("kbd", "kbd", "backlight = true")), "kbd") == 8


def test_a_display_whose_level_cannot_be_read_is_lit_half_way(kernel, monkeypatch):
    kernel.set("backlight/panel", max_brightness=10, brightness=8)
    fail(monkeypatch, "read", "brightness", errno.EIO)
    kernel.run(PANEL)
    assert kernel.panel() == (5, 0)


def test_a_level_that_may_not_be_read_yet_is_waited_for(kernel, monkeypatch):
    monkeypatch.setattr(udev, "is_at_work", lambda: True)
    with monkeypatch.context() as locked:
        fail(locked, "read", "brightness", errno.EACCES)
        board = kernel.run(PANEL)
    board.update(1000)
    assert kernel.panel() == (900, 0)


@pytest.mark.parametrize(("found", "reads"), [(900, 4), (3, 1)])
def test_a_display_on_a_coarser_scale_keeps_the_very_level_that_it_had(kernel, found, reads):
    kernel.set("backlight/panel", brightness=found)
    board = kernel.run(f"{PANEL}max_brightness = 10")
    assert (brightness(board, "panel"), kernel.panel()) == (reads, (found, 0))
    write(board, "panel", bl_power=4)
    write(board, "panel", bl_power=0)
    assert kernel.panel() == (found, 0)


@pytest.mark.parametrize(("ours", "theirs"), [(0, 4), (4, 0)])
def test_a_write_to_one_led_leaves_the_switch_of_another_alone(kernel, ours, theirs):
    board = kernel.run(PANEL + led("kbd", "kbd"))
    write(board, "panel", bl_power=ours)
    kernel.set("backlight/panel", bl_power=theirs)  # as a compositor may
    kernel.written()
    write(board, "kbd", brightness=1)
    assert kernel.written() == ["kbd/brightness = 1"]


def test_a_switch_that_sticks_for_a_second_time_is_reported_again(kernel, monkeypatch):
    warnings = []
    monkeypatch.setattr(udev, "is_at_work", lambda: False)
    monkeypatch.setattr("ledd.log.warning", warnings.append)
    board = kernel.run(PANEL)
    for power in (4, 0):
        with monkeypatch.context() as locked:
            fail(locked, "write", "bl_power", errno.EACCES)
            write(board, "panel", bl_power=power)
        write(board, "panel", bl_power=power)
    assert len(warnings) == 2
    assert "stays at 0" in warnings[0] and "stays at 4" in warnings[1]


def test_a_blink_that_is_found_running_is_started_afresh(kernel):
    """Or LEDs that are to blink together would keep whatever phases they had."""
    kernel.set("leds/kbd", trigger="none [timer]", delay_on=500, delay_off=500)
    kernel.run(led("kbd", "kbd", 'default_trigger = "timer"'))
    assert kernel.written()[-2:] == ["kbd/delay_on = 500", "kbd/delay_off = 500"]


def test_a_range_that_stops_being_a_number_is_named_at_the_next_write(kernel):
    board = kernel.run(led("kbd", "kbd"))
    kernel.set("leds/kbd", max_brightness="many")
    write(board, "kbd", brightness=1)
    for now in range(1, 10_000, 100):
        board.update(now)
    assert "kbd/max_brightness does not hold a number" in board.chips["main"].problem


def test_a_folder_that_udev_does_not_know_is_polled_for_a_missing_led(kernel):
    board = Board(Surroundings())
    board.announced.update(("leds", "backlight"))
    board.configure(load_text(kernel.chip + led("late", "late", "default_brightness = 2")), 1)
    for now in range(1, 60_000, 1000):
        board.update(now)
    kernel.set("leds/late", max_brightness=3, brightness=0, trigger="[none]")
    board.update(board.deadline)
    assert kernel.get("leds/late/brightness") == "2"


@pytest.mark.parametrize(
    ("leds", "says"),
    [(PANEL + led("keys", "kb*"), "ok: panel, kbd"), ("", "ok: no channel is in use")],
)
def test_the_probe_names_the_devices_that_it_found(kernel, tmp_path, capsys, leds, says):
    (tmp_path / "ledd.toml").write_text(kernel.chip + leds)
    assert main(["probe", "--config", str(tmp_path / "ledd.toml")]) == 0
    assert says in capsys.readouterr().out


def add_rgb(kernel):
    kernel.set("leds/rgb", max_brightness=255, brightness=0, trigger="[none] timer")
    kernel.set("leds/rgb", multi_index="red green blue", multi_intensity="0 0 0")
    kernel.set("leds/rgb", delay_on=500, delay_off=500)


def test_the_self_test_lights_every_colour_of_a_multicolour_led(kernel, tmp_path):
    add_rgb(kernel)
    run = Run(tmp_path, kernel.chip + led("rgb", "rgb"))
    assert run.verdict("LED rgb lights") == "ok"


def test_an_event_that_changes_only_the_times_of_a_colours_blink_writes_only_those(kernel):
    add_rgb(kernel)
    event = '[event.e]\nled = "rgb"\ncolor = "red"\nblink = [100, 200]\n'
    rig = Rig(kernel.chip + led("rgb", "rgb") + event)
    rig.write("rgb", 255, multi_intensity="255 0 0", trigger="timer")
    rig.trace.clear()
    rig.hold("e")
    assert rig.trace == ["main write rgb/delay_on = 100", "main write rgb/delay_off = 200"]


def test_a_fade_reads_nothing_back(kernel, monkeypatch):
    """A read of a kernel LED can be a transfer on its bus."""
    add_rgb(kernel)
    board = kernel.run(PANEL + led("rgb", "rgb"))
    for name in board.leds:
        write(board, name, trigger="pattern", pattern="200 1000 250 1000")
    reads = []
    monkeypatch.setattr(ClassFolders, "read", lambda port, *file: reads.append(file) or "1")
    kernel.written()
    board.update(501)
    assert sorted(kernel.written()) == ["panel/brightness = 225", "rgb/brightness = 225"]
    assert reads == []


@pytest.mark.parametrize(
    ("trigger", "written"), [("default-on", []), ("heartbeat", ["power/trigger = none"])]
)
def test_a_display_keeps_only_a_trigger_that_holds_it_steady(kernel, trigger, written):
    kernel.set("leds/power", trigger=f"none [{trigger}]")
    kernel.run(led("power", "power", "backlight = true"))
    assert kernel.written() == written


def test_a_blink_has_its_level_when_it_replaces_a_trigger_of_the_kernels(kernel):
    kernel.set("leds/kbd", trigger="[none] timer")
    rig = Rig(kernel.chip + led("kbd", "kbd"))
    rig.write("kbd", trigger="timer")
    rig.sim.write("kbd", "trigger", "heartbeat")
    rig.write("kbd", 2)
    assert rig.currents("kbd", 100, 600) == [2000, 0]


def test_a_stop_does_not_select_again_the_trigger_that_a_display_has_kept(kernel):
    board = kernel.run(led("power", "power", "backlight = true"))
    board.stop(1)
    assert kernel.written() == []


@pytest.mark.parametrize("at_stop", ["[none] heartbeat", "none [heartbeat]"])
def test_a_level_that_a_displays_own_trigger_set_during_a_restart_is_not_kept(kernel, at_stop):
    config = led("kbd", "kbd", "backlight = true")
    kernel.set("leds/kbd", max_brightness=10, brightness=6, trigger="none [heartbeat]")
    board = kernel.run(config)
    kernel.set("leds/kbd", trigger=at_stop)
    board.stop(1)
    kernel.set("leds/kbd", brightness=10, trigger="none [heartbeat]")
    kernel.run(config, board.snapshot(1))
    assert kernel.get("leds/kbd/brightness") == "6"


@pytest.mark.parametrize(
    ("ms", "is_offloaded"), [(10, True), (2**31 - 1, True), (2**32 - 1, False)]
)
def test_the_kernels_timer_gets_any_time_that_fits_an_int(kernel, ms, is_offloaded):
    kernel.set("leds/kbd", trigger="[none] timer")
    rig = Rig(kernel.chip + led("kbd", "kbd"))
    rig.write("kbd", trigger="timer", delay_on=ms)
    assert rig.offloaded("kbd") == is_offloaded
    assert (f"main write kbd/delay_on = {ms}" in rig.trace) == is_offloaded


def test_a_display_that_is_found_at_its_lowest_level_reads_as_that(kernel):
    kernel.set("backlight/panel", brightness=1)
    assert brightness(kernel.run(PANEL), "panel") == 1


IDLING = 'default_trigger = "input-events"\ndefault_brightness = "50%"\n'


def run_until(board, end):
    while board.deadline is not None and board.deadline <= end:
        board.update(board.deadline)


def test_a_panel_is_switched_off_while_it_is_toggled_off(kernel):
    board = kernel.run(PANEL)
    write(board, "panel", step="toggle")
    assert kernel.panel() == (0, 4)
    write(board, "panel", step="toggle")
    assert kernel.panel() == (900, 0)


def test_a_panel_is_switched_off_once_it_has_faded_to_idle(kernel):
    board = kernel.run(PANEL + IDLING)
    run_until(board, 5900)
    assert kernel.panel()[1] == 0
    run_until(board, 7000)
    assert kernel.panel() == (0, 4)
    board.notify("keys", 7000)
    board.update(7000)
    run_until(board, 8000)
    assert kernel.panel() == (1024, 0)


def test_a_panel_that_blinks_or_is_found_at_0_keeps_its_switch_on(kernel):
    kernel.set("backlight/panel", brightness=0, bl_power=0)
    board = kernel.run(PANEL)
    write(board, "panel", trigger="timer")
    run_until(board, 3000)
    assert not [line for line in kernel.written() if "bl_power" in line]


@pytest.mark.parametrize("files", [{}, {"fade_in_ms": 0}])
def test_a_late_panel_starts_lit_and_its_shares_are_of_its_own_range(kernel, files):
    keys = f'backlight = true\n{IDLING}trigger_settings = {{ idle_brightness = "10%" }}'
    board = kernel.run(led("late", "late", keys))
    write(board, "late", **files)
    run_until(board, 20_000)
    kernel.set("backlight/late", max_brightness=1000, brightness=0, bl_power=4)
    while kernel.get("backlight/late/bl_power") == "4":
        came_at = board.deadline
        board.update(came_at)
    assert kernel.get("backlight/late/brightness") == "500"
    run_until(board, came_at + 7000)
    assert kernel.get("backlight/late/brightness") == "100"
