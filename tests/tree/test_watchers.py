"""Promise 10 and the `subsystem` link, with real programs on the real daemon."""

import importlib.util
import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from itertools import islice, product
from pathlib import Path

import pytest

from support import CHIP, IS_FULL, led, wait_for

PANEL = CHIP + led("panel", 1, "backlight = true\ndefault_brightness = 40")
ACTUAL = "backlight/panel/actual_brightness"
FILES = [ACTUAL, "backlight/panel/brightness", "leds/panel/brightness"]
PROGRAMS = ["inotifywait", "node", "gio"]

# Each is a status bar: at every change that it hears of, it reads the file and prints the level.
# A level is printed only after an event, so a watch that has gone deaf prints no more.
READ_AT_EACH_LINE = 'while read -r line; do echo $(cat "$0"); done'
NODE = """
const fs = require("fs"), path = process.argv[1];
fs.watch(path, kind => {
    if (kind == "change") console.log(fs.readFileSync(path, "utf8").trim());
});
"""


def need(program):
    if not shutil.which(program):
        pytest.skip(f"needs {program}")


def has_a_watch(process):
    notes = Path(f"/proc/{process.pid}/fdinfo").iterdir()
    try:
        return any("inotify wd:" in note.read_text() for note in notes)
    except FileNotFoundError:  # it is still loading its libraries
        return False


@contextmanager
def status_bar(program, path, output):
    need(program)
    if program == "node":
        watcher = subprocess.Popen(["node", "-e", NODE, path], stdout=output)
        processes = [watcher]
    else:
        command = ["inotifywait", "-q", "-m", "-e", "modify", path]
        if program == "gio":  # which watches the file's folder
            command = ["stdbuf", "-oL", "gio", "monitor", path]
        watcher = subprocess.Popen(command, stdout=subprocess.PIPE)
        with watcher.stdout as events:
            command = ["sh", "-c", READ_AT_EACH_LINE, path]
            processes = [watcher, subprocess.Popen(command, stdin=events, stdout=output)]
    try:
        wait_for(lambda: has_a_watch(watcher))
        yield
    finally:
        watcher.terminate()
        for process in processes:
            process.wait(20)


def five_changes(daemon):
    """Makes each change, and yields the level that it leaves."""
    daemon.sh("echo 100 > brightness", "backlight/panel")
    yield 100
    daemon.sh("printf 7 > brightness", "leds/panel")
    yield 7
    daemon.restart()
    assert daemon.cli("set", "panel", "+3").returncode == 0
    yield 10
    daemon.write("panel/trigger", "default-on")
    yield 128
    daemon.restart(signal.SIGKILL)
    daemon.falls_asleep(0.05)  # a rename is lost if it meets one of the daemon's
    daemon.sh("sed -i s/128/55/ brightness", "leds/panel")
    yield 55


@pytest.mark.parametrize(
    "program, name",
    list(product(PROGRAMS, FILES)) if IS_FULL else [("inotifywait", FILES[2]), ("gio", ACTUAL)],
)
def test_a_watcher_follows_five_changes_and_two_restarts(start, folder, program, name):
    daemon = start(PANEL)
    shown = folder / "shown"
    with shown.open("w") as output, status_bar(program, daemon.path(name), output):
        for level in five_changes(daemon):
            wait_for(lambda level=level: shown.read_text().split()[-1:] == [str(level)])


@pytest.mark.parametrize("program", PROGRAMS if IS_FULL else ["node"])
def test_a_watcher_follows_what_hides_the_level(start, folder, program):
    daemon = start(PANEL + '[event.alarm]\nled = "panel"\nbrightness = 90\n')
    shown = folder / "shown"
    changes = [
        ("backlight/panel/bl_power", 4, "0"),
        ("backlight/panel/bl_power", 0, "40"),
        ("events/alarm/active", 1, "90"),
        ("events/alarm/active", 0, "40"),
        ("daemon/suspended", 1, "0"),
    ]
    with shown.open("w") as output, status_bar(program, daemon.path(ACTUAL), output):
        for name, value, level in changes:
            daemon.write(name, value)
            wait_for(lambda level=level: shown.read_text().split()[-1:] == [level])


@pytest.mark.parametrize("name", FILES if IS_FULL else [ACTUAL])
def test_a_kept_reader_follows_five_changes_and_two_restarts(start, name):
    daemon = start(PANEL)
    with daemon.path(name).open("rb") as kept:
        for level in five_changes(daemon):
            wait_for(lambda level=level: os.pread(kept.fileno(), 64, 0) == b"%d\n" % level)


def test_screen_brightness_control_follows_changes_and_makes_its_own(start, as_root):
    if not importlib.util.find_spec("screen_brightness_control"):
        pytest.skip("needs screen-brightness-control")
    if subprocess.run(["unshare", "-m", "true"], capture_output=True).returncode:
        pytest.skip("needs the right to make a mount namespace")
    daemon = start(PANEL)

    def call(expression):
        # The machine may have no /sys/class/backlight to mount over.
        mount = (
            "mount -t tmpfs none /sys/class; mkdir /sys/class/backlight; "
            'mount --bind "$0" /sys/class/backlight; exec "$@"'
        )
        script = f"import screen_brightness_control as sbc; print(sbc.{expression})"
        inside = [daemon.root / "backlight", sys.executable, "-c", script]
        command = ["unshare", "-m", "sh", "-ec", mount, *inside]
        done = subprocess.run(command, capture_output=True, text=True, timeout=60)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    assert call("list_monitors(method='sysfiles')") == "['panel']"
    for level in islice(five_changes(daemon), 5 if IS_FULL else 1):
        wait_for(lambda level=level: daemon.level(1) == level)
        assert call("get_brightness(method='sysfiles')") == f"[{level * 100 // 128}]"
    assert call("set_brightness(50, method='sysfiles', no_return=False)") == "[50]"
    assert daemon.level(1) == 64


def test_subsystem_leads_to_the_folder_of_its_class(start):
    daemon = start(PANEL + led("status", 3, 'aliases = ["led0"]'))
    for is_restarted in (False, True):
        if is_restarted:
            daemon.restart()
        for name in ("leds/panel", "leds/status", "leds/led0", "backlight/panel"):
            link = daemon.root / name / "subsystem"
            assert link.resolve() == (daemon.root / name).parent.resolve()
            assert not link.readlink().is_absolute()  # or it would lead out of a bind mount
            assert daemon.read(f"{name}/error") == ""
