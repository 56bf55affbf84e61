"""A slow disk, a held network lock and a log that nobody reads hold up no LED and no client.

The calls in question stop at a gate, which is closed for as long as a file exists.
"""

import errno
import fcntl
import json
import os
import shutil
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

from ledd.linux.outlet import Outlet
from support import BOARD, sample, wait_for

HOOKS = """
import builtins, os, socket, time
from ledd.daemon import keeper
keeper.LASTING_DELAY_MS = 20
folder = os.path.dirname(__file__)

def gate(name):
    if os.path.exists(f"{folder}/hold-{name}"):
        os.close(os.open(f"{folder}/at-{name}", os.O_CREAT))
    while os.path.exists(f"{folder}/hold-{name}"):
        time.sleep(0.005)

def fsync(fd, real=os.fsync):
    gate("disk")
    if os.path.exists(f"{folder}/fail-once"):
        os.unlink(f"{folder}/fail-once")
        raise OSError(5, "Input/output error")
    real(fd)

def send(self, data, real=socket.socket.send):
    if self.family == socket.AF_NETLINK:
        gate("network")
    return real(self, data)

def open_file(path, *more, real=open, **options):
    if str(path).endswith(("/speed", "/duplex")):
        gate("network")
    return real(path, *more, **options)

os.fsync, socket.socket.send, builtins.open = fsync, send, open_file
"""


@pytest.fixture
def hooked(start, folder):
    (folder / "sitecustomize.py").write_text(HOOKS)
    yield lambda **options: start(env={"PYTHONPATH": str(folder)}, **options)
    for gate in folder.glob("hold-*"):
        gate.unlink()


@pytest.fixture
def networked(hooked):
    """A daemon with a network of its own."""
    unshare = ["unshare", "--net", *(["--map-root-user"] if os.geteuid() else [])]
    if subprocess.run([*unshare, "true"], capture_output=True).returncode:
        pytest.skip("needs root or user namespaces, to make a network")
    daemon = hooked(prefix=unshare)
    daemon.prefix = []
    return daemon


def hold(daemon, name):
    (daemon.folder / f"hold-{name}").touch()


def reached(daemon, name):
    wait_for((daemon.folder / f"at-{name}").exists)


def release(daemon, name):
    (daemon.folder / f"hold-{name}").unlink()


def assert_serves(daemon, level):
    script = f"timeout 10 sh -c 'echo {level} > brightness; cat brightness'"
    assert daemon.sh(script, "leds/backlight") == f"{level}\n"
    assert daemon.level(1) == level


def saved_level(daemon):
    path = daemon.state / "state.json"
    return path.exists() and json.loads(path.read_text())["leds"]["backlight"]["brightness"]


def inside(daemon, script):
    command = ["nsenter", "--net", "--target", str(daemon.process.pid)]
    if os.geteuid():
        command += ["--user", "--preserve-credentials"]
    subprocess.run([*command, "bash", "-ec", script], check=True)


def traffic_shows(daemon, levels):
    """Keeps sending, since a packet from before the daemon's first count is not shown."""

    def send_and_look():
        inside(daemon, "echo > /dev/udp/127.0.0.1/9")
        return daemon.levels(3)[: len(levels)] == levels

    return wait_for(send_and_look)


def shows(daemon, level):
    return wait_for(lambda: daemon.last_level(3) == level)


def threads(daemon):
    return list(Path(f"/proc/{daemon.process.pid}/task").iterdir())


def comes_to_rest(daemon):
    """On a busy machine, a helper thread that makes no wake-up may be waiting for a processor."""

    def all_sleep():
        with suppress(FileNotFoundError, ProcessLookupError):  # a thread has just ended
            return all((task / "stat").read_text().split()[2] == "S" for task in threads(daemon))

    return wait_for(lambda: daemon.falls_asleep(0.15) and all_sleep())


def test_a_slow_disk_holds_nothing_up_and_the_last_level_is_saved(hooked):
    daemon = hooked()
    assert len(threads(daemon)) == 1
    hold(daemon, "disk")
    daemon.write("backlight/brightness", 5)
    reached(daemon, "disk")
    assert_serves(daemon, 6)
    release(daemon, "disk")
    wait_for(lambda: saved_level(daemon) == 6)
    assert comes_to_rest(daemon)


