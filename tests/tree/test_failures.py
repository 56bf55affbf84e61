"""A failure does not outlast its cause."""

import os
import shutil
import signal
import stat
import subprocess
import sys
from contextlib import suppress
from itertools import cycle, product

import pytest

import sweep
from support import BOARD, IS_FULL, REPO, led, ledd, wait_for

SCENES, KINDS = [each.__name__ for each in sweep.SCENES], ["once", "onwards"]
SWEEPS = list(product(SCENES, KINDS) if IS_FULL else zip(SCENES, cycle(KINDS)))
# From one call that fails to the next, in a quick run. A start makes the most calls.
STEPS = {"write": 17, "stop": 17, "reload": 83}


@pytest.mark.parametrize(("scene", "kind"), SWEEPS)
def test_the_failure_of_each_file_system_call(folder, scene, kind):
    step = 1 if IS_FULL else STEPS.get(scene, 251)
    command = [sys.executable, REPO / "tests/sweep.py", folder, scene, kind, str(step)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert int(done.stdout) > 10, "hardly any call was made to fail"


def modes(daemon):
    files = [path for path in daemon.root.glob("[a-z]*/**/*") if path.is_file()]
    return {path: stat.S_IMODE(path.stat().st_mode) for path in files}


def test_a_refused_start_leaves_the_modes_to_the_next(daemon):
    daemon.path("status/trigger").chmod(0o666)
    before = modes(daemon)
    daemon.stop()
    daemon.path("spare").mkdir()
    daemon.path("spare/brightness").write_text("mine")
    daemon.config.write_text(BOARD + led("spare", 4))
    refused = ledd("run", "--simulate", "--config", daemon.config, "--root", daemon.root)
    assert "is in the way" in refused.stderr
    shutil.rmtree(daemon.path("spare"))
    daemon.config.write_text(BOARD)
    assert modes(daemon.start()) == before


def test_a_tree_that_a_release_left_read_only_by_mistake_is_mended(daemon):
    before = modes(daemon)
    daemon.stop()
    (daemon.root / ".private/access").write_text(f'{{"gid": {os.getegid()}}}')
    assert modes(daemon.start()) == before


@pytest.mark.parametrize("what", [".private", "."])
def test_it_starts_after_its_root_was_removed_under_it(start, what):
    daemon = start(BOARD + 'aliases = ["led0"]\n')
    daemon.path("status/brightness").unlink()
    wait_for(daemon.path("status/brightness").exists)
    with daemon.paused():  # or it may put files back faster than they go
        shutil.rmtree((daemon.root / what).resolve())
    assert daemon.process.wait(20) == 1 and "was removed" in daemon.log
    daemon.start().write("led0/brightness", 99)
    assert daemon.read("status/brightness") == "32"


@pytest.fixture(params=["size=1m", pytest.param("nr_inodes=600", marks=pytest.mark.long)])
def fill(request, folder, as_root):
    """Puts the root on a small tmpfs, and gives a way to use up its pages or its inodes."""
    root = folder / "run"
    root.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", request.param, "tmpfs", root], check=True)
    (root / "filler").mkdir()

    def fill():
        with suppress(OSError):
            while True:
                (root / "filler" / os.urandom(8).hex()).write_bytes(b"x")
                if request.param == "size=1m" and not shutil.disk_usage(root).free:
                    return

    yield fill
    subprocess.run(["umount", "-l", root], check=True)


def test_on_a_full_tmpfs_an_led_can_be_read_and_turned_off(fill, start):
    daemon = start()
    daemon.write("status/brightness", 20)
    daemon.falls_asleep()
    fill()
    script = "echo 999 > brightness; cat brightness; echo x > brightness; grep -c refused error"
    assert daemon.sh(f"timeout 15 sh -ec '{script}'") == "32\n1\n"
    fill()
    assert daemon.sh("timeout 15 sh -ec 'echo 0 > brightness; cat brightness'") == "0\n"
    assert daemon.last_level(3) == 0


@pytest.mark.long
def test_no_open_hangs_once_the_reserve_is_used_up_too(fill, start):
    daemon = start()
    for _ in range(30):
        fill()
        script = "echo timer > trigger; cat delay_on trigger; echo x > brightness; cat error; true"
        daemon.sh(f"timeout 15 sh -c '{script}; echo 0 > brightness; true'")
    shutil.rmtree(daemon.root / "filler")

    def turns_off():  # the last 0 may have failed, and an earlier write may come after this one
        daemon.write("status/brightness", 0)
        return daemon.wake_ups(0.6) < 5 and daemon.trigger("status") == "none"

    wait_for(turns_off)
    daemon.write("status/brightness", 99)
    wait_for(lambda: daemon.read("status/brightness") == "32")
    daemon.falls_asleep()
    assert daemon.sh("grep -r . . | grep ^./brightness") == "./brightness:32\n"


def test_a_start_on_a_full_tmpfs_leaves_the_modes_to_the_next(fill, start):
    daemon = start()
    before = modes(daemon)
    daemon.stop()
    fill()
    with suppress(AssertionError):  # it may or may not get by on its reserve
        daemon.start().stop()
    shutil.rmtree(daemon.root / "filler")
    assert modes(daemon.start()) == before


def write_from_rest(daemon):
    daemon.falls_asleep(0.05)
    daemon.write("status/brightness", 99)
    assert daemon.read("status/brightness") == "32"


def test_a_limit_on_real_time_keeps_the_daemon_from_using_any(start, folder):
    """The kernel adds up the moments at that priority, and kills the daemon at the limit."""
    (folder / "sitecustomize.py").write_text(
        "import os, sys\nos.sched_setscheduler = lambda *_: print('raised', file=sys.stderr)\n"
    )
    daemon = start(env={"PYTHONPATH": str(folder)})
    write_from_rest(daemon)
    subprocess.run(["prlimit", f"--pid={daemon.process.pid}", "--rttime=8000"], check=True)
    daemon.falls_asleep(0.05)
    raised = daemon.log.count("raised")
    write_from_rest(daemon)
    assert daemon.log.count("raised") == raised > 0


def test_a_scheduling_policy_chosen_while_it_runs_is_left_alone(daemon):
    write_from_rest(daemon)
    daemon.falls_asleep(0.3)  # it may still be at real-time priority, and about to leave it
    os.sched_setscheduler(daemon.process.pid, os.SCHED_BATCH, os.sched_param(0))
    write_from_rest(daemon)
    assert os.sched_getscheduler(daemon.process.pid) == os.SCHED_BATCH


def test_a_kill_straight_after_a_start_leaves_the_modes_to_the_next(daemon):
    daemon.path("status/trigger").chmod(0o444)
    before = modes(daemon)
    for how in (signal.SIGTERM, signal.SIGKILL, signal.SIGKILL):
        daemon.restart(how)
        assert modes(daemon) == before
