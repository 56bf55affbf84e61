"""Debian's own programs, unmodified: on the tree through a bind mount, and through the export."""

import shlex
from pathlib import Path

import pytest

import machine
from machine import level, member, read, run, unit, wait_for

NAME = "white:kbd_backlight"
BOARD = f"""
chip.main = {{ type = "max8831", bus = "{machine.ADAPTER}" }}
led."{NAME}" = {{ chip = "main", channel = 1, default_brightness = 40 }}
led.status = {{ chip = "main", channel = 3 }}
"""
# As docs/writes.md has it, for programs that read straight after they open.
SERVED_BOARD = BOARD.replace("= 40 }", "= 40, serve_reads = true }")
KEYBOARD = "org.freedesktop.UPower /org/freedesktop/UPower/KbdBacklight org.freedesktop.UPower"
DROP_IN = Path("/run/systemd/system/upower.service.d/ledd.conf")
BIND = "[Service]\nBindPaths=/run/ledd/leds:/sys/class/leds\nSupplementaryGroups=leds\n"
MOUNT = "mount --bind /run/ledd/leds /sys/class/leds"


@pytest.fixture(scope="module", params=["tree", "export"])
def way(request):
    exports = request.param == "export"
    machine.serve(f"daemon.export = {str(exports).lower()}\n{BOARD}")
    run("udevadm settle")
    yield request.param
    run("systemctl stop upower ledd; rm -rf /var/lib/systemd/backlight")


@pytest.fixture
def program(way):
    """Runs a script that finds the LEDs in /sys/class/leds. The keyboard's stands at 40."""
    member(f"ledd set {NAME} 40; ledd set status 0")
    if way == "export":
        wait_for(lambda: run(f"cat /sys/class/leds/{NAME}/brightness") == "40")
        return run
    return on_the_tree


def on_the_tree(script):
    return run(f"unshare -m sh -ec {shlex.quote(f'{MOUNT}; {script}')}")


def configure_upower(drop_in):
    DROP_IN.parent.mkdir(parents=True, exist_ok=True)
    DROP_IN.write_text(drop_in)
    run("systemctl daemon-reload")


def call(words):
    return run(f"busctl call {KEYBOARD}.KbdBacklight {words}")


def test_upower(way, program):
    configure_upower(BIND if way == "tree" else "")
    run("systemctl restart upower")
    assert (call("GetMaxBrightness"), call("GetBrightness")) == ("i 128", "i 40")
    for wanted in (100, 5, 128, 0, 12):
        call(f"SetBrightness i {wanted}")
        wait_for(lambda wanted=wanted: level(1) == wanted)
        assert call("GetBrightness") == f"i {wanted}"
    member(f"echo 77 > {NAME}/brightness")
    assert wait_for(lambda: call("GetBrightness") == "i 77")
    if way == "tree":
        run("systemctl restart ledd")
        call("SetBrightness i 66")
        assert wait_for(lambda: level(1) == 66)
    run("systemctl stop upower")


def test_python_periphery(way, program):
    pause = "time.sleep(0.3)" if way == "tree" else "pass"  # the emulated guest is a slow board
    script = (
        f"import time, periphery\nled = periphery.LED('{NAME}')\nprint(led.read())\n"
        f"for level in (100, 5, 128, 0, 12):\n led.write(level); {pause}; print(led.read())"
    )
    assert program(f"python3 -c {shlex.quote(script)}") == "40\n100\n5\n128\n0\n12"
    assert wait_for(lambda: level(1) == 12)


def test_brightnessctl(program):
    assert program(f"brightnessctl -d {NAME} -q set 10+; brightnessctl -d {NAME} get") == "50"
    assert wait_for(lambda: level(1) == 50)


def test_light(program):
    light = f"light -s sysfs/leds/{NAME}"
    assert program(f"{light} -S 50; {light} -r -A 3; {light} -r -G") == "67"
    assert wait_for(lambda: level(1) == 67)


def test_sysfsutils(program):
    settings = f"class/leds/{NAME}/brightness = 9\nclass/leds/status/brightness = 7\n"
    Path("/etc/sysfs.d/leds.conf").write_text(settings + "mode class/leds/status/trigger = 0666\n")
    program("SYSTEMCTL_SKIP_REDIRECT=1 _SYSTEMCTL_SKIP_REDIRECT=1 /etc/init.d/sysfsutils start")
    assert wait_for(lambda: (level(1), level(3)) == (9, 7))
    assert program("cd /sys/class/leds/status; echo none > trigger; stat -c %a trigger") == "666"


