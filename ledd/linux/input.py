"""One input device, opened to listen only. It is never grabbed."""

import ctypes
import fcntl
import os
import struct
from collections.abc import Collection
from contextlib import suppress

EV_SYN, EV_KEY, EV_REL, EV_ABS, EV_SW = 0, 1, 2, 3, 5
EV_REP = 0x14  # a device that has this repeats a held key by itself
SYN_DROPPED = 3
KEY_RELEASED, KEY_PRESSED, KEY_REPEATED = 0, 1, 2

_EVENT, _MASK = struct.Struct("llHHi"), struct.Struct("IIQ")
_LONG_BITS, _BITMAP_BYTES = 8 * ctypes.sizeof(ctypes.c_ulong), 96
_Bitmap = ctypes.c_ulong * (8 * _BITMAP_BYTES // _LONG_BITS)
_NAME, _KEYS, _SWITCHES, _CODES, _SET_MASK = 0x06, 0x18, 0x1B, 0x20, 0x93


def request(number: int, size: int, is_read: bool, machine: str = os.uname().machine) -> int:
    """An ioctl number. Processors differ in how it gives the direction."""
    if machine.startswith(("mips", "ppc", "powerpc", "sparc", "alpha")):
        direction = (2 if is_read else 4) << 29
    else:
        direction = (2 if is_read != machine.startswith("parisc") else 1) << 30
    return direction | size << 16 | ord("E") << 8 | number


class InputDevice:
    def __init__(self, path: str) -> None:
        self.path = path
        self.fd = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        name = bytearray(256)
        try:
            self.codes(EV_SYN)  # fails unless it is an input device
            with suppress(FileNotFoundError):  # it has no name
                fcntl.ioctl(self.fd, request(_NAME, len(name), True), name)
        except OSError:
            self.close()
            raise
        self.name = bytes(name).partition(b"\0")[0].decode("utf-8", "surrogateescape")

    def close(self) -> None:
        os.close(self.fd)

    def codes(self, event_type: int) -> set[int]:
        return self._bits(_CODES + event_type)

    def listen_to(self, types: Collection[int], keys: Collection[int]) -> None:
        """Have the kernel drop everything else, so that it never wakes us."""
        for event_type, wanted in ((EV_SYN, {EV_SYN, *types}), (EV_KEY, keys)):
            bits = _Bitmap()
            for code in wanted:
                bits[code // _LONG_BITS] |= 1 << code % _LONG_BITS
            mask = _MASK.pack(event_type, _BITMAP_BYTES, ctypes.addressof(bits))
            with suppress(OSError):  # then the events arrive, and are ignored
                fcntl.ioctl(self.fd, request(_SET_MASK, _MASK.size, False), mask)

    def read(self) -> list[tuple[int, ...]]:
        """Type, code and value of what is waiting. Raises OSError once the device has gone."""
        try:
            return [event[2:] for event in _EVENT.iter_unpack(os.read(self.fd, 64 * _EVENT.size))]
        except BlockingIOError:
            return []

    def keys_down(self) -> set[int]:
        return self._bits(_KEYS)

    def is_switch_on(self, code: int) -> bool:
        return code in self._bits(_SWITCHES)

    def _bits(self, number: int) -> set[int]:
        bits = _Bitmap()
        fcntl.ioctl(self.fd, request(number, _BITMAP_BYTES, True), bits)
        every = range(8 * _BITMAP_BYTES)
        return {code for code in every if bits[code // _LONG_BITS] >> code % _LONG_BITS & 1}
