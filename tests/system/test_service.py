"""The shipped unit, with all its hardening, on i2c-stub."""

import re
import threading
from functools import partial
from pathlib import Path

import pytest

import machine
from machine import CONFIG, is_enabled, member, read, register, run, unit, wait_for

pytestmark = pytest.mark.usefixtures("handheld")


def test_the_units_and_the_man_page_are_clean():
    units = "ledd.service ledd-sleep.service ledd-notify@failure.service"
    assert run(f"systemd-analyze verify {units} 2>&1") == ""
    units = "ledd-bridge.service ledd-notify@failure.service"
    assert run(f"XDG_RUNTIME_DIR=/tmp systemd-analyze --user verify {units} 2>&1") == ""
    assert run("man --warnings ledd 2>&1 >/dev/null") == ""
    score = re.search(r"ledd.service: ([0-9.]+)", run("systemd-analyze security ledd"))[1]
    print(f"exposure {score}")
    assert float(score) <= 2.0


def test_probe_says_what_answers():
    assert "ok: ID 0x07" in run("ledd probe")
    other = f'[chip.a]\ntype = "max8831"\nbus = {machine.stub_bus()}\naddress = '
    for address, user, words in [
        ("0x4e", "root", "has ID 0x00"),
        ("0x30", "root", "No such device"),
        ("0x4d", "member", "no permission"),
    ]:
        Path("/tmp/other.toml").write_text(other + address)
        assert words in run("ledd probe --config /tmp/other.toml", user, check=False).stdout


def test_echo_reaches_the_registers():
    assert unit("User") == "ledd" and read("daemon/mode") == "strict"
    assert member("echo 999 > backlight/brightness; cat backlight/brightness") == "107"
    assert [register(0x0B), register(0x0C), register(0x00) & 3, register(0x1D)] == [106, 106, 3, 24]
    blink = "cd status; echo timer > trigger; echo 1000 > delay_off; cat offloaded"
    assert member(blink) == "1" and register(0x18) == 0x41
    assert member("ledd set status 0; ledd get status") == "0" and not is_enabled(4)


def test_the_write_promises_hold_on_this_kernel():
    script = "for i in $(seq 200); do echo 999 > brightness; read a < brightness; "
    script += "printf 5 > brightness; read b < brightness; echo $a $b; done"
    assert member(f"cd backlight; {script}").split("\n") == ["107 5"] * 200


def test_root_cannot_write_a_read_only_file():
    assert run("cd /run/ledd/leds/status; echo 5 > max_brightness; cat max_brightness") == "32"
    assert "read-only" in read("leds/status/error")


def test_a_non_member_reads_and_is_refused():
    assert run("ledd get backlight max_brightness", "outsider") == "107"
    assert run("echo 1 > /run/ledd/leds/status/brightness", "outsider", check=False).returncode
    assert "join the group leds" in run("ledd set status 1", "outsider", check=False).stderr
    assert run("ledd suspend", "member", check=False).returncode


def test_reload():
    pid, good = unit("MainPID"), CONFIG.read_text()
    member("echo 40 > backlight/brightness")
    CONFIG.write_text(good + "[led.broken")
    assert run("systemctl reload ledd", check=False).returncode
    CONFIG.write_text(good + '[event.added]\nled = "status"\nbrightness = 3')
    run("systemctl reload ledd")
    assert member("echo 1 > ../events/added/active; cat status/owner") == "added"
    assert (register(0x0E), register(0x0B), unit("MainPID")) == (2, 39, pid)
    member("ledd clear --all")


bus_writes_during = partial(machine.traced, "smbus/smbus_write")


@pytest.mark.parametrize("how", ["systemctl restart ledd", "kill -KILL {}", "kill -STOP {}"])
def test_a_restart_does_not_flicker(how):
    """After SIGSTOP it is the watchdog that restarts it."""
    assert bus_writes_during(lambda: member("for n in 1 50; do ledd set backlight $n; done"))
    pid = unit("MainPID")

    def restart():
        run(how.format(pid))
        wait_for(lambda: unit("MainPID") not in (pid, "0") and unit("SubState") == "running", 120)

    assert bus_writes_during(restart) == []
    assert member("cat backlight/brightness; echo 51 > backlight/brightness; cat */error") == "50"
    assert register(0x0B) == 50


def test_a_stop_leaves_no_blink_running():
    member("ledd set status trigger=timer delay_off=1000")
    run("systemctl stop ledd")
    assert (register(0x18), is_enabled(4), is_enabled(1)) == (0, False, True)
    assert run("echo 1 > /run/ledd/leds/status/brightness", "member", check=False).returncode
    run("rm -r /run/ledd; systemctl start ledd")
    assert register(0x18) == 0x41


def test_sleep_target_applies_each_policy():
    member("ledd set status trigger=timer delay_off=1000; ledd set backlight 30")
    bus = machine.stub_bus()
    asleep = f"i2cget -y {bus} 0x4d 0x00; i2cset -y {bus} 0x4d 0x0b 0"
    needs = "-p Requires=sleep.target -p After=sleep.target"
    run("systemctl enable ledd")
    assert run(f"systemd-run --quiet --pipe {needs} sh -c '{asleep}'") == "0x08"
    assert wait_for(lambda: (register(0x00), register(0x0B)) == (0x0B, 29))
    member("ledd set status 0")


def test_an_adapter_that_goes_and_comes_back():
    # Forced, it goes while open, as a USB adapter does. The kernel then waits until ledd closes it.
    removal = threading.Thread(target=run, args=["rmmod --force i2c_stub"])
    removal.start()
    wait_for(lambda: read("chips/main/status") == "offline")
    removal.join()
    assert member("echo 22 > backlight/brightness; cat backlight/fault") == "chip offline"
    run("modprobe i2c-stub; udevadm settle")
    machine.give_the_stub_an_id()
    wait_for(lambda: read("chips/main/status") == "online")
    assert (register(0x0B), is_enabled(1), register(0x1D)) == (21, True, 24)
