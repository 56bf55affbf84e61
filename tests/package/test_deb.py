"""The Debian package, in the order of its life, and over the installs that came before it."""

import os
import time
from pathlib import Path

import pytest

import machine
from machine import ADAPTER, CONFIG, level, member, read, run, unit, wait_for

FIRST, SECOND = sorted(Path("build/debs").resolve().glob("ledd_*.deb"), key=lambda p: len(p.name))
EARLIER = Path("build/earlier").resolve()
STARTER = Path("config/starter.toml").read_text()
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


def install(package):
    """As unattended as can be: a question would meet the end of the input, and fail."""
    return run(f"DEBIAN_FRONTEND=noninteractive dpkg -i {package} </dev/null 2>&1")


def purge():
    """Returns what is left."""
    run("dpkg --purge ledd")
    assert run("grep -l ledd /proc/[0-9]*/comm", check=False).stdout == ""
    return run("find /etc /run/ledd* /usr /var/lib/ledd* -xdev -name '*ledd*'", check=False).stdout


def running_program():
    return Path(f"/proc/{unit('MainPID')}/cmdline").read_text().split("\0")[1]


def light(brightness):
    member(f"echo {brightness} > backlight/brightness")
    wait_for(lambda: level(1) == brightness)


def test_it_installs_and_echo_reaches_the_chip():
    machine.give_the_stub_an_id()
    assert "ledd: warning" not in install(FIRST)
    assert CONFIG.read_text() == STARTER
    run("useradd -G leds member")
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
    assert machine.traced("smbus/smbus_write", lambda: install(SECOND)) == []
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
    assert purge() == ""


@pytest.fixture
def released():
    package = next(EARLIER.glob("ledd_*.deb"), None)
    if not package:
        pytest.skip("this clone's history lacks the release")
    return package


@pytest.fixture
def no_daemon():
    """Forbids packages to start services, which is slow under emulation."""
    policy = Path("/usr/sbin/policy-rc.d")
    policy.write_text("#!/bin/sh\nexit 101\n")
    policy.chmod(0o755)
    yield
    policy.unlink()


def test_over_the_released_package_with_an_edited_conffile(released):
    install(released)
    CONFIG.write_text(BOARD)
    run("systemctl reload ledd")
    light(41)
    pid = unit("MainPID")

    assert machine.traced("smbus/smbus_write", lambda: install(FIRST)) == []
    assert unit("MainPID") not in (pid, "0")
    assert CONFIG.read_text() == BOARD
    assert (level(1), read("leds/backlight/brightness")) == (41, "41")
    light(42)
    assert purge() == ""


def test_an_unedited_conffile_survives_and_a_purge_spares_added_files(released, no_daemon):
    install(released)
    config = CONFIG.read_text()
    assert config != STARTER  # or a replaced one would pass
    added = Path("/etc/ledd/ledd.toml.d/board.toml")
    added.parent.mkdir()
    added.write_text(BOARD)

    install(FIRST)
    assert CONFIG.read_text() == config

    run("dpkg --purge ledd")
    assert list(CONFIG.parent.iterdir()) == [added.parent]
    assert added.read_text() == BOARD
    run("rm -r /etc/ledd")


def test_over_a_pip_install_it_warns_and_its_advice_works():
    # pip runs from its wheel, since installing it into the venv is slow under emulation.
    run(f"""
        python3 -m venv --without-pip --system-site-packages /opt/ledd
        pip=$(echo /usr/share/python-wheels/pip-*.whl)/pip
        /opt/ledd/bin/python $pip install --quiet --no-index --no-deps {EARLIER}/ledd-*.whl
        ln -s /opt/ledd/bin/ledd /usr/local/bin/ledd
        ledd install --early
    """)
    CONFIG.write_text(BOARD)
    run("systemctl enable --now ledd")
    light(33)

    def change_over():
        output = install(FIRST)
        print(output)
        assert "another install of ledd, in /usr/local, overrides this package" in output
        assert running_program() == "/usr/local/bin/ledd"
        advice = [line for line in output.splitlines() if line.startswith("    ")]
        run("\n".join(advice))

    assert machine.traced("smbus/smbus_write", change_over) == []
    assert running_program() == "/usr/bin/ledd"
    assert "/usr/local/bin" not in run("systemctl cat ledd ledd-sleep ledd-notify@")
    assert run("systemctl is-enabled ledd ledd-sleep").split() == ["enabled", "enabled"]
    assert run("find /etc/systemd -xtype l -name 'ledd*'") == ""
    assert CONFIG.read_text() == BOARD
    assert (level(1), read("leds/backlight/brightness")) == (33, "33")
    light(34)

    run("rm -r /opt/ledd /usr/local/share/doc/ledd /usr/local/lib/systemd/system/ledd.service.d")
    assert purge() == ""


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
