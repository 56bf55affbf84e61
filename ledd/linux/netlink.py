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


def _ask(device: str | int) -> bytes:
    """The kernel's description of a device, after the header. Empty if there is none."""
    body = _INFO.pack(0, 0, device if isinstance(device, int) else 0, 0, 0)
    if isinstance(device, str):
        name = device.encode("utf-8", "surrogateescape") + b"\0"
        body += _ATTRIBUTE.pack(_ATTRIBUTE.size + len(name), _NAME) + name + bytes(-len(name) % 4)
    with suppress(OSError), _open() as sock:
        sock.send(_HEADER.pack(_HEADER.size + len(body), _GET_LINK, _REQUEST, 1, 0) + body)
        reply = sock.recv(32768)  # the kernel answers within `send`
        if _HEADER.unpack_from(reply)[1] == _NEW_LINK:
            return reply[_HEADER.size :]
    return b""


def _attribute(reply: bytes, wanted: int) -> bytes:
    at = _INFO.size
    while at + _ATTRIBUTE.size <= len(reply):
        length, kind = _ATTRIBUTE.unpack_from(reply, at)
        if kind == wanted:
            return reply[at + _ATTRIBUTE.size : at + length]
        at += max(length + -length % 4, _ATTRIBUTE.size)
    return b""


def find(device: str | int) -> tuple[int, str, bool] | None:
    """A device's number and name, and whether it has a carrier."""
    if not (reply := _ask(device)):
        return None
    _, _, index, flags, _ = _INFO.unpack_from(reply)
    return index, os.fsdecode(_attribute(reply, _NAME).rstrip(b"\0")), bool(flags & _LOWER_UP)


def counters(index: int) -> dict[str, int]:
    if not (stats := _attribute(_ask(index), _STATS64)):
        return {}
    rx, tx, _, _, rx_err, tx_err = struct.unpack_from("=6Q", stats)
    return {"rx": rx, "tx": tx, "rx_err": rx_err, "tx_err": tx_err}


class LinkNews(socket.socket):
    """Readable when any link may have changed."""

    def __init__(self) -> None:
        super().__init__(fileno=_open().detach())
        self.bind((0, _LINK_GROUP))

    def clear(self) -> None:
        with suppress(OSError):  # nothing more, or an overflow: either way, look again
            for _ in range(64):
                self.recv(1, socket.MSG_DONTWAIT)