def test_a_stop_during_a_save_saves_last(hooked):
    daemon = hooked()
    hold(daemon, "disk")
    daemon.write("backlight/brightness", 5)
    reached(daemon, "disk")
    assert_serves(daemon, 6)
    daemon.write("status/trigger", "default-on")
    daemon.process.terminate()
    release(daemon, "disk")
    assert daemon.process.wait(20) == 0
    assert saved_level(daemon) == 6


def test_a_failed_save_is_tried_again_without_another_change(hooked):
    daemon = hooked()
    comes_to_rest(daemon)
    (daemon.folder / "fail-once").touch()
    daemon.write("backlight/brightness", 5)
    wait_for(lambda: saved_level(daemon) == 5)
    assert daemon.log.count("cannot save") == 1


def test_a_helper_thread_takes_no_signal(hooked):
    daemon = hooked()
    daemon.write("backlight/brightness", 5)
    wait_for(lambda: saved_level(daemon))
    (helper,) = [task for task in threads(daemon) if task.name != str(daemon.process.pid)]
    blocked = int((helper / "status").read_text().partition("SigBlk:")[2].split()[0], 16)
    for number in signal.valid_signals() - {signal.SIGKILL, signal.SIGSTOP}:
        assert blocked >> number - 1 & 1


def test_a_first_look_at_a_link_holds_nothing_up(networked):
    inside(networked, "ip link set lo up")
    hold(networked, "network")
    networked.sh("timeout 10 sh -c 'echo netdev > trigger; echo 1 > link; echo lo > device_name'")
    reached(networked, "network")
    assert_serves(networked, 6)
    release(networked, "network")
    assert shows(networked, 32)
    assert comes_to_rest(networked)


@pytest.mark.parametrize(("state", "level"), sample([("up", "32"), ("down", "0")], 1))
def test_a_first_look_is_right_at_once_and_the_full_answer_undoes_nothing(networked, state, level):
    inside(networked, f"ip link set lo {state}")
    hold(networked, "network")
    networked.sh("echo netdev > trigger; echo 1 > link; echo lo > device_name")
    assert networked.read("status/brightness") == level
    networked.write("status/brightness", 7)
    release(networked, "network")
    comes_to_rest(networked)
    assert networked.read("status/brightness") == "7"


def test_traffic_shows_before_the_devices_are_listed(networked):
    inside(networked, "ip link set lo up")
    hold(networked, "network")
    networked.sh("echo netdev > trigger; echo lo > device_name; echo 1 > rx")
    assert networked.read("status/rx") == "1"
    assert traffic_shows(networked, [32, 0])


def test_the_link_and_its_traffic_show_while_the_lock_is_held(networked):
    networked.sh("echo netdev > trigger; echo lo > device_name; echo 1 > link; echo 1 > rx")
    comes_to_rest(networked)
    hold(networked, "network")
    inside(networked, "ip link set lo up")
    reached(networked, "network")
    assert_serves(networked, 6)
    assert shows(networked, 32)
    assert traffic_shows(networked, [32, 0, 32])
    inside(networked, "ip link set lo down")
    assert shows(networked, 0)


def test_a_restart_under_the_lock_keeps_the_level(hooked):
    daemon = hooked()
    daemon.sh("echo netdev > trigger; echo lo > device_name; echo 1 > link")
    shows(daemon, 32)
    comes_to_rest(daemon)
    daemon.write("status/brightness", 7)
    daemon.stop()
    (daemon.folder / "trace").unlink()
    hold(daemon, "network")
    daemon.start()
    assert daemon.levels(3) == [7]
    release(daemon, "network")
    comes_to_rest(daemon)
    assert daemon.levels(3) == [7]


def test_a_change_is_not_lost_when_notifications_overflow(networked):
    networked.sh("echo netdev > trigger; echo lo > device_name; echo 1 > link")
    comes_to_rest(networked)
    flood = "for n in $(seq 2000 4000); do echo link set lo mtu $n; done | ip -batch -"
    with networked.paused():
        inside(networked, f"ip link set lo up; {flood}; ip link set lo down")
    comes_to_rest(networked)
    assert networked.last_level(3) == 0
    other = "ip link add name one type veth peer name two; ip link set one up"
    with networked.paused():
        inside(networked, f"{other}; {flood.replace(' lo ', ' one ')}; ip link set lo up")
    assert shows(networked, 32)


