"""Real input devices, a real power supply driver, a real link, and systemd."""

import fcntl
import os
import signal
import struct
import time
from pathlib import Path

import pytest
from evdev import UInput
from evdev import ecodes as e

import machine
from machine import is_enabled, member, read, register, run, unit, wait_for, wake_ups

KEYPAD = 3
LID = '[event.lid]\nled = "status"\npriority = 1\n[rule.lid]\nswitch = "SW_LID"\nraise = "lid"\n'


def plug(codes, name):
    device = UInput(codes, name=name)
    run("udevadm settle")
    return device


def is_open(device):
    folder = Path(f"/proc/{unit('MainPID')}/fd")
    return any(os.path.realpath(fd) == device.device.path for fd in folder.iterdir())


def send(device, kind, code, *values):
    for value in values:
        device.write(kind, code, value)
        device.syn()


@pytest.fixture(scope="module", autouse=True)
def keyboard():
    run("systemctl mask --now systemd-logind")  # or closing the lid would suspend the guest
    with plug({e.EV_KEY: [e.KEY_A, e.KEY_ESC]}, "built-in") as device:
        machine.serve(machine.handheld() + LID)
        yield device


def test_a_keypress_lights_the_keypad(keyboard):
    assert not is_enabled(KEYPAD)
    send(keyboard, e.EV_KEY, e.KEY_A, 1, 0)
    wait_for(lambda: is_enabled(KEYPAD))
    assert register(0x0D) == 19
    assert next(keyboard.device.read()).code == e.KEY_A  # it was not grabbed
    assert wait_for(lambda: not is_enabled(KEYPAD))


def test_a_keyboard_that_comes_and_goes():
    with plug({e.EV_KEY: [e.KEY_B]}, "hot-plugged") as device:
        wait_for(lambda: is_open(device))
        send(device, e.EV_KEY, e.KEY_B, 1, 0)
        wait_for(lambda: is_enabled(KEYPAD))
    wait_for(lambda: not is_enabled(KEYPAD))
    assert wait_for(lambda: wake_ups(2) == 0)
    assert Path(f"/proc/{unit('MainPID')}/stat").read_text().split()[2] == "S"
    assert "KEY_B" not in run("journalctl -u ledd -o cat")


def test_mouse_motion_does_not_wake_the_daemon():
    with plug({e.EV_KEY: [e.BTN_LEFT], e.EV_REL: [e.REL_X]}, "mouse") as mouse:
        wait_for(lambda: is_open(mouse))
        status = Path(f"/proc/{unit('MainPID')}/status")

        def is_undisturbed():
            before = status.read_text().partition("\nvoluntary")[2]
            for _ in range(50):
                send(mouse, e.EV_REL, e.REL_X, 3)
                time.sleep(0.01)
            return status.read_text().partition("\nvoluntary")[2] == before

        assert wait_for(is_undisturbed) and not is_enabled(KEYPAD)


def test_a_switch_with_lost_events_and_an_unplug(keyboard):
    with plug({e.EV_SW: [e.SW_LID], e.EV_KEY: [e.KEY_A]}, "lid") as lid:
        wait_for(lambda: is_open(lid))
        pid = int(unit("MainPID"))
        os.kill(pid, signal.SIGSTOP)
        send(lid, e.EV_SW, e.SW_LID, 1)
        send(lid, e.EV_KEY, e.KEY_A, *[1, 0] * 500)  # pushes the switch out of the queue
        os.kill(pid, signal.SIGCONT)
        wait_for(lambda: read("leds/status/owner") == "lid")
    assert wait_for(lambda: read("leds/status/owner") == "user")


def test_udev_rules_follow_the_battery():
    def battery(**values):
        for name, value in values.items():
            Path(f"/sys/module/test_power/parameters/battery_{name}").write_text(f"{value}\n")

    battery(status="charging")
    wait_for(lambda: read("leds/battery/owner") == "charging")
    battery(capacity=10, status="discharging")
    wait_for(lambda: read("leds/battery/owner") == "battery-low")
    run("systemctl stop ledd; rm -r /run/ledd; systemctl start ledd")
    assert (read("leds/battery/owner"), register(0x19)) == ("battery-low", 0x50)
    battery(capacity=50)
    assert wait_for(lambda: read("leds/battery/owner") == "user")


