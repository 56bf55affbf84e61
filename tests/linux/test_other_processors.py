import subprocess
import sys

import pytest

from ledd.linux.input import request
from support import BOARD


@pytest.mark.parametrize(
    ("machine", "switches", "set_mask"),
    [
        *((name, 0x8008451B, 0x40104593) for name in ("x86_64", "armv7l", "aarch64", "riscv32")),
        *((name, 0x4008451B, 0x80104593) for name in ("mips", "mips64", "ppc", "ppc64le")),
    ],
)
def test_ioctl_numbers(machine, switches, set_mask):
    assert request(0x1B, 8, True, machine) == switches
    assert request(0x93, 16, False, machine) == set_mask


def with_timers_that(behave, tmp_path, *words):
    """Runs ledd, and any ledd that it starts, with the C library's call replaced."""
    (tmp_path / "sitecustomize.py").write_text(
        "import os, ledd.linux.libc as c\n"
        "calls = []\n"
        "def wrap(real):\n"
        f"    return lambda *a, **k: (calls.append(0), real(*a, **k) if {behave} else 0)[1]\n"
        "c.libc.timerfd_settime = wrap(c.libc.timerfd_settime)\n"
        "os.timerfd_settime_ns = wrap(getattr(os, 'timerfd_settime_ns', None))\n"
    )
    command = ["env", f"PYTHONPATH={tmp_path}", sys.executable, "-m", "ledd", *words]
    return subprocess.run(command, capture_output=True, text=True, timeout=60)


def test_it_refuses_to_run_if_timers_do_not_fire(tmp_path):
    (tmp_path / "ledd.toml").write_text(BOARD + "default_brightness = 5")
    paths = "--config", tmp_path / "ledd.toml", "--root", tmp_path / "run"
    done = with_timers_that(
        "False", tmp_path, "run", "--simulate", "--trace", tmp_path / "t", *paths
    )
    assert done.returncode == 1 and "timers do not fire" in done.stderr
    assert (tmp_path / "t").read_text() == ""


@pytest.mark.long
def test_the_demo_fails_if_timers_stop(tmp_path):
    done = with_timers_that("len(calls) < 3", tmp_path, "demo")
    assert done.returncode == 1 and "did not happen" in done.stderr