def test_a_link_is_known_by_another_name_and_survives_leaving_a_bridge(networked):
    inside(
        networked,
        "ip link add name one type veth peer name two; ip link add name hub type bridge\n"
        "ip link property add dev one altname uplink\n"
        "ip link set one master hub up; ip link set two up",
    )
    networked.sh("echo netdev > trigger; echo uplink > device_name; echo 1 > link")
    shows(networked, 32)
    inside(networked, "ip link set one nomaster")
    comes_to_rest(networked)
    assert networked.levels(3) == [32]
    inside(networked, "ip link delete one")
    assert shows(networked, 0)


def test_the_network_is_not_heard_once_no_led_follows_it(networked):
    networked.sh("echo netdev > trigger; echo lo > device_name; echo none > trigger")

    def sleeps_through_news():  # a later try, if the state is just being saved
        comes_to_rest(networked)
        before = networked.status("voluntary_ctxt_switches")
        inside(networked, "ip link set lo down; ip link set lo up")
        comes_to_rest(networked)
        return networked.status("voluntary_ctxt_switches") == before

    assert wait_for(sleeps_through_news)
    networked.sh("echo netdev > trigger; echo lo > device_name; echo 1 > link")
    assert shows(networked, 32)


LINK_RULES = BOARD + (
    '[event.up]\nled = "status"\n[event.down]\nled = "status"\n'
    '[rule.up]\nlink = "wan*"\nraise = "up"\nset = { backlight = "+1" }\n'
    '[rule.down]\nlink = "wan*"\nstate = false\nraise = "down"\n'
)
TWO_LINKS = (
    "for n in 0 1; do ip link add name wan$n type veth peer name far$n; ip link set wan$n up; done"
)


def reload(daemon, config):
    daemon.config.write_text(config)
    daemon.write("daemon/reload", 1)
    assert daemon.read("daemon/error") == ""


def comes_to(daemon, event):
    expected = ["1" if name == event else "0" for name in ("up", "down")]
    wait_for(lambda: [daemon.read(f"events/{name}/active") for name in ("up", "down")] == expected)


def test_link_rules_follow_every_device_of_their_name(networked):
    reload(networked, LINK_RULES)
    comes_to(networked, "down")
    networked.sh("echo netdev > trigger; echo lo > device_name; echo none > trigger")
    for script, event in [
        (f"{TWO_LINKS}; ip link set far0 up", "up"),
        ("ip link set far0 down", "down"),
        ("ip link set far1 up", "up"),
        ("ip link set wan1 down; ip link set wan1 name lan; ip link set lan up", "down"),
        ("ip link property add dev lan altname wan9", "up"),
        ("ip link delete lan", "down"),
    ]:
        inside(networked, script)
        comes_to(networked, event)


def test_a_netdev_trigger_outlasts_the_link_rules(networked):
    networked.sh("echo netdev > trigger; echo lo > device_name; echo 1 > link")
    reload(networked, LINK_RULES)
    comes_to(networked, "down")
    reload(networked, BOARD)
    inside(networked, "ip link set lo up")
    assert shows(networked, 32)


def test_a_link_rule_is_not_made_again_by_a_restart_or_a_resume(as_root, networked):
    inside(networked, f"{TWO_LINKS}; ip link set far0 up")
    reload(networked, LINK_RULES)
    comes_to(networked, "up")
    network = os.open(f"/proc/{networked.process.pid}/ns/net", os.O_RDONLY)  # keeps it alive
    networked.prefix = ["nsenter", f"--net=/proc/{os.getpid()}/fd/{network}"]
    networked.stop()
    hold(networked, "network")
    networked.start()
    assert networked.read("events/up/active") == "1"
    release(networked, "network")
    for suspended in (1, 0):
        networked.write("daemon/suspended", suspended)
    inside(networked, "ip link set far0 down")
    comes_to(networked, "down")
    assert networked.level(1) == 1
    os.close(network)


def fill(fd):
    os.write(fd, b"\n" * fcntl.fcntl(fd, fcntl.F_GETPIPE_SZ))


