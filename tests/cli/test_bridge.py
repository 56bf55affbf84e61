"""`ledd bridge` on a private session bus, with the real notify-send."""

import os
import pwd
import shutil
import signal
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack, suppress
from itertools import count

import pytest
from jeepney import (
    DBusAddress,
    HeaderFields,
    MessageFlag,
    MessageType,
    new_method_call,
    new_method_return,
    new_signal,
)
from jeepney.bus_messages import message_bus
from jeepney.io.blocking import open_dbus_connection

from in_process import cli
from support import BOARD, IS_FULL, LEDD, REPO, ledd, sample, wait_for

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
    '[rule.post]\nnotification = "post"\nraise = "message"\nlinger = true\n'
    '[event.brief]\nled = "status"\ntimeout_s = 0.1\npriority = 1\n'
    '[rule.brief]\nnotification = "brief"\nraise = "brief"\n'
)
BUS_CONFIG = """<busconfig><type>session</type><listen>unix:path={}/bus</listen>
<policy context="default"><allow send_destination="*" eavesdrop="true"/><allow eavesdrop="true"/>
<allow own="*"/></policy></busconfig>"""

# dbus-broker's launcher wants a journal, and its socket from systemd.
BROKER = """
import os, socket, subprocess, sys
subprocess.run("mount -t tmpfs tmpfs /run && mkdir -p /run/systemd/journal", shell=True, check=True)
journal, bus = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM), socket.socket(socket.AF_UNIX)
journal.bind("/run/systemd/journal/socket")
bus.bind(f"{sys.argv[1]}/new")
bus.listen()
os.rename(f"{sys.argv[1]}/new", f"{sys.argv[1]}/bus")
os.dup2(journal.fileno(), 9)
os.dup2(bus.fileno(), 3)
os.environ.update(LISTEN_FDS="1", LISTEN_PID=str(os.getpid()))
os.environ["DBUS_SESSION_BUS_ADDRESS"] = f"unix:path={sys.argv[1]}/bus"
os.execlp("dbus-broker-launch", "-", "--scope", "user", "--config-file", f"{sys.argv[1]}/bus.conf")
"""


class Server(threading.Thread):
    """A notification server. With `forward_to` it passes each call on, as GNOME's does."""

    def __init__(self, address, name=NAME, forward_to=None):
        super().__init__(daemon=True)
        self.connection = open_dbus_connection(address, enable_fds=True)
        self.connection.send_and_get_reply(message_bus.RequestName(name))
        self.forward_to, self.ids, self.is_running = forward_to, count(1), True
        self.reason = 3
        self.start()

    def run(self):
        with self.connection, suppress(ConnectionError):
            while self.is_running:
                with suppress(TimeoutError):
                    message = self.connection.receive(timeout=0.02)
                    if message.header.message_type == MessageType.method_call:
                        reply = new_method_return(message, *self._answer(message))
                        if not message.header.flags & MessageFlag.no_reply_expected:
                            self.connection.send(reply)

    def _answer(self, message):
        fields = message.header.fields
        if fields[HeaderFields.member] == "GetServerInformation":
            return "ssss", ("test", "test", "1", "1.2")
        if fields[HeaderFields.member] == "CloseNotification":
            if self.reason is None:  # it has forgotten that one
                return ()
            self.connection.send(
                new_signal(SERVICE, "NotificationClosed", "uu", (*message.body, self.reason))
            )
            return ()
        if fields[HeaderFields.member] == "GiveDescriptor":
            return "h", (0,)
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
        self.env["XDG_RUNTIME_DIR"] = str(daemon.folder)
        self.start_bridge()

    def start_bridge(self):
        command = [*LEDD, "bridge", "--root", self.daemon.root]
        self.bridge = subprocess.Popen(command, env=self.env, stderr=subprocess.PIPE, text=True)
        assert "watching" in self.bridge.stderr.readline()

    def send(self, *options):
        command = ["notify-send", "--print-id", *options, SECRET, SECRET]
        return int(
            subprocess.run(command, env=self.env, capture_output=True, timeout=20).stdout or 0
        )

    def call(self, member, signature, *body, to=SERVICE, wants_reply=True):
        with open_dbus_connection(self.address, enable_fds=True) as connection:
            message = new_method_call(to, member, signature, body)
            if not wants_reply:
                message.header.flags |= MessageFlag.no_reply_expected
                connection.send(message)
                message = message_bus.GetId()
            connection.send_and_get_reply(message, timeout=20)

    def close(self, number):
        self.call("CloseNotification", "u", number)

    def signal(self, member, signature, *body):
        with open_dbus_connection(self.address) as connection:
            connection.send(new_signal(SERVICE, member, signature, body))
            connection.send_and_get_reply(message_bus.GetId(), timeout=20)

    def expire(self, number):
        self.signal("NotificationClosed", "uu", number, 1)

    def catch_up(self):
        """Once the bridge has seen this one come and go, it has seen all before it."""
        number = self.send("--urgency=critical", "--category=im.error")
        wait_for(lambda: self.daemon.read("backlight/owner") == "urgent")
        self.close(number)
        wait_for(lambda: self.daemon.read("backlight/owner") == "user")

    def note(self):
        """What the bridge has saved for the next one. It removes a note that has become empty."""
        for path in self.daemon.folder.glob("ledd-*/bridge-*.json"):
            with suppress(FileNotFoundError):
                return path.read_text()
        return ""

    def is_lit(self):
        return bool(self.daemon.register(0x00) & 0x04)


