"""The udev rules' shell commands, on plain folders. udev logs a warning if one fails."""

import os
import re
import shlex
import subprocess

import pytest

from support import REPO

RULES = (REPO / "udev/70-ledd.rules").read_text()
COMMANDS = dict(re.findall(r'^SUBSYSTEM=="(\w+)", RUN\+="(.*)"', RULES, re.MULTILINE))


def run_rule(subsystem, device):
    """Group 1 stands in for ledd."""
    command = COMMANDS[subsystem].replace("/sys$$", "$").replace("chgrp ledd", "chgrp 1")
    env = {"DEVPATH": str(device), "PATH": os.environ["PATH"]}
    return subprocess.run(shlex.split(command), env=env).returncode


def granted(device):
    found = {str(path.relative_to(device)): path.stat() for path in device.rglob("*")}
    return {name for name, info in found.items() if info.st_gid == 1 and info.st_mode & 0o020}


@pytest.mark.parametrize("subsystem", ["leds", "backlight"])
def test_a_device_that_has_gone_or_is_going_is_no_failure(tmp_path, subsystem):
    assert run_rule(subsystem, tmp_path / "gone") == 0
    assert run_rule(subsystem, tmp_path) == 0


def test_any_triggers_settings_are_granted_and_nothing_that_fires(tmp_path, as_root):
    led = tmp_path / "status -o *"
    settings = {"brightness", "trigger", "device_name", "link_100", "ports/usb1-port1"}
    others = {"uevent", "activate", "flash_strobe", "flash_timeout", "power/control"}
    for name in {*settings, *others, "shot", "max_brightness", "shared"}:
        (led / name).parent.mkdir(exist_ok=True, parents=True)
        (led / name).touch(0o644)
    (led / "shot").chmod(0o200)
    (led / "max_brightness").chmod(0o444)
    os.chown(led / "shared", 0, 2)
    (led / "device").symlink_to("power")
    assert run_rule("leds", led) == 0
    assert granted(led) == settings


def test_a_backlight_grants_its_level_and_its_switch(tmp_path, as_root):
    for name in ("brightness", "bl_power", "ambient_light_zone"):
        (tmp_path / name).touch(0o644)
    assert run_rule("backlight", tmp_path) == 0
    assert granted(tmp_path) == {"brightness", "bl_power"}
