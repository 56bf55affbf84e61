"""One input device, opened to listen only. It is never grabbed."""

import ctypes
import fcntl
import os
import struct
from collections.abc import Collection
from contextlib import suppress

# Types of event (<linux/input-event-codes.h>).
EV_SYN = 0
EV_KEY = 1
EV_REL = 2
EV_ABS = 3
EV_SW = 5
EV_REP = 0x14  # a device that has this repeats a held key by itself

SYN_DROPPED = 3  # a code of EV_SYN

# Values of EV_KEY.
KEY_RELEASED = 0
KEY_PRESSED = 1
KEY_REPEATED = 2

# The last byte of each ioctl's number (<linux/input.h>).
_GET_NAME = 0x06  # EVIOCGNAME
_GET_KEYS = 0x18  # EVIOCGKEY
_GET_SWITCHES = 0x1B  # EVIOCGSW
_GET_CODES = 0x20  # EVIOCGBIT, to which the type of event is added
_SET_MASK = 0x93  # EVIOCSMASK

_EVENT = struct.Struct("llHHi")  # input_event: seconds, microseconds, type, code, value
_MASK = struct.Struct("IIQ")  # input_mask: type, and the size and address of a bitmap
_MOST_AT_ONCE = 64
_NAME_BYTES = 256

# The kernel gives a set of codes as bits in an array of longs.
_CODE_COUNT = 0x300  # KEY_CNT, as no type has more
_LONG_BITS = 8 * ctypes.sizeof(ctypes.c_ulong)
_BITMAP_BYTES = _CODE_COUNT // 8
_Bitmap = ctypes.c_ulong * (_CODE_COUNT // _LONG_BITS)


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

    def codes(self, event_type: int) -> set[int]:
        """The codes of this type that the device has. For EV_SYN, the types that it has."""
        return self._bits(_GET_CODES + event_type)

    def listen_to(self, types: Collection[int], keys: Collection[int]) -> None:
        """Have the kernel drop everything else, so that it never wakes us."""
        self._set_mask(EV_SYN, {EV_SYN, *types})
        self._set_mask(EV_KEY, keys)

    def read(self) -> list[tuple[int, ...]]:
        """Type, code and value of what is waiting. Raises OSError once the device has gone."""
        try:
            data = os.read(self.fd, _MOST_AT_ONCE * _EVENT.size)
        except BlockingIOError:
            return []
        return [(kind, code, value) for _, _, kind, code, value in _EVENT.iter_unpack(data)]

    def keys_down(self) -> set[int]:
        return self._bits(_GET_KEYS)

    def is_switch_on(self, code: int) -> bool:
        return code in self._bits(_GET_SWITCHES)

    def _set_mask(self, event_type: int, codes: Collection[int]) -> None:
        bitmap = _Bitmap()
        for code in codes:
            word, bit = divmod(code, _LONG_BITS)
            bitmap[word] |= 1 << bit
        mask = _MASK.pack(event_type, _BITMAP_BYTES, ctypes.addressof(bitmap))
        with suppress(OSError):  # then the events arrive, and are ignored
            fcntl.ioctl(self.fd, request(_SET_MASK, _MASK.size, is_read=False), mask)

    def _bits(self, number: int) -> set[int]:
        """The codes in the bitmap that this ioctl gives."""
        bitmap = _Bitmap()
        fcntl.ioctl(self.fd, request(number, _BITMAP_BYTES, is_read=True), bitmap)
        codes = set()
        for code in range(_CODE_COUNT):
            word, bit = divmod(code, _LONG_BITS)
            if bitmap[word] & (1 << bit):
                codes.add(code)
        return codes
