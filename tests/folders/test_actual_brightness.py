"""`actual_brightness` is the highest level that any string was last known to show."""

import shutil
import signal
import subprocess

import pytest

from support import CHIP, Rig, led, wait_for

ACTUAL = "backlight/panel/actual_brightness"
PANEL = CHIP + led("panel", [1, 2], "backlight = true\ndefault_brightness = 40")


def actual(rig):
    return int(rig.folders()["backlight/panel"].read()["actual_brightness"])


def seen(rig, ms):
    found = {actual(rig)}
    rig.run(ms, lambda: found.add(actual(rig)))
    return found


def test_one_string_of_two_is_enough():
    rig = Rig(PANEL)
    rig.sim.command("short 1")
    rig.run(60_000)
    assert (rig.level(1), rig.level(2), actual(rig)) == (0, 40, 40)
    rig.write("panel", 50)
    assert actual(rig) == 50


@pytest.mark.parametrize("faults", [["short 1", "short 2"], ["thermal"]])
def test_it_is_0_through_trials_until_one_is_passed(faults):
    rig = Rig(PANEL)
    for fault in faults:
        rig.sim.command(fault)
    rig.run(200)
    assert seen(rig, 1200) == {0}
    rig.sim.command("repair")
    rig.run(10_000)
    assert (rig.level(1), actual(rig)) == (40, 40)


@pytest.mark.parametrize(("file", "value", "later"), [("brightness", 90, 90), ("bl_power", 4, 0)])
def test_a_write_counts_once_it_has_reached_the_chip(file, value, later):
    rig = Rig(PANEL)
    rig.sim.command("unplug")
    rig.write("panel", **{file: value})
    assert seen(rig, 5000) == {40}
    rig.sim.command("plug")
    rig.run(10_000)
    assert (rig.level(1), actual(rig)) == (later, later)


def test_a_reload_while_offline_keeps_it_on_the_new_scale():
    rig = Rig(PANEL)
    rig.sim.command("unplug")
    rig.write("panel", 90)
    rig.run(1000)
    rig.reload(PANEL + "max_brightness = 256")
    assert actual(rig) == 80


@pytest.mark.parametrize(
    "files",
    [
        {"trigger": "timer", "delay_on": 130, "delay_off": 70},
        {"trigger": "pattern", "pattern": "0 700 40 700"},
    ],
)
def test_it_does_not_follow_edges_or_steps(files):
    rig = Rig(PANEL)
    rig.write("panel", **files)
    assert len(seen(rig, 3000)) == 1 and actual(rig) > 0


def test_it_follows_a_suspend():
    rig = Rig(PANEL)
    rig.do("suspend")
    assert (rig.level(1), actual(rig)) == (0, 0)
    rig.do("resume", rig.now)
    assert actual(rig) == 40


def test_of_a_mix_it_is_the_brightest_colour():
    rig = Rig(PANEL + 'colors = ["red", "green"]')
    rig.write("panel", multi_intensity="64 32")
    assert (rig.level(1), actual(rig)) == (20, 20)


def test_a_stop_that_turns_it_off_leaves_0(start):
    daemon = start(PANEL + 'on_stop = "off"')
    daemon.stop()
    assert daemon.read(ACTUAL) == "0"


def test_the_file_follows_a_chip_that_returns_with_nobody_writing(start):
    daemon = start(PANEL)
    script = "echo unplug > ../../chips/main/simulator; echo 90 > brightness; cat actual_brightness"
    assert daemon.sh(script, "backlight/panel") == "40\n"
    daemon.simulator("plug")
    wait_for(lambda: daemon.read(ACTUAL) == "90")


@pytest.mark.parametrize(
    "how", [signal.SIGKILL, pytest.param(signal.SIGTERM, marks=pytest.mark.long)]
)
def test_a_kernel_backlight_that_comes_and_goes(start, tmp_path, how):
    chip = f'[chip.main]\ntype = "sysfs"\npath = "{tmp_path}/class"\n'
    keys = "backlight = true\nmax_brightness = 100\ndefault_brightness = 40"
    (tmp_path / "class/backlight").mkdir(parents=True)
    daemon = start(chip + led("panel", "lcd", keys), simulate=False)
    assert daemon.read(ACTUAL) == "0"

    device = tmp_path / "new"
    device.mkdir()
    (device / "max_brightness").write_text("1000\n")
    (device / "brightness").write_text("0\n")
    device = device.rename(tmp_path / "class/backlight/lcd")
    wait_for(lambda: daemon.read(ACTUAL) == "40")

    shutil.rmtree(device)
    daemon.write("panel/brightness", 90)
    wait_for(lambda: daemon.read("panel/fault") != "none")
    daemon.restart(how)
    assert (daemon.read("panel/brightness"), daemon.read(ACTUAL)) == ("90", "40")


def test_a_watcher_hears_of_a_fault_and_of_its_end(start, tmp_path):
    daemon = start(CHIP + "fault_poll_s = 0.1\n" + PANEL.removeprefix(CHIP))
    heard, log = tmp_path / "heard", tmp_path / "watcher"
    with heard.open("w") as output, log.open("w") as errors:
        command = ["inotifywait", "-m", "-e", "modify", daemon.path(ACTUAL)]
        watcher = subprocess.Popen(command, stdout=output, stderr=errors)
    try:
        wait_for(lambda: "established" in log.read_text())
        for news, level in (("thermal", "0"), ("repair", "40")):
            before = heard.read_text()
            daemon.simulator(news)
            wait_for(lambda before=before: heard.read_text() != before)
            wait_for(lambda level=level: daemon.read(ACTUAL) == level)
    finally:
        watcher.terminate()
        watcher.wait()
