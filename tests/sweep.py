"""Fails the Nth file-system call of a start, a write, a reload or a stop, for each N in turn.

    sweep.py FOLDER SCENE once|onwards STEP

After each failure a good start has to give the tree, modes and levels that it gives with no
failure, and no client may be left waiting. The daemon is the real one. It is forked from here, so
that a run does not pay for Python's start.
"""

import builtins
import errno
import fcntl
import mmap
import os
import shutil
import signal
import stat
import sys
import threading
import time
from importlib import import_module
from itertools import count
from pathlib import Path

CALLS = """open stat lstat fstat listdir mkdir rmdir link symlink readlink rename unlink pread write
pwrite ftruncate posix_fallocate fsync fchmod fchown utime getxattr setxattr removexattr"""
ERRORS = (errno.ENOSPC, errno.EIO, errno.EMFILE)
PATIENCE_S = 15  # a client that is left waiting waits for 45 s

CONFIG = """
chip.main = { type = "max8831", bus = 1, fault_poll_s = 0 }
[led.status]
chip = "main"
channel = 3
"""
RELOADED = CONFIG + 'backlight = true\naliases = ["led0"]\n[event.e]\nled = "status"\n'


class Failures:
    """Decides in the daemon which calls fail, by numbers that the test shares with it."""

    def __init__(self, is_once):
        self._is_once = is_once
        self._shared = memoryview(mmap.mmap(-1, 16)).cast("q")  # N, and the calls so far
        self.is_daemon = False

    def arm(self, number):
        self._shared[1] = 0
        self._shared[0] = number

    def disarm(self):
        """True if the Nth call was reached."""
        number, self._shared[0] = self._shared[0], 0
        return 0 < number <= self._shared[1]

    def wrap(self, real, applies=lambda *_: True):
        def call(*arguments, **options):
            number = self._shared[0]
            if self.is_daemon and number and applies(*arguments):
                self._shared[1] += 1
                if self._shared[1] == number or (self._shared[1] > number and not self._is_once):
                    code = ERRORS[number % len(ERRORS)]
                    raise OSError(code, os.strerror(code))
            return real(*arguments, **options)

        return call

    def install(self):
        def takes_a_lease(fd, command, argument=None):
            return command == fcntl.F_SETLEASE and argument != fcntl.F_UNLCK

        for name in CALLS.split():
            setattr(os, name, self.wrap(getattr(os, name)))
        builtins.open = self.wrap(builtins.open)
        fcntl.fcntl = self.wrap(fcntl.fcntl, takes_a_lease)
        inotify = import_module("ledd.linux.inotify").Inotify
        inotify.add = self.wrap(inotify.add)
        for name in ("cli.run", "daemon.service", "chips.max8831", "sim.max8831"):
            import_module(f"ledd.{name}")


class Daemon:
    def __init__(self, folder, failures):
        self.folder, self.failures = folder, failures
        self.root = folder / "run"
        self.config = folder / "ledd.toml"
        self.pid = None

    def start(self):
        """True once it serves, and False if it has ended."""
        from ledd.cli import main
        from ledd.linux.claims import is_served

        paths = ["--config", self.config, "--root", self.root, "--state-dir", self.folder / "state"]
        self.pid = os.fork()
        if not self.pid:
            try:
                os.dup2(os.open(self.folder / "log", os.O_WRONLY | os.O_APPEND | os.O_CREAT), 2)
                self.failures.is_daemon = True
                os._exit(main(["run", "--simulate", *map(str, paths)]))
            finally:
                os._exit(99)
        wait_for(lambda: is_served(str(self.root)) or not self.is_running(), "a start")
        return self.is_running()

    def is_running(self):
        if self.pid and os.waitpid(self.pid, os.WNOHANG)[0]:
            self.pid = None
        return self.pid is not None

    def stop(self, how=signal.SIGTERM):
        if self.is_running():
            os.kill(self.pid, how)
            wait_for(lambda: not self.is_running(), "a stop")

    def write(self, name, value):
        as_client(lambda: (self.root / name).write_text(f"{value}\n"))

    def read(self, name):
        return as_client((self.root / name).read_text)

    def view(self):
        """All that a client can see of the tree, and the chip's registers."""
        self.write("chips/main/simulator", "show")
        return as_client(self._view)

    def _view(self):
        found = {}
        for folder, folders, files in os.walk(self.root):
            folders[:] = [name for name in folders if name != ".private"]
            for path in (Path(folder, name) for name in folders + files):
                info, text = path.lstat(), ""
                if stat.S_ISLNK(info.st_mode):
                    text = os.readlink(path)
                elif stat.S_ISREG(info.st_mode):  # but for currents, which ramp
                    text = [line for line in path.read_text().split("\n") if "mA" not in line]
                found[str(path.relative_to(self.root))] = oct(info.st_mode), info.st_gid, text
        return found


