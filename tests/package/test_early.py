"""The boot after `ledd install --early`, and the shutdown before it."""

import re
from pathlib import Path

from machine import read, run, unit


def test_it_was_lit_before_basic_target():
    lit, dark = Path("/var/lib/lit").read_text(), Path("/var/lib/dark").read_text()
    assert Path("/run/early").read_text() == lit != dark
    times = run("systemctl show --value -p ActiveEnterTimestampMonotonic ledd basic.target")
    ledd, basic = map(int, times.split())
    print(f"lit by {ledd / 1e6:.1f} s, and basic.target at {basic / 1e6:.1f} s")
    assert 0 < ledd < basic and unit("NRestarts") == "0"
    assert run("journalctl -b -u ledd -p warning -o cat") == ""
    assert read("leds/backlight/brightness") == "9"


def test_the_sandbox_is_kept():
    assert run(f"stat -c %U /proc/{unit('MainPID')}") == "ledd"
    assert float(re.search(r"service: ([0-9.]+)", run("systemd-analyze security ledd"))[1]) <= 2.1
    assert run("systemd-analyze verify ledd.service default.target 2>&1") == ""


def test_the_shutdown_was_clean():
    log = run("journalctl -b -1 -o cat")
    last = log.rpartition("Stopping ledd.service")[2]
    assert "ledd.service: Deactivated successfully" in last and "Stopped ledd.service" in last
    assert "ordering cycle" not in log + run("journalctl -b -o cat")


def test_only_a_bus_is_granted():
    Path("/tmp/a.toml").write_text('[chip.a]\ntype = "max8831"\nbus = "/dev/uinput"')
    before = run("stat -c '%a %G' /dev/uinput")
    assert "no i2c-dev device" in run("ledd grant --config /tmp/a.toml", check=False).stderr
    assert run("stat -c '%a %G' /dev/uinput") == before
