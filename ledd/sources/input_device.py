"""One input device, opened to listen only. It is never grabbed."""

import ctypes
import fcntl
import os
import struct
from collections.abc import Collection, Iterator
from contextlib import suppress

import evdev
from evdev import ecodes

_EVIOCGSW, _EVIOCSMASK = 0x8008451B, 0x40104593
_MASK_BYTES = 96


class Device:
    def __init__(self, path: str) -> None:
        self._device = evdev.InputDevice(path)
        self.path = path
        self.fd: int = self._device.fd
        self.name = self._device.name or ""
        self._codes = self._device.capabilities(absinfo=False)

    def close(self) -> None:
        # evdev's own close looks for an asyncio loop, and some versions create one to do so.
        os.close(self.fd)
        self._device.fd = -1

    def codes(self, event_type: int) -> set[int]:
        return set(self._codes.get(event_type, ()))

    def listen_to(self, types: Collection[int], keys: Collection[int]) -> None:
        """Have the kernel drop everything else, so that it never wakes us."""
        for event_type, wanted in ((ecodes.EV_SYN, {ecodes.EV_SYN, *types}), (ecodes.EV_KEY, keys)):
            bits = (ctypes.c_ulong * (_MASK_BYTES // ctypes.sizeof(ctypes.c_ulong)))()
            for code in wanted:
                word, bit = divmod(code, 8 * ctypes.sizeof(ctypes.c_ulong))
                bits[word] |= 1 << bit
            request = struct.pack("IIQ", event_type, _MASK_BYTES, ctypes.addressof(bits))
            with suppress(OSError):  # then the events arrive, and are ignored
                fcntl.ioctl(self.fd, _EVIOCSMASK, request)

    def read(self) -> Iterator[tuple[int, int, int]]:
        """Type, code and value of what is waiting. Raises OSError once the device has gone."""
        with suppress(BlockingIOError):
            for event in self._device.read():
                yield event.type, event.code, event.value

    def keys_down(self) -> set[int]:
        return set(self._device.active_keys())

    def is_switch_on(self, code: int) -> bool:
        return bool(
            struct.unpack_from("L", fcntl.ioctl(self.fd, _EVIOCGSW, bytes(8)))[0] >> code & 1
        )
