"""What is said of a chip that cannot be reached."""

import errno

from ledd.errors import Missing
from ledd.linux import udev
from support import Rig


def failing_with(error):
    def fail():
        raise error

    rig = Rig()
    rig.sim.transfer = fail
    rig.write("status", 5)
    rig.run(1000)
    return rig


def test_an_error_that_names_a_file_is_shown_with_it():
    rig = failing_with(OSError(errno.EIO, "Input/output error", "/dev/i2c-1"))
    assert rig.chip.is_offline
    assert rig.chip.problem == "/dev/i2c-1: Input/output error"


def test_a_chip_that_waits_for_udev_says_so_unless_it_was_already_offline(monkeypatch):
    monkeypatch.setattr(udev, "is_at_work", lambda: False)
    offline = failing_with(Missing("no bus"))
    monkeypatch.setattr(udev, "is_at_work", lambda: True)
    waiting = failing_with(Missing("no bus"))
    offline.run(10_000)
    assert (waiting.chip.problem, waiting.chip.is_faulty) == ("waiting for udev", False)
    assert (offline.chip.problem, offline.chip.is_faulty) == ("no bus", True)


def test_a_chip_is_no_longer_failing_once_a_retry_has_worked():
    rig = Rig()
    rig.sim.command("error 5 2")
    rig.write("status", 5)
    assert rig.chip.is_failing
    rig.run(5)
    assert not rig.chip.is_failing
