"""The tree on a real tmpfs, with its clock, its turns and its clients all in the test's hands.

A real client sleeps in `open` until it is let in. A scripted one takes the same steps one by one:
it looks the name up, it knocks with O_NONBLOCK, which tells the lease's holder but does not wait,
and once the lease has gone it opens the inode that it looked up. So nothing here races.
"""

import fcntl
import os
import select
import signal
from contextlib import suppress

from ledd.folders.forms import form_of
from ledd.linux import leases
from ledd.tree.folder import READ_ONLY, WRITABLE
from ledd.tree.relaxed import RelaxedTree
from ledd.tree.root import Root
from ledd.tree.strict import StrictTree

READ, SHELL = os.O_RDONLY, os.O_WRONLY | os.O_TRUNC


class Lamp:
    """A folder with a level, a read-only `actual` and a writable `twin` of it, and a `label`."""

    def __init__(self, path, changed):
        self.path = path
        self.aliases = ()
        self.links = {}
        self.serves_reads = False
        self.modes = dict.fromkeys(("brightness", "twin", "label"), WRITABLE)
        self.modes.update(dict.fromkeys(("actual", "error"), READ_ONLY))
        self.level, self.label, self.error = 40, "", ""
        self.on_write = lambda name, data: None
        self.writes, self.refusals, self.guesses = [], [], []
        self._changed = changed

    def read(self):
        level = f"{self.level}\n"
        texts = {"brightness": level, "twin": level, "actual": level, "error": self.error}
        return {**texts, "label": self.label} if self.label else texts

    def write(self, name, data):
        self.writes.append((name, data))
        self.error = ""
        if name == "label":
            self.label = data.decode()
        elif self.modes[name] == WRITABLE and data.strip().isdigit():
            self.level = min(128, int(data))
        else:
            self.refuse(name, data, "bad")
        self._changed(self.path)
        self.on_write(name, data)

    def set(self, level):
        """A change that no write to the tree caused."""
        self.level = level
        self._changed(self.path)

    def refuse(self, name, data, reason):
        self.refusals.append((name, reason))
        self.error = f"{reason}\n"
        self._changed(self.path)

    def guessed(self, name, data):
        self.guesses.append(data)

    def reach(self, name):
        files = ["error"] if name == "label" else ["error", "actual", "brightness", "twin"]
        return [(self.path, each) for each in files]

    def form(self, name):
        return form_of("device_name" if name == "label" else "brightness", 128)

    @property
    def values(self):
        return [data for _, data in self.writes]


class Client:
    def __init__(self, script, path, flags):
        self._script = script
        self._flags = flags
        self._found = os.open(path, os.O_PATH)
        self.inode = os.fstat(self._found).st_ino
        self.fd = None

    def enter(self):
        """Try to open. False if a real client would now be waiting."""
        try:
            self.fd = os.open(f"/proc/self/fd/{self._found}", self._flags | os.O_NONBLOCK)
        except BlockingIOError:
            self._script.signal(self.inode)
            return False
        self._script.client_fds.add(self.fd)
        return True

    def wait(self):
        """Open, with as many turns of the daemon as that takes."""
        began = self._script.now
        if not self.enter():
            self._script.turn()
            while not self.enter():
                assert self._script.now < began + 50, "a client was left waiting"
                self._script.run(1)
        self.waited_ms = self._script.now - began
        return self

    def write(self, *values, at=None):
        for data in values:
            os.write(self.fd, data) if at is None else os.pwrite(self.fd, data, at)
        return self

    def read(self):
        return os.pread(self.fd, 1 << 16, 0)

    def close(self):
        self._script.client_fds.remove(self.fd)
        os.close(self.fd)


