"""`ledd probe` without a config, on plain folders that stand in for /sys/class."""

import fnmatch
import os
import re
import shlex
import subprocess
import tomllib
from functools import partial

import pytest

import support
from in_process import ledd
from ledd.linux.claims import is_served
from support import LEDD, REPO, sample, wait_for

RGB = "red green blue"


def add(folder, device, top=1, level=0, trigger="none", **files):
    path = folder / "class" / device
    path.mkdir(parents=True)
    files |= {"max_brightness": top, "brightness": level}
    if device.startswith("leds/"):
        files |= {"trigger": f"timer [{trigger}]", "delay_on": "", "delay_off": ""}
    for name, value in files.items():
        (path / name).write_text(f"{value}\n")
    return path


def laptop(folder):
    add(folder, "backlight/intel_backlight", 19200, 4000, bl_power=0)
    add(folder, "leds/input3::numlock", trigger="kbd-numlock")
    add(folder, "leds/phy0-led", level=1, trigger="phy0tpt")
    return add(folder, "leds/input3::capslock", trigger="kbd-capslock")


def raspberry_pi(folder):
    add(folder, "leds/PWR", 255, 255, "default-on")
    add(folder, "leds/mmc0::", 255, trigger="mmc0")
    return add(folder, "leds/ACT", 255, trigger="mmc0")


def probe(folder, config=os.devnull, run=ledd):
    return run("probe", "--config", config, "--sysfs", folder / "class")


def checked(folder, run=ledd):
    """The printed config, which `ledd check` has to accept without a warning."""
    done = probe(folder, run=run)
    assert done.returncode == 0
    assert all(line.isprintable() for line in done.stdout.split("\n"))
    (folder / "try.toml").write_text(done.stdout)
    check = ledd("check", "--config", folder / "try.toml")
    assert (check.returncode, check.stderr) == (0, "")
    return tomllib.loads(done.stdout)


def channels(config):
    return sorted(led["channel"] for led in config["led"].values())


def files(folder):
    paths = filter(os.path.isfile, (folder / "class").rglob("*"))
    return {path: (path.read_text(), path.stat().st_mtime_ns) for path in paths}


def test_every_device_is_borrowed_and_nothing_is_written(folder):
    laptop(folder)
    add(folder, "leds/white:flash", 255, flash_strobe=0)
    before = files(folder)
    config = checked(folder)
    assert files(folder) == before
    borrowed = {"chip": "kernel", "borrow": True}
    assert config["led"] == {
        "input::capslock": {**borrowed, "channel": "input*::capslock"},
        "input::numlock": {**borrowed, "channel": "input*::numlock"},
        "phy-led": {**borrowed, "channel": "phy*-led"},
        "white:flash": {**borrowed, "channel": "white:flash"},
        "intel_backlight": {**borrowed, "channel": "intel_backlight", "backlight": True},
    }


def test_running_the_result_writes_nothing(folder, start):
    laptop(folder)
    add(folder, "leds/tpacpi::power", 255)
    add(folder, "leds/rgb:kbd_backlight", 255, 128, multi_index=RGB, multi_intensity="255 60 0")
    before = files(folder)
    assert start(probe(folder).stdout, simulate=False).stop() == 0
    assert files(folder) == before


