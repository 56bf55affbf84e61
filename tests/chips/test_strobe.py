"""A strobe ends while the loop is stuck. The test's thread is the loop, so it sticks by waiting."""

import ctypes
import importlib
import os
import re
import sys
import threading
import time
from pathlib import Path

import pytest

from ledd.board import reload
from ledd.board.board import Board
from ledd.chips import cutoff
from ledd.chips.clock import STILL
from ledd.errors import Refused
from ledd.linux import alarm
from ledd.linux.loop import now
from ledd.policy.light import Surroundings
from support import CHIP, Rig, led, load_text, wait_for

PUMP = """
[chip.pump]
type = "max8631"
gpiochip = 0
rsetm_ohms = 6900
rsetf_ohms = 4140
enm = 1
enf = 3
torch_ma = 25
"""
CONFIG = PUMP + led("display", "main", chip="pump") + led("flash", "flash", chip="pump")
CONFIG += CHIP + led("status", 3)
STEP_UA = 100_000 // 32  # 414 V / 4140


class HandAlarm:
    """Rings in the test's own thread, when the test lets time pass."""

    def __init__(self, ring, before_import):
        self.ring = ring
        self.before_import = before_import
        self.deadline = None

    def set(self, deadline):
        self.deadline = deadline

    def close(self):
        self.deadline = None


class Scripted(Rig):
    """A board that takes its clock for real. Time can pass in the middle of an update."""

    def __init__(self, monkeypatch):
        super().__init__(CONFIG)
        self.alarms = []
        self.on_trace = self.trace.append
        monkeypatch.setattr(cutoff, "now", lambda: self.now)
        monkeypatch.setattr(reload, "REAL", STILL)  # or a busy machine is taken for a slow bus
        monkeypatch.setattr(cutoff, "Alarm", self._make_alarm)
        self.board = Board(
            Surroundings(), lambda: self.now, lambda line: self.on_trace(line), is_real_time=True
        )
        self.reload(CONFIG)
        self.sim = self.board.simulators["pump"]

    def _make_alarm(self, name, ring, before_import=None):
        self.alarms.append(HandAlarm(ring, before_import))
        return self.alarms[-1]

    def stick(self, ms):
        for _ in range(ms):
            self.now += 1
            for each in self.alarms:
                if each.deadline is not None and each.deadline <= self.now:
                    each.deadline = None
                    each.ring()

    def flash_ua(self):
        return self.sim.current_ua("flash")


@pytest.fixture
def rig(monkeypatch):
    return Scripted(monkeypatch)


@pytest.mark.parametrize("torch", [0, 5])
@pytest.mark.parametrize("strobe_ua", [2 * STEP_UA, 16 * STEP_UA, 32 * STEP_UA])
def test_a_strobe_ends_on_time_and_the_torch_returns_with_the_loop(rig, strobe_ua, torch):
    rig.write("display", 7)
    rig.write("flash", torch, flash_timeout=200_000, flash_brightness=strobe_ua, flash_strobe=1)
    rig.stick(199)
    assert rig.flash_ua() == strobe_ua
    rig.stick(1)
    assert rig.flash_ua() == 0
    rig.do("update", rig.now)
    rig.stick(1000)
    assert (rig.flash_ua(), rig.sim.current_ua("main")) == (torch * STEP_UA, 7 * 625)


def bus_error(rig):
    rig.sim.command("error 5")
    rig.write("display", 3)


DOINGS = {
    "a recount": lambda rig: rig.write("display", 0, 9),
    "a long pulse": lambda rig: (rig.sim.command("stall 400 2"), rig.write("display", 3)),
    "a bus error": bus_error,
    "a resume": lambda rig: rig.do("resume", rig.now),
    "a reload": lambda rig: rig.reload(CONFIG.replace("enf = 3", "enf = 3\nfault_poll_s = 1")),
}


@pytest.mark.parametrize("doing", DOINGS)
def test_wherever_the_loop_sticks_it_does_not_light_the_flash_again(doing, monkeypatch):
    for nth in range(20):
        rig = Scripted(monkeypatch)
        rig.write("display", 7)
        rig.write("flash", flash_timeout=200_000, flash_brightness=50_000, flash_strobe=1)
        rig.stick(100)
        rig.trace.clear()

        def stick_at_the_nth_line(line, rig=rig, nth=nth):
            rig.trace.append(line)
            is_cut = line == "pump set enf=0"  # that may be traced under the lock
            if len(rig.trace) > nth and not is_cut and "stuck" not in rig.trace:
                rig.stick(100)
                assert rig.flash_ua() == 0
                rig.trace.append("stuck")

        rig.on_trace = stick_at_the_nth_line
        DOINGS[doing](rig)
        if "stuck" not in rig.trace:
            break
        assert not any("enf=1" in line for line in rig.trace[rig.trace.index("stuck") :])
        assert rig.flash_ua() == 0 and rig.sim.current_ua("main") > 0
    assert 0 < nth < 19


