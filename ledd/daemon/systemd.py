"""Tells systemd that the daemon is ready, alive or stopping (`man 3 sd_notify`)."""

import os
from contextlib import closing, suppress


def notify(message: str) -> None:
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    import _socket  # not needed outside systemd; `socket` adds 200 kB and nothing that we use

    if address.startswith("@"):  # in the abstract namespace
        address = "\0" + address[1:]
    with suppress(OSError), closing(_socket.socket(_socket.AF_UNIX, _socket.SOCK_DGRAM)) as sock:
        sock.sendto(message.encode(), _socket.MSG_DONTWAIT, address)


def watchdog_ms() -> int | None:
    """How often to say that we are alive, if anyone is listening."""
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    is_ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
    return max(1, int(microseconds) // 2000) if is_ours and microseconds.isdecimal() else None