KEYBOARD = "input3::capslock=kbd-capslock input3::compose input3::kana input3::numlock=kbd-numlock"
THINKPAD = "tpacpi::power tpacpi::lid_logo_dot tpacpi::dock_status1 platform::mute=audio-mute"
# The LED to blink, then the machine's others. A trigger follows "=", and "+" marks a colour LED.
MACHINES = {
    "ThinkPad with only a mute LED": "platform::mute=audio-mute tpacpi::power tpacpi::standby",
    "ThinkPad with only a lamp": "tpacpi::thinklight tpacpi::power tpacpi:green:batt",
    "Raspberry Pi": f"ACT=mmc0 PWR=default-on default-on=default-on mmc0=mmc0 mmc0:: {KEYBOARD}",
    "older Raspberry Pi": f"led0=mmc0 led1=input {KEYBOARD}",
    "reTerminal": "ACT=mmc0 usr-buzzer lcd-pwr audio-pwr",
    "BeagleBone": "beaglebone:green:usr2=cpu0 beaglebone:green:mmc0=mmc0 mmc0:: mmc1::",
    "Orange Pi": "orangepi:red:status orangepi:green:pwr=default-on",
    "Banana Pi": "bpi-m2+:red:pwr=default-on mmc0::",
    "Rockchip": f"work-led=heartbeat diy-led mmc0:: {KEYBOARD}",
    "OpenWrt router": "tp-link:green:system tp-link:green:qss green:lan green:wan ath9k-phy0",
    "router with port LEDs only": "green:wan ath9k-phy0 mt76-phy1",
    "PinePhone": "+rgb:indicator blue:indicator green:indicator red:indicator white:flash",
    "group with a name of its own": "+multicolor:power red:status green:status blue:status",
    "N900": "lp5523:b lp5523:kb1 lp5523:kb2",
    "laptop with a Realtek card": f"{KEYBOARD} enp2s0-0::lan enp2s0-1::lan phy0-led=phy0tpt",
    "desktop with an Intel card": f"{KEYBOARD} igc-0300-led0 igc-0300-led1",
    "laptop with a second keyboard": f"{KEYBOARD} input12::capslock",
    "ThinkPad": f"tpacpi::kbd_backlight {THINKPAD} {KEYBOARD}",
    "ThinkPad with unlit keys": f"{KEYBOARD} {THINKPAD}",
    "Framework": f"chromeos::kbd_backlight +chromeos:multicolor:charging {KEYBOARD}",
    "Chromebook": "chromeos:white:power=chromeos-auto +chromeos:multicolor:charging mmc0::",
    "unknown board": "d7 mmc0:: input0::compose",
}


def add_leds(folder, leds):
    names = []
    for word in leds.split():
        name, _, trigger = word.removeprefix("+").partition("=")
        colors = {"multi_index": RGB, "multi_intensity": "1 1 1"} if word.startswith("+") else {}
        add(folder, f"leds/{name}", trigger=trigger or "none", **colors)
        names.append(name)
    return names


@pytest.mark.parametrize("machine", MACHINES)
def test_the_event_gets_an_led_in_sight(folder, machine):
    names = add_leds(folder, MACHINES[machine])
    config = checked(folder)
    channel = config["led"][config["event"]["message"]["led"]]["channel"]
    assert fnmatch.filter(names, channel) == names[:1]
    assert len(config["led"]) == len(names)


def test_with_no_led_in_sight_there_is_no_event(folder):
    add_leds(folder, "enp2s0-0::lan igc-0300-led0 mmc0:: white:torch lcd-backlight vibrator")
    add(folder, "leds/white:status", flash_strobe=0)
    add(folder, "backlight/panel")
    assert "event" not in checked(folder)
    assert "plug in a USB keyboard" in probe(folder).stderr


def test_only_numbers_that_vary_between_boots_become_wildcards(folder):
    expected = {
        "leds/input17:white:player-1": "input*:white:player-1",
        "leds/ath9k-phy0": "ath9k-phy*",
        "leds/rt2800usb-phy1::radio": "rt2800usb-phy*::radio",
        "leds/mmc1::": "mmc*::",
        "leds/xpad0": "xpad*",
        "leds/thingm2:red:led0": "thingm*:red:led0",
        "leds/0003:057E:2009.001F:green:player-1": "0003:057E:2009.*:green:player-1",
        "backlight/amdgpu_bl1": "amdgpu_bl*",
        "backlight/nvidia_0": "nvidia_*",
        "backlight/acpi_video0": "acpi_video*",
        "backlight/card1-eDP-2-backlight": "card*-eDP-2-backlight",
    }
    for name in ("led0", "beaglebone:green:mmc0", "enp2s0-0::lan", "0000:02:00.0:yellow:top"):
        expected[f"leds/{name}"] = name
    for device in expected:
        add(folder, device)
    assert channels(checked(folder)) == sorted(expected.values())


def test_a_wildcard_is_used_only_if_it_matches_once(folder):
    for name in ("input3::kana", "input12::kana", "0005:054C:09CC.000A:global"):
        add(folder, f"leds/{name}")
    assert channels(checked(folder)) == ["0005:054C:09CC.*:global", "input12::kana", "input3::kana"]


