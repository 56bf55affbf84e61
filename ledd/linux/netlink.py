"""Network devices and their counters (`man 7 rtnetlink`).

The kernel has one lock, rtnl, for all changes to the network, and can hold it for seconds. Every
question over rtnetlink waits for it, and so do `speed` and `duplex` in sysfs. Receiving
notifications does not, and nor do /proc/net/dev and the ioctls for a device's number and flags.
"""

import errno
import fcntl
import os
import socket
import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

_HEADER = struct.Struct("IHHII")  # nlmsghdr: length, type, flags, sequence, port
_INFO = struct.Struct("BxHiII")  # ifinfomsg: family, type, index, flags, change
_ATTRIBUTE = struct.Struct("HH")  # rtattr: length, type
_NAMED_NUMBER = struct.Struct("16si20x")  # ifreq with ifr_ifindex, at its largest
_NAMED_FLAGS = struct.Struct("16sH22x")  # ifreq with ifr_flags

_ERROR = 2  # NLMSG_ERROR
_DONE = 3  # NLMSG_DONE
_NEW_LINK = 16  # RTM_NEWLINK
_DELETE_LINK = 17  # RTM_DELLINK
_GET_LINK = 18  # RTM_GETLINK
_REQUEST_ALL = 0x301  # NLM_F_REQUEST | NLM_F_DUMP
_INTERRUPTED = 0x10  # NLM_F_DUMP_INTR
_LINK_GROUP = 1  # RTMGRP_LINK
_NAME = 3  # IFLA_IFNAME
_WIRELESS = 11  # IFLA_WIRELESS
_OTHER_NAMES = 52  # IFLA_PROP_LIST
_TYPE_MASK = 0x3FFF  # NLA_TYPE_MASK
_LOWER_UP = 0x10000  # IFF_LOWER_UP
_RUNNING = 0x40  # IFF_RUNNING
_GET_FLAGS = 0x8913  # SIOCGIFFLAGS
_GET_NUMBER = 0x8933  # SIOCGIFINDEX

_BUFFER_BYTES = 32768  # the most that the kernel puts in one part of a list
_MOST_AT_ONCE = 64  # a flood must not keep the loop from its other work
_MOST_QUEUED = 4096  # more than a socket's buffer holds
_COUNTER_COLUMNS = {"rx": 1, "rx_err": 2, "tx": 9, "tx_err": 10}  # of /proc/net/dev


class NetworkDevice(NamedTuple):
    names: tuple[str, ...]  # its own, then its alternative ones
    has_carrier: bool


Changes = dict[int, NetworkDevice | None]  # by number, and None for one that has gone


def list_devices() -> Changes | None:
    """Every device, or None if the kernel did not give them all. Waits for the lock."""
    found: Changes = {}
    request = _HEADER.pack(_HEADER.size + _INFO.size, _GET_LINK, _REQUEST_ALL, 1, 0)
    with suppress(OSError), _open() as sock:
        sock.send(request + bytes(_INFO.size))
        while True:
            for kind, flags, body in _messages(sock.recv(_BUFFER_BYTES)):
                if kind == _ERROR or flags & _INTERRUPTED:
                    return None
                if kind == _DONE:
                    return found
                found.update(_change(kind, body))
    return None


def glance(name: str) -> tuple[int, bool] | None:
    """A device's number and whether it is running, or None if that is no device's own name.

    This takes no lock. Running is a close guess at the carrier, whose flag the ioctl cuts off: a
    radio that has yet to authenticate has a carrier, and is not running.
    """
    if not counters(name):  # asked about an unknown name, the kernel tries to load a module
        return None
    request = _NAMED_NUMBER.pack(os.fsencode(name), 0)
    with suppress(OSError), _open() as sock:
        _, number = _NAMED_NUMBER.unpack(fcntl.ioctl(sock, _GET_NUMBER, request))
        _, flags = _NAMED_FLAGS.unpack(fcntl.ioctl(sock, _GET_FLAGS, request))
        return number, bool(flags & _RUNNING)
    return None


def speed_and_duplex(name: str) -> tuple[str, str]:
    """Both as sysfs gives them, or empty if the device has none. Waits for the lock."""
    speed = _read(f"/sys/class/net/{name}/speed")
    duplex = _read(f"/sys/class/net/{name}/duplex")
    return os.fsdecode(speed).strip(), os.fsdecode(duplex).strip()


def counters(name: str) -> dict[str, int]:
    """Packets and errors so far. Empty if there is no such device."""
    label = os.fsencode(name) + b":"
    for line in _read("/proc/net/dev").split(b"\n"):
        row = line.lstrip(b" ")
        if row.startswith(label):
            columns = row.removeprefix(label).split()
            return {counter: int(columns[at]) for counter, at in _COUNTER_COLUMNS.items()}
    return {}


class LinkNews:
    """The kernel's notifications, each of which describes one device in full."""

    def __init__(self) -> None:
        self._socket = _open()
        self._socket.setblocking(False)
        self._socket.bind((0, _LINK_GROUP))
        self.fd = self._socket.fileno()

    def close(self) -> None:
        self._socket.close()

    def read(self) -> Changes | None:
        """What has changed, or None if some news was lost."""
        changes: Changes = {}
        try:
            for _ in range(_MOST_AT_ONCE):
                for kind, _flags, body in _messages(self._socket.recv(_BUFFER_BYTES)):
                    changes.update(_change(kind, body))
        except OSError as error:
            if error.errno != errno.EAGAIN:
                self._discard()
                return None
        return changes

    def _discard(self) -> None:
        """Empties the queue, since after an overflow it is older than what was lost."""
        with suppress(OSError):
            for _ in range(_MOST_QUEUED):
                self._socket.recv(1)


def _open() -> socket.socket:
    return socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)


def _read(path: str) -> bytes:
    with suppress(OSError), open(path, "rb") as file:
        return file.read()
    return b""


def _messages(data: bytes) -> Iterator[tuple[int, int, bytes]]:
    """The type, flags and body of each."""
    at = 0
    while at + _HEADER.size <= len(data):
        length, kind, flags, _, _ = _HEADER.unpack_from(data, at)
        yield kind, flags, data[at + _HEADER.size : at + length]
        at += max(_aligned(length), _HEADER.size)


def _attributes(data: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at + _ATTRIBUTE.size <= len(data):
        length, kind = _ATTRIBUTE.unpack_from(data, at)
        yield kind & _TYPE_MASK, data[at + _ATTRIBUTE.size : at + length]
        at += max(_aligned(length), _ATTRIBUTE.size)


def _aligned(length: int) -> int:
    """Rounds up to a multiple of 4, as messages and attributes are padded to that."""
    return (length + 3) // 4 * 4


def _change(kind: int, body: bytes) -> Changes:
    """What one message says of a device, if anything."""
    if kind not in (_NEW_LINK, _DELETE_LINK):
        return {}
    family, _, index, flags, _ = _INFO.unpack_from(body)
    attributes = dict(_attributes(body[_INFO.size :]))
    # A bridge "deletes" a port that only leaves it, and a radio reports its scans in this group.
    if family != socket.AF_UNSPEC or _WIRELESS in attributes:
        return {}
    if kind == _DELETE_LINK:
        return {index: None}
    others = [name for _, name in _attributes(attributes.get(_OTHER_NAMES, b""))]
    names = [os.fsdecode(name.rstrip(b"\0")) for name in (attributes.get(_NAME, b""), *others)]
    return {index: NetworkDevice(tuple(names), has_carrier=bool(flags & _LOWER_UP))}
