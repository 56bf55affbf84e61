"""Tells systemd that the daemon is ready, alive or stopping (`man 3 sd_notify`)."""

import os
from contextlib import suppress


def notify(message: str) -> None:
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    import socket  # not needed outside systemd

    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
        target = "\0" + address[1:] if address.startswith("@") else address
        sock.sendto(message.encode(), socket.MSG_DONTWAIT, target)


def watchdog_ms() -> int | None:
    """How often to say that we are alive, if anyone is listening."""
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    is_ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
    return max(1, int(microseconds) // 2000) if is_ours and microseconds.isdecimal() else None
