import errno
import os
import sys
from contextlib import nullcontext
from types import SimpleNamespace

import pytest

from ledd.errors import ChipError
from ledd.ports.gpio import GpiodPort

LABELS = {"0": "soc", "1": OSError(errno.ENOTTY, ""), "2": PermissionError(errno.EACCES, "")}
LABELS |= {"3": UnicodeDecodeError("utf-8", b"\xa9", 0, 1, ""), "5": "twin", "6": "twin"}


@pytest.fixture(autouse=True)
def chips(fs, monkeypatch):
    def chip(path):
        label = LABELS.get(os.path.realpath(path)[-1], FileNotFoundError(errno.ENOENT, ""))
        if isinstance(label, Exception):
            raise label
        info = SimpleNamespace(label=label, num_lines=8)
        return nullcontext(SimpleNamespace(get_info=lambda: info))

    for number in LABELS:
        fs.create_file(f"/dev/gpiochip{number}")
    fs.create_symlink("/dev/gpiochip4", "gpiochip0")
    fs.create_symlink("/dev/gpiochip7", "gpiochip9")
    values = SimpleNamespace(Value=SimpleNamespace(INACTIVE=0, ACTIVE=1))
    monkeypatch.setitem(sys.modules, "gpiod", SimpleNamespace(Chip=chip))
    monkeypatch.setitem(sys.modules, "gpiod.line", values)


def test_a_label_is_found_whatever_lies_beside_it():
    assert GpiodPort("soc", {"enm": 1}).open().startswith("/dev/gpiochip0 ")


@pytest.mark.parametrize(
    ("label", "words"), [("twin", "more than one"), ("other", "no permission")]
)
def test_a_label_that_cannot_be_found_says_why(label, words):
    with pytest.raises(ChipError, match=words):
        GpiodPort(label, {"enm": 1}).open()
