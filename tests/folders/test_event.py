"""Events through the tree and the commands."""

import os
import signal
import subprocess

import pytest

from in_process import cli
from support import BOARD, IS_FULL, LEDD, ledd, wait_for

CONFIG = (
    BOARD
    + '[event.busy]\nled = "status"\nbrightness = 20\n'
    + '[event.alarm]\nled = ["status", "backlight"]\npriority = 90\n'
)


@pytest.fixture
def daemon(start):
    return start(CONFIG)


@pytest.fixture
def hold(daemon):
    """Starts `ledd notify busy -- cat`, which runs until its input is closed."""
    started = []

    def hold():
        command = [*LEDD, "notify", "busy", "--root", daemon.root, "--", "cat"]
        started.append(process := subprocess.Popen(command, stdin=subprocess.PIPE))
        wait_for(lambda: f"cat[{process.pid}]" in daemon.read("events/busy/holders"))
        return process

    yield hold
    for process in started:
        process.stdin.close()
        process.wait()


def test_echo_raises_and_clears_and_the_owner_is_never_stale(start, pinned):
    rounds = 100 if IS_FULL else 25
    output = start(CONFIG, prefix=pinned).sh(
        f"for i in $(seq {rounds}); do for v in 1 0; do echo $v > ../../events/busy/active; "
        "read owner < owner; echo $owner; done; done"
    )
    assert output.split() == ["busy", "user"] * rounds


def test_notify_and_clear(daemon):
    cli(daemon, "notify", "busy")
    cli(daemon, "notify", "alarm", "--as", "cron")
    assert "alarm (cron)" in cli(daemon, "list").stdout
    cli(daemon, "clear", "alarm", "--as", "someone-else")
    assert daemon.read("status/owner") == "alarm"
    cli(daemon, "clear", "alarm")
    assert (daemon.read("status/owner"), daemon.register(0x0D)) == ("busy", 19)
    cli(daemon, "clear", "--all")
    assert (daemon.read("status/owner"), daemon.register(0x00)) == ("user", 0)


def test_notify_for_a_time(daemon):
    cli(daemon, "notify", "busy", "--for", "300ms")
    wait_for(lambda: daemon.transfers()[-2:] == [[0, 4], [0, 0]])
    assert wait_for(lambda: daemon.read("events/busy/active") == "0")


def test_a_command_holds_the_event_and_keeps_its_status(daemon):
    done = daemon.cli(
        "notify", "busy", "--", "sh", "-c", f"cat {daemon.path('status/owner')}; exit 7"
    )
    assert (done.stdout, done.returncode, daemon.read("status/owner")) == ("busy\n", 7, "user")
    only_readable = {"PATH": str(daemon.folder), "LEDD_ROOT": str(daemon.root)}
    assert ledd("notify", "busy", "--", "no-such-command", env=only_readable).returncode == 127
    assert daemon.read("status/owner") == "user"


def test_no_signal_leaves_the_led_on(daemon, hold):
    for how in (signal.SIGKILL, signal.SIGTERM, signal.SIGINT):
        process = hold()
        process.send_signal(how)
        assert process.wait(20) in (-how, 128 + how)
        wait_for(lambda: daemon.register(0x00) == 0)


def test_two_holders_do_not_clear_each_other(daemon, hold):
    first, second = hold(), hold()
    daemon.write("events/busy/hold", "name=script")
    first.kill()
    daemon.write("events/busy/release", "name=script")
    wait_for(lambda: daemon.read("events/busy/holders") == f"cat[{second.pid}]")
    assert daemon.read("status/owner") == "busy"


@pytest.mark.parametrize(
    "how", [signal.SIGKILL, pytest.param(signal.SIGTERM, marks=pytest.mark.long)]
)
def test_holds_outlive_a_restart_if_their_process_does(daemon, hold, how):
    stays, ends = hold(), hold()
    daemon.stop(how)
    ends.kill()
    ends.wait()
    daemon.start()
    assert daemon.read("events/busy/holders") == f"cat[{stays.pid}]"
    stays.kill()
    wait_for(lambda: daemon.read("status/owner") == "user")


def test_a_bad_hold_is_refused(daemon):
    for words in ["pid=0", "pid=2147483647", "name=a/b", "for=-1", "1", "name=rule:x"]:
        daemon.write("events/busy/hold", words)
        assert f'"{words}"' in daemon.read("events/busy/error")
        assert daemon.read("events/busy/active") == "0"


def test_holders_are_limited(daemon):
    daemon.falls_asleep(0.1)  # it opens files for a moment after it has begun to serve
    before = daemon.descriptors()
    daemon.sh("for i in $(seq 100); do echo name=n$i > hold; done", "events/busy")
    daemon.write("events/busy/hold", f"pid={os.getpid()}")
    assert "64 holders" in daemon.read("events/busy/error")
    assert daemon.closes_down_to(before)


def test_different_names_stay_different(daemon):
    for names in [("почта", "связь"), ("a b", "a_b"), ("x" * 40, "x" * 41), ("\udcff", "%FF")]:
        for name in names:
            assert cli(daemon, "notify", "busy", "--as", name).returncode == 0
        for name, left in zip(names, "10", strict=True):
            cli(daemon, "clear", "busy", "--as", name)
            assert daemon.read("events/busy/active") == left