@pytest.mark.parametrize("encoding", ["utf-8", "ascii"])
def test_odd_names(folder, encoding):
    plain = ['say "hi"', "back\\slash", "café \U0001f4a1", "{led}", "a[1]", "twin"]
    for name in [*plain, "new\nline", "esc\x1b[2J", "stray\udcff", ".dot", "long" * 50]:
        add(folder, f"leds/{name}")
    add(folder, "backlight/twin", 100)
    add(folder, "leds/broken", top="soon")
    config = checked(
        folder, partial(support.ledd, env={**os.environ, "PYTHONIOENCODING": encoding})
    )
    changed = ["new*line", "esc*[2J", "stray*", "*dot", "backlight/twin"]
    assert channels(config) == sorted(plain + changed)
    assert ledd("probe", "--config", folder / "try.toml").returncode == 0


def test_an_led_and_a_backlight_of_one_name_are_set_apart(folder, start):
    led = add(folder, "leds/twin", 3)
    backlight = add(folder, "backlight/twin", 100, 40)
    daemon = start(probe(folder).stdout, simulate=False)
    assert daemon.read("backlight/twin-2/brightness") == "40"
    daemon.write("twin/brightness", 2)
    daemon.write("twin-2/brightness", 70)
    wait_for(lambda: (backlight / "brightness").read_text() == "70\n")
    wait_for(lambda: (led / "brightness").read_text() == "2\n")


def test_a_colour_led_needs_no_colors(folder):
    add(folder, "leds/rgb:status", 255, 255, multi_index="red green blue", multi_intensity="0 0 0")
    assert checked(folder)["led"]["rgb:status"].keys() == {"chip", "channel", "borrow"}


def test_exports_are_left_out(folder):
    raspberry_pi(folder)
    (folder / "class/leds/status").symlink_to(add(folder, "devices/virtual/misc/uleds/status"))
    assert channels(checked(folder)) == ["ACT", "PWR", "mmc*::"]


def test_with_nothing_there_it_says_what_to_do(folder):
    done = probe(folder)
    assert done.returncode == 0 and tomllib.loads(done.stdout) == {}
    assert "ledd demo" in done.stderr


def test_what_counts_as_no_config(folder):
    raspberry_pi(folder)
    config = folder / "ledd.toml"
    for missing in (probe(folder, config), ledd("probe", "--config", config)):
        assert (missing.returncode, missing.stdout) == (2, "")
        assert f"{config}: no such file" in missing.stderr
    config.write_text((REPO / "config/starter.toml").read_text())
    assert probe(folder, config).stdout == probe(folder).stdout
    (folder / "ledd.toml.d").mkdir()
    (folder / "ledd.toml.d/a.toml").write_text('[chip.a]\ntype = "sysfs"\n')
    assert ledd("probe", "--config", config).stdout.startswith("chip a (sysfs")
    assert probe(folder, config).returncode == 2
    config.write_text("[broken")
    assert "not valid TOML" in ledd("probe", "--config", config).stderr


@pytest.mark.parametrize("machine", sample([laptop, raspberry_pi], 1))
def test_the_readmes_first_try_blinks_one_led_and_gives_it_back(folder, machine):
    led = machine(folder)
    trigger = re.search(r"\[(.*)\]", (led / "trigger").read_text())[1]
    levels = {path: path.read_text() for path in folder.glob("class/*/*/brightness")}
    del levels[led / "brightness"]
    section = (REPO / "README.md").read_text().partition("## Blink a real LED")[2]
    script = section.split("```")[1].strip().replace("sudo ", "")
    script = script.replace("python3 -B -m ledd", shlex.join(LEDD))
    script = script.replace("/run/ledd", str(folder / "run"))
    script = script.replace(" probe", f" probe --config /dev/null --sysfs {folder}/class")
    find, run, notify = script.splitlines()
    env = {**os.environ, "LEDD_ROOT": str(folder / "run"), "PYTHONPATH": str(REPO)}
    options = {"shell": True, "cwd": folder, "env": env}
    subprocess.run(find, check=True, **options)
    with subprocess.Popen(f"exec {run}", **options) as daemon:
        try:
            wait_for(lambda: is_served(str(folder / "run")))
            subprocess.run(notify, check=True, **options)
            wait_for(lambda: (led / "delay_off").read_text() == "250\n")
            wait_for(lambda: (led / "trigger").read_text() == "timer\n")
            wait_for(lambda: int((led / "brightness").read_text() or 0) > 0)
            assert {path: path.read_text() for path in levels} == levels
        finally:
            daemon.terminate()
    assert (led / "trigger").read_text() == f"{trigger}\n"
