import json
import os
import random
import shutil
import signal
import subprocess
import sys
import time

import pytest

from in_process import cli
from ledd.board.board import Board
from ledd.daemon.state_file import StateFile
from ledd.policy.light import Surroundings
from support import BOARD, CHIP, DATA, IS_FULL, REPO, Daemon, Rig, led, load_text, sample, wait_for

KILLS = int(os.environ.get("KILLS", 10 if IS_FULL else 2))
EVENT = '[event.alarm]\nled = ["backlight", "status"]\nbrightness = 2\n'


def reboot(daemon, how=signal.SIGTERM):
    daemon.stop(how)
    shutil.rmtree(daemon.root)
    daemon.start()


def with_state(folder, content):
    (folder / "state").mkdir()
    (folder / "state/state.json").write_bytes(content)
    return folder / "state/state.json"


def test_format_1_is_restored_and_nothing_in_it_is_lost(start, folder):
    path = with_state(folder, (DATA / "state-v1.json").read_bytes())
    daemon = start()
    assert [daemon.register(at) for at in (0x03, 0x0B, 0x0D, 0x17)] == [3, 76, 8, 0x50]
    daemon.write("backlight/brightness", 78)
    daemon.stop()
    expected = json.loads((DATA / "state-v1.json").read_text().replace("77", "78"))
    assert json.loads(path.read_text()) == expected


SCRIPTS = [
    "echo 7 > brightness; echo 2048 > ramp_down",
    "echo default-on > trigger; echo 7 > brightness",
    "echo timer > trigger; echo 100 > delay_on; echo 7 > brightness",
    "echo oneshot > trigger; echo 100 > delay_on; echo 1 > invert",
    "echo transient > trigger; echo 100 > duration; echo 1 > state",
    "echo heartbeat > trigger; echo 1 > invert",
    "echo pattern > trigger; echo 0 1024 32 1024 > hw_pattern",
    "echo netdev > trigger; echo 1 > tx; echo 70 > interval",
    "echo netdev > trigger; echo lo > device_name; echo 1 > link; echo 7 > brightness",
    "echo input-events > trigger; echo 7 > brightness; echo 99999 > idle_ms",
]


def test_every_file_reads_the_same_after_a_reboot(start):
    config = ""
    for number in range(len(SCRIPTS)):
        config += f'[chip.c{number}]\ntype = "max8831"\nbus = {number}\n'
        config += led(f"led{number}", 3, chip=f"c{number}")
    daemon = start(config)

    def texts(name):
        files = [path for path in daemon.path(name).iterdir() if not path.is_dir()]
        return {path: path.read_text() for path in files if path.name != "override"}

    before = {}
    for number, script in enumerate(SCRIPTS):
        daemon.sh(script, f"leds/led{number}")
        before[f"led{number}"] = texts(f"led{number}")
    reboot(daemon)
    assert {name: texts(name) for name in before} == before


def test_the_users_level_is_saved_within_5_s_and_seldom(start):
    daemon = start(BOARD + EVENT)
    path, versions = daemon.state / "state.json", set()
    daemon.write("events/alarm/active", 1)
    began = time.monotonic()
    for level in range(1, 121):
        daemon.write("backlight/brightness", level)
        time.sleep(0.01)
        versions.add(path.exists() and path.read_text())
    took_s = time.monotonic() - began
    cli(daemon, "suspend")
    wait_for(lambda: path.exists() and '"brightness": 120' in path.read_text())
    assert len(versions) <= 2 + took_s // 4
    reboot(daemon, signal.SIGKILL)
    assert (daemon.register(0x0B), daemon.read("backlight/owner")) == (119, "user")


def test_a_deleted_tmpfs_copy_comes_back_with_the_lasting_save(start):
    daemon = start()
    copy = daemon.root / ".private/state.json"
    copy.unlink()
    daemon.write("backlight/brightness", 77)
    wait_for(lambda: copy.exists() and '"brightness": 77' in copy.read_text())


