"""Runs ledd, or a bare loop to compare it with, on smbus2 with only the ioctl replaced.

    timed_bus.py FD ledd ARGUMENT...
    timed_bus.py FD BASELINE [FILE]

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


smbus.ioctl = ioctl
if sys.argv[2] != "ledd":
    import baselines

    getattr(baselines, sys.argv[2])(*sys.argv[3:])
else:
    from ledd.cli import main

    sys.exit(main(sys.argv[3:]))
