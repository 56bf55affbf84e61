"""`ledd bridge` on a private session bus, with the real notify-send."""

import os
import shutil
import signal
import subprocess
import threading
from contextlib import suppress
from itertools import count

import pytest
from jeepney import (
    DBusAddress,
    HeaderFields,
    MessageType,
    new_method_call,
    new_method_return,
    new_signal,
)
from jeepney.bus_messages import message_bus
from jeepney.io.blocking import open_dbus_connection

from support import BOARD, LEDD, ledd, wait_for

pytestmark = pytest.mark.skipif(
    not (shutil.which("dbus-daemon") and shutil.which("notify-send")),
    reason="needs dbus-daemon and notify-send (Debian: dbus-daemon libnotify-bin)",
)

NAME = "org.freedesktop.Notifications"
SERVICE = DBusAddress("/org/freedesktop/Notifications", NAME, NAME)
SECRET = "the-secret-text"
CONFIG = BOARD + (
    '[event.message]\nled = "status"\nbrightness = 20\n[event.urgent]\nled = "backlight"\n'
    '[rule.chat]\nnotification = "chat*"\nraise = "message"\n'
    '[rule.urgent]\nnotification = "any"\nurgency = "critical"\ncategory = "im.*"\n'
    'raise = "urgent"\n'
)
BUS_CONFIG = """<busconfig><type>session</type><listen>unix:dir={}</listen>
<policy context="default"><allow send_destination="*" eavesdrop="true"/><allow eavesdrop="true"/>
<allow own="*"/></policy></busconfig>"""


class Server(threading.Thread):
    """A notification server. With `forward_to` it passes each call on, as GNOME's does."""

    def __init__(self, address, name=NAME, forward_to=None):
        super().__init__(daemon=True)
        self.connection = open_dbus_connection(address)
        self.connection.send_and_get_reply(message_bus.RequestName(name))
        self.forward_to, self.ids, self.is_running = forward_to, count(1), True
        self.start()

    def run(self):
        with self.connection, suppress(ConnectionError):
            while self.is_running:
                with suppress(TimeoutError):
                    message = self.connection.receive(timeout=0.02)
                    if message.header.message_type == MessageType.method_call:
                        self.connection.send(new_method_return(message, *self._answer(message)))

    def _answer(self, message):
        fields = message.header.fields
        if fields[HeaderFields.member] == "GetServerInformation":
            return "ssss", ("test", "test", "1", "1.2")
        if fields[HeaderFields.member] == "CloseNotification":
            self.connection.send(
                new_signal(SERVICE, "NotificationClosed", "uu", (*message.body, 3))
            )
            return ()
        if fields[HeaderFields.member] != "Notify":
            return "as", ([],)
        if self.forward_to:
            shell = DBusAddress(SERVICE.object_path, self.forward_to, NAME)
            call = new_method_call(shell, "Notify", fields[HeaderFields.signature], message.body)
            return "u", self.connection.send_and_get_reply(call).body
        return "u", (message.body[1] or next(self.ids),)

    def stop(self):
        self.is_running = False
        self.join()


class Session:
    def __init__(self, daemon, address):
        self.daemon, self.address = daemon, address
        self.env = {**os.environ, "DBUS_SESSION_BUS_ADDRESS": address}
        command = [*LEDD, "bridge", "--root", daemon.root]
        self.bridge = subprocess.Popen(command, env=self.env, stderr=subprocess.PIPE, text=True)
        assert "watching" in self.bridge.stderr.readline()

    def send(self, *options):
        command = ["notify-send", "--print-id", *options, SECRET, SECRET]
        return int(
            subprocess.run(command, env=self.env, capture_output=True, timeout=20).stdout or 0
        )

    def call(self, member, signature, *body):
        with open_dbus_connection(self.address) as connection:
            connection.send_and_get_reply(new_method_call(SERVICE, member, signature, body))

    def close(self, number):
        self.call("CloseNotification", "u", number)

    def catch_up(self):
        """Once the bridge has seen this one come and go, it has seen all before it."""
        number = self.send("--urgency=critical", "--category=im.error")
        wait_for(lambda: self.daemon.read("backlight/owner") == "urgent")
        self.close(number)
        wait_for(lambda: self.daemon.read("backlight/owner") == "user")

    def is_lit(self):
        return bool(self.daemon.register(0x00) & 0x04)


@pytest.fixture
def session(start, folder):
    (folder / "bus.conf").write_text(BUS_CONFIG.format(folder))
    command = ["dbus-daemon", f"--config-file={folder}/bus.conf", "--print-address"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as bus:
        try:
            session = Session(start(CONFIG), bus.stdout.readline().strip())
            yield session
            session.bridge.terminate()
            log = session.bridge.communicate()[1] + session.daemon.log
        finally:
            bus.terminate()
    assert SECRET not in log and "Traceback" not in log and "internal error" not in log


@pytest.mark.parametrize("like_gnome", [False, True])
def test_the_led_stays_on_until_the_last_match_is_closed(session, like_gnome):
    if like_gnome:
        Server(session.address, "org.gnome.Shell")
    Server(session.address, forward_to="org.gnome.Shell" if like_gnome else None)
    session.send("--app-name=mail", "--urgency=critical")
    session.catch_up()
    assert not session.is_lit()
    first, second = session.send("--app-name=Chat"), session.send("--app-name=chatty")
    wait_for(lambda: session.is_lit() and session.daemon.register(0x0D) == 19)
    session.send("--app-name=chat", f"--replace-id={second}")
    session.close(first)
    session.catch_up()
    assert session.is_lit()
    session.close(second)
    wait_for(lambda: not session.is_lit())


def test_with_no_server_nothing_is_left_on(session):
    session.call("Notify", "susssasa{sv}i", "chat", 0, "", SECRET, SECRET, [], {}, -1)
    server = Server(session.address)
    session.catch_up()
    assert not session.is_lit()
    session.send("--app-name=chat")
    wait_for(session.is_lit)
    server.stop()
    wait_for(lambda: not session.is_lit())


def test_a_new_daemon_gets_the_events_again_and_a_dead_bridge_loses_them(session):
    Server(session.address)
    session.send("--app-name=chat")
    wait_for(session.is_lit)
    session.daemon.stop(signal.SIGKILL)
    shutil.rmtree(session.daemon.root)
    session.daemon.start()
    wait_for(session.is_lit)
    session.bridge.kill()
    wait_for(lambda: not session.is_lit())


def test_no_session_bus(start):
    env = {name: value for name, value in os.environ.items() if not name.startswith("DBUS")}
    done = ledd("bridge", "--root", start(CONFIG).root, env=env)
    assert done.returncode == 1 and "no session bus" in done.stderr
