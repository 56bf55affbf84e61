"""`ledd list` and `ledd watch`, as a person at a terminal sees them."""

import json
import os
import pty
import re
import select
import shutil
import signal
import subprocess
import termios
import time
from functools import partial
from itertools import product

import pytest

from in_process import cli
from support import BOARD, CHIP, LEDD, led, sample, wait_for

DISPLAY = CHIP + led("display", [1, 2], "max_current_ma = 20\nbacklight = true")
LEAVE = "\x1b[?25h\x1b[?1049l"


class Terminal:
    def __init__(self, daemon, size, has_keys):
        self.ours, self.theirs = pty.openpty()
        termios.tcsetwinsize(self.ours, size)
        self.modes = termios.tcgetattr(self.theirs)
        self.output = b""
        self.process = subprocess.Popen(
            [*LEDD, "watch", "--root", daemon.root],
            stdin=self.theirs if has_keys else subprocess.DEVNULL,
            stdout=self.theirs,
            env={**os.environ, "TERM": "xterm", "PYTHONIOENCODING": "utf-8"},
            process_group=0,
        )

    def text(self):
        while select.select([self.ours], [], [], 0)[0]:
            self.output += os.read(self.ours, 4096)
        return self.output.decode(errors="replace")

    def lines(self):
        """The last whole frame."""
        frames = re.findall(r"\x1b\[H(.*?)\x1b\[J", self.text(), re.DOTALL) or [""]
        return frames[-1].replace("\x1b[K", "").replace("\r", "").split("\n")

    def shows(self, words):
        return wait_for(lambda: words in " ".join(" ".join(self.lines()).split()))

    def fits(self, rows, columns):
        lines = self.lines()
        return any(lines) and len(lines) <= rows and max(map(len, lines)) < columns

    def resize(self, rows, columns):
        termios.tcsetwinsize(self.ours, (rows, columns))
        self.process.send_signal(signal.SIGWINCH)

    def is_given_back(self):
        return self.text().endswith(LEAVE) and termios.tcgetattr(self.theirs) == self.modes


@pytest.fixture
def watch():
    opened = []

    def watch(daemon, size=(24, 80), has_keys=True):
        opened.append(Terminal(daemon, size, has_keys))
        opened[-1].shows("LED")
        return opened[-1]

    yield watch
    for terminal in opened:
        terminal.process.kill()
        terminal.process.wait()
        os.close(terminal.ours)
        os.close(terminal.theirs)


def test_list_says_that_a_current_is_of_two_strings(start):
    daemon = start(DISPLAY)
    daemon.write("display/brightness", 999)
    assert "39.80 (2 strings)" in cli(daemon, "list").stdout
    (listed,) = json.loads(cli(daemon, "list", "--json").stdout)
    assert (listed["current_ma"], listed["channels"], listed["colors"]) == (39.8, ["1", "2"], [])


def test_blanking_is_named_with_a_cure_that_works(start, watch):
    daemon = start(DISPLAY)
    terminal = watch(daemon)
    daemon.write("backlight/display/bl_power", 4)
    terminal.shows("display is blanked by bl_power")
    assert json.loads(cli(daemon, "list", "--json").stdout)[0]["blanked"] is True
    cure = re.search(r"blanked by bl_power: 'ledd (.*)'", cli(daemon, "list").stdout)[1]
    assert cli(daemon, *cure.split()).returncode == 0
    assert "blanked" not in cli(daemon, "list").stdout


def test_list_says_that_the_daemon_is_suspended(daemon):
    daemon.write("daemon/suspended", 1)
    assert "suspended: 'ledd resume'" in cli(daemon, "list").stdout


def test_a_fault_is_shown_whole_at_every_size(start, watch):
    daemon = start(BOARD + led("white:kbd_backlight", 2))
    daemon.write("status/trigger", "heartbeat")
    daemon.simulator("open 2")
    daemon.write("white:kbd_backlight/brightness", 9)
    wait_for(lambda: daemon.read("white:kbd_backlight/fault") != "none")
    terminal = watch(daemon)
    for rows, columns in [(24, 80), (24, 60), (24, 40), (40, 24), (5, 80), (24, 200)]:
        terminal.text()
        terminal.output = b""
        terminal.resize(rows, columns)
        wait_for(partial(terminal.fits, rows, columns))  # a frame of the old size may come first
        terminal.shows(daemon.read("white:kbd_backlight/fault"))


def test_wide_characters_keep_the_columns_straight(start):
    daemon = start(CHIP + led("赤色灯", 3) + led("status", 4))
    _, narrow, wide = cli(daemon, "list").stdout.splitlines()
    assert wide.replace("赤色灯", "status") == narrow


def test_every_way_out_gives_the_terminal_back(daemon, watch):
    for how in ["q", *sample(["Q", "SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"], 2)]:
        terminal = watch(daemon)
        terminal.shows("q or Ctrl-C quits")
        if how.startswith("SIG"):
            terminal.process.send_signal(signal.Signals[how])
        else:
            os.write(terminal.ours, how.encode())
        assert terminal.process.wait(20) == 0
        wait_for(terminal.is_given_back)


def test_ctrl_z_gives_the_terminal_back_until_it_goes_on(daemon, watch):
    terminal = watch(daemon)
    terminal.process.send_signal(signal.SIGTSTP)
    assert os.WIFSTOPPED(os.waitpid(terminal.process.pid, os.WUNTRACED)[1])
    wait_for(terminal.is_given_back)
    terminal.output = b""
    terminal.process.send_signal(signal.SIGCONT)
    terminal.shows("status")
    os.write(terminal.ours, b"q")
    assert terminal.process.wait(20) == 0
    wait_for(terminal.is_given_back)


@pytest.mark.parametrize("more", sample(["", "serve_reads = true"], 1))
def test_with_no_keyboard_it_runs_on_and_all_sleep(start, watch, more):
    daemon = start(CHIP + led("status", 3, f"backlight = true\n{more}"))
    terminal = watch(daemon, has_keys=False)
    daemon.write("status/brightness", 7)
    terminal.shows("7/32")
    assert terminal.lines()[-1] == "Ctrl-C quits."

    def switches():
        with open(f"/proc/{terminal.process.pid}/status") as file:
            return [line for line in file if "ctxt_switches" in line]

    def is_asleep():
        before = switches()
        time.sleep(0.3)
        return switches() == before

    daemon.falls_asleep()
    wait_for(is_asleep)


@pytest.mark.parametrize(
    ("how", "is_root_removed"), sample(product([signal.SIGTERM, signal.SIGKILL], [False, True]), 1)
)
def test_it_follows_a_restart(daemon, watch, how, is_root_removed):
    terminal = watch(daemon)
    daemon.stop(how)
    terminal.shows("no daemon is running")
    if is_root_removed:
        shutil.rmtree(daemon.root)
    daemon.start()
    daemon.write("status/brightness", 7)
    terminal.shows("7/32")
