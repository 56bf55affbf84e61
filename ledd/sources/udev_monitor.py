"""Hears of devices coming, going and changing. Without udev it says so once and stays silent."""

import os
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache, partial
from typing import Any, NamedTuple

from ledd import log
from ledd.linux.loop import Loop


class Node(NamedTuple):
    """A device as udev describes it. It has an action only if it comes as news."""

    action: str | None
    device_path: str
    device_node: str | None
    properties: Mapping[str, str]


def _text(get: Callable[[], str]) -> str:
    """What `get` gives, even for bytes that are not UTF-8, on which pyudev raises."""
    try:
        return get()
    except UnicodeDecodeError as error:
        return os.fsdecode(error.object)


def _node(device: Any) -> Node:
    names: list[str] = []
    with suppress(UnicodeDecodeError):
        names.extend(device.properties)
    known = {name: _text(partial(device.properties.__getitem__, name)) for name in names}
    return Node(
        action=known.get("ACTION"),
        device_path=_text(lambda: device.device_path),
        device_node=known.get("DEVNAME"),
        properties=known,
    )


@cache
def _context() -> Any:
    # pyudev brings in shutil, which loads these if it can. They take 300 kB, and we pack nothing.
    for unused in ("bz2", "lzma"):
        sys.modules.setdefault(unused, None)  # type: ignore[arg-type]
    try:
        import pyudev

        context = pyudev.Context()
    except ModuleNotFoundError:
        log.warning(
            "devices that come or change are not noticed: install the Python package pyudev"
        )
        return None
    except (ImportError, OSError) as error:
        log.warning(f"udev cannot be used, so devices that come or change are not noticed: {error}")
        return None
    if not os.path.exists("/run/udev"):
        log.warning("udev is not running, so devices that come or change are not noticed")
    return context


def devices(subsystem: str, *, in_thread: bool = False) -> list[Node]:
    """The devices as they are now. Each `uevent` file is read, so this waits for their drivers.

    A helper thread may call this once a `Monitor` has been made, which loads libudev. The threads
    then share only libudev's context, which a listing does not change. It logs nothing there.
    """
    context = _context()
    if context is None:
        return []
    found = []
    for device in context.list_devices(subsystem=subsystem):
        with suppress(Exception) if in_thread else log.contained(f"a {subsystem} device"):
            found.append(_node(device))
    return found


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

    @property
    def hears_udev(self) -> bool:
        """Whether news will come. The folder alone may be left over, or a container's."""
        return self._monitor is not None and os.path.exists("/run/udev/control")

    def close(self) -> None:
        if self._monitor is not None:
            self._loop.unwatch(self._monitor.fileno())
            self._monitor = None

    def _read(self) -> None:
        for _ in range(64):  # a flood must not keep the loop from its other work
            try:
                device = self._monitor.poll(timeout=0)
            except OSError:  # the socket overflowed, and says so until the error is fetched
                self._clear_error()
                self._callback(None)
                return
            if device is None:
                return
            with log.contained("news from udev"):
                self._callback(_node(device))

    def _clear_error(self) -> None:
        import socket

        with socket.socket(fileno=os.dup(self._monitor.fileno())) as sock:
            sock.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)
