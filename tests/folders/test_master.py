"""Night mode."""

import shutil

import pytest

from in_process import cli
from support import BOARD, CHIP, Rig, led

CONFIG = (
    CHIP + "fault_poll_s = 0\n" + led("l1", 1) + led("bright", 2, "master = false") + led("l3", 3)
    + '[event.plain]\nled = ["l1", "bright"]\nbrightness = 80\n'
    + '[event.alarm]\nled = "l1"\nbrightness = 60\nmaster = false\npriority = 90\n'
)  # fmt: skip


def test_it_is_a_layer_that_leds_and_events_can_opt_out_of(start):
    daemon = start(CONFIG)
    script = "echo 100 | tee l1/brightness > bright/brightness; echo 25 > ../master/percent"
    assert (
        daemon.sh(f"{script}; cat l1/brightness l1/override bright/override", "leds") == "100\n25\n"
    )
    assert (daemon.level(1), daemon.level(2)) == (25, 100)
    assert "dimmed to 25%" in cli(daemon, "list").stdout
    for event, levels in (("plain", (20, 80)), ("alarm", (60, 80))):
        daemon.write(f"events/{event}/active", 1)
        assert (daemon.level(1), daemon.level(2)) == levels
    cli(daemon, "clear", "--all")
    assert cli(daemon, "dim", "100%").returncode == 0 and daemon.level(1) == 100
    assert "dimmed" not in cli(daemon, "list").stdout


def test_a_bad_value_changes_nothing(daemon):
    cli(daemon, "dim", "40")
    for bad in ("101", "half", "+5", "0.5", "-1"):
        assert cli(daemon, "dim", bad).returncode
    assert cli(daemon, "dim").stdout == "40\n" and "0 to 100" in daemon.read("master/error")


def test_it_survives_a_reboot_with_no_flash(start):
    daemon = start(BOARD + "default_brightness = 32")
    cli(daemon, "dim", "10")
    daemon.stop()
    shutil.rmtree(daemon.root)
    (daemon.folder / "trace").unlink()
    daemon.start()
    assert daemon.levels(3) == [3] and daemon.read("master/percent") == "10"


def test_above_0_no_lit_led_goes_dark_though_a_trace_of_a_colour_may():
    rig = Rig(CHIP + led("rgb", [3, 4, 5], 'colors = ["red", "green", "blue"]'))
    rig.write("rgb", 32, multi_intensity="32 1 0")
    rig.do("dim", 1)
    assert [rig.level(channel) for channel in (3, 4, 5)] == [1, 0, 0]


@pytest.mark.parametrize("percent", [1, 30, 70])
def test_what_the_chip_ran_it_still_runs(percent):
    rig = Rig(CONFIG)
    rig.write("l3", trigger="pattern", pattern="0 1024 32 1024")
    rig.do("dim", percent)
    rig.run(2048 + 200)  # faults are looked for once, at the first peak
    assert rig.offloaded("l3") and rig.board.deadline is None
    assert (rig.level(3), rig.sim.registers[0x17]) == (max(1, round(0.32 * percent)), 0x42)


@pytest.mark.parametrize("trigger", ["timer", "heartbeat", "activity", "disk-activity", "pattern"])
def test_at_0_software_effects_do_not_wake_the_daemon(trigger):
    rig = Rig(CONFIG)
    rig.write(
        "l1", trigger=trigger, **({"pattern": "0 700 99 700"} if trigger == "pattern" else {})
    )
    rig.do("dim", 0)
    assert (rig.level(1), rig.board.deadline) == (0, None)
    rig.run(5000)
    rig.do("dim", 100)
    assert rig.board.deadline is not None
