"""Network links and counters, from rtnetlink (`man 7 rtnetlink`)."""

import os
import socket
import struct
from contextlib import suppress

_HEADER = struct.Struct("IHHII")
_INFO = struct.Struct("BxHiII")
_ATTRIBUTE = struct.Struct("HH")
_NEW_LINK, _GET_LINK, _REQUEST, _LINK_GROUP = 16, 18, 1, 1
_NAME, _STATS64 = 3, 23
_LOWER_UP = 0x10000


def _open() -> socket.socket:
    kind = socket.SOCK_RAW | socket.SOCK_NONBLOCK
    return socket.socket(socket.AF_NETLINK, kind, socket.NETLINK_ROUTE)


def _ask(device: str) -> bytes:
    """The kernel's description of a device, after the header. Empty if there is none."""
    name = os.fsencode(device) + b"\0"
    attribute = _ATTRIBUTE.pack(_ATTRIBUTE.size + len(name), _NAME) + name + bytes(-len(name) % 4)
    body = _INFO.pack(0, 0, 0, 0, 0) + attribute
    with suppress(OSError), _open() as sock:
        sock.send(_HEADER.pack(_HEADER.size + len(body), _GET_LINK, _REQUEST, 1, 0) + body)
        reply = sock.recv(32768)  # the kernel answers within `send`
        if _HEADER.unpack_from(reply)[1] == _NEW_LINK:
            return reply[_HEADER.size :]
    return b""


def has_carrier(device: str) -> bool:
    reply = _ask(device)
    return bool(reply and _INFO.unpack_from(reply)[3] & _LOWER_UP)


def counters(device: str) -> dict[str, int]:
    reply, at = _ask(device), _INFO.size
    while at + _ATTRIBUTE.size <= len(reply):
        length, kind = _ATTRIBUTE.unpack_from(reply, at)
        if kind == _STATS64:
            rx, tx, _, _, rx_err, tx_err = struct.unpack_from("=6Q", reply, at + _ATTRIBUTE.size)
            return {"rx": rx, "tx": tx, "rx_err": rx_err, "tx_err": tx_err}
        at += max(length + -length % 4, _ATTRIBUTE.size)
    return {}


class LinkNews(socket.socket):
    """Readable when any link may have changed."""

    def __init__(self) -> None:
        super().__init__(fileno=_open().detach())
        self.bind((0, _LINK_GROUP))

    def clear(self) -> None:
        with suppress(OSError):  # nothing more, or an overflow: either way, look again
            for _ in range(64):
                self.recv(1, socket.MSG_DONTWAIT)
