"""Steps on an exported LED, and on a kernel device that comes late."""

from types import SimpleNamespace

import pytest

from chips.test_sysfs_devices import PANEL, kernel  # noqa: F401
from ledd.sources import uleds
from support import BOARD, Rig, led


class Exported:
    """`status`, with a stand-in for the kernel's side of its export."""

    def __init__(self, monkeypatch, more=""):
        self.rig = Rig(BOARD + more)
        self.written, self.reports = [], [None]
        folders = SimpleNamespace(
            names=list,
            read=lambda name, file: "none [heartbeat]",
            write=lambda name, file, text: self.written.append(int(text)),
        )
        monkeypatch.setattr(uleds, "ClassFolders", lambda: folders)
        monkeypatch.setattr(uleds, "now", lambda: self.rig.now)
        monkeypatch.setattr(uleds.uleds, "create", lambda name, top: 99)
        monkeypatch.setattr(uleds.uleds, "read_level", lambda fd: self.reports[-1])
        watched = {}
        timer = SimpleNamespace(set=lambda when: None)
        loop = SimpleNamespace(watch=watched.__setitem__, timer=lambda callback: timer)
        host = SimpleNamespace(loop=loop, board=self.rig.board)
        self.rig.board.on_change = uleds.Export(host, ("status", "status", 32)).hear
        self._read = watched[99]

    def set_in_kernel(self, level):
        self.reports.append(level)
        self._read()
        self.rig.board.update(self.rig.now)
        self.reports.append(None)

    def step(self, step):
        self.rig.write("status", step=step)
        return self.written[-1]


def test_steps_start_from_the_kernels_level_and_reach_the_kernel(monkeypatch):
    exported = Exported(monkeypatch)
    exported.set_in_kernel(10)
    steps = ("+3", "toggle", "toggle", "cycle 0 50% 100%", "-50%")
    assert [exported.step(each) for each in steps] == [13, 0, 13, 32, 16]


def test_toggle_brings_back_a_level_that_the_kernel_turned_off(monkeypatch):
    exported = Exported(monkeypatch)
    exported.set_in_kernel(10)
    exported.set_in_kernel(0)
    assert exported.step("toggle") == 10


def test_a_step_down_to_dark_does_not_remove_the_kernels_trigger(monkeypatch):
    exported = Exported(monkeypatch)
    exported.set_in_kernel(10)
    exported.rig.write("status", step="-100%")
    assert (exported.rig.level(3), exported.written) == (0, [])


def test_a_step_under_a_dark_trigger_does_not_remove_the_kernels(monkeypatch):
    exported = Exported(monkeypatch, 'default_trigger = "netdev"')
    exported.rig.write("status", step="-10%")
    assert exported.written == []


@pytest.mark.parametrize(
    ("steps", "level"), [(["50%"], 500), (["50%", "+10%"], 600), (["50%", "toggle", "toggle"], 500)]
)
@pytest.mark.parametrize("config", [PANEL, led("panel", "panel")], ids=["backlight", "plain"])
def test_steps_made_before_a_device_appears_keep_their_share(kernel, config, steps, level):  # noqa: F811
    kernel.boot(config)
    for step in steps:
        kernel.write("panel", step=step)
    kernel.appear("panel", 1000, level=900)
    assert int(kernel.shows("panel")) == pytest.approx(level, abs=8)


def test_toggle_remembers_a_level_while_the_device_is_away(kernel):  # noqa: F811
    kernel.add("panel", 1000)
    kernel.boot(PANEL)
    kernel.write("panel", 300, step="toggle")
    saved = kernel.saved()
    kernel.remove("panel")
    kernel.boot(PANEL, saved)
    kernel.write("panel", step="toggle")
    kernel.appear("panel", 2000)
    assert kernel.shows("panel") == "600"