def test_a_strobe_whose_time_went_in_another_chips_transfer_is_never_lit(rig):
    planned_at = rig.now
    rig.board.write(rig.board.leds["flash"], "flash_strobe", b"1", planned_at)
    rig.stick(500)
    rig.board.update(planned_at)
    assert rig.flash_ua() == 0 and "pump set enf=1" not in rig.trace


def test_a_torch_is_not_left_at_full_current_on_its_way_down(rig):
    seen = []

    def stick_once(line):
        if line == "pump set enf=1" and not seen:
            seen.append(rig.flash_ua())
            rig.stick(50)
            seen.append(rig.flash_ua())

    rig.on_trace = stick_once
    rig.write("flash", 5)
    assert [*seen, rig.flash_ua()] == [100_000, 0, 5 * STEP_UA]


def test_a_strobe_that_is_ended_early_does_not_burn_through_its_cooling_time(rig):
    rig.write("flash", flash_strobe=1)
    rig.stick(10)
    rig.board.write(rig.board.leds["flash"], "flash_strobe", b"0", rig.now)
    rig.stick(1)
    assert rig.flash_ua() == 0


def test_the_cut_is_tried_again_after_an_error(rig):
    rig.write("flash", flash_strobe=1)
    rig.sim.command("error 5 3")
    rig.stick(520)
    assert rig.flash_ua() == 0


def test_a_cut_that_keeps_failing_is_tried_less_often_but_every_second(rig):
    for _ in range(2):  # the second strobe starts with the quick tries again
        rig.write("flash", flash_strobe=1)
        before = rig.sim.transfers
        rig.sim.command("error 5 100000")
        rig.stick(520)
        assert rig.sim.transfers - before >= 3
        rig.stick(10_000)
        assert rig.sim.transfers - before < 30
        rig.sim.command("plug")
        rig.stick(1000)
        assert rig.flash_ua() == 0
        rig.do("update", rig.now)


def test_the_cut_is_traced_and_made_once(rig):
    rig.write("flash", flash_strobe=1)
    rig.trace.clear()
    rig.stick(500)
    rig.do("update", rig.now)
    assert rig.trace == ["pump set enf=0"]


def test_an_alarm_that_rings_just_after_it_was_moved_does_not_end_a_strobe(rig):
    rig.write("flash", flash_strobe=1)
    rig.alarms[0].ring()
    assert rig.flash_ua() == 100_000
    rig.stick(500)
    assert rig.flash_ua() == 0


def test_a_loop_that_is_there_before_the_thread_ends_the_strobe_itself(rig):
    rig.write("flash", 5, flash_strobe=1)
    rig.trace.clear()
    rig.run(500)
    assert rig.trace[0] == "pump set enf=0"
    assert rig.flash_ua() == 5 * STEP_UA


def test_a_torch_that_is_cut_just_after_its_last_pulse_is_lit_again(rig):
    seen = []

    def stick_once(line):
        if line == "pump pulse enf x27" and not seen:
            rig.stick(50)
            seen.append(rig.flash_ua())

    rig.on_trace = stick_once
    rig.write("flash", 5)
    assert [*seen, rig.flash_ua()] == [0, 5 * STEP_UA]


def test_a_strobe_still_has_its_timer_after_the_lines_have_gone_and_come_back(rig):
    rig.write("flash", 5, 0)
    chip = rig.board.chips["pump"]
    rig.sim.command("unplug")
    chip.reconnect()
    rig.do("touch_chip", chip)
    rig.run(1000)
    rig.alarms.clear()  # it was closed with the lines, and rings no more
    rig.sim.command("plug")
    rig.run(20_000)
    rig.write("flash", flash_strobe=1)
    assert rig.flash_ua() == 100_000
    rig.stick(500)
    assert rig.flash_ua() == 0


