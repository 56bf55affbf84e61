"""The shipped unit on the kernel's own backlight and colour LED, and on devices that come late.

Two real drivers take turns on the second stub. The KTZ8866's level is read from its registers.
A BlinkM has no registers, so its colour is read from the kernel's trace of the bus. Further LEDs
are made with uleds.
"""

import os
import re
import struct
from pathlib import Path

import pytest
from smbus2 import SMBus

import machine
from machine import kernel, member, read, run, trigger, unit

ADDRESS = 0x4E
LEDS = Path("/sys/class/leds")
PANEL = Path("/sys/class/backlight/ktz8866-backlight")
TRACING = Path("/sys/kernel/tracing")

# The KTZ8866 has its 11-bit level in two registers, and a bit that turns the light on.
LEVEL_LOW_3_BITS = 0x04
LEVEL_HIGH_8_BITS = 0x05
ENABLE = 0x08
ENABLE_BIT = 0x40
# A BlinkM is sent this command, and then a byte each for red, green and blue.
GO_TO_COLOUR = ord("n")

KERNEL = 'chip.kernel.type = "sysfs"\n'


def wait_for(condition):
    return machine.wait_for(condition, timeout=20)


def led(name, channel, more=""):
    return f'[led.{name}]\nchip = "kernel"\nchannel = "{channel}"\n{more}\n'


def panel(more=""):
    return led("panel", PANEL.name, f"backlight = true\n{more}")


def register(number):
    """By force, since the kernel's driver has the address."""
    with SMBus(int(machine.stub_bus()), force=True) as bus:
        return bus.read_byte_data(ADDRESS, number)


def panel_level():
    if not register(ENABLE) & ENABLE_BIT:
        return 0
    return register(LEVEL_HIGH_8_BITS) << 3 | register(LEVEL_LOW_3_BITS)


def colours():
    """Each colour that the BlinkM was sent since the test began."""
    found = re.findall(rf"a={ADDRESS:03x} f=\w+ c=(\w+) BYTE ", kernel(TRACING, "trace"))
    sent = bytes(int(byte, 16) for byte in found)
    commands = re.findall(b"%c(...)" % GO_TO_COLOUR, sent, re.DOTALL)
    return [tuple(command) for command in commands]


def stop_and_forget_this_boot():
    run("systemctl stop ledd; rm -rf /run/ledd")


class Devices:
    """Makes the kernel's devices come and go."""

    def __init__(self):
        self._adapter = Path(f"/sys/bus/i2c/devices/i2c-{machine.stub_bus()}")
        self._is_bound = False
        self._uleds = {}

    def bind(self, driver):
        (self._adapter / "new_device").write_text(f"{driver} {ADDRESS:#x}")
        self._is_bound = True
        run("udevadm settle")

    def unbind(self):
        (self._adapter / "delete_device").write_text(f"{ADDRESS:#x}")
        self._is_bound = False
        run("udevadm settle")

    def add(self, name, levels):
        self._uleds[name] = os.open("/dev/uleds", os.O_RDWR)
        os.write(self._uleds[name], struct.pack("64si", name.encode(), levels))
        run("udevadm settle")
        return LEDS / name

    def remove(self, name):
        os.close(self._uleds.pop(name))
        run("udevadm settle")

    def remove_all(self):
        if self._is_bound:
            self.unbind()
        for name in list(self._uleds):
            self.remove(name)


@pytest.fixture(scope="module", autouse=True)
def as_found():
    """The other tests use this stub as a MAX8821."""
    run("systemctl stop ledd")
    config = machine.CONFIG.read_text()
    registers = {n: register(n) for n in (LEVEL_LOW_3_BITS, LEVEL_HIGH_8_BITS, ENABLE)}
    yield
    for number, value in registers.items():
        run(f"i2cset -y {machine.stub_bus()} {ADDRESS} {number} {value}")
    machine.CONFIG.write_text(config)
    run("rm -rf /run/ledd /var/lib/ledd/* /var/lib/systemd/backlight; systemctl reset-failed")


@pytest.fixture
def devices():
    devices = Devices()
    yield devices
    run("systemctl stop ledd")
    devices.remove_all()


@pytest.fixture
def blinkm():
    """The folder that the BlinkM has while it is bound. Its bus is traced meanwhile."""
    switch = TRACING / "events/smbus/smbus_write/enable"
    (TRACING / "trace").write_text("")
    switch.write_text("1")
    yield LEDS / f"blinkm-{machine.stub_bus()}-{ADDRESS}:rgb:indicator"
    switch.write_text("0")