def is_listening(path):
    with socket.socket(socket.AF_UNIX) as probe:
        return probe.connect_ex(str(path)) == 0


@pytest.fixture(params=["dbus-daemon", pytest.param("dbus-broker", marks=pytest.mark.long)])
def bus(request, folder):
    try:
        pwd.getpwuid(os.geteuid())
    except KeyError:
        pytest.skip("D-Bus admits only a user who has an entry in /etc/passwd")
    (folder / "bus.conf").write_text(BUS_CONFIG.format(folder))
    command = ["dbus-daemon", f"--config-file={folder}/bus.conf"]
    if request.param == "dbus-broker":
        if os.geteuid() or not shutil.which("dbus-broker-launch"):
            pytest.skip("needs dbus-broker, and root to give it a journal of its own")
        command = ["unshare", "--mount", sys.executable, "-c", BROKER, folder]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            wait_for(lambda: is_listening(folder / "bus"))
            yield f"unix:path={folder}/bus"
        finally:
            process.terminate()


@pytest.fixture
def session(start, bus):
    session = Session(start(CONFIG), bus)
    yield session
    session.bridge.terminate()
    log = session.bridge.communicate()[1] + session.daemon.log
    assert SECRET not in log and "Traceback" not in log and "internal error" not in log


@pytest.mark.parametrize("like_gnome", [pytest.param(False, marks=pytest.mark.long), True])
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


def test_without_jeepney_the_unit_is_not_restarted(folder):
    (folder / "jeepney.py").write_text("raise ModuleNotFoundError(name='jeepney')")
    done = ledd("bridge", env={**os.environ, "PYTHONPATH": str(folder)})
    assert "Python package jeepney" in done.stderr
    unit = (REPO / "systemd/ledd-bridge.service").read_text()
    assert f"RestartPreventExitStatus={done.returncode}\n" in unit


def notify_with_no_reply(session, app):
    body = (app, 0, "", SECRET, SECRET, [], {}, 0)
    session.call("Notify", "susssasa{sv}i", *body, wants_reply=False)


@pytest.mark.skipif(not shutil.which("dunst") or not shutil.which("Xvfb"), reason="needs dunst")
@pytest.mark.long
def test_dunst(session):
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp"]
    with ExitStack() as stack:
        screen = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        stack.callback(screen.terminate)
        env = {**session.env, "DISPLAY": f":{screen.stdout.readline().strip()}"}
        dunst = stack.enter_context(subprocess.Popen(["dunst"], env=env, stderr=subprocess.DEVNULL))
        stack.callback(dunst.kill)
        number = wait_for(lambda: session.send("--app-name=chat", "--expire-time=0"))
        wait_for(session.is_lit)
        session.close(number)
        wait_for(lambda: not session.is_lit())
        notify_with_no_reply(session, "chat")
        wait_for(session.is_lit)
        session.close(number + 1)
        wait_for(lambda: not session.is_lit())
        session.send("--app-name=chat", "--expire-time=0")
        wait_for(session.is_lit)
        dunst.kill()
        wait_for(lambda: not session.is_lit())


@pytest.mark.parametrize("bus", ["dbus-daemon", "dbus-broker"], indirect=True)
def test_a_reply_with_a_descriptor_and_calls_that_want_none(session):
    Server(session.address)
    session.call("GiveDescriptor", "")
    for app in ("mail", "chat", "mail"):
        notify_with_no_reply(session, app)
    wait_for(session.is_lit)
    for number in (3, 1):
        session.close(number)
    session.catch_up()
    assert session.is_lit()
    session.close(2)
    wait_for(lambda: not session.is_lit())