def test_a_deleted_tmpfs_copy_comes_back_at_the_stop(start):
    daemon = start(BOARD + EVENT)
    (daemon.root / ".private/state.json").unlink()
    daemon.write("events/alarm/active", 1)
    daemon.restart(signal.SIGTERM)
    assert daemon.read("backlight/owner") == "alarm"


def test_restoring_is_a_choice_with_a_floor(start):
    daemon = start(
        CHIP
        + led("backlight", 1, "restore_floor = 8")
        + led("status", 3, "restore = false\ndefault_brightness = 2")
    )
    daemon.sh("echo 0 > backlight/brightness; echo 30 > status/brightness", "leds")
    reboot(daemon)
    assert (daemon.read("backlight/brightness"), daemon.read("status/brightness")) == ("8", "2")


def test_an_led_that_nobody_wrote_follows_a_new_default(daemon):
    daemon.config.write_text(BOARD + "default_brightness = 6")
    daemon.restart()
    assert daemon.read("status/brightness") == "6"


@pytest.mark.parametrize(
    "content",
    sample(
        [
            b"",
            b"\0" * 99,
            b'{"version": 1, "leds": {"status": {"brightness": "x"}}}',
            b"[]",
            b"[" * 9999,
        ],
        2,
    ),
    ids=lambda content: ascii(content[:12]),
)
def test_a_damaged_file_is_set_aside(start, folder, content):
    with_state(folder, content)
    daemon = start()
    assert "damaged" in daemon.log
    assert (daemon.state / "state.json.damaged").read_bytes() == content


def test_a_newer_file_is_not_overwritten(start, folder):
    path = with_state(folder, b'{"version": 2, "lamps": []}')
    daemon = start()
    daemon.write("status/brightness", 5)
    daemon.restart()
    assert "newer" in daemon.log and path.read_bytes() == b'{"version": 2, "lamps": []}'
    assert daemon.read("status/brightness") == "5"


@pytest.mark.parametrize("trouble", sample(["mount -o remount,ro .", "cat /dev/zero > filler"], 1))
def test_a_read_only_or_full_disk_is_survived(start, folder, as_root, trouble):
    (folder / "state").mkdir()
    subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=64k", "tmpfs", folder / "state"], check=True
    )
    try:
        shutil.copy(DATA / "state-v1.json", folder / "state/state.json")
        subprocess.run(["sh", "-c", trouble], cwd=folder / "state", capture_output=True)
        daemon = start()
        daemon.write("backlight/brightness", 5)
        assert daemon.stop() == 0 and daemon.log.count("cannot save") == 1
        assert (folder / "state/state.json").read_bytes() == (DATA / "state-v1.json").read_bytes()
    finally:
        subprocess.run(["umount", folder / "state"], check=True)


@pytest.mark.parametrize(
    "how", [signal.SIGINT, signal.SIGKILL, pytest.param(signal.SIGTERM, marks=pytest.mark.long)]
)
def test_a_restart_keeps_the_level_and_a_shells_folder(daemon, how):
    shell = subprocess.Popen(
        ["sh"],
        cwd=daemon.path("backlight"),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )
    daemon.write("backlight/brightness", 99)
    assert daemon.read("backlight/brightness") == "99"
    assert daemon.stop(how) == (-how if how == signal.SIGKILL else 0)
    daemon.start()
    script = "cat brightness; echo 999 > brightness; cat brightness"
    assert shell.communicate(script)[0] == "99\n128\n"


@pytest.mark.parametrize("is_clean", [False, True])
@pytest.mark.parametrize("kind", ["max8831", "max8821"])
def test_a_restart_writes_nothing_to_a_lit_backlight(is_clean, kind):
    config = load_text(BOARD.replace("max8831", kind))
    rig = Rig(config)
    rig.write("backlight", ramp_up=512, brightness=20)
    rig.writes()
    if is_clean:
        rig.board.stop(rig.now)
    successor = Board(Surroundings(), lambda: rig.now, rig.trace.append)
    successor.simulators = rig.board.simulators
    successor.configure(config, rig.now, rig.board.snapshot(rig.now))
    successor.update(rig.now)
    assert rig.trace and rig.writes() == []