def test_a_backlight_that_was_blanked_at_boot(devices):
    devices.bind("ktz8866")
    (PANEL / "bl_power").write_text("4")
    assert panel_level() == 0
    machine.serve(KERNEL + panel("default_brightness = 1234"))
    assert Path("/proc", unit("MainPID")).owner() == "ledd"
    wait_for(lambda: panel_level() == 1234)
    assert read("backlight/panel/max_brightness") == "2047"
    assert read("backlight/panel/scale") == "linear"

    member("echo 4 > ../backlight/panel/bl_power")
    wait_for(lambda: panel_level() == 0 and kernel(PANEL, "bl_power") == "4")
    member("echo 0 > ../backlight/panel/bl_power")
    wait_for(lambda: panel_level() == 1234 and kernel(PANEL, "bl_power") == "0")


def test_a_late_backlight_keeps_its_share_over_boots(devices):
    def boot_without_the_driver():
        stop_and_forget_this_boot()
        devices.unbind()
        run("systemctl start ledd")

    devices.bind("ktz8866")
    machine.serve(KERNEL + panel())
    member("ledd set panel 20%")
    wait_for(lambda: panel_level() == 409)

    boot_without_the_driver()
    devices.bind("ktz8866")
    wait_for(lambda: panel_level() == 409)
    wait_for(lambda: read("backlight/panel/max_brightness") == "2047")
    assert read("backlight/panel/scale") == "linear"
    member("ledd set panel 50%")
    wait_for(lambda: panel_level() in (1023, 1024))
    half = panel_level()

    stop_and_forget_this_boot()
    (PANEL / "brightness").write_text("1")
    run("systemctl start ledd")
    wait_for(lambda: panel_level() == half)


def test_a_backlight_comes_and_goes_while_the_rest_runs(devices):
    act = devices.add("ACT", 100)
    machine.serve(KERNEL + panel("default_brightness = 1000") + led("act", "ACT"))
    pid = unit("MainPID")
    member("echo 40 > act/brightness")
    wait_for(lambda: kernel(act, "brightness") == "40")

    devices.bind("ktz8866")
    wait_for(lambda: panel_level() == 1000)

    devices.unbind()
    member("echo 700 > panel/brightness; echo 60 > act/brightness")
    wait_for(lambda: kernel(act, "brightness") == "60")

    devices.bind("ktz8866")
    wait_for(lambda: panel_level() == 700)
    wait_for(lambda: read("chips/kernel/status") == "online")

    # Nothing is written this time, so only udev's news can tell that the driver began afresh.
    devices.unbind()
    devices.bind("ktz8866")
    wait_for(lambda: panel_level() == 700)
    assert unit("MainPID") == pid


BLUE_EVENT = 'event.message = { led = "rgb", color = "blue", blink = [200, 300] }\n'


def assert_the_kernel_blinks_in_blue(blinkm):
    wait_for(lambda: trigger(blinkm) == "timer" and kernel(blinkm, "delay_off") == "300")
    wait_for(lambda: colours()[-4:] == [(0, 0, 255), (0, 0, 0)] * 2)
    assert kernel(blinkm, "delay_on") == "200"
    assert read("leds/rgb/offloaded") == "1"


def test_a_multicolour_led_blinks_in_an_events_colour(blinkm, devices):
    devices.bind("blinkm")
    assert kernel(blinkm, "multi_intensity") == "0 0 0"
    machine.serve(KERNEL + BLUE_EVENT + led("rgb", blinkm.name))
    assert read("leds/rgb/multi_index") == "red green blue"
    member("echo 255 64 0 > rgb/multi_intensity; echo 255 > rgb/brightness")
    wait_for(lambda: colours()[-1] == (255, 64, 0))

    member("ledd notify message")
    assert_the_kernel_blinks_in_blue(blinkm)

    member("ledd clear message")
    wait_for(lambda: trigger(blinkm) == "none" and colours()[-1] == (255, 64, 0))


def test_a_late_multicolour_led_shows_the_event_that_waited(blinkm, devices):
    machine.serve(KERNEL + BLUE_EVENT + led("rgb", blinkm.name))
    member("ledd notify message")
    devices.bind("blinkm")
    assert_the_kernel_blinks_in_blue(blinkm)

    devices.unbind()
    devices.bind("blinkm")
    assert_the_kernel_blinks_in_blue(blinkm)


