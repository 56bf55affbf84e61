"""What needs a kernel of its own: i2c-stub, uinput, and the init script under BusyBox. As root."""

import os
import signal
import subprocess
from pathlib import Path

from evdev import UInput
from evdev.ecodes import EV_KEY, EV_SW, KEY_POWER, SW_LID
from smbus2 import SMBus

from anywhere import run, running
from support import BOARD, REPO, wait_for

CONFIG = BOARD.replace("bus = 1", "bus = 0")
RULES = """
[event.key]
led = "status"
brightness = 9
timeout_s = 3
[rule.key]
key = "KEY_POWER"
raise = "key"
[event.lid]
led = "backlight"
brightness = 0
[rule.lid]
switch = "SW_LID"
raise = "lid"
"""
BUS = SMBus(0)
BUS.write_byte_data(0x4D, 0x39, 0x07)  # the MAX8831's ID


def level(channel):
    is_on = BUS.read_byte_data(0x4D, 0) >> channel - 1 & 1
    return is_on * (BUS.read_byte_data(0x4D, 0x0A + channel) + 1)


def check_the_bus_a_key_and_a_switch():
    with UInput({EV_KEY: [KEY_POWER], EV_SW: [SW_LID]}) as device:

        def send(*event):
            device.write(*event)
            device.syn()

        send(EV_SW, SW_LID, 1)
        with running(CONFIG + RULES, simulate=False) as daemon:
            daemon.write("backlight/brightness", 64)
            assert (daemon.read("backlight/owner"), level(1)) == ("lid", 0)
            send(EV_SW, SW_LID, 0)
            wait_for(lambda: level(1) == 64)
            send(EV_KEY, KEY_POWER, 1)
            wait_for(lambda: level(3) == 9)
            wait_for(lambda: level(3) == 0)


def check_the_init_script():
    subprocess.run("mkdir -p /bb /etc/ledd /var/log; ln -sfn /run /var/run", shell=True, check=True)
    subprocess.run(["busybox", "--install", "-s", "/bb"], check=True)
    Path("/bb/ledd").write_text('#!/bin/sh\nexec /usr/bin/python3 -m ledd "$@"\n')
    Path("/bb/ledd").chmod(0o755)
    os.replace("/bb/sh", "/bin/sh")
    config = Path("/etc/ledd/ledd.toml")
    installed = Path("/bb/S15ledd")
    installed.write_text((REPO / "packaging/buildroot/package/ledd/S15ledd").read_text())
    installed.chmod(0o755)

    def script(verb):
        command = [installed, verb]
        return subprocess.run(command, env={**os.environ, "PATH": "/bb"}).returncode

    def daemons():
        lines = {int(p.parent.name): p.read_bytes() for p in Path("/proc").glob("[0-9]*/cmdline")}
        return [pid for pid, line in lines.items() if b"ledd\0run" in line]

    config.write_text("[broken")
    assert script("start") == 1 and "ledd.toml" in Path("/var/log/ledd.log").read_text()
    config.write_text(CONFIG)
    assert script("start") == script("start") == 0
    Path("/run/ledd/leds/status/brightness").write_text("5\n")
    wait_for(lambda: level(3) == 5)
    (first,) = daemons()
    os.kill(first, signal.SIGKILL)
    wait_for(lambda: Path("/var/log/ledd.log").read_text().count("serving") == 2, 120)
    assert script("reload") == script("restart") == script("stop") == 0
    assert (daemons(), level(3)) == ([], 5)


if __name__ == "__main__":
    run(globals())