class Script:
    def __init__(self, folder, monkeypatch, is_relaxed=False):
        self.root = folder / "run"
        self.now = 1_000_000
        self.warnings = []
        self.wake_ups = 0
        self.client_fds = set()
        self.lamp, self.other = self.make("leds/lamp"), self.make("leds/other")
        self.folders = [self.lamp, self.other]
        self._kind = RelaxedTree if is_relaxed else StrictTree
        self._signalled = []
        self._first_fds = open_fds()
        # A signal that is ignored by default, since the test's process may have other threads.
        monkeypatch.setattr(leases, "_SIGNAL", signal.SIGURG)
        monkeypatch.setattr(signal, "pthread_sigmask", lambda *_: None)
        monkeypatch.setattr(leases.LeaseSignals, "read", lambda _: self._take_signals())

    def make(self, path):
        return Lamp(path, lambda path: self.tree.changed(path))

    def start(self, gid=None):
        self.tree = self._kind(Root(str(self.root), gid), self.warnings.append)
        self.serve()
        self.turn()
        return self

    def serve(self):
        self.tree.claim(self.folders)
        self.tree.serve(self.folders, ["leds"], self.now)

    def kill(self):
        for fd in self.daemon_fds():
            os.close(fd)

    def stop(self):
        self.turn()
        self.tree.close(self.now)
        self.kill()

    def finish(self):
        for fd in open_fds() - self._first_fds:
            os.close(fd)

    def daemon_fds(self):
        fds = open_fds() - self._first_fds - self.client_fds
        return {fd for fd in fds if not fcntl.fcntl(fd, fcntl.F_GETFL) & os.O_PATH}

    def signal(self, inode):
        self._signalled += [fd for fd in self.daemon_fds() if os.fstat(fd).st_ino == inode]

    def lose_signals(self):
        """As the kernel does when their queue is full."""
        self._signalled.append(None)

    def _take_signals(self):
        taken, self._signalled = self._signalled, []
        return None if None in taken else taken

    def turn(self):
        """One turn of the daemon's loop, with no time passing."""
        self.tree.pump(self.now)
        self.tree.flush(self.now)

    def run(self, ms):
        """Let time pass. The daemon wakes for what has happened so far, and for its deadlines."""
        end = self.now + ms
        self.turn()
        for _ in range(2000):
            if self.has_news():
                pass
            elif self.tree.deadline is None or self.tree.deadline > end:
                self.now = end
                return
            elif self.tree.deadline > self.now:
                self.wake_ups += 1
                self.now = self.tree.deadline
            self.turn()
        raise AssertionError("the daemon spins")

    def has_news(self):
        poll = select.poll()
        for fd in self.tree.filenos():
            poll.register(fd, select.POLLIN)
        return self._signalled or poll.poll(0)

    def settle(self):
        self.run(10_000)
        assert self.tree.deadline is None, "the daemon does not come to rest"

    def path(self, name):
        return self.root / (name if "/" in name else f"leds/lamp/{name}")

    def look_up(self, name, flags):
        return Client(self, self.path(name), flags)

    def open(self, name, flags):
        return self.look_up(name, flags).wait()

    def echo(self, name, value):
        self.open(name, SHELL).write(f"{value}\n".encode()).close()

    def cat(self, name):
        reader = self.open(name, READ)
        text = reader.read()
        reader.close()
        return text

    def is_gated(self, name):
        """Whether a reader would wait. Asked of the kernel, so that no lease is disturbed."""
        inode = self.path(name).stat().st_ino
        fds = [fd for fd in self.daemon_fds() if os.fstat(fd).st_ino == inode]
        return any(fcntl.fcntl(fd, fcntl.F_GETLEASE) == fcntl.F_WRLCK for fd in fds)

    def at_rest(self, name):
        """The text of a file that readers pass, and on which writers wait."""
        inode = self.path(name).stat().st_ino
        [fd] = [fd for fd in self.daemon_fds() if os.fstat(fd).st_ino == inode]
        assert fcntl.fcntl(fd, fcntl.F_GETLEASE) == fcntl.F_RDLCK, f"{name} is not at rest"
        return os.pread(fd, 1 << 16, 0)


def open_fds():
    found = set()
    for fd in map(int, os.listdir("/proc/self/fd")):
        with suppress(OSError):  # the listing's own
            os.fstat(fd)
            found.add(fd)
    return found


def on(client):
    """For `just_before`: the call is on this client's inode."""
    return lambda fd, *_: os.fstat(fd).st_ino == client.inode


def just_before(monkeypatch, call, action, when=lambda *_: True):
    """Has something happen once, in the instant before the next such call of `os`."""
    real = getattr(os, call)

    def late(*arguments, **options):
        if when(*arguments):
            monkeypatch.setattr(os, call, real)
            action()
        return real(*arguments, **options)

    monkeypatch.setattr(os, call, late)


def opening(script, client, flags=os.O_RDWR):
    """Matches the daemon's opening of the client's inode, for which it has dropped its lease."""

    def matches(path, found, *_):
        path = script.root / ".private/inodes" / str(path)
        return (
            path.parent.name == "inodes"
            and path.exists()
            and path.stat().st_ino == client.inode
            and found & 3 == flags
        )

    return matches


def eagerly(monkeypatch, client, then):
    """Has a waiting client act in the very instant that its lease ends, as a real one may."""
    release = leases.release

    def and_enter(fd):
        release(fd)
        if client.fd is None and os.fstat(fd).st_ino == client.inode and client.enter():
            then()

    monkeypatch.setattr(leases, "release", and_enter)