def test_a_failed_unit_lights_the_indicator_and_a_key_clears_it(keyboard):
    run("systemd-run -p OnFailure=ledd-notify@failure.service false")
    wait_for(lambda: read("leds/status/owner") == "failure")
    send(keyboard, e.EV_KEY, e.KEY_ESC, 1, 0)
    assert wait_for(lambda: read("leds/status/owner") == "user")


def test_a_members_command_holds_an_event():
    assert member("ledd notify message -- cat status/owner; cat status/owner") == "message\nuser"


def test_netdev_follows_a_link():
    member("ledd set status trigger=netdev device_name=test0 link=1")
    run("ip link add test0 type dummy; ip link set test0 up")
    wait_for(lambda: is_enabled(4))
    run("ip link delete test0")
    assert wait_for(lambda: not is_enabled(4))


def test_a_device_whose_name_is_not_utf_8():
    fd = os.open("/dev/uinput", os.O_WRONLY)
    try:
        fcntl.ioctl(fd, 0x40045564, e.EV_KEY)  # UI_SET_EVBIT, UI_SET_KEYBIT and UI_DEV_CREATE
        fcntl.ioctl(fd, 0x40045565, e.KEY_A)
        os.write(fd, b"Mouse \xa9 2019".ljust(1116, b"\0"))
        fcntl.ioctl(fd, 0x5501)
        run("udevadm settle")
        machine.serve(machine.handheld() + '[rule.any]\nudev = "input"\nraise = "message"\n')
        os.write(fd, struct.pack("llHHi", 0, 0, e.EV_KEY, e.KEY_A, 1) + bytes(24))
        assert wait_for(lambda: is_enabled(KEYPAD)) and read("leds/status/owner") == "message"
    finally:
        os.close(fd)


def test_disk_write_follows_a_real_disk():
    member("ledd set status trigger=disk-write")

    def flashes():
        writes = machine.traced("smbus/smbus_write", lambda: run("date > /var/x; sync; sleep 2"))
        return any(" c=0 " in line for line in writes)

    assert wait_for(flashes)
    member("ledd set status 0")


def test_a_held_brightness_key_repeats_until_it_is_released():
    def level():
        return int(read("leds/backlight/brightness"))

    with plug({e.EV_KEY: [e.KEY_BRIGHTNESSUP]}, "gpio-keys") as buttons:  # with no autorepeat
        wait_for(lambda: is_open(buttons))
        member("ledd set backlight 1")
        send(buttons, e.EV_KEY, e.KEY_BRIGHTNESSUP, 1)
        wait_for(lambda: level() == int(read("leds/backlight/max_brightness")))
        send(buttons, e.EV_KEY, e.KEY_BRIGHTNESSUP, 0)
        wait_for(lambda: wake_ups(1) == 0)
        member("ledd set backlight 64")
        assert level() == 64


def test_a_keyboards_own_autorepeat_sets_too():
    member("ledd set backlight 64")
    fd = os.open("/dev/uinput", os.O_WRONLY)  # python-evdev cannot ask for EV_REP
    try:
        fcntl.ioctl(fd, 0x40045564, e.EV_KEY)  # UI_SET_EVBIT, UI_SET_KEYBIT and UI_DEV_CREATE
        fcntl.ioctl(fd, 0x40045564, e.EV_REP)
        fcntl.ioctl(fd, 0x40045565, e.KEY_BRIGHTNESSDOWN)
        os.write(fd, b"keyboard".ljust(1116, b"\0"))
        fcntl.ioctl(fd, 0x5501)
        run("udevadm settle; systemctl restart ledd")  # so that it has the device open
        os.write(fd, struct.pack("llHHi", 0, 0, e.EV_KEY, e.KEY_BRIGHTNESSDOWN, 1) + bytes(24))
        assert wait_for(lambda: read("leds/backlight/brightness") == "1")
    finally:
        os.close(fd)


def test_the_lid_sets_the_display_even_if_it_moves_while_ledd_is_stopped():
    with plug({e.EV_SW: [e.SW_LID]}, "lid") as lid:
        wait_for(lambda: is_open(lid))
        send(lid, e.EV_SW, e.SW_LID, 1)
        wait_for(lambda: not is_enabled(1))
        run("systemctl stop ledd")
        send(lid, e.EV_SW, e.SW_LID, 0)
        run("systemctl start ledd")
        assert wait_for(lambda: is_enabled(1))
