"""An upgrade carries on from the files that each release really left: see tests/data/README.md."""

import json
import shutil
import time

import pytest

from support import DATA, sample, wait_for

RELEASED = DATA / "released"
ENDINGS = pytest.mark.parametrize("how", sample(["stopped", "killed"], 1))


def leave_as_released(folder, release, how):
    """Put its state and its tree in place, and return its config."""
    files = RELEASED / release
    private = folder / "run/.private"
    private.mkdir(parents=True)
    (folder / "state").mkdir()
    shutil.copy(files / how / "lasting.json", folder / "state/state.json")
    shutil.copy(files / how / "recent.json", private / "state.json")
    shutil.copy(files / "manifest", private)
    for path, names in json.loads((files / "manifest").read_text()).items():
        (folder / "run" / path).mkdir(parents=True, exist_ok=True)
        for name in names:
            (folder / "run" / path / name).write_text("1\n")
        # A file that is newer than its folder would count as written since the daemon ended.
        (folder / "run" / path).touch()
    return (files / "ledd.toml").read_text().replace("/sys/class", str(folder / "class"))


def recorded(release, how, copy):
    return json.loads((RELEASED / release / how / f"{copy}.json").read_text())


def assert_nothing_is_lost(daemon, release):
    """An LED's entry may gain keys, and keeps all that it had."""
    daemon.stop()
    saved = json.loads((daemon.state / "state.json").read_text())
    expected = recorded(release, "stopped", "lasting")
    for name, entry in expected.pop("leds").items():
        if name == "scaled" and release == "8f02e20-sysfs":
            del entry["levels"]  # the 255 that the release made up for an absent device
        assert {key: saved["leds"][name].get(key) for key in entry} == entry, name
    assert {key: saved.get(key) for key in expected} == expected


def add_device(folder, path, **files):
    """A plain folder stands for the kernel's, and appears whole as that does."""
    draft = folder / "draft"
    draft.mkdir()
    for name, text in files.items():
        (draft / name).write_text(f"{text}\n")
    device = folder / "class" / path
    device.parent.mkdir(parents=True, exist_ok=True)
    return draft.rename(device)


def add_panel(folder):
    return add_device(folder, "backlight/panel", max_brightness=19200, brightness=100, bl_power=0)


def add_led(folder, name, levels, trigger="[none] timer heartbeat"):
    return add_device(folder, f"leds/{name}", max_brightness=levels, brightness=0, trigger=trigger)


def since_boot_ms():
    return time.clock_gettime(time.CLOCK_BOOTTIME) * 1000


def holds(device, name, text):
    return (device / name).read_text().strip() == text


@pytest.mark.parametrize("how", ["stopped", "killed"])
def test_the_third_release(start, folder, how):
    daemon = start(leave_as_released(folder, "923f536", how))
    expected = {
        "master/percent": "0",
        "backlight/brightness": "200",
        "backlight/backlight/bl_power": "4",
        "keys/brightness": "0",
        "status/idle_ms": "7000",
        "battery/delay_off": "2048",
        "rgb/multi_intensity": "32 8 0",
        "rgb/brightness": "16",
        "chips/pump/ldo1_state": "enabled",
        "events/message/holders": "mail",
    }
    assert {name: daemon.read(name) for name in expected} == expected
    assert daemon.level(1) == 0
    assert_nothing_is_lost(daemon, "923f536")

    daemon.start().sh("echo toggle > master/step; echo toggle > leds/keys/step", ".")
    assert (daemon.read("master/percent"), daemon.read("keys/delay_on")) == ("50", "300")


@ENDINGS
def test_every_optional_key_of_the_second_release(start, folder, how):
    began_ms = since_boot_ms()
    daemon = start(leave_as_released(folder, "8f02e20", how))
    expected = {
        "master/percent": "50",
        "backlight/brightness": "200",
        "backlight/backlight/bl_power": "4",
        "status/brightness": "5",
        "battery/delay_off": "2048",
        "rgb/multi_intensity": "32 8 0",
        "rgb/brightness": "16",
        "chips/pump/ldo1_state": "enabled",
        "events/message/holders": "mail",
    }
    assert {name: daemon.read(name) for name in expected} == expected
    assert daemon.level(1) == 0
    assert daemon.register(0x0F) == 12 - 1

    # Its end is a time since boot, which this machine may have passed.
    ends_at_ms = recorded("8f02e20", how, "recent")["holders"]["timed"]["call"]
    holders = daemon.read("events/timed/holders")
    assert holders in ["call" if at < ends_at_ms else "" for at in (began_ms, since_boot_ms())]
    assert_nothing_is_lost(daemon, "8f02e20")


def test_a_string_that_the_second_release_left_off_stays_off(start, folder):
    daemon = start(leave_as_released(folder, "8f02e20", "killed"))
    assert daemon.read("chips/main/fault") == "open or shorted string on channel 2, left off"
    assert daemon.read("events/failure/holders") == "rule:broken-led"
    assert daemon.level(2) == 0


@ENDINGS
@pytest.mark.parametrize("release", ["6e39e85-sysfs", "8f02e20-sysfs", "923f536-sysfs"])
def test_kernel_leds_of_which_one_is_still_absent(start, folder, release, how):
    panel = add_panel(folder)
    # A stop gave the trigger back. After a kill, only the state knows of it.
    trigger = "none timer [heartbeat]" if how == "stopped" else "[none] timer heartbeat"
    act = add_led(folder, "ACT", 100, trigger)
    daemon = start(leave_as_released(folder, release, how), simulate=False)
    assert daemon.read("panel/brightness") == "3840"
    assert daemon.read("events/message/holders") == "mail"
    wait_for(lambda: holds(act, "brightness", "12"))
    if release != "6e39e85-sysfs":
        assert daemon.read("backlight/panel/bl_power") == "4"
        daemon.write("backlight/panel/bl_power", 0)
    wait_for(lambda: holds(panel, "brightness", "3840"))
    assert_nothing_is_lost(daemon, release)
    assert holds(act, "trigger", "heartbeat")


@ENDINGS
@pytest.mark.parametrize("release", sample(["6e39e85-sysfs", "8f02e20-sysfs", "923f536-sysfs"], 1))
def test_a_panel_whose_driver_is_late_after_the_upgrade(start, folder, release, how):
    config = leave_as_released(folder, release, how)
    shutil.rmtree(folder / "run")  # a reboot
    add_led(folder, "ACT", 100)
    daemon = start(config, simulate=False)
    panel = add_panel(folder)
    wait_for(lambda: holds(panel, "brightness", "3840"))
    wait_for(lambda: daemon.read("panel/max_brightness") == "19200")
    assert daemon.read("panel/brightness") == "3840"


@ENDINGS
def test_a_scale_saved_while_the_led_was_absent_keeps_its_share(start, folder, how):
    config = leave_as_released(folder, "8f02e20-sysfs", how)
    add_led(folder, "absent", 255)
    scaled = add_led(folder, "scaled", 1000)
    daemon = start(config, simulate=False)
    assert daemon.read("absent/brightness") == "51"
    assert daemon.read("scaled/brightness") == "30"
    wait_for(lambda: holds(scaled, "brightness", "300"))
