"""Writes recorded on a real kernel, replayed with no pause before reading."""

import json
import os

import pytest

from ledd.policy.light import NetworkLink, Surroundings
from support import CHIP, DATA, Rig, led, load_text, sample

CASES = json.loads((DATA / "kernel-cases.json").read_text())["cases"]
CONFIG = load_text(CHIP + led("status", 3))


class Loopback(Surroundings):
    def link(self, device, index, wants_speed):
        return NetworkLink(device == "lo")


def replay(case, is_refused, wait, read):
    for step in case["steps"]:
        refused = is_refused(step["write"], step["data"].encode("latin-1"))
        assert not step["data"] or refused == bool(step["errno"]), (case["name"], step)
        wait(step.get("wait_ms", 0))
        for name, kernel in step["files"].items():
            ours = read(name)
            if name == "trigger":
                assert f"[{kernel}]" in ours.split(), (case["name"], step)
            elif name == "interval":  # the kernel rounds up to its 4 ms tick
                assert 0 <= int(kernel) - int(ours) < 4, (case["name"], step)
            elif kernel not in (None, "*"):
                assert ours == kernel, (case["name"], name, step)


def on_the_virtual_clock(case, wait_ms=None):
    rig = Rig(CONFIG, Loopback())
    folder = rig.folders()["leds/status"]

    def is_refused(name, data):
        if data:
            folder.write(name, data)
        return bool(folder.read()["error"])

    def read(name):
        return folder.read().get(name, "").encode("utf-8", "surrogateescape").decode("latin-1")

    replay(case, is_refused, lambda ms: rig.run(ms if wait_ms is None else wait_ms), read)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_case(case):
    on_the_virtual_clock(case)


def is_timeless(case):
    try:
        for wait_ms in (0, 60, 700, 9000):
            on_the_virtual_clock(case, wait_ms)
    except AssertionError:
        return False
    return True


@pytest.mark.parametrize("part", sample(range(4), 1))
def test_cases_that_do_not_depend_on_time_through_the_real_tree(start, part):
    cases = list(filter(is_timeless, CASES[part::4]))
    assert len(cases) > 20
    chips = (f'chip.c{n} = {{ type = "max8831", bus = {n} }}\n' for n in range(len(cases)))
    daemon = start("".join(chips) + "".join(led(n, 3, chip=f"c{n}") for n in range(len(cases))))
    for number, case in enumerate(cases):
        folder = daemon.path(str(number))

        def is_refused(name, data, folder=folder):
            try:
                fd = os.open(folder / name, os.O_WRONLY | os.O_TRUNC)
            except PermissionError:
                return True
            os.write(fd, data)
            os.close(fd)
            return bool((folder / "error").read_text())

        replay(case, is_refused, int, lambda name, at=folder: (at / name).read_text("latin-1"))