def test_a_virtual_clock_needs_no_thread(monkeypatch):
    monkeypatch.setattr(cutoff, "Alarm", lambda *_: pytest.fail("a thread was started"))
    rig = Rig(CONFIG)
    rig.write("flash", flash_strobe=1)
    assert rig.sim.current_ua("flash") == 100_000


def test_a_reload_does_not_let_go_of_a_lit_strobe(rig, monkeypatch):
    at_close = []
    monkeypatch.setattr(rig.sim, "close", lambda: at_close.append(rig.flash_ua()))
    rig.write("flash", flash_strobe=1)
    DOINGS["a reload"](rig)
    assert at_close == [0]


def test_a_reload_does_not_cut_the_cooling_time_short():
    rig = Rig(CONFIG)
    rig.write("flash", flash_strobe=1)
    rig.run(400)
    rig.reload(CONFIG.replace("torch_ma = 25", "torch_ma = 10"))
    with pytest.raises(Refused, match="try again in 400 ms"):
        rig.write("flash", flash_strobe=1)


def test_without_a_thread_the_flash_stays_dark(rig, monkeypatch):
    def refuse(name, work):
        raise OSError(11, "no thread can be started")

    monkeypatch.setattr(cutoff, "Alarm", alarm.Alarm)
    monkeypatch.setattr(alarm, "start_thread", refuse)
    rig.write("flash", flash_strobe=1)
    rig.run(200)
    assert rig.flash_ua() == 0 and "no thread can be started" in rig.chip.problem
    rig.run(2000)
    assert rig.chip.problem == ""


def flash_threads(pid):
    found = []
    for task in Path(f"/proc/{pid}/task").iterdir():
        try:
            if (task / "comm").read_text() == "ledd-flash\n":
                found.append(task)
        except OSError:  # it has just ended
            continue
    return found


def test_the_thread_ends_a_strobe_then_sleeps_and_goes_with_its_chip():
    board = Board(Surroundings(), now, is_real_time=True)
    board.configure(load_text(CONFIG), now())
    board.update(now())
    assert flash_threads(os.getpid()) == []
    board.write(board.leds["flash"], "flash_strobe", b"1", now())
    board.update(now())
    wait_for(lambda: board.simulators["pump"].pins["enf"] == 0)
    [thread] = flash_threads(os.getpid())

    def sleeps():
        before = re.findall(r"ctxt_switches:.*", (thread / "status").read_text())
        time.sleep(0.2)
        after = re.findall(r"ctxt_switches:.*", (thread / "status").read_text())
        return before == after

    wait_for(sleeps)
    board.stop(now())
    wait_for(lambda: not flash_threads(os.getpid()))


def test_the_daemon_ends_a_strobe_while_a_transfer_is_stuck(start, tmp_path):
    """The MAX8831's transfers wait for as long as the file `hold` exists."""
    hold = tmp_path / "hold"
    (tmp_path / "sitecustomize.py").write_text(
        "import os, time\n"
        "from ledd.sim.max8831 import Max8831Simulator as Sim\n"
        "def transfer(self):\n"
        f"    while os.path.exists({str(hold)!r}):\n"
        f"        open({str(hold)!r} + '.reached', 'w').close()\n"
        "        time.sleep(0.01)\n"
        "Sim.transfer = transfer\n"
    )
    config = CONFIG.replace("enf = 3", "enf = 3\nmax_flash_timeout_ms = 1000")
    daemon = start(config, env={"PYTHONPATH": f"{tmp_path}:{Path(__file__).parents[2]}"})

    def edges():
        lines = (daemon.folder / "trace").read_text().splitlines()
        return [line[-1] for line in lines if " pump set enf=" in line]

    hold.touch()
    daemon.write("flash/flash_strobe", 1)
    wait_for(edges)
    daemon.write("status/brightness", 5)
    try:
        wait_for((tmp_path / "hold.reached").exists)
        wait_for(lambda: edges()[-1] == "0")
        while_stuck = edges()
    finally:
        hold.unlink()
    wait_for(lambda: daemon.read("flash/flash_strobe") == "0")
    assert edges() == while_stuck


def test_a_strobe_whose_time_went_just_after_it_was_armed_is_never_lit(rig, monkeypatch):
    def arm_and_stick(self, deadline, arm=cutoff.Cutoff.arm):
        arm(self, deadline)
        rig.stick(500)

    monkeypatch.setattr(cutoff.Cutoff, "arm", arm_and_stick)
    rig.write("flash", flash_strobe=1)
    assert rig.flash_ua() == 0 and "pump set enf=1" not in rig.trace


