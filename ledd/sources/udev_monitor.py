"""Hears of devices coming, going and changing. Without udev it says so once and stays silent."""

import os
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any, Protocol

from ledd import log
from ledd.linux.loop import Loop

_MOST_AT_ONCE = 64


class Node(Protocol):
    """What is used of pyudev's Device."""

    action: str | None
    device_path: str
    device_node: str | None
    properties: Mapping[str, str]


@cache
def _context() -> Any:
    try:
        import pyudev

        context = pyudev.Context()
    except (ImportError, OSError) as error:
        log.warning(f"udev cannot be used, so devices that come or change are not noticed: {error}")
        return None
    if not os.path.exists("/run/udev"):
        log.warning("udev is not running, so devices that come or change are not noticed")
    return context


def devices(subsystem: str) -> Iterator[Node]:
    if context := _context():
        yield from context.list_devices(subsystem=subsystem)


class Monitor:
    """Calls back with each device, or with None if some news was lost."""

    def __init__(self, loop: Loop, subsystem: str, callback: Callable[[Node | None], None]) -> None:
        self._loop = loop
        self._callback = callback
        self._monitor: Any = None
        if _context() is None:
            return
        import pyudev

        try:
            monitor = pyudev.Monitor.from_netlink(_context())
            monitor.filter_by(subsystem)
            monitor.start()
        except OSError as error:
            log.warning(f"cannot listen to udev for {subsystem}: {error}")
            return
        self._monitor = monitor
        loop.watch(monitor.fileno(), self._read)

    def close(self) -> None:
        if self._monitor is not None:
            self._loop.unwatch(self._monitor.fileno())
            self._monitor = None

    def _read(self) -> None:
        for _ in range(_MOST_AT_ONCE):
            try:
                device = self._monitor.poll(timeout=0)
            except OSError:  # the socket overflowed, and says so until the error is fetched
                self._clear_error()
                self._callback(None)
                return
            if device is None:
                return
            self._callback(device)

    def _clear_error(self) -> None:
        import socket

        with socket.socket(fileno=os.dup(self._monitor.fileno())) as sock:
            sock.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)
