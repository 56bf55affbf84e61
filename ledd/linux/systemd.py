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
    our_pid = str(os.getpid())
    is_ours = os.environ.get("WATCHDOG_PID", our_pid) == our_pid
    timeout_us = os.environ.get("WATCHDOG_USEC", "")
    if not is_ours or not timeout_us.isdecimal():
        return None
    timeout_ms = int(timeout_us) // 1000
    return max(1, timeout_ms // 2)  # half, as `man 3 sd_watchdog_enabled` advises


def has_systemd() -> bool:
    """Whether it is this machine's init system, for advice that fits."""
    return os.path.isdir("/run/systemd/system")
