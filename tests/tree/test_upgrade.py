"""Taking over from each release's real daemon, which comes out of this repository's history."""

import io
import os
import signal
import stat
import subprocess
import tarfile
from itertools import product

import pytest

from habits import Habit, Kept
from support import BOARD, IS_FULL, REPO, wait_for

FIRST, SECOND, THIRD = "6e39e85", "8f02e20", "923f536"
HABITS = [Habit("rdwr", True, b""), Habit("wronly", True, b"\n"), Habit("trunc", False, b"\n")]
SWEEPS = {
    "release": [FIRST, SECOND, THIRD],
    "how": [signal.SIGTERM, signal.SIGKILL],
    "habit": HABITS,
}


def cases(**usual):
    """This one case, or in a full run every combination of these parameters."""
    every = product(*(SWEEPS[name] for name in usual))
    return pytest.mark.parametrize(
        list(usual), list(every) if IS_FULL else [tuple(usual.values())], ids=str
    )


@pytest.fixture
def old(start, folder, release):
    archive = subprocess.run(["git", "-C", REPO, "archive", release, "ledd"], capture_output=True)
    if archive.returncode:
        pytest.skip("needs the repository's history")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder / "release")
    daemon = start(BOARD, prefix=["env", "-C", folder / "release"], env={"PYTHONPATH": ""})
    assert os.readlink(f"/proc/{daemon.process.pid}/cwd") == str(folder / "release")
    daemon.prefix = []
    return daemon


@cases(release=THIRD, how=signal.SIGTERM)
def test_a_tree_is_taken_over_with_its_inodes_and_levels(old, how):
    old.write("backlight/brightness", 77)
    old.sh("echo timer > trigger; echo 2000 > delay_on; echo 2000 > delay_off")
    old.falls_asleep(0.3)
    old.stop(how)
    path = old.path("backlight/brightness")
    with open(path) as reader:
        old.start()
        assert (old.level(1), old.read("status/delay_on")) == (77, "2000")
        assert stat.S_IMODE(path.stat().st_mode) == 0o664
        old.write("backlight/brightness", 999)
        wait_for(lambda: os.pread(reader.fileno(), 9, 0) == b"128\n")
    assert "warning" not in old.log


@cases(release=SECOND)
def test_a_write_between_the_two_daemons_counts(old):
    old.write("backlight/brightness", 77)
    old.falls_asleep(0.3)
    old.stop(signal.SIGKILL)
    old.write("backlight/brightness", 9)
    assert old.start().level(1) == 9 and "warning" not in old.log


@pytest.mark.parametrize("release", [SECOND, THIRD])
@cases(how=signal.SIGTERM, habit=HABITS[0])
def test_a_kept_descriptor_goes_on_working(old, how, habit):
    with Kept(old.path("backlight/brightness"), habit) as kept:
        old.falls_asleep(0.05)
        kept.write(100)
        wait_for(lambda: old.last_level(1) == 100)
        old.falls_asleep(0.1)
        old.stop(how)
        kept.write(50)
        old.start()
        for level, following in ((50, 5), (5, 128), (128, 0)):
            wait_for(lambda level=level: old.last_level(1) == level)
            old.falls_asleep(0.05)
            kept.write(following)
    wait_for(lambda: old.last_level(1) == 0)


@cases(release=FIRST, how=signal.SIGKILL)
def test_a_tree_without_step_files_gains_them(old, how):
    old.write("backlight/brightness", 77)
    old.sh("echo timer > trigger; echo 16 > brightness")
    old.falls_asleep(0.3)
    old.stop(how)
    old.start()
    old.write("backlight/step", "+3")
    assert old.level(1) == 80
    assert (
        old.sh("echo -3 > step; echo toggle > step; echo toggle > step; cat brightness") == "13\n"
    )
    assert old.trigger("status") == "timer" and "warning" not in old.log