def test_a_colour_led_of_three_kernel_leds_waits_for_the_last(devices):
    folders = [devices.add("red:status", 100), devices.add("green:status", 100)]
    machine.serve(
        f"""{KERNEL}
        [led.rgb]
        chip = "kernel"
        channel = ["red:status", "green:status", "blue:status"]
        colors = ["red", "green", "blue"]
        default_brightness = 50
        """
    )
    folders.append(devices.add("blue:status", 100))
    wait_for(lambda: [kernel(folder, "brightness") for folder in folders] == ["50"] * 3)


def test_a_write_puts_out_a_keyboard_that_firmware_lit(devices):
    keyboard = devices.add("tpacpi::kbd_backlight", 2)
    machine.serve(KERNEL + led("kbd", keyboard.name))
    (keyboard / "brightness").write_text("2")
    member("ledd set kbd 0")
    wait_for(lambda: kernel(keyboard, "brightness") == "0")


def test_a_power_led_stays_dark_over_a_restart_at_night(devices):
    power = devices.add("PWR", 1)
    (power / "trigger").write_text("default-on")
    machine.serve(KERNEL + led("power", "PWR", "default_brightness = 1"))
    member("ledd dim 0")
    wait_for(lambda: kernel(power, "brightness") == "0")

    run("systemctl stop ledd")
    assert (trigger(power), kernel(power, "brightness")) == ("none", "0")
    run("systemctl start ledd")
    assert kernel(power, "brightness") == "0"

    member("ledd dim 100")
    run("systemctl stop ledd")
    assert (trigger(power), kernel(power, "brightness")) == ("default-on", "1")


def test_a_wildcard_follows_a_keyboard_and_names_several(devices):
    """The guest's own keyboard has a Caps Lock LED, but none for Kana."""
    first = devices.add("input7::kana", 1)
    config = KERNEL + led("kana", "input*::kana", "default_brightness = 1")
    machine.serve(config)
    wait_for(lambda: kernel(first, "brightness") == "1")

    devices.remove(first.name)
    second = devices.add("input8::kana", 1)
    wait_for(lambda: kernel(second, "brightness") == "1")

    run("systemctl stop ledd")
    third = devices.add("input9::kana", 1)
    run("systemctl start ledd")
    assert (kernel(second, "brightness"), kernel(third, "brightness")) == ("1", "0")

    machine.serve(config)  # with no memory of which it had
    fault = read("leds/kana/fault")
    assert second.name in fault and third.name in fault, fault

    devices.remove(second.name)
    wait_for(lambda: kernel(third, "brightness") == "1")


@pytest.mark.parametrize("borrow", ["false", "true"])
def test_a_second_keyboard_does_not_take_caps_lock_away(devices, borrow):
    [first] = LEDS.glob("input*::capslock")
    event = 'event.message = { led = "caps", blink = [200, 300] }\n'
    machine.serve(KERNEL + event + led("caps", "input*::capslock", f"borrow = {borrow}"))

    with machine.plug_in_a_keyboard():
        [second] = set(LEDS.glob("input*::capslock")) - {first}
        run("ledd suspend; ledd resume; systemctl restart ledd")
        member("echo 1 > ../events/message/active")
        wait_for(lambda: trigger(first) == "timer")
        assert trigger(second) == "kbd-capslock"

        run("systemctl stop ledd")
        assert trigger(first) == "kbd-capslock"


def test_probe_touches_no_bus_and_picks_caps_lock(devices):
    devices.bind("ktz8866")
    level = panel_level()
    assert level > 0
    [caps] = LEDS.glob("input*::capslock")  # of QEMU's PS/2 keyboard

    machine.CONFIG.unlink()
    printed = []
    transfers = machine.traced("smbus", lambda: printed.append(run("ledd probe", user="outsider")))
    assert transfers == []
    [config] = printed
    assert PANEL.name in config and 'channel = "input*::capslock"' in config

    machine.serve(config)
    member("ledd notify message")
    wait_for(lambda: trigger(caps) == "timer")
    for wanted in ("1", "0"):
        wait_for(lambda wanted=wanted: kernel(caps, "brightness") == wanted)
    assert panel_level() == level
    run("systemctl stop ledd")
    assert trigger(caps) == "kbd-capslock"