SAVER = """
import sys
from ledd.board.saved import Saved
from ledd.daemon.state_file import StateFile
from ledd.policy.led import Request
file = StateFile(sys.argv[1], durable=True)
for n in range(10**9):
    file.save(Saved({f"led{i}": Request(n) for i in range(1 + n % 300)}))
    n or print(flush=True)
"""


def test_sigkill_in_the_middle_of_saving(tmp_path):
    chance = random.Random(1)
    for _ in range(KILLS):
        command = [sys.executable, "-c", SAVER, tmp_path / "state.json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as saver:
            saver.stdout.readline()
            time.sleep(chance.uniform(0, 0.03))
            saver.kill()
        assert StateFile(str(tmp_path / "state.json"), durable=True).load().leds


def test_sigkill_of_the_daemon_at_random_moments(folder):
    chance, daemon = random.Random(1), Daemon(folder, BOARD)
    for turn in range(KILLS):
        daemon.start()
        daemon.write("backlight/brightness", 999)
        assert daemon.read("backlight/brightness") == "128"
        script = "while echo timer > trigger && echo 0 > brightness; do :; done"
        with subprocess.Popen(["sh", "-c", script], cwd=daemon.path("status")) as writer:
            time.sleep(chance.uniform(0, 0.05))
            if turn % 2:  # a stop saves at once, so this lands in or near a save
                daemon.process.terminate()
                time.sleep(chance.uniform(0, 0.004))
            daemon.stop(signal.SIGKILL)
            writer.kill()
    assert [line for line in daemon.log.splitlines() if "serving" not in line] == []


def test_a_write_that_was_read_back_survives_a_kill(daemon):
    for level in (7, 8, "default") if IS_FULL else ("default",):
        daemon.write("status/brightness", 3)
        daemon.restart()  # so that the lasting copy has another level
        daemon.write("status/trigger" if level == "default" else "status/brightness", level)
        shown = daemon.read("status/brightness")
        daemon.restart(signal.SIGKILL)
        assert daemon.read("status/brightness") == shown == str(level).replace("default", "0")


def test_a_floor_is_for_a_boot_and_not_a_restart(start):
    daemon = start(CHIP + led("backlight", 1, "restore_floor = 8"))
    daemon.write("backlight/brightness", 0)
    daemon.restart()
    assert daemon.levels(1) == []


@pytest.mark.parametrize("how", ["stopped", "killed"])
@pytest.mark.parametrize(
    "config", sample([DATA / "released/ledd.toml", REPO / "config/handheld.toml"], 1)
)
def test_an_upgrade_carries_on_from_the_first_release(start, folder, how, config):
    released, private = DATA / "released", folder / "run/.private"
    with_state(folder, (released / how / "lasting.json").read_bytes())
    private.mkdir(parents=True)
    shutil.copy(released / how / "recent.json", private / "state.json")
    shutil.copy(released / "manifest", private)
    for path, names in json.loads((released / "manifest").read_text()).items():
        (folder / "run" / path).mkdir(parents=True)
        for name in names:
            (folder / "run" / path / name).write_text("1\n")
        # A file that is newer than its folder would count as written since the daemon ended.
        (folder / "run" / path).touch()
    daemon = start(config.read_text())
    assert (daemon.levels(1), daemon.levels(5), daemon.read("backlight/ramp_up")) == (
        [77],
        [9],
        "1024",
    )
    assert daemon.read("status/pattern") == "0 1024 16 1024"
    assert daemon.read("events/failure/holders") == "mail"
    daemon.stop()
    expected = json.loads((released / "stopped/lasting.json").read_text())
    assert json.loads((daemon.state / "state.json").read_text()) == expected