def test_a_strobe_that_an_import_ended_stays_dark_and_the_torch_and_the_next_one_work(rig):
    rig.write("flash", 5, flash_strobe=1)
    rig.run(100)
    rig.alarms[0].before_import()
    rig.write("display", 7)
    assert (rig.flash_ua(), rig.sim.current_ua("main")) == (0, 7 * 625)
    rig.run(1000)
    rig.alarms[0].before_import()
    assert rig.flash_ua() == 5 * STEP_UA
    rig.write("flash", flash_strobe=1)
    assert rig.flash_ua() == 100_000


def test_a_cut_that_fails_before_an_import_is_tried_again(rig):
    rig.write("flash", flash_strobe=1)
    rig.sim.command("error 5 1")
    rig.alarms[0].before_import()
    rig.stick(10)
    assert rig.flash_ua() == 0


def test_an_import_by_the_port_itself_neither_hangs_nor_leaves_the_flash_lit(rig, monkeypatch):
    def import_and_set(pins, set_pins=rig.sim.set):
        for each in rig.alarms:
            each.before_import()
        set_pins(pins)

    monkeypatch.setattr(rig.sim, "set", import_and_set)
    rig.write("flash", flash_strobe=1)
    rig.stick(500)
    assert rig.flash_ua() == 0


class RealFlash:
    """A board with the real thread, and a module `late` whose body calls `in_import`."""

    def __init__(self):
        self.board = Board(Surroundings(), now, is_real_time=True)
        config = CONFIG.replace("enf = 3", "enf = 3\nmax_flash_timeout_ms = 2000")
        self.board.configure(load_text(config), now())
        self.board.update(now())
        self.in_import = None

    def strobe(self):
        self.board.write(self.board.leds["flash"], "flash_strobe", b"1", now())
        self.board.update(now())

    def is_lit(self):
        return self.board.simulators["pump"].pins["enf"] == 1


@pytest.fixture
def real(tmp_path, monkeypatch):
    flash = RealFlash()
    (tmp_path / "late.py").write_text("import real_flash\nreal_flash.in_import()\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(sys.modules, "real_flash", flash)
    yield flash
    sys.modules.pop("late", None)
    flash.board.stop(now())
    wait_for(lambda: not flash_threads(os.getpid()))


@pytest.mark.parametrize("load", [__import__, importlib.import_module])
def test_the_flash_is_dark_before_a_module_is_loaded(real, load):
    seen = []
    real.in_import = lambda: seen.append(real.is_lit())
    real.strobe()
    load("late")
    assert seen == [False]


def test_loading_a_c_library_ends_a_strobe(real):
    real.strobe()
    ctypes.CDLL(None)
    assert not real.is_lit()


def test_a_strobe_that_starts_during_another_threads_import_ends_at_its_next_load(real):
    has_begun = threading.Event()
    has_strobed = threading.Event()

    def in_import():
        has_begun.set()
        has_strobed.wait(20)
        ctypes.CDLL(None)

    real.in_import = in_import
    thread = threading.Thread(target=__import__, args=["late"])
    thread.start()
    has_begun.wait(20)
    real.strobe()
    has_strobed.set()
    thread.join()
    assert not real.is_lit()


def test_the_daemon_ends_a_strobe_before_it_imports_a_triggers_source(start, tmp_path):
    """Each import is noted in the trace, among the pin's edges."""
    (tmp_path / "sitecustomize.py").write_text(
        "import sys\n"
        "class Finder:\n"
        "    def find_spec(name, *_):\n"
        "        with open(sys.orig_argv[sys.orig_argv.index('--trace') + 1], 'a') as trace:\n"
        "            trace.write(f'import {name}\\n')\n"
        "if '--trace' in sys.orig_argv:\n"
        "    sys.meta_path.insert(0, Finder)\n"
    )
    config = CONFIG.replace("enf = 3", "enf = 3\nmax_flash_timeout_ms = 2000")
    daemon = start(config, env={"PYTHONPATH": f"{tmp_path}:{Path(__file__).parents[2]}"})
    trace = daemon.folder / "trace"
    daemon.write("flash/flash_strobe", 1)
    wait_for(lambda: "enf=1" in trace.read_text())
    daemon.write("status/trigger", "input-events")
    wait_for(lambda: "import " in trace.read_text().partition("enf=1")[2])
    while_lit = trace.read_text().partition("enf=1")[2].partition("enf=0")[0]
    assert "import " not in while_lit
