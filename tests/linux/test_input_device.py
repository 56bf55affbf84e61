"""InputDevice on a FIFO, with its ioctls answered as evdev would."""

import errno
import os
import struct

import pytest

from ledd.linux import input as evdev
from ledd.linux.input import InputDevice, request

GET_KEYCODE = request(0x04, 40, is_read=True)  # EVIOCGKEYCODE_V2
GET_KEYS = request(0x18, 96, is_read=True)  # EVIOCGKEY


@pytest.fixture
def path(tmp_path):
    os.mkfifo(tmp_path / "event0")
    return str(tmp_path / "event0")


@pytest.mark.parametrize(
    ("flags_answered", "has_keymap"),
    [([], False), ([0], True), ([1], True)],
    ids=["uinput", "an empty remote", "hid"],
)
def test_a_keymap_is_found_by_index_or_by_scancode(monkeypatch, path, flags_answered, has_keymap):
    def ioctl(fd, number, buffer):
        if number == GET_KEYCODE and buffer[0] not in flags_answered:
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(evdev.fcntl, "ioctl", ioctl)
    device = InputDevice(path)
    assert device.has_keymap() == has_keymap
    device.close()


def test_asking_which_keys_are_down_discards_no_event(monkeypatch, path):
    def ioctl(fd, number, buffer):
        if number == GET_KEYS:
            buffer[0] = 1 << 30
            if fd == device.fd:
                os.read(fd, 4096)

    monkeypatch.setattr(evdev.fcntl, "ioctl", ioctl)
    open_before = os.listdir("/proc/self/fd")
    device = InputDevice(path)
    with open(path, "wb") as kernel:
        kernel.write(struct.pack("llHHi", 2, 5, 1, 30, 1))
    assert device.keys_down() == device.keys_down() == {30}
    assert device.read() == [(2_000_005, 1, 30, 1)]
    device.close()
    assert len(os.listdir("/proc/self/fd")) <= len(open_before)
