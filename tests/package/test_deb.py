"""The Debian package, in the order of its life, with no pip."""

import os
import time
from pathlib import Path

import machine
from machine import ADAPTER, CONFIG, level, member, read, run, unit, wait_for

FIRST, SECOND = sorted(Path("build/debs").resolve().glob("ledd_*.deb"), key=lambda p: len(p.name))
BOARD = f"""
[chip.main]
type = "max8831"
bus = "{ADAPTER}"
[led.backlight]
chip = "main"
channel = 1
default_brightness = 20
[event.key]
led = "backlight"
[rule.key]
key = "KEY_POWER"
raise = "key"
"""


def test_it_installs_and_echo_reaches_the_chip():
    machine.give_the_stub_an_id()
    run(f"dpkg -i {FIRST}; useradd -G leds member")
    assert run("systemctl is-enabled ledd ledd-sleep; systemctl is-active ledd").split() == [
        "enabled",
        "enabled",
        "active",
    ]
    assert run("systemctl --global is-enabled ledd-bridge", check=False).stdout == "disabled\n"
    assert run("systemctl show --value -p ExecMainStartTimestampMonotonic ledd-sleep") == "0"
    CONFIG.write_text(BOARD)
    run("systemctl reload ledd")
    assert member("echo 64 > backlight/brightness; cat backlight/brightness") == "64"
    assert level(1) == 64


def test_an_upgrade_disturbs_neither_a_lit_led_nor_a_kept_descriptor():
    kept, pid = os.open("/run/ledd/leds/backlight/brightness", os.O_RDWR), unit("MainPID")
    os.pwrite(kept, b"50", 0)
    wait_for(lambda: level(1) == 50)
    assert machine.traced("smbus/smbus_write", lambda: run(f"dpkg -i {SECOND}")) == []
    assert unit("MainPID") not in (pid, "0") and CONFIG.read_text() == BOARD
    assert int(os.pread(kept, 99, 0)) == 50
    os.pwrite(kept, b"7", 0)
    assert wait_for(lambda: level(1) == 7)
    os.close(kept)


def test_waiting_for_udev_is_no_error():
    run("systemctl stop ledd; rmmod i2c_stub; udevadm settle; udevadm control --stop-exec-queue")
    run("modprobe i2c-stub")
    machine.give_the_stub_an_id()
    run("systemctl start ledd")
    time.sleep(8)  # by when a back-off would have grown long
    assert (read("chips/main/status"), level(1)) == ("offline", 0)
    run("udevadm control --start-exec-queue; udevadm settle")
    assert wait_for(lambda: level(1) == 7)
    log = run(f"journalctl -o cat _SYSTEMD_INVOCATION_ID={unit('InvocationID')}")
    assert "serving" in log and "warning" not in log, log


def test_a_purge_leaves_nothing():
    run("dpkg --purge ledd")
    assert run("grep -l ledd /proc/[0-9]*/comm", check=False).stdout == ""
    assert (
        run("find /etc /run/ledd* /usr /var/lib/ledd* -xdev -name '*ledd*'", check=False).stdout
        == ""
    )


def test_an_early_start_adds_only_its_drop_in():
    run(f"dpkg -i {SECOND}; ledd install --early")
    assert run("find /usr/local/lib/systemd -type f").endswith("ledd.service.d/early.conf")
    assert run("find /usr/local -type f -path '*ledd*' | wc -l") == "1"
    # The stub forgets its ID at a reboot, and a MAX8821 has none.
    config = BOARD.replace("8831", "8821").replace("default_brightness = 20", "")
    CONFIG.write_text(config)
    for name, text in {
        "ledd": "[Service]\nExecStartPost=+sh -c 'i2cdump -y -r 0-15 0 0x4e b > /run/early'",
        "systemd-udevd": "[Unit]\nAfter=ledd.service",  # so that udev cannot have helped
        "systemd-udev-trigger": "[Unit]\nAfter=ledd.service",
    }.items():
        Path(f"/etc/systemd/system/{name}.service.d").mkdir()
        Path(f"/etc/systemd/system/{name}.service.d/test.conf").write_text(text)
    run("mkdir -p /var/log/journal; journalctl --flush; systemctl daemon-reload")
    run("systemctl restart ledd; ledd set backlight 9")
    run("cp /run/early /var/lib/dark; i2cdump -y -r 0-15 0 0x4e b > /var/lib/lit")
