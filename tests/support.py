"""Two ways to run ledd: the real daemon, and its core on simulated chips and a virtual clock."""

import json
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from ledd.board.board import Board
from ledd.config.load import load
from ledd.daemon.state_file import decode, encode
from ledd.folders import make_folders
from ledd.folders.base import Context
from ledd.folders.daemon import DaemonFolder
from ledd.linux.claims import is_served
from ledd.policy.effects import Waveform
from ledd.policy.light import Surroundings

REPO = Path(__file__).parents[1]
DATA = REPO / "tests/data"
TABLES = json.loads((DATA / "currents.json").read_text())
HIGH_UA, LOW_UA = [0, *TABLES["max8831_high_ua"]], [0, *TABLES["max8831_low_ua"]]
LEDD = [sys.executable, "-m", "ledd"]
IS_FULL = bool(os.environ.get("FULL"))  # `make test-full`

CHIP = '[chip.main]\ntype = "max8831"\nbus = 1\n'


def led(name, channel, more="", chip="main"):
    return f'[led."{name}"]\nchip = "{chip}"\nchannel = {json.dumps(channel)}\n{more}\n'


BOARD = CHIP + led("backlight", 1) + led("status", 3)


def sample(cases, count):
    """All of a sweep's cases in a full run, and otherwise `count` of them, the same each time."""
    cases = list(cases)
    if IS_FULL or len(cases) <= count:
        return cases
    return [cases[at] for at in sorted(random.Random(0).sample(range(len(cases)), count))]


def wait_for(condition, timeout=20):
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.005)
    return result


def ledd(*words, **options):
    command = [*LEDD, *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60, **options)
    assert "Traceback" not in done.stderr and "internal error" not in done.stderr
    return done


def load_text(text):
    with tempfile.NamedTemporaryFile("w", suffix=".toml") as file:
        file.write(text)
        file.flush()
        return load(file.name)


