"""Runs ledd, or a bare loop to compare it with, on smbus2 with only the ioctl replaced.

    timed_bus.py FD ledd ARGUMENT...
    timed_bus.py FD bare FILE        waits on inotify, reads the file and writes the level
    timed_bus.py FD sleeper          writes a level every 50 ms
    timed_bus.py FD handshake FILE   the same, but each writer waits on a lease

The time of each transfer goes to the descriptor FD, negated for a read.
"""

import os
import sys
import time

import smbus2.smbus2 as smbus

REPORT = int(sys.argv[1])
chips = {}


def ioctl(fd, request, argument):
    if request == smbus.I2C_FUNCS:
        argument.value = 0xFFFFFFFF
    elif request == smbus.I2C_SMBUS:
        is_read = argument.read_write == smbus.I2C_SMBUS_READ
        stamp = time.monotonic_ns() * (-1 if is_read else 1)
        if REPORT >= 0:
            os.write(REPORT, stamp.to_bytes(8, "little", signed=True))
        registers = chips.get(fd) or chips.setdefault(fd, {0x39: 0x07})
        block = argument.data.contents.block
        at = range(1) if argument.size == smbus.I2C_SMBUS_BYTE_DATA else range(1, block[0] + 1)
        for register, index in enumerate(at, argument.command):
            if is_read:
                block[index] = registers.get(register, 0)
            else:
                registers[register] = block[index]


def bare(path):
    from ledd.linux.inotify import CLOSE_WRITE, Inotify

    bus, inotify = smbus.SMBus("/dev/null"), Inotify()
    inotify.add(path, CLOSE_WRITE)
    os.set_blocking(inotify.fd, True)
    print(flush=True)
    while os.read(inotify.fd, 4096):
        with open(path, "rb", buffering=0) as file:
            bus.write_byte_data(0x4D, 0x0B, int(file.read() or 1) - 1)


def sleeper():
    bus = smbus.SMBus("/dev/null")
    print(flush=True)
    while True:
        for level in range(128):
            time.sleep(0.05)
            bus.write_byte_data(0x4D, 0x0B, level)


def handshake(path):
    """The least that keeps writes in order: each writer waits, and gets an inode of its own."""
    from ledd.linux import leases

    def leased(name):
        fd = os.open(name, os.O_RDWR | os.O_CREAT)
        leases.take(fd, against_readers=True)
        return fd

    bus, signals, lent = smbus.SMBus("/dev/null"), leases.LeaseSignals(), []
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


smbus.ioctl = ioctl
if sys.argv[2] != "ledd":
    globals()[sys.argv[2]](*sys.argv[3:])
else:
    from ledd.cli import main

    sys.exit(main(sys.argv[3:]))
