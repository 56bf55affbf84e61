"""The log and the trace never wait for a reader, whatever they are written to."""

import os
import select
import socket
import termios
import threading

import pytest

from ledd.linux import outlet
from ledd.linux.outlet import Outlet
from support import wait_for

PADDING = "x" * 1500  # so that a line is more than the last of a terminal's room


def stopped_terminal():
    """As after Ctrl-S."""
    reader, writer = os.openpty()
    termios.tcflow(writer, termios.TCOOFF)
    return reader, writer


def sockets():
    return [end.detach() for end in socket.socketpair()]


@pytest.mark.parametrize("is_blocking", [True, False])
@pytest.mark.parametrize("make", [os.openpty, stopped_terminal, os.pipe, sockets])
def test_no_line_waits_and_each_comes_whole_and_in_order_or_is_counted(make, is_blocking):
    reader, writer = make()
    os.set_blocking(writer, is_blocking)
    out = Outlet(writer)

    def write_all():
        for number in range(1000):
            out.write(f"{number} {PADDING}\n")

    thread = threading.Thread(target=write_all, daemon=True)
    thread.start()
    thread.join(5)
    assert not thread.is_alive()

    if make is stopped_terminal:
        termios.tcflow(writer, termios.TCOON)
    expected = 0
    unread = b""
    while expected < 1000:
        assert select.select([reader], [], [], 5)[0]
        *lines, unread = (unread + os.read(reader, 65536)).split(b"\n")
        for words in map(bytes.split, lines):
            if words[0] == b"ledd:":
                expected += int(words[1])
            else:
                assert words == [b"%d" % expected, PADDING.encode()]
                expected += 1
    assert expected == 1000
    out.drain()
    os.close(reader)
    os.close(writer)


@pytest.mark.parametrize(
    ("make", "is_blocking"), [(os.pipe, True), (sockets, True), (os.openpty, False)]
)
def test_a_line_with_room_needs_no_thread(make, is_blocking, monkeypatch):
    monkeypatch.setattr(outlet, "start_thread", lambda *_: pytest.fail("a thread was started"))
    reader, writer = make()
    os.set_blocking(writer, is_blocking)
    Outlet(writer).write("one\n")
    assert os.read(reader, 3) == b"one"
    os.close(reader)
    os.close(writer)


def test_the_daemon_serves_sleeps_and_stops_while_nobody_reads_its_terminal(start, folder):
    reader, writer = os.openpty()
    terminal = os.ttyname(writer)
    (folder / "trace").symlink_to(terminal)
    daemon = start(prefix=["sh", "-c", f'exec "$@" 2> {terminal}', "sh"])
    daemon.prefix = []
    try:
        writes = "for n in $(seq 600); do echo 6 > brightness; echo 7 > brightness; done"
        script = f"timeout 20 sh -c '{writes}; echo nonsense > brightness; cat brightness'"
        assert daemon.sh(script) == "7\n"
        assert wait_for(lambda: daemon.falls_asleep(0.15))
        daemon.process.terminate()
        assert daemon.process.wait(20) == 0
    finally:
        (folder / "trace").unlink()
        os.close(reader)
        os.close(writer)
