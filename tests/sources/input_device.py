"""A stand-in for an input device."""

import errno

from evdev import ecodes

REPORT = (ecodes.EV_SYN, ecodes.SYN_REPORT, 0)
DROPPED = (ecodes.EV_SYN, ecodes.SYN_DROPPED, 0)


class Device:
    def __init__(self, path, name, codes, lid):
        self.path, self.fd, self.name, self._codes, self.lid = path, path, name, codes, lid
        self.queue, self.down, self.is_gone, self.types = [], set(), False, None

    def codes(self, kind):
        return set(self._codes.get(kind, ()))

    def listen_to(self, types, keys):
        self.types = set(types)

    def read(self):
        if self.is_gone:
            raise OSError(errno.ENODEV, "No such device")
        queue, self.queue = self.queue, []
        return queue

    def keys_down(self):
        return self.down

    def is_switch_on(self, code):
        return self.lid

    def close(self):
        pass
