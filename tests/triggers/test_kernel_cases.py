"""Writes recorded on a real kernel, replayed on the real daemon with no pause before reading."""

import json
import os
import time

import pytest

from support import CHIP, DATA, led

CASES = json.loads((DATA / "kernel-cases.json").read_text())["cases"]


def is_refused(folder, name, data):
    try:
        fd = os.open(folder / name, os.O_WRONLY | os.O_TRUNC)
    except PermissionError:
        return True
    os.write(fd, data.encode("latin-1"))
    os.close(fd)
    return bool((folder / "error").read_text())


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_case(start, case):
    daemon = start(CHIP + led("status", 3))
    folder = daemon.path("status")
    for step in case["steps"]:
        refused = is_refused(folder, step["write"], step["data"])
        assert not step["data"] or refused == bool(step["errno"]), step
        time.sleep(step.get("wait_ms", 0) / 1000)
        for name, kernel in step["files"].items():
            ours = (folder / name).read_text("latin-1")
            if name == "trigger":
                assert f"[{kernel}]" in ours.split(), step
            elif name == "interval":  # the kernel rounds up to its 4 ms tick
                assert 0 <= int(kernel) - int(ours) < 4, step
            elif kernel not in (None, "*"):
                assert ours == kernel, (name, step)
