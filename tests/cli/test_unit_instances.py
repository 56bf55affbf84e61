"""The command lines of the template units, for instances as `systemd-escape` writes them."""

import re
import subprocess

import pytest

from in_process import cli, ledd
from support import BOARD, REPO, wait_for

EVENTS = {
    "low-battery": "low-battery",
    "--help": "--help",
    r"front\x20door": "front door",
    r"t\xc3\xbcr": "tür",
    r"as\x2dis": r"as\x2dis",
}


@pytest.mark.parametrize("unit", ["ledd-notify@.service", "ledd-notify-user@.service"])
def test_an_instance_raises_the_event_of_that_name(start, unit):
    tables = [f"[event.'{name}']\nled = 'status'\nbrightness = 1\n" for name in EVENTS.values()]
    daemon = start(BOARD + "".join(tables))
    words = re.search("ExecStart=/usr/bin/ledd (.*)", (REPO / "systemd" / unit).read_text())[1]
    for instance, event in EVENTS.items():
        assert cli(daemon, *words.replace("%i", instance).split()).returncode == 0
        assert daemon.read(f"events/{event}/holders") == "systemd"


@pytest.fixture
def held(start):
    """A daemon, and the process of ledd-hold@ once that unit has started."""
    daemon = start(BOARD + '[event."front door"]\nled = "status"\n')
    unit = (REPO / "systemd/ledd-hold@.service").read_text()
    with subprocess.Popen(re.search("ExecStart=(.*)", unit)[1].split()) as process:
        try:
            words = re.search("ExecStartPost=/usr/bin/ledd (.*)", unit)[1]
            words = words.replace("%i", r"front\x20door").replace("${MAINPID}", str(process.pid))
            assert cli(daemon, *words.split()).returncode == 0
            yield daemon, process
        finally:
            process.kill()


def test_a_units_hold_outlasts_a_restart_and_ends_with_the_unit(held):
    daemon, process = held
    daemon.restart()
    assert daemon.read("events/front door/holders") == f"systemd[{process.pid}]"
    process.terminate()
    wait_for(lambda: daemon.level(3) == 0)


def test_a_unit_that_ends_while_the_daemon_is_stopped_lets_go(held):
    daemon, process = held
    daemon.stop()
    process.terminate()
    process.wait()
    daemon.start()
    wait_for(lambda: daemon.read("events/front door/active") == "0" and daemon.level(3) == 0)


@pytest.mark.parametrize("words", ["--pid=", "--pid 0", "--pid one", "--pid 1 -- true"])
def test_a_bad_pid_is_refused(words):
    done = ledd("notify", "message", *words.split())
    assert done.returncode == 2 and "--pid" in done.stderr
