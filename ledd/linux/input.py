"""One input device, opened to listen only. It is never grabbed."""

import ctypes
import fcntl
import os
import struct
from collections.abc import Iterable
from contextlib import suppress

# Types of event (<linux/input-event-codes.h>).
EV_SYN = 0
EV_KEY = 1
EV_REL = 2
EV_ABS = 3
EV_SW = 5
EV_REP = 0x14  # a device that has this repeats a held key by itself

# Codes of EV_SYN.
SYN_REPORT = 0
SYN_DROPPED = 3

# Values of EV_KEY.
KEY_RELEASED = 0
KEY_PRESSED = 1
KEY_REPEATED = 2

# The last byte of each ioctl's number (<linux/input.h>).
_GET_KEYCODE = 0x04  # EVIOCGKEYCODE_V2
_GET_NAME = 0x06  # EVIOCGNAME
_GET_KEYS = 0x18  # EVIOCGKEY
_GET_SWITCHES = 0x1B  # EVIOCGSW
_GET_CODES = 0x20  # EVIOCGBIT, to which the type of event is added
_SET_MASK = 0x93  # EVIOCSMASK

_EVENT = struct.Struct("llHHi")  # input_event: seconds, microseconds, type, code, value
_MASK = struct.Struct("IIQ")  # input_mask: type, and the size and address of a bitmap
_KEYMAP_ENTRY = struct.Struct("BB38x")  # input_keymap_entry: flags, length of scancode, and zeros
_BY_SCANCODE = 0
_BY_INDEX = 1  # INPUT_KEYMAP_BY_INDEX
_MOST_AT_ONCE = 1024  # more than the kernel queues for a device with keys
_NAME_BYTES = 256

# The kernel gives a set of codes as bits in an array of longs.
CODE_COUNT = 0x300  # KEY_CNT, as no type has more
_LONG_BITS = 8 * ctypes.sizeof(ctypes.c_ulong)
_BITMAP_BYTES = CODE_COUNT // 8
_Bitmap = ctypes.c_ulong * (CODE_COUNT // _LONG_BITS)

Event = tuple[int, int, int, int]  # time in microseconds, type, code, value


def request(number: int, size: int, is_read: bool, machine: str = os.uname().machine) -> int:
    """An ioctl number. Processors differ in how it gives the direction (<asm/ioctl.h>)."""
    if machine.startswith(("mips", "ppc", "powerpc", "sparc", "alpha")):
        direction = 2 << 29 if is_read else 4 << 29
    elif machine.startswith("parisc"):
        direction = 1 << 30 if is_read else 2 << 30
    else:
        direction = 2 << 30 if is_read else 1 << 30
    return direction | (size << 16) | (ord("E") << 8) | number


class InputDevice:
    def __init__(self, path: str) -> None:
        self.path = path
        self.fd = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        self._state_fd: int | None = None
        name = bytearray(_NAME_BYTES)
        try:
            self.codes(EV_SYN)  # fails unless it is an input device
            with suppress(FileNotFoundError):  # it has no name
                fcntl.ioctl(self.fd, request(_GET_NAME, len(name), is_read=True), name)
        except OSError:
            self.close()
            raise
        self.name = bytes(name).partition(b"\0")[0].decode("utf-8", "surrogateescape")

    def close(self) -> None:
        os.close(self.fd)
        if self._state_fd is not None:
            os.close(self._state_fd)

    def codes(self, event_type: int) -> set[int]:
        """The codes of this type that the device has. For EV_SYN, the types that it has."""
        return _bits(self.fd, _GET_CODES + event_type)

    def has_keymap(self) -> bool:
        """Whether its keys can be changed, as by ir-keytable or udev's hwdb."""
        # Most drivers have a first entry. A remote's map may be empty, but it takes any scancode.
        for flags in (_BY_INDEX, _BY_SCANCODE):
            entry = bytearray(_KEYMAP_ENTRY.pack(flags, 4))
            with suppress(OSError):
                fcntl.ioctl(self.fd, request(_GET_KEYCODE, len(entry), is_read=True), entry)
                return True
        return False

    def listen_to(self, types: Iterable[int], keys: Iterable[int]) -> None:
        """Have the kernel drop everything else, so that it never wakes us."""
        self._set_mask(EV_SYN, {EV_SYN, *types})
        self._set_mask(EV_KEY, keys)

    def read(self) -> list[Event]:
        """What is waiting. Raises OSError once the device has gone."""
        try:
            data = os.read(self.fd, _MOST_AT_ONCE * _EVENT.size)
        except BlockingIOError:
            return []
        return [
            (seconds * 1_000_000 + microseconds, kind, code, value)
            for seconds, microseconds, kind, code, value in _EVENT.iter_unpack(data)
        ]

    def keys_down(self) -> set[int]:
        """The keys that are down now, even if another program has grabbed the device."""
        # The kernel discards the key events that are queued for the descriptor that asks.
        if self._state_fd is None:
            self._state_fd = os.open(self.path, os.O_RDONLY | os.O_NONBLOCK)
        return _bits(self._state_fd, _GET_KEYS)

    def is_switch_on(self, code: int) -> bool:
        return code in _bits(self.fd, _GET_SWITCHES)

    def _set_mask(self, event_type: int, codes: Iterable[int]) -> None:
        bitmap = _Bitmap()
        for code in codes:
            word, bit = divmod(code, _LONG_BITS)
            bitmap[word] |= 1 << bit
        mask = _MASK.pack(event_type, _BITMAP_BYTES, ctypes.addressof(bitmap))
        with suppress(OSError):  # then the events arrive, and are ignored
            fcntl.ioctl(self.fd, request(_SET_MASK, _MASK.size, is_read=False), mask)


def _bits(fd: int, number: int) -> set[int]:
    """The codes in the bitmap that this ioctl gives."""
    bitmap = _Bitmap()
    fcntl.ioctl(fd, request(number, _BITMAP_BYTES, is_read=True), bitmap)
    return {
        index * _LONG_BITS + bit
        for index, word in enumerate(bitmap)
        if word
        for bit in range(_LONG_BITS)
        if word & (1 << bit)
    }
