"""A new user follows the README on a machine whose LEDs other programs drive too.

The tests share that one installation, and one of them really suspends the machine, so
`make test-suspend` gives them a boot of their own.
"""

import itertools
import os
import re
import signal
import struct
import subprocess
import time
import tomllib
from pathlib import Path

import pytest

import machine
from machine import CONFIG, kernel, member, read, run, trigger, unit, wait_for

CLONE = Path(__file__).parents[2]
DROP_IN = Path(f"{CONFIG}.d/more.toml")
LEDS = Path("/sys/class/leds")
PANEL = Path("/sys/class/backlight/ktz8866-backlight")
OWNED = LEDS / "owned"
SLEEP_HOOK = Path("/lib/systemd/system-sleep/test")

rounds = itertools.count()


def colour_led():
    [folder] = LEDS.glob("blinkm-*")
    return folder


def caps_lock():
    [folder] = LEDS.glob("input*::capslock")  # of QEMU's PS/2 keyboard
    return folder


def another_program_writes():
    """Its values differ each time, so that ledd cannot pass by putting back older ones."""
    more = next(rounds)
    files = {
        PANEL / "brightness": f"{300 + more}",
        PANEL / "bl_power": "0",
        colour_led() / "trigger": "none",
        colour_led() / "multi_intensity": f"255 {60 + more} 0",
        colour_led() / "brightness": f"{128 + more}",
        caps_lock() / "trigger": "timer",
        caps_lock() / "delay_on": f"{700 + more}",
        caps_lock() / "delay_off": f"{1300 + more}",
    }
    for path, text in files.items():
        path.write_text(text)
    run("udevadm settle")
    return files


def differences(files):
    found = {}
    for path, wanted in files.items():
        try:
            text = trigger(path.parent) if path.name == "trigger" else path.read_text().strip()
        except OSError as error:  # a trigger's files go with it
            text = error.strerror
        if text != wanted:
            found[str(path)] = f"{text}, not {wanted}"
    return found


def assert_given_back(files):
    deadline = time.monotonic() + 30
    while differences(files) and time.monotonic() < deadline:
        time.sleep(0.1)
    time.sleep(1)  # for any write that would spoil it again
    assert differences(files) == {}, run("journalctl -u ledd -n 30 -o cat")


def wait_for_a_blink():
    wait_for(lambda: trigger(colour_led()) == "timer")
    wait_for(lambda: kernel(colour_led(), "brightness") == "0")
    wait_for(lambda: kernel(colour_led(), "brightness") != "0")


def raise_an_event_on_each():
    member("for event in message panel caps; do echo 1 > ../events/$event/active; done")
    wait_for_a_blink()
    wait_for(lambda: kernel(PANEL, "brightness") == "2000" and trigger(caps_lock()) == "none")


def clear_the_events():
    member("for event in message panel caps; do echo 0 > ../events/$event/active; done")


@pytest.fixture(scope="module")
def laptop():
    """A panel and a colour LED on the kernel's own drivers, and a MAX8831 on a third stub."""
    run("systemctl stop ledd; rmmod i2c_stub; modprobe i2c-stub chip_addr=0x4d,0x4e,0x4f")
    machine.give_the_stub_an_id()
    new_device = Path(f"/sys/bus/i2c/devices/i2c-{machine.stub_bus()}/new_device")
    new_device.write_text("ktz8866 0x4e")
    new_device.write_text("blinkm 0x4f")
    with open("/dev/uleds", "r+b", buffering=0) as device:
        device.write(struct.pack("64si", OWNED.name.encode(), 100))
        run("udevadm settle")
        yield


@pytest.fixture(scope="module")
def trial(laptop):
    """Runs the README's own commands, and gives the config that they leave."""

    def as_typed(line):
        # The guest has no sudo, so root stands in for it. The clone is the other user's.
        user = "root" if line.startswith("sudo ") else "outsider"
        return {"args": f"exec {line.removeprefix('sudo ')}", "user": user, "shell": True}

    section = (CLONE / "README.md").read_text().partition("## Blink a real LED")[2]
    probe, serve, notify = re.search(r"```\n(.*?)```", section, re.DOTALL)[1].splitlines()
    run(f"rm -f {CONFIG}; chown -R outsider {CLONE}")
    os.chdir(CLONE)
    files = another_program_writes()

    subprocess.run(**as_typed(probe), check=True)
    with subprocess.Popen(**as_typed(serve), stderr=subprocess.PIPE, text=True) as ledd:
        try:
            assert any("serving" in line for line in ledd.stderr)
            assert differences(files) == {}
            subprocess.run(**as_typed(notify), check=True)
            wait_for_a_blink()
        finally:
            ledd.send_signal(signal.SIGINT)
            log = ledd.stderr.read()
    assert ledd.returncode == 0 and "Traceback" not in log, log
    assert differences(files) == {}
    return (CLONE / "try.toml").read_text()


