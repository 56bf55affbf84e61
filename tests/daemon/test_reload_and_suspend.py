import signal
import socket

import pytest

from in_process import cli
from support import BOARD, CHIP, Rig, led, wait_for

EVENT = '[event.busy]\nled = "status"\nblink = [256, 1024]\n'


@pytest.mark.parametrize("how", ["signal", "command"])
def test_a_reload_leaves_unchanged_leds_alone(start, how):
    daemon = start(BOARD + led("old", 4) + EVENT)
    daemon.sh("echo 50 > backlight/brightness; echo 5 > old/brightness", "leds")
    daemon.write("events/busy/active", 1)
    assert daemon.read("status/owner") == "busy"
    before, inode = len(daemon.transfers()), daemon.path("backlight").stat().st_ino
    daemon.config.write_text(BOARD + led("new", 5, "default_brightness = 3") + EVENT)
    if how == "signal":
        daemon.process.send_signal(signal.SIGHUP)
        wait_for(lambda: "reloaded" in daemon.log)
    else:
        assert cli(daemon, "reload").returncode == 0
    assert daemon.transfers()[before:] == [[0x00, 0b00101], [0x0F, 2], [0x00, 0b10101]]
    assert daemon.path("backlight").stat().st_ino == inode and not daemon.path("old").exists()
    assert daemon.sh("echo 99 > brightness; cat brightness", "leds/new") == "32\n"
    assert daemon.read("status/owner") == "busy"


def test_a_changed_led_keeps_its_state_within_the_new_limit(daemon):
    daemon.sh("echo timer > trigger; echo 1000 > delay_off")
    daemon.config.write_text(BOARD + "max_current_ma = 1")
    cli(daemon, "reload")
    assert daemon.sh("cat max_brightness brightness delay_off") == "12\n12\n1000\n"
    assert (daemon.register(0x0D), daemon.register(0x17)) == (11, 0x41)


def test_an_led_can_gain_and_lose_colours_while_it_is_held_open(daemon):
    with open(daemon.path("status/trigger"), "w"):
        daemon.config.write_text(CHIP + led("status", [3, 4], 'colors = ["red", "green"]'))
        cli(daemon, "reload")
        assert daemon.sh("echo 1 2 > multi_intensity; cat multi_index") == "red green\n"
        daemon.config.write_text(CHIP)
        assert cli(daemon, "reload").returncode == 0
    assert list(daemon.path("leds/").iterdir()) == []


def test_a_bad_config_is_reported_and_the_old_one_stays(daemon):
    daemon.path("taken").mkdir()
    daemon.path("taken/brightness").touch()
    for turn, config in enumerate(["not toml", CHIP + led("status", 9), BOARD + led("taken", 4)]):
        daemon.write("status/brightness", 5)
        daemon.config.write_text(config)
        done = cli(daemon, "reload")
        assert done.returncode == 1 and "old config stays" in done.stderr
        daemon.process.send_signal(signal.SIGHUP)
        wait_for(lambda turn=turn: daemon.log.count("old config stays") == 2 * (turn + 1))
        assert daemon.register(0x0D) == 4
        assert daemon.sh("echo 99 > brightness; cat brightness") == "32\n"


def test_suspend_keeps_only_what_the_chip_can_run_alone():
    keep = 'on_suspend = "keep"'
    rig = Rig(
        CHIP + led("off", 1) + led("steady", 2, keep) + led("chip", 3, keep) + led("soft", 4, keep)
    )
    rig.write("off", 9)
    rig.write("steady", 9)
    rig.write("chip", trigger="timer", delay_off=1000)
    rig.write("soft", trigger="heartbeat")
    rig.do("suspend")
    assert (rig.sim.registers[0x00], rig.sim.registers[0x17]) == (0b0110, 0x41)
    assert rig.board.deadline is None
    rig.writes()
    rig.do("resume", rig.now)
    written = {first + i for first, *values in rig.writes() for i in range(len(values))}
    assert written == {0x00, *range(0x03, 0x08), *range(0x0B, 0x10), 0x17, 0x18, 0x19, 0x1D}
    assert rig.sim.registers[0x00] == 0b1111


def test_suspend_and_resume_commands(daemon):
    daemon.write("status/brightness", 5)
    cli(daemon, "suspend")
    daemon.write("status/brightness", 6)
    assert (daemon.register(0x00), daemon.read("chips/main/status")) == (0, "suspended")
    cli(daemon, "resume")
    assert (daemon.register(0x00), daemon.register(0x0D)) == (0x04, 5)


def test_systemd_hears_ready_the_watchdog_and_stopping(start, folder):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(folder / "notify"))
        manager.settimeout(20)
        daemon = start(env={"NOTIFY_SOCKET": str(folder / "notify"), "WATCHDOG_USEC": "400000"})
        assert [manager.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
        daemon.stop()
        assert set(iter(lambda: manager.recv(99), b"STOPPING=1")) <= {b"WATCHDOG=1"}


def test_fifty_leds_run_under_a_soft_limit_of_1024_descriptors(start):
    config = "".join(
        f'[chip.c{c}]\ntype = "max8831"\nbus = {c}\n'
        + "".join(led(f"led{c}-{n}", n, chip=f"c{c}") for n in range(1, 6))
        for c in range(10)
    )
    daemon = start(config, prefix=["prlimit", "--nofile=1024:"])
    assert daemon.descriptors() > 1024
    assert daemon.sh("echo 99 > brightness; cat brightness", "leds/led9-5") == "32\n"
