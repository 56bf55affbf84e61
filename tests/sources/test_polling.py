"""udev rules that read a stand-in gauge again, with a scripted helper thread."""

import errno
import shutil
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import pytest

from ledd.daemon.wiring import udev_needs
from ledd.linux.loop import Timer
from ledd.sources import udev, udev_monitor
from ledd.sources.base import Host
from ledd.sources.raiser import Raiser
from ledd.sources.udev_monitor import Node
from support import BOARD, Rig, load_text, wait_for

RULE = BOARD + '[event.e]\nled = "status"\n[rule.r]\nudev = "power_supply"\nraise = "e"\n'
PROPERTY = 'properties.CAPACITY = "6..20"\n'
ATTRIBUTE = 'attributes.capacity = "6..20"\n'
POLL = "poll_s = 60\n"
either = pytest.mark.parametrize("wanted", [PROPERTY, ATTRIBUTE], ids=["property", "attribute"])


class Gauge:
    """A battery, and the daemon's parts that watch it. The thread's work waits for `finish`."""

    def __init__(self, folder, monkeypatch):
        self.folder = folder / "battery"
        self.folder.mkdir()
        self.failure = None
        self.jobs, self.answers, self.timers = [], [], {}
        monkeypatch.setattr(udev, "SYSFS", str(folder))
        monkeypatch.setattr(udev, "Worker", lambda loop, name: self)
        monkeypatch.setattr(udev, "now", lambda: 0)
        monkeypatch.setattr(udev, "open", self._open, raising=False)
        monkeypatch.setattr(udev_monitor, "devices", self._devices)
        monkeypatch.setattr(udev_monitor, "Monitor", self._monitor)

    def _open(self, *arguments, **options):
        if self.failure:
            raise OSError(errno.EIO, "no answer")
        return open(*arguments, **options)

    def _devices(self, subsystem, in_thread):
        if self.failure == "error":
            raise OSError(errno.EIO, "no answer")
        return [self.node()] if self.folder.exists() and self.failure != "unlisted" else []

    def _monitor(self, loop, subsystem, heard):
        self.hear = heard

    def node(self, action=None):
        properties = {"DEVPATH": "/battery"}
        if not self.failure:
            properties["CAPACITY"] = self.capacity
        return Node(action, "/battery", None, properties)

    def charge(self, capacity):
        self.capacity = str(capacity)
        (self.folder / "capacity").write_text(f"{capacity}\n")

    def watch(self, rule, rig=None):
        config = load_text(RULE + rule)
        self.rig = rig or Rig(config)
        board = self.rig.board
        self.timers.clear()
        loop = SimpleNamespace(timer=lambda callback: Timer(self.timers, callback))
        [need] = udev_needs(config, board)
        host = Host(loop, board, Raiser(board), SimpleNamespace(patience_ms=0))
        source = udev.UdevRules(host, need)
        board.on_change = lambda change, name: change in source.hears and source.hear(change, name)
        self.finish()

    @property
    def backlog(self):
        return len(self.jobs)

    def submit(self, job, then):
        self.jobs.append((job, then))

    def wait(self, most_ms):
        pass

    def read(self):
        self.answers += [(then, job()) for job, then in self.jobs]
        self.jobs.clear()

    def finish(self):
        while self.jobs or self.answers:
            self.read()
            then, answer = self.answers.pop(0)
            then(answer)

    def begin_poll(self):
        [timer] = self.timers
        timer.set(None)
        timer.callback()

    def poll(self):
        self.begin_poll()
        self.finish()

    @property
    def is_low(self):
        return bool(self.rig.board.events["e"].holders)


@pytest.fixture
def gauge(tmp_path, monkeypatch):
    gauge = Gauge(tmp_path, monkeypatch)
    gauge.charge(10)
    return gauge


@either
def test_a_poll_finds_what_was_not_announced(gauge, wanted):
    gauge.watch(wanted + POLL)
    for capacity, is_low in [(21, False), (20, True), (6, True), (5, False), ("full", False)]:
        assert list(gauge.timers.values()) == [60_000]
        gauge.charge(capacity)
        gauge.poll()
        assert gauge.is_low == is_low


@pytest.mark.parametrize(
    ("choice", "inside", "outside"),
    [("-10..-5", [-10, -5], [-11, -4, 7]), (" -1 .. 1", [0], [2]), ("!= 6..20", [5, 21], [6, 20])],
)
def test_a_range_has_both_ends(gauge, choice, inside, outside):
    gauge.watch(f'attributes.capacity = "{choice}"\n' + POLL)
    for value in inside + outside:
        gauge.charge(value)
        gauge.poll()
        assert gauge.is_low == (value in inside)


