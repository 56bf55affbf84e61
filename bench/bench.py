"""Prints each figure beside what it is compared with. `docs/internals/benchmark.md` has the method.

bench.py [PART...]    one or more of PARTS, or by default all
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import median, quantiles

from harness import Bare, Daemon, Timed, board, counting_loop, echo, status

LEDD = str(Path(sys.executable).with_name("ledd"))
COUNTED = Path(__file__).with_name("counted.py")
HANDHELD = Path(__file__).parents[1] / "config/handheld.toml"
KEY_RULE = '[event.e]\nled = "0-3"\n[rule.r]\nkey = "KEY_POWER"\nraise = "e"\n'


def report(figure, ours, beside=""):
    print(f"{figure:<44}{ours:<24}{beside}".rstrip(), flush=True)


def ratio(figure, ours, theirs, name, unit):
    unit = unit and f" {unit}"
    report(figure, f"{ours:.4g}{unit} ({ours / theirs:.2f}x)", f"{theirs:.4g}{unit}, {name}")


def step():
    with Bare("sleeper") as bare, Daemon(board(led_keys="offload = false")) as daemon:
        daemon.sh("echo pattern > trigger; echo 1 3000 128 3000 > pattern")
        time.sleep(5)  # past the saving of state
        before = [(each.transfers(), each.processor_us())[1] for each in (daemon, bare)]
        time.sleep(20)
        ours, theirs = (
            (each.processor_us() - earlier) / sum(stamp > 0 for stamp in each.transfers())
            for each, earlier in zip((daemon, bare), before, strict=True)
        )
    ratio("processor time, one change in a ramp", ours, theirs, "sleeping loop", "us")


def echoes():
    for figure, measure, unit, gap, count in [
        ("processor time, one echo", Timed.processor_us, "us", 0.3, 80),
        ("wake-ups, one echo", Timed.wake_ups, "", 1.5, 24),
    ]:
        with Bare() as bare, Daemon(board()) as daemon:
            for turn in range(-4, count):
                if not turn:
                    before = [measure(each) for each in (daemon, bare)]
                for each in (daemon, bare):
                    echo(each.brightness, 9 + turn)
                    time.sleep(gap / 2)
            time.sleep(0.3)
            ours, theirs = measure(daemon) - before[0], measure(bare) - before[1]
        ratio(figure, ours / count, theirs / count, "bare loop", unit)


def counts():
    def per_echo(prefix, so_far):
        found = []
        with Daemon(board(), prefix=prefix, is_timed=False) as daemon:
            for level in range(9, 12):
                echo(daemon.brightness, level)
                time.sleep(0.2)
            time.sleep(5)  # past the saving of state
            for level in range(20, 31):
                before = so_far()
                echo(daemon.brightness, level)
                time.sleep(0.2)
                found.append(so_far() - before)
        return str(median(found))

    with tempfile.NamedTemporaryFile(dir="/dev/shm") as file:
        log = Path(file.name)
        calls = per_echo([sys.executable, COUNTED, log], lambda: log.stat().st_size)
        report("Python calls, one echo", calls)

        calls = "needs strace"
        if shutil.which("strace"):
            # With -D the daemon is still our child, and so gets the signal to stop.
            calls = per_echo(["strace", "-D", "-o", log], lambda: log.read_bytes().count(b"\n"))
        report("system calls, one echo", calls)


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
        descriptors = large.descriptors()
    bare, small, large = samples.values()
    ratio("open to bus write, median", median(small), median(bare), "bare loop", "ms")
    p99 = [quantiles(each, n=100)[-1] for each in (small, bare)]
    ratio("open to bus write, p99", *p99, "bare loop", "ms")
    ratio("50 LEDs on 10 chips, median", median(large), median(small), "5 LEDs", "ms")
    report("50 LEDs, descriptors", str(descriptors), "a soft limit of 1024 at start")


def guest():
    if os.geteuid():
        report("in the guest", "needs root")
        return
    guest = ["tests/system/guest.sh", ".", "tests/system/in-guest.sh"]
    output = subprocess.check_output([*guest, "python3", "bench/in_guest.py"], text=True)
    ours, our_p99, theirs, their_p99 = map(float, output.split()[-4:])
    ratio("in the guest, median", ours, theirs, "i2cset", "ms")
    ratio("in the guest, p99", our_p99, their_p99, "i2cset", "ms")


def throughput():
    count, core = 20_000, str(min(os.sched_getaffinity(0)))
    for name, prefix in (("", []), (", one core", ["taskset", "-c", core])):
        with (
            Daemon(board(chip_keys="fault_poll_s = 0"), prefix=prefix) as daemon,
            Bare("handshake", prefix=prefix) as bare,
        ):
            daemon.sh("echo 1 > brightness")
            rates = {daemon: [], bare: []}
            for _ in range(5):
                daemon.transfers()
                for each, found in rates.items():
                    began = time.perf_counter()
                    script = f"{counting_loop(count)}; read v < brightness"
                    subprocess.run([*prefix, "sh", "-c", script], cwd=each.brightness.parent)
                    found.append(count / (time.perf_counter() - began))
                assert sum(stamp > 0 for stamp in daemon.transfers()) == count, "writes were lost"
        ours, theirs = (median(each) / 1000 for each in rates.values())
        ratio(f"ordered writes a second{name}", ours, theirs, "bare handshake", "thousand")


def traffic():
    blink = "echo timer > trigger; echo 1000 > delay_off"
    with Daemon(board()) as daemon:
        for name, led, script, kernel in [
            ("on", "0-1", "echo 64 > brightness", "3-6"),
            ("change", "0-1", "echo 65 > brightness", "2-6"),
            ("off", "0-1", "echo 0 > brightness", "1-5"),
            ("blink", "0-3", blink, "5-6"),
            ("backlight fade", "0-2", "echo 1024 > ramp_up; echo 128 > brightness", ""),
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
            report(f"bus writes, {name}", ours, beside)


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
            return {n: [d.wake_ups() for d in daemons[n]] for n in effects}

        time.sleep(6)  # past the saving of state
        before = count()
        time.sleep(60)
        for name, after in count().items():
            chip, polled, software = (a - b for a, b in zip(after, before[name], strict=True))
            ours = f"{chip} (fault poll: {polled})"
            report(f"wake-ups a minute, {name}", ours, f"{software}, in software")


def unseen():
    blink = "echo timer > trigger; echo 100 > delay_on; echo 100 > delay_off"
    faults = {"left off": "open 1", "offline": "unplug"}
    with ExitStack() as stack:
        daemons = {name: stack.enter_context(Daemon(board(), "--simulate")) for name in faults}
        for name, daemon in daemons.items():
            daemon.sh(f"echo {faults[name]} > ../../chips/c0/simulator; {blink}")
        time.sleep(20)  # past the tries of the string, and the shorter gaps between the chip's
        before = {name: daemon.wake_ups() for name, daemon in daemons.items()}
        time.sleep(60)
        for name, daemon in daemons.items():
            count = str(daemon.wake_ups() - before[name])
            report(f"wake-ups a minute, blink {name}", count, "600 edges")


def memory():
    command = [sys.executable, "-c", "print(flush=True); input()"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as python:
        python.stdout.readline()
        bare = status(python.pid, "VmRSS") / 1024
        python.communicate(b"\n")
    for name, config in (("", board()), (", key rules", board() + KEY_RULE)):
        with Daemon(config) as daemon:
            daemon.sh(counting_loop(1000))
            ours = daemon.status("VmRSS") / 1024
        ratio(f"resident memory{name}", ours, bare, "python3", "MB")


def start():
    def timed(*command):
        began = time.perf_counter()
        subprocess.run(command, check=True)
        return 1000 * (time.perf_counter() - began)

    bare, lit, ready, sets = [], [], [], []
    handheld = HANDHELD.read_text().replace("bus = 1 ", 'bus = "/dev/null" ')
    for _ in range(30):
        bare.append(timed(sys.executable, "-c", "pass"))
        with Daemon(board()) as daemon:
            ready.append(daemon.start_ms)
            daemon.sh("echo 1 > brightness")
            sets.append(timed(LEDD, "set", "0-1", "9", "--root", daemon.root))
        with Daemon(handheld) as daemon:
            lit.append((next(t for t in daemon.transfers() if t > 0) - daemon.began_ns) / 1e6)
    for figure, found in (
        ("start to first write", lit),
        ("start to ready", ready),
        ("ledd set", sets),
    ):
        ratio(figure, median(found), median(bare), "python3 -c pass", "ms")


PARTS = [step, echoes, counts, latency, guest, throughput, traffic, wake_ups, unseen, memory, start]

if __name__ == "__main__":
    report("FIGURE", "LEDD", "BESIDE")
    for part in PARTS:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
