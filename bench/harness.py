"""Starts daemons for the benchmark and the soak, and looks at them from outside."""

import os
import socket
import struct
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

TIMED_BUS = str(Path(__file__).with_name("timed_bus.py"))


def board(chips=1, chip_keys="", led_keys=""):
    """Five LEDs on each chip, named as "0-3" for channel 3 of the first."""
    text = ""
    for chip in range(chips):
        text += f'[chip.c{chip}]\ntype = "max8831"\nbus = "/dev/null"\naddress = {0x40 + chip}\n'
        text += f"external_supply = [4, 5]\n{chip_keys}\n"
        for channel in range(1, 6):
            text += f'[led.{chip}-{channel}]\nchip = "c{chip}"\nchannel = {channel}\n{led_keys}\n'
    return text


def status(pid, field):
    text = Path(f"/proc/{pid}/status").read_text()
    return int(text.partition(f"\n{field}:")[2].split()[0])


class Timed(ExitStack):
    """A process on the timed bus."""

    def __init__(self):
        super().__init__()
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory(dir="/dev/shm")))
        self._stamps = self.enter_context(open(self.folder / "stamps", "w+b"))  # noqa: SIM115
        self._read = 0

    def spawn(self, *arguments, prefix=(), is_timed=True, **options):
        fd = self._stamps.fileno()
        command = [*prefix, sys.executable, TIMED_BUS, str(fd if is_timed else -1), *arguments]
        self.process = self.enter_context(subprocess.Popen(command, pass_fds=[fd], **options))
        self.callback(self.process.terminate)

    def transfers(self):
        """Their times since the last call, negated for reads."""
        data = os.pread(self._stamps.fileno(), 1 << 24, self._read)
        self._read += len(data)
        return [stamp for (stamp,) in struct.iter_unpack("<q", data)]

    def status(self, field):
        return status(self.process.pid, field)

    def processor_us(self):
        paths = [Path(f"/proc/{thread}/schedstat") for thread in self._threads()]
        return sum(int(path.read_text().split()[0]) for path in paths) / 1000

    def wake_ups(self):
        return sum(status(thread, "voluntary_ctxt_switches") for thread in self._threads())

    def _threads(self):
        pid = self.process.pid
        return [f"{pid}/task/{thread}" for thread in os.listdir(f"/proc/{pid}/task")]


class Bare(Timed):
    def __init__(self, kind="bare", **options):
        super().__init__()
        self.brightness = self.folder / "brightness"
        self.brightness.touch()
        file = [] if kind == "sleeper" else [self.brightness]
        self.spawn(kind, *file, stdout=subprocess.PIPE, **options)
        self.process.stdout.readline()


class Daemon(Timed):
    def __init__(self, config, *flags, **options):
        super().__init__()
        self.root = self.folder / "run"
        self.brightness = self.root / "leds/0-1/brightness"
        (self.folder / "ledd.toml").write_text(config)
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
            manager.bind(str(self.folder / "notify"))
            manager.settimeout(60)
            self.began_ns = time.monotonic_ns()
            self.spawn(
                *("ledd", "run", "--config", self.folder / "ledd.toml", "--root", self.root),
                *("--state-dir", self.folder / "state", *flags),
                env={**os.environ, "NOTIFY_SOCKET": str(self.folder / "notify")},
                stderr=subprocess.DEVNULL,
                **options,
            )
            manager.recv(99)
            self.start_ms = (time.monotonic_ns() - self.began_ns) / 1e6

    def sh(self, script, led="0-1"):
        """Returns once its last write has been applied."""
        subprocess.run(["sh", "-c", f"{script}\nread v < error"], cwd=self.root / "leds" / led)

    def descriptors(self):
        return len(os.listdir(f"/proc/{self.process.pid}/fd"))


def echo(path, value):
    """Writes as a shell does, and returns the time of the open."""
    path, data = os.fspath(path), b"%d\n" % value
    began = time.monotonic_ns()
    fd = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC)
    os.write(fd, data)
    os.close(fd)
    return began


def counting_loop(count):
    return (
        f"i=0; while [ $i -lt {count} ]; do echo $((i % 100 + 2)) > brightness; i=$((i + 1)); done"
    )
