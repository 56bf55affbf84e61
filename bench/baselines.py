"""The loops that ledd is compared with."""

import os
import time

from smbus2 import SMBus

from ledd.linux import leases
from ledd.linux.inotify import CLOSE_WRITE, Inotify


def bare(path):
    """Waits on inotify, reads the file and writes the level."""
    bus, inotify = SMBus("/dev/null"), Inotify()
    inotify.add(path, CLOSE_WRITE)
    os.set_blocking(inotify.fd, True)
    print(flush=True)
    while os.read(inotify.fd, 4096):
        with open(path, "rb", buffering=0) as file:
            bus.write_byte_data(0x4D, 0x0B, int(file.read() or 1) - 1)


def sleeper():
    bus = SMBus("/dev/null")
    print(flush=True)
    while True:
        for level in range(128):
            time.sleep(0.05)
            bus.write_byte_data(0x4D, 0x0B, level)


def handshake(path):
    """The least that keeps writes in order: each writer waits, and gets an inode of its own."""

    def leased(name):
        fd = os.open(name, os.O_RDWR | os.O_CREAT)
        leases.take(fd, against_readers=True)
        return fd

    bus, signals, lent = SMBus("/dev/null"), leases.LeaseSignals(), []
    os.set_blocking(signals.fd, True)
    gate = leased(path)
    print(flush=True)
    while signals.read():
        lent.append(gate)
        gate = leased(f"{path}~")
        os.rename(f"{path}~", path)
        if lent[1:]:
            bus.write_byte_data(0x4D, 0x0B, int(os.pread(lent[0], 99, 0) or 1) - 1)
            os.close(lent.pop(0))
        leases.release(lent[0])
