"""The udev rule and the units, with names that a command line would mangle."""

import os
import struct
from pathlib import Path

import pytest

import machine
from machine import read, run, wait_for

LEDS = Path("/sys/class/leds")
NAMES = [
    "front panel",
    "status -old",
    "status -o -name uevent",
    "it's",
    'say "hi"',
    "$HOME $(id) `id`",
    "$env{ACTION} 100%p",
    "a;b *",
    "back\\slash",
]


def granted(folder):
    """The files that the service may write."""
    found = set()
    for path in folder.iterdir():
        # The guest's brightness tools take this file too, where they cope with the name.
        groups = ("ledd", "input", "video") if path.name == "brightness" else ("ledd",)
        if path.group() in groups and path.stat().st_mode & 0o020:
            found.add(path.name)
    return found


@pytest.fixture
def bind():
    """Binds one of the kernel's own drivers to the second stub."""
    adapter = Path(f"/sys/bus/i2c/devices/i2c-{machine.stub_bus()}")

    def bind(driver):
        (adapter / "new_device").write_text(f"{driver} 0x4e")
        run("udevadm settle")

    run("systemctl stop ledd")
    yield bind
    (adapter / "delete_device").write_text("0x4e")
    run("udevadm settle")


@pytest.mark.parametrize("name", NAMES)
def test_an_led_of_any_name_is_granted(name):
    with open("/dev/uleds", "r+b", buffering=0) as device:
        device.write(struct.pack("64si", name.encode(), 100))
        run("udevadm settle")
        assert granted(LEDS / name) == {"brightness", "trigger"}
        (LEDS / name / "trigger").write_text("timer")
        run("udevadm settle")
        assert granted(LEDS / name) == {"brightness", "trigger", "delay_on", "delay_off"}


def test_a_file_of_another_group_is_left_to_it():
    with open("/dev/uleds", "r+b", buffering=0) as device:
        device.write(struct.pack("64si", b"shared", 100))
        run("udevadm settle; chgrp video /sys/class/leds/shared/brightness")
        (LEDS / "shared/trigger").write_text("timer")
        run("udevadm settle")
        assert (LEDS / "shared/brightness").group() == "video"


def test_unplugging_a_keyboard_logs_no_warning():
    before = set(LEDS.iterdir())
    with machine.plug_in_a_keyboard():
        names = [folder.name for folder in set(LEDS.iterdir()) - before]
    assert len(names) == 3
    run("udevadm settle; journalctl --sync")
    log = run("journalctl -u systemd-udevd -p warning -o cat")
    assert not any(name in log for name in names), log


def test_a_write_to_a_backlight_starts_nothing(bind):
    bind("ktz8866")
    [backlight] = Path("/sys/class/backlight").iterdir()
    assert "bl_power" in granted(backlight)

    # If the rule ran again, it would take this file back.
    os.chown(backlight / "bl_power", 0, 0)
    (backlight / "brightness").write_text("7")
    run("udevadm settle")
    assert "bl_power" not in granted(backlight)

    run("udevadm trigger --settle -s backlight")
    assert "bl_power" in granted(backlight)


def test_a_colour_led_is_granted(bind):
    bind("blinkm")
    [intensity] = LEDS.glob("*/multi_intensity")
    assert "multi_intensity" in granted(intensity.parent)


def test_exports_and_events_with_such_names():
    exports = {"front": "front panel", "old": "status -old"}
    config = f'chip.main = {{ type = "max8831", bus = "{machine.ADAPTER}" }}\n'
    for channel, (led, name) in enumerate(exports.items(), 3):
        config += f'led.{led} = {{ chip = "main", channel = {channel}, export = "{name}" }}\n'
    events = {"low-battery": "low-battery", "--help": "--help", "front door": r"front\x20door"}
    for event in events:
        config += f'event."{event}" = {{ led = "old", brightness = 3 }}\n'
    machine.serve(config)
    run("udevadm settle")
    for led, name in exports.items():
        run(f"ledd set {led} 9")
        wait_for(lambda name=name: (LEDS / name / "brightness").read_text() == "9\n")

    for event, instance in events.items():
        run(f"systemctl start 'ledd-notify@{instance}.service'")
        assert read(f"events/{event}/holders") == "systemd"


def test_grant_gives_the_configured_bus_to_its_group():
    node = Path(f"/dev/i2c-{machine.stub_bus()}")
    config = Path("/tmp/grant.toml")
    config.write_text(f'chip.main = {{ type = "max8831", bus = {machine.stub_bus()} }}')
    run(f"chgrp root {node}; chmod 600 {node}; ledd grant --config {config}")
    assert (node.group(), node.stat().st_mode & 0o777) == ("i2c", 0o660)
