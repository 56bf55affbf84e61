"""In the guest: ms to the bus write, by the kernel's own trace, for the service and for i2cset."""

import re
import subprocess
import time
from pathlib import Path
from statistics import median, quantiles

from harness import echo

TRACING = Path("/sys/kernel/tracing")
CONFIG = 'chip.main = { type = "max8831", bus = 0 }\nled.led = { chip = "main", channel = 1 }'


def i2cset(register, value):
    began = time.monotonic_ns()
    subprocess.run(["i2cset", "-y", "0", "0x4d", str(register), str(value)], check=True)
    return began


def measure(write):
    (TRACING / "trace").write_text("")
    began = write()
    time.sleep(0.25)
    at = re.search(r"([0-9.]+): smbus_write", (TRACING / "trace").read_text())[1]
    return 1000 * float(at) - began / 1e6


i2cset(0x39, 0x07)
Path("/etc/ledd/ledd.toml").write_text(CONFIG)
subprocess.run(["systemctl", "start", "ledd"], check=True)
(TRACING / "trace_clock").write_text("mono")
(TRACING / "events/smbus/smbus_write/enable").write_text("1")
ours, theirs = [], []
for level in range(2, 112):
    ours.append(measure(lambda level=level: echo("/run/ledd/leds/led/brightness", level)))
    theirs.append(measure(lambda level=level: i2cset(0x0C, level)))
print(
    *(f(each[10:]) for each in (ours, theirs) for f in (median, lambda s: quantiles(s, n=100)[-1]))
)