@pytest.fixture(scope="module")
def installed(trial):
    """The trial made permanent. A drop-in adds events for the other LEDs, and two owned ones."""
    names = {led["channel"]: name for name, led in tomllib.loads(trial)["led"].items()}
    CONFIG.write_text(trial)
    DROP_IN.parent.mkdir(exist_ok=True)
    DROP_IN.write_text(
        f"""
        event.panel = {{ led = "{names[PANEL.name]}", brightness = 2000 }}
        event.caps = {{ led = "{names["input*::capslock"]}", brightness = 1 }}
        led.owned = {{ chip = "kernel", channel = "{OWNED.name}", default_brightness = 10 }}
        chip.main = {{ type = "max8831", bus = "{machine.ADAPTER}" }}
        led.keypad = {{ chip = "main", channel = 3, default_brightness = 20 }}
        """
    )
    run("systemctl enable ledd")


@pytest.fixture
def theirs(installed):
    """The kernel's files as another program has just set them, while the service runs."""
    run("systemctl start ledd")
    clear_the_events()
    wait_for(lambda: trigger(colour_led()) == "none")
    run("udevadm settle")
    return another_program_writes()


def test_the_trial_leaves_no_file_of_roots_in_the_clone(trial):
    assert run(f"find {CLONE}/ledd -user root") == ""


def test_a_notification_that_times_out(theirs):
    member("ledd notify message")
    wait_for_a_blink()
    assert_given_back(theirs)


def test_events_that_are_cleared(theirs):
    raise_an_event_on_each()
    clear_the_events()
    assert_given_back(theirs)


def test_a_reload(theirs):
    run("systemctl reload ledd")
    assert differences(theirs) == {}

    raise_an_event_on_each()
    run("systemctl reload ledd")
    clear_the_events()
    assert_given_back(theirs)


def test_a_sigkill_in_mid_blink(theirs):
    pid = unit("MainPID")
    raise_an_event_on_each()
    os.kill(int(pid), signal.SIGKILL)
    wait_for(lambda: unit("MainPID") not in (pid, "0") and unit("SubState") == "running", 120)
    clear_the_events()
    assert_given_back(theirs)


def test_a_stop(theirs):
    run("systemctl restart ledd")
    assert differences(theirs) == {}

    raise_an_event_on_each()
    run("systemctl stop ledd")
    assert differences(theirs) == {}


def test_a_real_suspend(theirs):
    """It comes last, since the guest's disk may fail a write afterwards."""
    bus = machine.stub_bus()
    SLEEP_HOOK.write_text(
        f"""#!/bin/sh
        if [ $1 = pre ]; then
            i2cget -y {bus} 0x4d 0x00 > /run/enabled-in-sleep
            rtcwake -m no -s 20
        else
            # As if the MAX8831 had lost power: its enable bits, and the level of channel 3.
            i2cset -y {bus} 0x4d 0x00 0
            i2cset -y {bus} 0x4d 0x0d 0
            touch /run/woken
        fi
        """
    )
    SLEEP_HOOK.chmod(0o755)
    assert (read("leds/owned/brightness"), machine.level(3)) == ("10", 20)
    (OWNED / "brightness").write_text("70")

    run("systemctl suspend")
    wait_for(Path("/run/woken").exists, 120)
    wait_for(lambda: run("systemctl show --value -p ActiveState ledd-sleep") == "inactive")

    assert kernel(Path("/sys/power/suspend_stats"), "success") == "1"
    assert kernel(Path("/run"), "enabled-in-sleep") == "0x00"
    wait_for(lambda: machine.level(3) == 20)
    assert_given_back(theirs | {OWNED / "brightness": "70"})