class Daemon:
    def __init__(self, folder, config, simulate=True, prefix=(), env=None):
        self.folder = folder
        self.root, self.state = folder / "run", folder / "state"
        self.config = folder / "ledd.toml"
        self.config.write_text(config)
        self.process = None
        self.prefix = list(prefix)
        self._flags = ["--simulate"] if simulate else []
        self._env = {**os.environ, **(env or {})}

    def start(self):
        paths = ["--config", self.config, "--root", self.root, "--state-dir", self.state]
        command = [*self.prefix, *LEDD, "run", *paths, "--trace", self.folder / "trace"]
        with open(self.folder / "log", "a") as log:
            self.process = subprocess.Popen([*command, *self._flags], stderr=log, env=self._env)
        wait_for(lambda: is_served(str(self.root)) or self.process.poll() is not None)
        assert self.process.poll() is None, self.log
        return self

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.wait(20)

    def restart(self, how=signal.SIGTERM):
        self.stop(how)
        self.start()

    @contextmanager
    def paused(self):
        """So that the daemon sees only the sum of what is written meanwhile."""
        self.process.send_signal(signal.SIGSTOP)
        wait_for(lambda: self.state_letter() == "T")
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def path(self, name):
        """A file below the root. "status/trigger" is short for "leds/status/trigger"."""
        is_full = name.count("/") == 2 or name.startswith(
            ("leds/", "chips/", "events/", "daemon/", "master/")
        )
        return self.root / (name if is_full else f"leds/{name}")

    def read(self, name):
        return self.path(name).read_text().removesuffix("\n")

    def write(self, name, value):
        self.path(name).write_bytes(value if isinstance(value, bytes) else f"{value}\n".encode())

    def trigger(self, name):
        return self.read(f"{name}/trigger").partition("[")[2].partition("]")[0]

    def sh(self, script, where="leds/status", **options):
        done = subprocess.run(
            [*self.prefix, "sh", "-ec", script],
            cwd=self.root / where,
            capture_output=True,
            text=True,
            timeout=120,
            **options,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    def cli(self, *words):
        return ledd(*words, env={**os.environ, "LEDD_ROOT": str(self.root)})

    def simulator(self, command="show", chip="main"):
        self.write(f"chips/{chip}/simulator", command)
        lines = self.read(f"chips/{chip}/simulator").splitlines()
        return dict(line.split(" ", 1) for line in lines)

    def register(self, address, chip="main"):
        return int(self.simulator(chip=chip)[f"{address:#04x}"], 16)

    def transfers(self, verb="write"):
        """Each so far, as a register and its values. To wait for a write, read it back first."""
        whole_lines = (self.folder / "trace").read_text().rpartition("\n")[0]
        lines = map(str.split, whole_lines.splitlines())
        return [[int(n, 16) for n in (line[3], *line[5:])] for line in lines if line[2] == verb]

    def level(self, channel):
        """The level that a MAX8831's registers ask for, once every finished write is applied."""
        shown = self.simulator()
        is_on = int(shown["0x00"], 16) >> channel - 1 & 1
        return is_on * (int(shown[f"{0x0A + channel:#04x}"], 16) + 1)

    def levels(self, channel):
        """Each change of that level so far, from the trace alone."""
        registers, found = dict.fromkeys(range(0x20), 0), [0]
        for first, *values in self.transfers():
            registers.update(enumerate(values, first))
            level = (registers[0] >> channel - 1 & 1) * (registers[0x0A + channel] + 1)
            if level != found[-1]:
                found.append(level)
        return found[1:]

    def last_level(self, channel):
        return [0, *self.levels(channel)][-1]

    def status(self, field):
        """A number from /proc/PID/status. Context switches are summed over all threads."""
        pattern = "task/*/status" if field.endswith("ctxt_switches") else "status"
        total = 0
        for path in Path(f"/proc/{self.process.pid}").glob(pattern):
            with suppress(FileNotFoundError, ProcessLookupError):  # the thread has just ended
                total += int(path.read_text().partition(f"\n{field}:")[2].split()[0])
        return total

    def state_letter(self):
        return Path(f"/proc/{self.process.pid}/stat").read_text().split()[2]

    def is_idle(self):
        return self.state_letter() == "S"

    def descriptors(self):
        return len(os.listdir(f"/proc/{self.process.pid}/fd"))

    def closes_down_to(self, descriptors):
        """But for eight spare inodes, which stay open."""
        return wait_for(lambda: self.descriptors() <= descriptors + 8)

    def wake_ups(self, seconds):
        before = self.status("voluntary_ctxt_switches")
        time.sleep(seconds)
        return self.status("voluntary_ctxt_switches") - before

    def falls_asleep(self, seconds=0.6):
        return wait_for(lambda: self.is_idle() and self.wake_ups(seconds) == 0 and self.is_idle())


class Rig:
    def __init__(self, config=BOARD, surroundings=None):
        self.now = self.began = 1_000_000
        self.trace, self.warnings = [], []
        self.wake_ups = 0
        self.surroundings = surroundings or Surroundings()
        self.board = Board(self.surroundings, lambda: self.now, self.trace.append)
        self.board.configure(load_text(config) if isinstance(config, str) else config, self.now)
        self.board.update(self.now)
        self.sim = next(iter(self.board.simulators.values()))
        self.chip = next(iter(self.board.chips.values()))
        self.trace.clear()

    def write(self, name, *values, **files):
        """write("status", 5) sets the brightness; write("status", trigger="timer") any file."""
        for file, value in [*(("brightness", value) for value in values), *files.items()]:
            data = value if isinstance(value, bytes) else f"{value}\n".encode()
            self.board.write(self.board.leds[name], file, data, self.now)
            self.board.update(self.now)

    def read(self, name, file="brightness"):
        return self.board.leds[name].user.read(self.now).get(file, "").removesuffix("\n")

    def folders(self):
        """By path, as the daemon would serve them."""
        context = Context(self.board, lambda: self.now, lambda path: None, self.warnings.append)
        daemon = DaemonFolder(context, {}, lambda: None, None)
        made = make_folders(context, lambda pid: None)
        return {folder.path: folder for folder in (daemon, *made)}

    def restart(self, config, is_same_boot=True):
        """A new board on the same chips, from what this one would save."""
        saved = decode(encode(self.board.snapshot(self.now)))._replace(is_same_boot=is_same_boot)
        simulators = self.board.simulators
        self.board = Board(self.surroundings, lambda: self.now, self.trace.append)
        self.board.simulators = simulators
        self.do(
            "configure", load_text(config) if isinstance(config, str) else config, self.now, saved
        )
        self.chip = next(iter(self.board.chips.values()))

    def reload(self, config):
        self.do("configure", load_text(config), self.now)
        self.chip = next(iter(self.board.chips.values()))

    def is_animated(self, name):
        return isinstance(self.board.leds[name].effect, Waveform)

    def do(self, method, *arguments):
        getattr(self.board, method)(*arguments)
        self.board.update(self.now)

    def hold(self, event, holder="user", duration_ms=None):
        self.do("hold", event, holder, self.now, duration_ms)

    def owner(self, name):
        owner = self.board.leds[name].arbiter.owner
        return owner.spec.name if owner else "user"

    def offloaded(self, name):
        return self.board.leds[name].plan.offloaded

    def run(self, ms, after_each=lambda: None):
        end = self.now + ms
        while (deadline := self.board.deadline) is not None and deadline <= end:
            assert deadline >= self.now, "a deadline in the past would make the daemon spin"
            self.now = deadline
            self.wake_ups += 1
            self.board.update(self.now)
            assert self.board.deadline is None or self.board.deadline > self.now
            after_each()
        self.now = end

    def writes(self):
        """The writes since the last call, each as a register and its values."""
        lines = [line.split() for line in self.trace]
        self.trace.clear()
        return [[int(n, 16) for n in (line[2], *line[4:])] for line in lines if line[1] == "write"]

    def level(self, channel):
        """The level that a MAX8831's registers ask for."""
        registers = self.sim.registers
        return registers[0x0A + channel] + 1 if registers[0] & 1 << channel - 1 else 0

    def timeline(self, channel, ms):
        """Each change of that level from now on, as (ms from now, level)."""
        start, changes = self.now, [(0, self.level(channel))]

        def note():
            if self.level(channel) != changes[-1][1]:
                changes.append((self.now - start, self.level(channel)))

        self.run(ms, note)
        return changes

    def currents(self, channel, *times):
        """What flows at each of these times from now."""
        start, found = self.now, []
        for at in times:
            self.run(start + at - self.now)
            found.append(self.sim.current_ua(channel))
        return found