def test_a_log_that_nobody_reads_holds_nothing_up(start, folder):
    os.mkfifo(folder / "pipe")
    reader = os.open(folder / "pipe", os.O_RDWR | os.O_NONBLOCK)
    daemon = start(prefix=["sh", "-c", f'exec "$@" 2> {folder}/pipe', "sh"])
    daemon.prefix = []
    with open(reader, "rb", buffering=0) as pipe:
        wait_for(lambda: b"serving" in (pipe.read() or b""))
        fill(reader)
        daemon.write("status/brightness", "nonsense")
        assert_serves(daemon, 6)
        wait_for(lambda: b"nonsense" in (pipe.read() or b""))
        assert comes_to_rest(daemon)


def test_a_backlog_keeps_its_order_and_counts_what_it_left_out():
    reader, writer = os.pipe()
    fill(writer)
    outlet = Outlet(writer)
    for number in range(1000):
        outlet.write(f"{number}\n")
    kept = []
    with open(reader) as pipe:
        while "left out" not in (line := pipe.readline()):
            kept += map(int, line.split())
    outlet.drain()
    os.close(writer)
    assert kept == list(range(len(kept)))
    assert len(kept) + int(line.split()[1]) == 1000


FAILING = """
import os
def failing(real):
    def call(target, *more, **options):
        path = os.readlink(f"/proc/self/fd/{{target}}") if isinstance(target, int) else str(target)
        if {place!r} in path and left and left.pop():
            raise OSError({number}, os.strerror({number}))
        return real(target, *more, **options)
    return call
left = [True] * {times}
os.open, os.pwrite = failing(os.open), failing(os.pwrite)
"""


def start_failing(daemon, place, number, times=9999):
    """Opening and writing fail for the paths that contain `place`."""
    hooks = daemon.folder / "failing"
    hooks.mkdir()
    (hooks / "sitecustomize.py").write_text(FAILING.format(place=place, number=number, times=times))
    daemon.prefix = ["env", f"PYTHONPATH={hooks}"]
    daemon.start()
    daemon.prefix = []


@pytest.mark.parametrize(("times", "meanwhile"), sample([(1, "5"), (9999, "0")], 1))
def test_a_failed_read_at_start_loses_nothing(daemon, times, meanwhile):
    daemon.write("backlight/brightness", 5)
    daemon.stop()
    shutil.rmtree(daemon.root)
    start_failing(daemon, "state/state.json", errno.EIO, times)
    assert daemon.read("backlight/brightness") == meanwhile
    daemon.write("status/brightness", 9)
    daemon.restart()
    assert (daemon.read("backlight/brightness"), daemon.read("status/brightness")) == ("5", "9")


def test_a_stale_copy_on_tmpfs_does_not_beat_the_lasting_one(start):
    daemon = start(BOARD + '[event.alarm]\nled = "status"\n')
    daemon.write("events/alarm/active", 1)
    assert_serves(daemon, 5)
    daemon.stop(signal.SIGKILL)
    start_failing(daemon, ".private/state.json", errno.ENOSPC)
    assert_serves(daemon, 6)
    daemon.restart()
    assert daemon.read("backlight/brightness") == "6"
    assert daemon.read("status/owner") == "alarm"


def test_a_trace_that_nobody_reads_holds_nothing_up(start, folder):
    os.mkfifo(folder / "trace")
    reader = os.open(folder / "trace", os.O_RDWR | os.O_NONBLOCK)
    with open(reader, "rb", buffering=0) as pipe:
        daemon = start()
        comes_to_rest(daemon)
        pipe.read()
        fill(reader)
        script = "timeout 10 sh -c 'echo 6 > brightness; echo 7 > brightness; cat brightness'"
        assert daemon.sh(script) == "7\n"
        wait_for(lambda: b"write" in (pipe.read() or b""))
        assert comes_to_rest(daemon)


def test_no_client_waits_for_the_disk_at_a_stop(hooked):
    daemon = hooked()
    hold(daemon, "disk")
    daemon.write("status/brightness", 7)
    daemon.process.terminate()
    reached(daemon, "disk")

    def holds_a_lease():
        locks = Path("/proc/locks").read_text().splitlines()
        return any("LEASE" in line and f" {daemon.process.pid} " in line for line in locks)

    wait_for(lambda: not holds_a_lease())  # a timed save may have reached the disk before the stop
    assert daemon.read("status/brightness") == "7"
    (daemon.folder / "hold-disk").unlink()
    assert daemon.process.wait(20) == 0