def test_systemd_tmpfiles(way, program):
    line = f"w /sys/class/leds/{NAME}/brightness - - - - 2"
    output = program(f"echo '{line}' | systemd-tmpfiles --create - 2>&1 || echo failed")
    if way == "export":
        assert wait_for(lambda: level(1) == 2)
    else:  # it opens with O_NONBLOCK
        assert "temporarily unavailable" in output and level(1) == 40


def test_systemd_backlight(way, program):
    tool = f"/lib/systemd/systemd-backlight {{}} leds:{NAME}"
    if way == "tree":  # it finds no such device
        program(tool.format("save"))
        assert not list(Path("/var/lib/systemd/backlight").glob("*"))
        return
    program(tool.format("save"))
    member(f"ledd set {NAME} 99")
    program(tool.format("load"))
    assert wait_for(lambda: level(1) == 40)


def test_with_serve_reads_upower_finds_the_keyboard_at_each_of_30_starts():
    machine.serve(SERVED_BOARD)
    configure_upower(f"[Unit]\nStartLimitIntervalSec=0\n{BIND}")
    try:
        for wanted in range(41, 71):
            member(f"echo {wanted} > {NAME}/brightness")
            run("systemctl restart upower")
            # If its first read finds nothing, UPower has no such object and the call fails.
            assert call("GetBrightness") == f"i {wanted}"
        run("systemctl restart ledd")
        call("SetBrightness i 66")
        assert wait_for(lambda: level(1) == 66)
        assert wait_for(lambda: call("GetBrightness") == "i 66")
    finally:
        run("systemctl stop upower")


def test_with_serve_reads_python_periphery_reads_straight_after_each_of_30_opens():
    machine.serve(SERVED_BOARD)
    member(f"ledd set {NAME} 40")
    script = (
        "import time, periphery\n"
        "for _ in range(30):\n"
        f" with periphery.LED('{NAME}') as led:\n"
        "  found = led.read(); print(found); led.write(found + 1)\n"
        " time.sleep(0.3)"  # so that the next open finds the file at rest
    )
    found = on_the_tree(f"python3 -c {shlex.quote(script)}")
    assert found.split() == [str(each) for each in range(40, 70)]
    assert wait_for(lambda: level(1) == 70)


def test_an_export_waits_for_uleds():
    run("systemctl stop ledd; rmmod uleds; systemctl mask --runtime modprobe@uleds.service")
    try:
        machine.serve(f"daemon.export = true\n{BOARD}")
        assert not Path("/dev/uleds").exists()
    finally:
        run("systemctl unmask --runtime modprobe@uleds.service; modprobe uleds")
    exported = Path(f"/sys/class/leds/{NAME}/brightness")
    wait_for(lambda: exported.exists() and exported.read_text() == "40\n")
    exported.write_text("8")
    assert wait_for(lambda: level(1) == 8)


def test_a_write_while_the_daemon_is_paused_past_the_lease_time_out():
    machine.serve(BOARD)
    time_out = Path("/proc/sys/fs/lease-break-time")
    usual, pid = time_out.read_text(), unit("MainPID")
    time_out.write_text("1")
    run(f"kill -STOP {pid}")
    try:
        member(f"echo 9 > {NAME}/brightness; echo timer > status/trigger")
    finally:
        run(f"kill -CONT {pid}")
        time_out.write_text(usual)
    wait_for(lambda: level(1) == 9)
    assert (read("leds/status/delay_on"), unit("MainPID")) == ("500", pid)


def test_display_tools_and_selftest():
    panel = 'led.panel = { chip = "main", channel = 2, backlight = true }'
    machine.serve(BOARD + panel)
    mount = "mount --bind /run/ledd/backlight /sys/class/backlight"
    for script, shown in [
        ("brightnessctl -c backlight -q set 50%; brightnessctl -c backlight get", 64),
        ("light -S 25; light -r -G", 32),
    ]:
        assert run(f"unshare -m sh -ec '{mount}; {script}'") == str(shown) and level(2) == shown
    assert "stop it first" in run("ledd selftest --auto --root /tmp", check=False).stderr
    run("systemctl stop ledd")
    found = run(dump := f"i2cdump -y {machine.stub_bus()} 0x4d b")
    assert "ok          LED panel lights" in run("ledd selftest --auto") and run(dump) == found
