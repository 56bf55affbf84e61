"""Counts the reads straight after an open that find nothing, with everything cold.

A warm loop hides that race. So the client is a new C process each time, it opens a file that nobody
has touched, and the daemon is new and has been asleep. The subjects take turns, on two cores.

first_read.py [COMMIT]    also measures that commit's daemon, with its default config
"""

import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

REPO = Path(__file__).resolve().parents[1]
STARTS = 24
CHANNELS = range(1, 6)  # an untouched file for each
IDLE_S = 0.12  # before each read: well past the 30 ms after which a folder is at rest


def config(serves_reads):
    more = ", serve_reads = true" if serves_reads else ""
    lines = ['chip.c = { type = "max8831", bus = 1 }']
    for channel in CHANNELS:
        lines.append(f'led.l{channel} = {{ chip = "c", channel = {channel}{more} }}')
    return "\n".join(lines)


def is_empty(client, path):
    time.sleep(IDLE_S)
    status = subprocess.run([client, path]).returncode
    if status not in (0, 1):
        sys.exit(f"the client could not read {path}")
    return status == 1


def wait_until_it_serves(daemon):
    log = ""
    for line in daemon.stderr:
        if b"serving" in line:
            return
        log += line.decode()
    sys.exit(f"the daemon did not start:\n{log}")


def empty_reads(client, source, serves_reads):
    """Starts a daemon from this source. For each of its LEDs, whether the first read was empty."""
    with tempfile.TemporaryDirectory(dir="/dev/shm") as name:
        folder = Path(name)
        (folder / "ledd.toml").write_text(config(serves_reads))
        options = ["--config", "ledd.toml", "--root", "run", "--state-dir", "state"]
        command = [sys.executable, "-m", "ledd", "run", "--simulate", *options]
        env = {**os.environ, "PYTHONPATH": str(source)}
        env.pop("PYTHONDONTWRITEBYTECODE", None)
        with subprocess.Popen(command, cwd=folder, env=env, stderr=subprocess.PIPE) as daemon:
            try:
                wait_until_it_serves(daemon)
                paths = [folder / f"run/leds/l{channel}/brightness" for channel in CHANNELS]
                return [is_empty(client, path) for path in paths]
            finally:
                daemon.terminate()


def unpack(commit, folder):
    command = ["git", "-C", REPO, "archive", commit, "ledd"]
    archive = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)


def main(scratch):
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    client = scratch / "first_read"
    subprocess.run(["cc", "-O2", "-o", client, REPO / "bench/first_read.c"], check=True)
    subjects = {"default": (REPO, False), "serve_reads": (REPO, True)}
    if sys.argv[1:]:
        unpack(sys.argv[1], scratch)
        subjects[sys.argv[1]] = (scratch, False)

    empty = Counter()
    empty_at_first = Counter()
    for _ in range(STARTS):
        for name, (source, serves_reads) in subjects.items():
            found = empty_reads(client, source, serves_reads)
            empty[name] += found.count(True)
            empty_at_first[name] += found[:1].count(True)

    for name in subjects:
        print(
            f"{name}: {empty[name]} of {STARTS * len(CHANNELS)} first reads empty, "
            f"and {empty_at_first[name]} of the {STARTS} that were a daemon's very first"
        )


with tempfile.TemporaryDirectory() as scratch:
    main(Path(scratch))
