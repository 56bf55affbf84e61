"""All four back ends and the export, in one daemon, on real kernel interfaces."""

import os
import struct
import time
from pathlib import Path

import pytest

import machine
from machine import is_enabled, member, read, register, run, unit, wait_for

KERNEL_LED, EXPORTED = Path("/sys/class/leds/board:act"), Path("/sys/class/leds/status")
CONFIG = f"""
chip.main = {{ type = "max8831", bus = "{machine.ADAPTER}" }}
chip.second = {{ type = "max8821", bus = "{machine.ADAPTER}", ldo1.mv = 2800 }}
chip.kernel.type = "sysfs"
led.status = {{ chip = "main", channel = 3, export = true }}
led.second = {{ chip = "second", channel = 5 }}
led.act = {{ chip = "kernel", channel = "board:act" }}
led.display = {{ chip = "pump", channel = "main" }}
led.flash = {{ chip = "pump", channel = "flash" }}
led.dimmed = {{ chip = "wire", channel = "main" }}

[chip.pump]
type = "max8631"
gpiochip = "pump"
enm1 = 0
enm2 = 1
enf = 2
enldo = 3
rsetm_ohms = 6800
rsetf_ohms = 6800
max_flash_timeout_ms = 2000

[chip.wire]
type = "max8631"
gpiochip = "pump"
enm = 4
rsetm_ohms = 6800
"""


def lines(*numbers):
    [chip] = Path("/sys/devices/platform").glob("gpio-sim*/gpiochip*")
    return [int((chip / f"sim_gpio{number}/value").read_text()) for number in numbers]


@pytest.fixture(scope="module", autouse=True)
def served():
    run(
        "cd /sys/kernel/config/gpio-sim; mkdir -p board/bank; echo 8 > board/bank/num_lines; "
        "echo pump > board/bank/label; echo 1 > board/live"
    )
    fd = os.open("/dev/uleds", os.O_RDWR)
    os.write(fd, struct.pack("64si", KERNEL_LED.name.encode(), 100))
    (KERNEL_LED / "trigger").write_text("heartbeat")
    run("udevadm settle")
    machine.serve(CONFIG)
    yield
    os.close(fd)


def test_brightnessctl_reaches_a_register_through_uleds():
    run("brightnessctl --device status set 50%")
    wait_for(lambda: is_enabled(3))
    assert (register(0x0D), read("leds/status/brightness")) == (15, "16")
    member("echo 9 > status/brightness")
    assert wait_for(lambda: run("brightnessctl --device status get") == "9")


def test_a_kernel_trigger_keeps_running_through_uleds():
    (EXPORTED / "trigger").write_text("timer")
    for wanted in (False, True, False, True):
        wait_for(lambda wanted=wanted: is_enabled(3) == wanted)
    assert "[timer]" in (EXPORTED / "trigger").read_text()
    member("echo 0 > status/brightness")
    assert wait_for(lambda: "[none]" in (EXPORTED / "trigger").read_text())


def test_the_max8821():
    member("ledd set second trigger=timer delay_on=131 delay_off=1048")
    member("ledd set chips/second ldo1_state enabled")
    assert [register(at, 0x4E) for at in (0x04, 0x09, 0x0A, 0x0B)] == [31, 0x50, 0x08, 0x2B]


def test_the_max8631s_lines_move():
    for level, pins in ((1, [0, 1]), (2, [1, 0]), (3, [1, 1]), (0, [0, 0])):
        member(f"ledd set display {level}")
        assert lines(0, 1) == pins
    member("ledd set chips/pump ldo_state enabled")
    assert lines(3) == [1]


def test_the_max8631s_pulses_are_counted():
    def dim():
        member("ledd set dimmed 29")
        wait_for(lambda: read("chips/wire/status") == "online" and lines(4) == [1])

    member("ledd set dimmed 32")
    values = "".join(line[-1] for line in machine.traced("gpio", dim))
    assert values.endswith("010101")


def test_the_flash_ends_by_itself_and_after_a_crash():
    member("echo 1 > flash/flash_strobe; cat flash/error")
    assert lines(2) == [1]
    wait_for(lambda: lines(2) == [0])
    time.sleep(2)
    pid = unit("MainPID")

    def crash():
        run(f"cd /run/ledd/leds/flash; echo 1 > flash_strobe; read v < error || kill -KILL {pid}")
        # make-safe and a start take the emulated guest over a minute if its host is busy.
        wait_for(lambda: unit("MainPID") not in (pid, "0") and unit("SubState") == "running", 180)

    crash()
    assert lines(2) == [0] and read("leds/flash/flash_strobe") == "0"
    assert "make-safe" in unit("ExecStopPost") and "status=0" in unit("ExecStopPost")


def test_the_sysfs_back_end_drives_a_kernel_led_and_hands_it_back():
    def kernel(name):
        return (KERNEL_LED / name).read_text().strip()

    member("ledd set act 40")
    assert kernel("brightness") == "40" and "[none]" in kernel("trigger")
    member("ledd set act trigger=timer delay_on=123 delay_off=456")
    wait_for(lambda: "[timer]" in kernel("trigger") and kernel("delay_off") == "456")
    assert (kernel("delay_on"), read("leds/act/offloaded")) == ("123", "1")
    run("systemctl stop ledd")
    assert "[heartbeat]" in kernel("trigger")


def test_the_tree_can_stand_in_for_sys_class_leds():
    run("systemctl start ledd")
    mount = "-p BindPaths=/run/ledd/leds:/sys/class/leds -p User=member"
    run(f"systemd-run --quiet --pipe {mount} brightnessctl --device second set 7")
    assert read("leds/second/brightness") == "7" and register(0x04, 0x4E) == 6
