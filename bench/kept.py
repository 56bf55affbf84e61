"""Counts the values lost or wrong when each habit writes levels 5 ms apart on one descriptor.

kept.py [WRITES]    100,000 by default, on two cores and then on one
"""

import os
import random
import subprocess
import sys
import tempfile
import time
from difflib import SequenceMatcher
from itertools import product
from pathlib import Path

CONFIG = 'chip.c = { type = "max8831", bus = 1 }\nled.l = { chip = "c", channel = 1 }'
FLAGS = (os.O_RDWR, os.O_WRONLY, os.O_WRONLY | os.O_TRUNC, os.O_WRONLY | os.O_APPEND)
HABITS = list(product(FLAGS, (True, False), (b"\n", b"")))


def mistakes(folder, habit, count):
    (flags, seeks, end), chance, levels = habit, random.Random(1), [1]
    path, trace = folder / "run/leds/l/brightness", folder / "trace"
    path.write_text("1\n")
    path.read_text()
    seen = trace.stat().st_size
    fd = os.open(path, flags)
    for _ in range(count):
        levels.append(chance.choice([each for each in range(1, 129) if each != levels[-1]]))
        time.sleep(0.005)
        if seeks:
            os.lseek(fd, 0, os.SEEK_SET)
        os.write(fd, b"%d" % levels[-1] + end)
    time.sleep(0.1)
    os.close(fd)
    lines = map(str.split, trace.read_text()[seen:].splitlines())
    applied = [int(line[5], 16) + 1 for line in lines if line[2:4] == ["write", "0x0b"]]
    changes = SequenceMatcher(None, levels[1:], applied, autojunk=False).get_opcodes()
    return sum(max(b - a, d - c) for kind, a, b, c, d in changes if kind != "equal")


def measure(total):
    with tempfile.TemporaryDirectory(dir="/dev/shm") as name:
        folder = Path(name)
        (folder / "ledd.toml").write_text(CONFIG)
        options = ["--config", "ledd.toml", "--root", "run", "--trace", "trace"]
        command = [sys.executable, "-m", "ledd", "run", "--simulate", *options]
        with subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE) as daemon:
            try:
                daemon.stderr.readline()
                return [mistakes(folder, habit, total // len(HABITS)) for habit in HABITS]
            finally:
                daemon.terminate()


total, cores = int(sys.argv[1]) if sys.argv[1:] else 100_000, sorted(os.sched_getaffinity(0))
for count in (2, 1):
    os.sched_setaffinity(0, cores[:count])
    found = measure(total)
    print(f"{count} cores: {sum(found)} of {total} lost or wrong, by habit {found}", flush=True)
