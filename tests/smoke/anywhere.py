"""What another processor or C library can break, on simulated chips. It needs no library.

python3 tests/smoke/anywhere.py, with the top and tests/ on PYTHONPATH.
"""

import json
import os
import platform
import re
import struct
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

from support import BOARD, LEDD, Daemon, led, wait_for

PUMP = '[chip.pump]\ntype = "max8631"\ngpiochip = 0\nenf = 3\nrsetf_ohms = 4140\n'


@contextmanager
def running(config, **options):
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        daemon = Daemon(Path(folder), config, **options)
        try:
            yield daemon.start()
        finally:
            status = daemon.stop()
        assert status == 0 and "error" not in daemon.log, daemon.log


def check_writes():
    with running(BOARD) as daemon:
        script = "for n in 1 2 999; do echo $n > brightness; cat brightness; done"
        assert daemon.sh(script).split() == ["1", "2", "32"]
        kept = os.open(daemon.path("status/brightness"), os.O_RDWR)
        for level in (17, 5):
            os.pwrite(kept, b"%d" % level, 0)
            wait_for(lambda level=level: daemon.last_level(3) == level)
        os.close(kept)
        assert daemon.levels(3) == [1, 2, 32, 17, 5]


def check_timers():
    """Only the trace and the state are read, since a write would wake the daemon."""
    with running(BOARD + PUMP + led("flash", "flash", chip="pump")) as daemon:
        daemon.sh("echo timer > trigger; echo 100 > delay_on; echo 100 > delay_off")
        wait_for(lambda: len(daemon.levels(3)) > 12)
        saved = daemon.state / "state.json"
        assert json.loads(wait_for(lambda: saved.exists() and saved.read_text()))["leds"]["status"]
        daemon.sh("echo none > trigger")
        daemon.sh("echo 300000 > flash_timeout; echo 1 > flash_strobe", "leds/flash")

        fired_and_ended = re.compile("(pulse enf|enf=1).*enf=0\n$", re.DOTALL)
        wait_for(lambda: fired_and_ended.search((daemon.folder / "trace").read_text()))


def check_the_demo():
    subprocess.run([*LEDD, "demo"], check=True, stdout=subprocess.DEVNULL)


def run(checks):
    print(f"Python {platform.python_version()}, {8 * struct.calcsize('P')} bits: {sys.executable}")
    for name, check in checks.items():
        if name.startswith("check_"):
            check()
            print(f"ok: {name.removeprefix('check_').replace('_', ' ')}", flush=True)


if __name__ == "__main__":
    run(globals())