@either
@pytest.mark.parametrize("poll", ["", POLL])
def test_a_suspend_has_no_poll_and_a_resume_looks_again(gauge, wanted, poll):
    gauge.charge(90)
    gauge.watch(wanted + poll)
    gauge.rig.do("suspend")
    assert not gauge.timers and not gauge.jobs
    gauge.charge(10)
    gauge.rig.do("resume", gauge.rig.now)
    gauge.finish()
    assert gauge.is_low
    assert bool(gauge.timers) == bool(poll)


def test_a_poll_that_ends_in_a_suspend_sets_no_timer(gauge):
    gauge.watch(PROPERTY + POLL)
    gauge.begin_poll()
    gauge.rig.do("suspend")
    gauge.finish()
    assert not gauge.timers


@either
@pytest.mark.parametrize("failure", ["empty", "unlisted", "error"])
def test_a_failed_read_changes_nothing(gauge, wanted, failure):
    gauge.watch(wanted + POLL)
    gauge.failure = failure
    gauge.poll()
    assert gauge.is_low
    gauge.rig.board.clear("e")
    gauge.failure = None
    gauge.poll()
    assert not gauge.is_low  # it was dismissed, and has not become true anew


def test_a_failed_read_at_a_restart_keeps_the_event(gauge):
    gauge.watch(ATTRIBUTE + POLL)
    gauge.failure = "empty"
    gauge.rig.restart(RULE + ATTRIBUTE + POLL)
    gauge.watch(ATTRIBUTE + POLL, gauge.rig)
    assert gauge.is_low


def test_a_poll_finds_that_a_file_or_a_device_has_gone(gauge):
    gauge.watch(ATTRIBUTE + POLL)
    (gauge.folder / "capacity").unlink()
    gauge.poll()
    assert not gauge.is_low
    gauge.charge(10)
    gauge.poll()
    assert gauge.is_low
    shutil.rmtree(gauge.folder)
    gauge.poll()
    assert not gauge.is_low


def test_news_neither_waits_for_a_slow_poll_nor_is_undone_by_it(gauge):
    gauge.watch(PROPERTY + POLL)
    gauge.begin_poll()
    gauge.read()
    gauge.charge(90)
    gauge.hear(gauge.node("change"))
    assert not gauge.is_low
    gauge.finish()
    assert not gauge.is_low


def test_a_flood_of_news_is_not_all_queued_and_the_last_value_counts(gauge):
    gauge.watch(ATTRIBUTE)
    for _ in range(500):
        gauge.hear(gauge.node("change"))
    assert gauge.backlog < 100
    gauge.charge(90)
    gauge.finish()
    assert not gauge.is_low


def test_a_removal_is_judged_by_the_last_attributes(gauge):
    gauge.watch(ATTRIBUTE + 'action = "remove"')
    shutil.rmtree(gauge.folder)
    gauge.hear(gauge.node("remove"))
    gauge.finish()
    assert gauge.is_low


def test_a_resume_adds_no_device_that_was_there(gauge):
    gauge.charge(90)
    gauge.watch(PROPERTY + 'action = "add"')
    gauge.charge(10)
    gauge.rig.do("resume", gauge.rig.now)
    gauge.finish()
    assert not gauge.is_low


HOOKS = """
import os, time
from ledd.sources import udev, udev_monitor
folder = udev.SYSFS = os.path.dirname(__file__)

def devices(subsystem, in_thread):
    while os.path.exists(f"{folder}/stuck"):
        os.close(os.open(f"{folder}/waiting", os.O_CREAT))
        time.sleep(0.005)
    return [udev_monitor.Node(None, "", None, {"DEVPATH": ""})]

udev_monitor.devices = devices
"""


def thread_names(daemon):
    names = []
    for path in Path(f"/proc/{daemon.process.pid}/task").iterdir():
        with suppress(OSError):  # it has just ended
            names.append((path / "comm").read_text().strip())
    return names


def test_a_stuck_gauge_holds_up_no_client_and_no_reload(start, folder):
    (folder / "sitecustomize.py").write_text(HOOKS)
    (folder / "capacity").write_text("10\n")
    daemon = start(RULE + ATTRIBUTE + "poll_s = 0.05", env={"PYTHONPATH": str(folder)})
    wait_for(lambda: daemon.read("events/e/active") == "1")
    (folder / "stuck").touch()
    wait_for((folder / "waiting").exists)
    daemon.config.write_text(RULE + ATTRIBUTE + "poll_s = 0.06")
    daemon.write("daemon/reload", 1)
    daemon.write("backlight/brightness", 9)
    assert (daemon.level(1), daemon.read("events/e/active")) == (9, "1")
    (folder / "capacity").write_text("50\n")
    (folder / "stuck").unlink()
    wait_for(lambda: daemon.read("events/e/active") == "0")
    wait_for(lambda: thread_names(daemon).count("ledd-udev") == 1)
