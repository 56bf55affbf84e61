"""A stand-in for an input device."""

import errno
from itertools import count

from evdev import ecodes

REPORT = (ecodes.EV_SYN, ecodes.SYN_REPORT, 0)
DROPPED = (ecodes.EV_SYN, ecodes.SYN_DROPPED, 0)
_clock = count()


class Device:
    def __init__(self, path, name, codes, lid):
        self.path, self.fd, self.name, self._codes, self.lid = path, path, name, codes, lid
        self.queue, self.down, self.is_gone, self.types = [], set(), False, None
        self.keys, self.is_grabbed, self.is_remappable = set(), False, False

    def codes(self, kind):
        return set(self._codes.get(kind, ()))

    def listen_to(self, types, keys):
        self.types, self.keys = set(types), set(keys)

    def has_keymap(self):
        return self.is_remappable

    def emit(self, *events):
        """As in the kernel, the state of a key changes even if we are not told."""
        for kind, code, value in events:
            if kind == ecodes.EV_KEY and value == 1:
                self.down.add(code)
            elif kind == ecodes.EV_KEY and value == 0:
                self.down.discard(code)
            is_masked = kind == ecodes.EV_KEY and code not in self.keys
            if not is_masked and not self.is_grabbed:
                self.queue.append((next(_clock), kind, code, value))

    def read(self):
        if self.is_gone:
            raise OSError(errno.ENODEV, "No such device")
        queue, self.queue = self.queue, []
        return queue

    def keys_down(self):
        return set(self.down)

    def is_switch_on(self, code):
        return self.lid

    def close(self):
        pass