def wait_for(condition, what):
    give_up = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < give_up, f"{what} did not finish"
        time.sleep(0.001)


def as_client(action):
    results = []
    client = threading.Thread(target=lambda: results.append(action()), daemon=True)
    client.start()
    client.join(PATIENCE_S)
    assert not client.is_alive(), "a client was left waiting"
    assert results, "a client failed"
    return results[0]


# A scene finds a running daemon. It calls `arm` before the part that is to fail.


def first_start(daemon, arm):
    daemon.stop(signal.SIGKILL)
    shutil.rmtree(daemon.root)
    shutil.rmtree(daemon.folder / "state", ignore_errors=True)
    arm()
    daemon.start()


def start_after_a_stop(daemon, arm):
    daemon.stop()
    arm()
    daemon.start()


def start_after_a_kill(daemon, arm):
    daemon.stop(signal.SIGKILL)
    arm()
    daemon.start()


def write(daemon, arm):
    daemon.write("leds/status/brightness", 5)
    daemon.read("leds/status/brightness")
    arm()
    daemon.write("leds/status/brightness", 999)
    daemon.read("leds/status/error")
    daemon.read("leds/status/brightness")


def reload(daemon, arm):
    daemon.config.write_text(CONFIG)
    daemon.write("daemon/reload", 1)
    assert daemon.read("daemon/error") == ""
    daemon.config.write_text(RELOADED)
    arm()
    daemon.write("daemon/reload", 1)
    daemon.read("daemon/error")


def stop(daemon, arm):
    daemon.write("leds/status/brightness", 5)
    daemon.stop()
    assert daemon.start()
    daemon.write("leds/status/brightness", 9)
    daemon.read("leds/status/brightness")
    arm()
    daemon.stop()


SCENES = (first_start, start_after_a_stop, start_after_a_kill, write, reload, stop)


def play(daemon, scene, number):
    """What a good start then gives, and whether the call of this number was reached."""
    (daemon.folder / "log").write_text("")
    scene(daemon, lambda: daemon.failures.arm(number))
    was_reached = daemon.failures.disarm()
    if daemon.is_running():  # one that carries on has to serve
        daemon.read("leds/status/brightness")
    daemon.stop()
    assert daemon.start(), "a good start was refused"
    log = (daemon.folder / "log").read_text()
    assert "Traceback" not in log and "internal error" not in log, "it broke down"
    return daemon.view(), was_reached


def sweep(daemon, scene, step):
    daemon.config.write_text(CONFIG)
    assert daemon.start()
    daemon.write("leds/status/brightness", 9)
    (daemon.root / "leds/status/trigger").chmod(0o646)
    daemon.read("leds/status/brightness")
    expected, _ = play(daemon, scene, 0)
    for number in count(1, step):
        try:
            found, was_reached = play(daemon, scene, number)
            paths = found.keys() | expected.keys()
            wrong = {p: found.get(p) for p in sorted(paths) if found.get(p) != expected.get(p)}
            assert not wrong, f"the tree differs: {wrong}"
        except AssertionError as error:
            sys.exit(f"call {number}: {error}\n{(daemon.folder / 'log').read_text()}")
        if not was_reached:
            return number


def main(folder, name, kind, step):
    failures = Failures(is_once=kind == "once")
    failures.install()
    daemon = Daemon(Path(folder), failures)
    try:
        print(sweep(daemon, {each.__name__: each for each in SCENES}[name], int(step)))
    finally:
        daemon.stop(signal.SIGKILL)


if __name__ == "__main__":
    main(*sys.argv[1:])
