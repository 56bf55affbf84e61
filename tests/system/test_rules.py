"""Chords, links, polls, units and an idle panel, under the shipped unit.

They share one daemon, since a start is slow here. Each event has a level of its own, so a register
says which one shows.
"""

import time
from pathlib import Path

import pytest
from evdev import UInput
from evdev import ecodes as e

import machine
from machine import kernel, level, member, read, run, wait_for
from test_kernel_devices import PANEL, Devices, panel_level
from test_sources import send

CHORD, PLAIN, LINK, BATTERY, APP = 1, 2, 3, 4, 5  # the MAX8831's channels
POLL = "poll_s = 0.5"
CONFIG = f"""
chip.main = {{ type = "max8831", bus = "{machine.ADAPTER}" }}
chip.kernel.type = "sysfs"
led.chord = {{ chip = "main", channel = {CHORD} }}
led.plain = {{ chip = "main", channel = {PLAIN} }}
led.link = {{ chip = "main", channel = {LINK} }}
led.battery = {{ chip = "main", channel = {BATTERY} }}
led.app = {{ chip = "main", channel = {APP} }}

event.offline = {{ led = "link", brightness = 7 }}
event.low = {{ led = "battery", brightness = 9 }}
event.running = {{ led = "app", brightness = 11 }}
event.failed = {{ led = "app", brightness = 13, priority = 10 }}

rule.chord = {{ key = "KEY_FN+KEY_VOLUMEUP", set.chord = "+1" }}
rule.plain = {{ key = "KEY_VOLUMEUP", set.plain = "+1" }}
rule.held = {{ key = "KEY_FN+KEY_VOLUMEDOWN", repeat = true, set.chord = "-1" }}
rule.toggle = {{ key = "KEY_DISPLAYTOGGLE", set.panel = "toggle" }}
rule.offline = {{ link = "wan*", state = false, raise = "offline" }}

[rule.low]
udev = "power_supply"
attributes.capacity = "6..20"
{POLL}
raise = "low"

[led.panel]
chip = "kernel"
channel = "{PANEL.name}"
backlight = true
default_brightness = 1234
default_trigger = "input-events"
trigger_settings = {{ idle_ms = 3000, fade_in_ms = 0, fade_out_ms = 0 }}
"""


@pytest.fixture(scope="module", autouse=True)
def keys():
    """Fn is on one device, and the volume keys are on another."""
    devices = Devices()
    devices.bind("ktz8866")
    with (
        UInput({e.EV_KEY: [e.KEY_FN, e.KEY_DISPLAYTOGGLE]}, name="gamepad") as gamepad,
        UInput({e.EV_KEY: [e.KEY_VOLUMEUP, e.KEY_VOLUMEDOWN]}, name="gpio-keys") as volume,
    ):
        run("udevadm settle")
        machine.serve(CONFIG)
        yield gamepad, volume
    run("systemctl stop ledd; systemctl reset-failed")
    devices.remove_all()


def comes_to_rest(channel):
    """Whether its level stays the same for the time of several repeats."""
    before = level(channel)
    time.sleep(1)
    return level(channel) == before


def test_a_chord_across_two_devices(keys):
    gamepad, volume = keys
    member("echo 0 > chord/brightness; echo 0 > plain/brightness")
    send(gamepad, e.EV_KEY, e.KEY_FN, 1)
    send(volume, e.EV_KEY, e.KEY_VOLUMEUP, 1, 0)
    send(gamepad, e.EV_KEY, e.KEY_FN, 0)
    wait_for(lambda: level(CHORD) == 1)
    assert level(PLAIN) == 0

    send(volume, e.EV_KEY, e.KEY_VOLUMEUP, 1, 0)
    wait_for(lambda: level(PLAIN) == 1)
    assert level(CHORD) == 1


@pytest.mark.parametrize("ending", ["release", "grab"])
def test_a_held_chord_repeats_and_stops(keys, ending):
    gamepad, volume = keys
    member("echo 128 > chord/brightness")
    send(gamepad, e.EV_KEY, e.KEY_FN, 1)
    send(volume, e.EV_KEY, e.KEY_VOLUMEDOWN, 1)
    wait_for(lambda: int(read("leds/chord/brightness")) <= 125)

    if ending == "grab":  # so that ledd never hears the release
        volume.device.grab()
    send(volume, e.EV_KEY, e.KEY_VOLUMEDOWN, 0)
    wait_for(lambda: comes_to_rest(CHORD))
    if ending == "grab":
        volume.device.ungrab()
    send(gamepad, e.EV_KEY, e.KEY_FN, 0)
    assert 0 < level(CHORD) <= 125


def test_a_link_that_goes_down():
    assert level(LINK) == 7  # there is no such device yet
    run("ip link add wan0 type dummy; ip link set wan0 up")
    wait_for(lambda: level(LINK) == 0)
    run("ip link set wan0 carrier off")
    wait_for(lambda: level(LINK) == 7)
    run("ip link set wan0 carrier on")
    wait_for(lambda: level(LINK) == 0)
    run("ip link delete wan0")
    wait_for(lambda: level(LINK) == 7)


def test_a_unit_holds_an_event_until_it_fails():
    holds = "-p Wants=ledd-hold@running.service -p Before=ledd-hold@running.service"
    run(f"systemd-run --unit app {holds} -p OnFailure=ledd-notify@failed.service sleep infinity")
    wait_for(lambda: level(APP) == 11)
    run("systemctl kill --signal KILL app")
    wait_for(lambda: level(APP) == 13)  # which has the lower priority


@pytest.mark.parametrize("key", ["KEY_FN", "KEY_DISPLAYTOGGLE"])
def test_an_idle_panel_is_powered_down_until_a_key(keys, key):
    gamepad, _ = keys
    wait_for(lambda: panel_level() == 0 and kernel(PANEL, "bl_power") == "4")
    send(gamepad, e.EV_KEY, e.ecodes[key], 1, 0)
    wait_for(lambda: panel_level() == 1234 and kernel(PANEL, "bl_power") == "0")
    assert read("leds/panel/brightness") == "1234"


def test_a_poll_finds_what_nothing_announced():
    """The test battery announces every change, so udev is told to keep that news back."""
    capacity = Path("/sys/module/test_power/parameters/battery_capacity")
    assert level(BATTERY) == 0
    run("udevadm control --stop-exec-queue")
    try:
        capacity.write_text("20")
        wait_for(lambda: level(BATTERY) == 9)

        machine.CONFIG.write_text(CONFIG.replace(POLL, ""))
        run("systemctl reload ledd")
        time.sleep(1)  # for the scan that follows a reload
        capacity.write_text("50")
        time.sleep(2)
        assert level(BATTERY) == 9
    finally:
        run("udevadm control --start-exec-queue")
    wait_for(lambda: level(BATTERY) == 0)