def test_a_gapplication_on_gnome(session):
    gtk = DBusAddress("/org/gtk/Notifications", *["org.gtk.Notifications"] * 2)
    shell = Server(session.address, gtk.bus_name)
    for end in (
        lambda: session.call("RemoveNotification", "ss", "chat.App", "a", to=gtk),
        shell.stop,
    ):
        session.call("AddNotification", "ssa{sv}", "chat.App", "a", {"body": ("s", SECRET)}, to=gtk)
        wait_for(session.is_lit)
        end()
        wait_for(lambda: not session.is_lit())


@pytest.mark.parametrize("bus", ["dbus-daemon"], indirect=True)
@pytest.mark.parametrize(
    "how", [signal.SIGKILL, pytest.param(signal.SIGTERM, marks=pytest.mark.long)]
)
@pytest.mark.parametrize("which", ["daemon", "bridge"])
def test_a_restart_after_any_step_changes_nothing(session, which, how):
    Server(session.address)
    daemon, numbers = session.daemon, []

    def active():
        session.catch_up()
        return [
            name for name in ("message", "brief") if daemon.read(f"events/{name}/active") == "1"
        ]

    steps = [
        (lambda: numbers.append(session.send("--app-name=chat")), ["message"]),
        (lambda: cli(daemon, "clear", "message"), []),
        (lambda: session.send("--app-name=brief"), []),  # once it has timed out
        (lambda: numbers.append(session.send("--app-name=chat")), ["message"]),
        (lambda: session.close(numbers[1]), ["message"]),
        (lambda: session.close(numbers[0]), []),
    ]
    for number, (step, expected) in enumerate(steps):
        step()
        wait_for(lambda expected=expected: active() == expected)
        if not IS_FULL and number not in (1, 4):
            continue
        if which == "daemon":
            daemon.restart(how)
        else:
            wait_for(lambda: '"urgent", null' not in session.note())
            session.bridge.send_signal(how)
            session.bridge.communicate()
            session.start_bridge()
        assert active() == expected


@pytest.mark.parametrize("bus", ["dbus-daemon"], indirect=True)
def test_a_pop_up_that_expires_lingers_until_it_is_cleared(session):
    server, daemon = Server(session.address), session.daemon

    def after(app, reason):
        server.reason = reason
        session.close(session.send(f"--app-name={app}"))
        session.catch_up()
        return session.is_lit()

    assert [after("chat", 1), after("post", 2), after("post", 1), after("post", 2)] == [0, 0, 1, 1]
    cli(daemon, "clear", "message")
    session.catch_up()
    assert not session.is_lit() and not after("post", 2)


@pytest.mark.parametrize("bus", ["dbus-daemon"], indirect=True)
@pytest.mark.parametrize("hint", sample(["--transient", "--hint=int:transient:1"], 1))
def test_a_transient_pop_up_never_lingers_even_over_a_restart(session, hint):
    Server(session.address)
    number = session.send("--app-name=post", hint)
    session.catch_up()
    assert session.is_lit()
    session.bridge.terminate()
    session.bridge.communicate()
    session.start_bridge()
    session.expire(number)
    session.catch_up()
    assert not session.is_lit()


@pytest.mark.parametrize("bus", ["dbus-daemon"], indirect=True)
@pytest.mark.parametrize("how", sample(["withdrawn", "dismissed", "acted on", "replaced"], 2))
def test_what_lingers_lets_go_when_the_last_is_dealt_with(session, how):
    server = Server(session.address)

    def deal_with(number):
        if how == "withdrawn":
            server.reason = None
            session.close(number)
            server.reason = 3
        elif how == "dismissed":
            session.signal("NotificationClosed", "uu", number, 2)
        elif how == "acted on":
            session.signal("ActionInvoked", "us", number, "default")
        else:
            session.close(session.send("--app-name=post", f"--replace-id={number}"))
        session.catch_up()

    first, second = session.send("--app-name=post"), session.send("--app-name=post")
    for number in (first, second, second):
        session.expire(number)
    deal_with(first)
    assert session.is_lit()
    deal_with(second)
    assert not session.is_lit()


@pytest.mark.parametrize("bus", ["dbus-daemon"], indirect=True)
def test_a_new_servers_id_does_not_end_what_lingers(session):
    server = Server(session.address)
    number = session.send("--app-name=post")
    session.expire(number)
    server.stop()
    Server(session.address)
    assert session.send("--app-name=other") == number
    session.close(number)
    session.catch_up()
    assert session.is_lit()
