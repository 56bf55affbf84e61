"""Prints each figure beside what it is compared with. `docs/performance.md` explains them.

bench.py [PART...]    latency, guest, throughput, traffic, wake_ups, memory, start
"""

import os
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import median, quantiles

from harness import Bare, Daemon, board, counting_loop, echo, status

LEDD = str(Path(sys.executable).with_name("ledd"))
KEY_RULE = '[event.e]\nled = "0-3"\n[rule.r]\nkey = "KEY_POWER"\nraise = "e"\n'


def report(figure, ours, beside, goal="", is_met=None):
    verdict = {None: "", True: "met", False: "NOT MET"}[is_met]
    print(f"{figure:<40}{ours:<21}{beside:<33}{goal:<17}{verdict}".rstrip(), flush=True)


def ratio(figure, ours, theirs, name, unit, limit=None):
    beside = f"{theirs:.3g} {unit}, {name}"
    goal, is_met = (f"within {limit}x", ours <= limit * theirs) if limit else ("", None)
    report(figure, f"{ours:.3g} {unit} ({ours / theirs:.2f}x)", beside, goal, is_met)


def latency():
    limit = ["prlimit", "--nofile=1024:"]
    with Bare() as bare, Daemon(board()) as small, Daemon(board(10), prefix=limit) as large:
        samples = {bare: [], small: [], large: []}
        for turn in range(-3, 500):  # in turns, so that all three meet the same noise
            for subject, found in samples.items():
                subject.transfers()
                began = echo(subject.brightness, 2 + turn % 100)
                time.sleep(0.08)
                if turn >= 0:
                    found.append((max(subject.transfers()) - began) / 1e6)
        descriptors, is_running = large.descriptors(), large.process.poll() is None
    bare, small, large = samples.values()
    ratio("open to bus write, median", median(small), median(bare), "bare loop", "ms", 4)
    p99 = [quantiles(each, n=100)[-1] for each in (small, bare)]
    ratio("open to bus write, p99", *p99, "bare loop", "ms")
    ratio("50 LEDs on 10 chips, median", median(large), median(small), "5 LEDs", "ms", 1.3)
    report("50 LEDs, descriptors", str(descriptors), "soft limit of 1024", "runs", is_running)


def guest():
    if os.geteuid():
        report("in the guest", "needs root", "")
        return
    guest = ["tests/system/guest.sh", ".", "tests/system/in-guest.sh"]
    output = subprocess.check_output([*guest, "python3", "bench/in_guest.py"], text=True)
    ours, our_p99, theirs, their_p99 = map(float, output.split()[-4:])
    ratio("in the guest, median", ours, theirs, "i2cset", "ms", 1)
    ratio("in the guest, p99", our_p99, their_p99, "i2cset", "ms")


def throughput():
    count, core = 20_000, str(min(os.sched_getaffinity(0)))
    for name, prefix in (("", []), (", one core", ["taskset", "-c", core])):
        rates = []
        with Daemon(board(chip_keys="fault_poll_s = 0"), prefix=prefix) as daemon:
            daemon.sh("echo 1 > brightness")
            for _ in range(5):
                daemon.transfers()
                began = time.perf_counter()
                script = f"{counting_loop(count)}; read v < brightness"
                subprocess.run([*prefix, "sh", "-c", script], cwd=daemon.brightness.parent)
                rates.append(count / (time.perf_counter() - began))
                assert sum(stamp > 0 for stamp in daemon.transfers()) == count, "writes were lost"
        rate, buses = median(rates), "100 kHz: 3450; 400 kHz: 13800"
        report(f"ordered writes a second{name}", f"{rate:.0f}", buses, "above 3450", rate > 3450)


def traffic():
    blink = "echo timer > trigger; echo 1000 > delay_off"
    with Daemon(board()) as daemon:
        for name, led, script, goal, kernel in [
            ("on", "0-1", "echo 64 > brightness", 2, "3-6"),
            ("change", "0-1", "echo 65 > brightness", 1, "2-6"),
            ("off", "0-1", "echo 0 > brightness", 1, "1-5"),
            ("blink", "0-3", blink, 4, "5-6"),
            ("backlight fade", "0-2", "echo 1024 > ramp_up; echo 128 > brightness", 3, ""),
        ]:
            time.sleep(0.3)
            daemon.transfers()
            daemon.sh(script, led)
            time.sleep(0.3)
            stamps = daemon.transfers()
            writes = sum(stamp > 0 for stamp in stamps)
            reads = len(stamps) - writes
            ours = f"{writes} (+{reads} fault reads)" if reads else str(writes)
            beside = kernel and f"{kernel}, shipped kernel drivers"
            report(f"bus writes, {name}", ours, beside, f"{goal} or fewer", writes <= goal)


def wake_ups():
    effects = {
        "dark": "",
        "steady": "echo 9 > brightness",
        "blink": "echo timer > trigger; echo 1000 > delay_off",
        "breathing": "echo pattern > trigger; echo 0 1000 32 1000 > pattern",
    }
    variants = [board(chip_keys="fault_poll_s = 0"), board()]
    variants.append(board(chip_keys="fault_poll_s = 0", led_keys="offload = false"))
    with ExitStack() as stack:
        daemons = {name: [stack.enter_context(Daemon(v)) for v in variants] for name in effects}
        for name, each in daemons.items():
            for daemon in each:
                daemon.sh(effects[name], "0-3")

        def count():
            return {n: [d.status("voluntary_ctxt_switches") for d in daemons[n]] for n in effects}

        time.sleep(6)  # past the saving of state
        before = count()
        time.sleep(60)
        for name, after in count().items():
            chip, polled, software = (a - b for a, b in zip(after, before[name], strict=True))
            ours = f"{chip} (fault poll: {polled})"
            report(f"wake-ups a minute, {name}", ours, f"{software}, in software", "0", chip == 0)


def memory():
    command = [sys.executable, "-c", "print(flush=True); input()"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as python:
        python.stdout.readline()
        bare = status(python.pid, "VmRSS") / 1024
        python.communicate(b"\n")
    for name, config, limit in (("", board(), 2.3), (", key rules", board() + KEY_RULE, 3.2)):
        with Daemon(config) as daemon:
            daemon.sh(counting_loop(1000))
            ours = daemon.status("VmRSS") / 1024
        ratio(f"resident memory{name}", ours, bare, "python3", "MB", limit)


def start():
    def timed(*command):
        began = time.perf_counter()
        subprocess.run(command, check=True)
        return 1000 * (time.perf_counter() - began)

    bare, ready, sets = [], [], []
    for _ in range(30):
        bare.append(timed(sys.executable, "-c", "pass"))
        with Daemon(board()) as daemon:
            ready.append(1000 * daemon.start_s)
            daemon.sh("echo 1 > brightness")
            sets.append(timed(LEDD, "set", "0-1", "9", "--root", daemon.root))
    ratio("start to ready", median(ready), median(bare), "python3 -c pass", "ms", 10)
    ratio("ledd set", median(sets), median(bare), "python3 -c pass", "ms", 4)


PARTS = [latency, guest, throughput, traffic, wake_ups, memory, start]

if __name__ == "__main__":
    report("FIGURE", "LEDD", "BESIDE", "GOAL")
    for part in PARTS:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
