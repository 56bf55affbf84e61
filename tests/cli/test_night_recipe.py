"""The schedule in the recipes, and the example config's torch."""

import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest

from support import IS_FULL, REPO, Rig

RECIPE = (REPO / "docs/recipes.md").read_text().partition("## Night mode")[2]
SERVICE, TIMER = re.findall(r"^```ini\n(.*?)^```", RECIPE, re.S | re.M)[:2]


def setting(unit, key):
    return re.search(rf"^{key}=(.*)", unit, re.M)[1]


def script(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)


def analyze(*words):
    if not shutil.which("systemd-analyze"):
        pytest.skip("needs systemd-analyze")
    env = {**os.environ, "TZ": "UTC"}
    done = subprocess.run(["systemd-analyze", *words], capture_output=True, text=True, env=env)
    assert done.returncode == 0, done.stderr
    return done


def test_the_service_sets_what_the_time_calls_for(daemon, tmp_path):
    script(tmp_path / "ledd", f'exec {shlex.quote(sys.executable)} -m ledd "$@"')
    script(tmp_path / "date", f'exec {shutil.which("date")} -d "$TIME" "$@"')
    command = shlex.split(setting(SERVICE, "ExecStart").replace("$$", "$").replace("%%", "%"))
    env = {**os.environ, "LEDD_ROOT": str(daemon.root), "PATH": f"{tmp_path}:{os.environ['PATH']}"}
    percents = {"22:00": 0, "07:00": 100}
    if IS_FULL:
        percents |= {"00:00": 0, "08:30": 100, "06:59": 0, "21:59": 100}
    for time, percent in percents.items():
        subprocess.run(command, env={**env, "TIME": time}, check=True)
        assert daemon.read("master/percent") == str(percent), time


def test_systemd_takes_the_units_and_runs_them_at_boot_and_at_both_times(tmp_path):
    units = {"ledd-night.service": SERVICE, "ledd-night.timer": TIMER}
    units["ledd.service"] = "[Service]\nExecStart=/bin/true\n"
    for name, text in units.items():
        (tmp_path / name).write_text(text)
    assert "ledd" not in analyze("verify", *(tmp_path / name for name in units)).stderr
    times = analyze("calendar", "--iterations=2", setting(TIMER, "OnCalendar")).stdout
    assert set(re.findall(r"-\d\d (\d\d:\d\d):00", times)) == {"07:00", "22:00"}
    assert setting(TIMER, "OnBootSec") == "0"


def test_the_example_torch_stays_lit_at_night():
    rig = Rig((REPO / "config/max8631.toml").read_text())
    rig.write("white:flash", 1)
    (by_day,) = rig.currents("flash", 100)
    rig.do("dim", 0)
    assert by_day > 0 and rig.currents("flash", 100) == [by_day]
