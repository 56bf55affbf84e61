"""The tree on a real tmpfs, with its clock, its turns and its clients all in the test's hands.

A real client sleeps in `open` until it is let in. A scripted one takes the same steps one by one:
it looks the name up, it knocks with O_NONBLOCK, which tells the lease's holder but does not wait,
and once the lease has gone it opens the inode that it looked up. So nothing here races.

This is the scripted tests' only way into `ledd.tree`. Its own calls go to `posix`, so that what a
test hooks into `os` is not set off by a client.
"""

import errno
import fcntl
import os
import posix
import select
import signal
from contextlib import contextmanager, suppress

from ledd.folders.forms import form_of
from ledd.linux import leases
from ledd.linux.inotify import CLOSE_WRITE, MODIFY, OPEN, OVERFLOW, Inotify
from ledd.tree.disk.root import Root
from ledd.tree.folder import READ_ONLY, WRITABLE, TreeError  # noqa: F401
from ledd.tree.relaxed import RelaxedTree
from ledd.tree.strict.tree import StrictTree, leases_work  # noqa: F401

READ, SHELL = os.O_RDONLY, os.O_WRONLY | os.O_TRUNC
DEEDS = {"open": OPEN, "write": MODIFY, "close": CLOSE_WRITE}  # a truncation is a write

_unfired = []  # hooks that a test has set, and that have yet to be reached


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
        self._found = posix.open(path, os.O_PATH)
        self.inode = posix.fstat(self._found).st_ino
        self.fd = None

    def enter(self):
        """Try to open. False if a real client would now be waiting."""
        try:
            self.fd = posix.open(f"/proc/self/fd/{self._found}", self._flags | os.O_NONBLOCK)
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
            posix.write(self.fd, data) if at is None else posix.pwrite(self.fd, data, at)
        return self

    def read(self):
        return posix.pread(self.fd, 1 << 16, 0)

    def close(self):
        self._script.client_fds.remove(self.fd)
        posix.close(self.fd)


class Reports:
    """What inotify tells the daemon, with the flaws that only a real race would bring about.

    A deed is done inside `with reports.late():` or `with reports.merged():`. Its events are those
    that are queued meanwhile, so it does not matter which watches the tree has set.
    """

    def __init__(self, monkeypatch):
        self._monkeypatch = monkeypatch
        self._ready = {}  # for each Inotify, events that were taken out of the kernel's queue
        self._late = []
        self._merging = []
        self._real_read = Inotify.read
        real_init = Inotify.__init__

        def init(inotify):
            real_init(inotify)
            self._ready[inotify] = []

        monkeypatch.setattr(Inotify, "__init__", init)
        monkeypatch.setattr(Inotify, "read", lambda inotify: self._read(inotify))

    @contextmanager
    def late(self):
        """The client loses the processor after this deed, and it is not reported until `arrive`."""
        with self._caught() as caught:
            yield
        assert caught, "nothing reports this deed"
        self._late += caught

    def arrive(self):
        self._catch_up()
        for inotify, event in self._late:
            self._ready[inotify].append(event)
        self._late.clear()

    @contextmanager
    def merged(self, *deeds):
        """These DEEDS happen in the same instant as like ones, before the daemon next listens.

        Each watch that hears both reports them as one.
        """
        with self._caught() as caught:
            yield
        for inotify, event in caught:
            self._ready[inotify].append(event)
        for deed in deeds:
            found = [(inotify, event) for inotify, event in caught if event[1] == DEEDS[deed]]
            assert found, f"nothing reports this {deed}"
            self._merging += found

    def overflow(self, fds):
        """These queues have lost all that was in them."""
        self._catch_up()
        for inotify in self._ready:
            if inotify.fd in fds:
                self._ready[inotify] = [(-1, OVERFLOW, 0, "")]

    @contextmanager
    def no_more_watches(self):
        refused = []

        def refuse(*arguments):
            refused.append(arguments)
            raise OSError(errno.ENOSPC, "no more watches")

        with self._monkeypatch.context() as patch:
            patch.setattr(Inotify, "add", refuse)
            yield
        assert refused, "no watch was asked for"

    def are_waiting(self, fds):
        return any(events and inotify.fd in fds for inotify, events in self._ready.items())

    def forget(self):
        self._ready.clear()
        self._late.clear()
        self._merging.clear()

    def _catch_up(self):
        for inotify, events in self._ready.items():
            events += self._real_read(inotify)

    @contextmanager
    def _caught(self):
        self._catch_up()
        caught = []
        yield caught
        for inotify in self._ready:
            caught += [(inotify, event) for event in self._real_read(inotify)]

    def _read(self, inotify):
        ready = self._ready.get(inotify, [])
        events = ready + self._real_read(inotify)
        ready.clear()
        for each in [each for each in self._merging if each[0] is inotify]:
            self._merging.remove(each)
            _, event = each
            if events.count(event) > 1:
                events.remove(event)
        return events


class Script:
    def __init__(self, folder, monkeypatch, is_relaxed=False):
        self.root = folder / "run"
        self.now = 1_000_000
        self.warnings = []
        self.wake_ups = 0
        self.client_fds = set()
        self.lamp, self.other = self.make("leds/lamp"), self.make("leds/other")
        self.folders = [self.lamp, self.other]
        self.is_relaxed = is_relaxed
        self.reports = Reports(monkeypatch)
        self._signalled = []
        self._first_fds = open_fds()
        _unfired.clear()
        # A signal that is ignored by default, since the test's process may have other threads.
        monkeypatch.setattr(leases, "_SIGNAL", signal.SIGURG)
        monkeypatch.setattr(signal, "pthread_sigmask", lambda *_: None)
        monkeypatch.setattr(leases.LeaseSignals, "read", lambda _: self._take_signals())

    def make(self, path):
        return Lamp(path, lambda path: self.tree.changed(path))

    def build(self, gid=None):
        """A start, up to the first turn."""
        kind = RelaxedTree if self.is_relaxed else StrictTree
        self.tree = kind(Root(str(self.root), gid), self.warnings.append)
        self.serve()

    def start(self, gid=None):
        self.build(gid)
        self.turn()
        return self

    def serve(self):
        self.tree.claim(self.folders)
        self.tree.serve(self.folders, ["leds"], self.now)

    def kill(self):
        self.reports.forget()
        for fd in self.daemon_fds():
            posix.close(fd)

    def stop(self):
        self.turn()
        self.tree.close(self.now)
        self.kill()

    def finish(self):
        for fd in open_fds() - self._first_fds:
            posix.close(fd)
        unfired = _unfired[:]
        _unfired.clear()
        assert not unfired, "the tree never made the call that the test is about"

    def daemon_fds(self, inode=None):
        """All of them, or those of one inode."""
        found = set()
        for fd in _listed_fds() - self._first_fds - self.client_fds:
            try:
                is_wanted = inode is None or posix.fstat(fd).st_ino == inode
                if is_wanted and not fcntl.fcntl(fd, fcntl.F_GETFL) & os.O_PATH:
                    found.add(fd)
            except OSError:  # the listing's own
                pass
        return found

    def signal(self, inode):
        self._signalled += self.daemon_fds(inode)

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
        fds = self.tree.filenos()
        for fd in fds:
            poll.register(fd, select.POLLIN)
        return self._signalled or self.reports.are_waiting(fds) or poll.poll(0)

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
        fds = self.daemon_fds(inode)
        return any(fcntl.fcntl(fd, fcntl.F_GETLEASE) == fcntl.F_WRLCK for fd in fds)

    def at_rest(self, name):
        """The text of a file that readers pass, and on which writers wait."""
        inode = self.path(name).stat().st_ino
        [fd] = self.daemon_fds(inode)
        assert fcntl.fcntl(fd, fcntl.F_GETLEASE) == fcntl.F_RDLCK, f"{name} is not at rest"
        return posix.pread(fd, 1 << 16, 0)


def _listed_fds():
    return set(map(int, posix.listdir("/proc/self/fd")))


def open_fds():
    found = set()
    for fd in _listed_fds():
        with suppress(OSError):  # the listing's own
            posix.fstat(fd)
            found.add(fd)
    return found


def on(client):
    """For `just_before`: the call is on this client's inode."""
    return lambda fd, *_: posix.fstat(fd).st_ino == client.inode


def just_before(monkeypatch, call, action, when=lambda *_: True, must_fire=True):
    """Has something happen once, in the instant before the next such call of `os`.

    If no such call comes, the test has tried nothing, and `Script.finish` fails it.
    """
    real = getattr(os, call)
    fire = _expect(f"os.{call}", must_fire)
    to_come = [action]

    def late(*arguments, **options):
        if to_come and when(*arguments):
            fire()
            to_come.pop()()
        return real(*arguments, **options)

    monkeypatch.setattr(os, call, late)


def calls_of(monkeypatch, call, when=lambda *_: True):
    """A list that gains the first such call of `os`, for a test that there is none."""
    calls = []
    just_before(monkeypatch, call, lambda: calls.append(call), when, must_fire=False)
    return calls


def _expect(hook, must_fire):
    """Gives the function by which a hook says, once, that it was reached."""
    if not must_fire:
        return lambda: None
    _unfired.append(hook)
    return lambda: _unfired.remove(hook)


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


def at_each_release(monkeypatch, action):
    """Calls `action` with the inode's number whenever the daemon has just let go of a lease."""

    def around(real):
        def release(fd):
            is_a_path = fcntl.fcntl(fd, fcntl.F_GETFL) & os.O_PATH
            had_a_lease = not is_a_path and fcntl.fcntl(fd, fcntl.F_GETSIG) != 0
            inode = posix.fstat(fd).st_ino
            real(fd)
            if had_a_lease:
                action(inode)

        return release

    monkeypatch.setattr(leases, "release", around(leases.release))
    monkeypatch.setattr(os, "close", around(os.close))


def eagerly(monkeypatch, client, then, must_fire=True):
    """Has a waiting client act in the very instant that its lease ends, as a real one may."""
    fire = _expect("a release", must_fire)

    def enter(inode):
        if client.fd is None and inode == client.inode and client.enter():
            fire()
            then()

    at_each_release(monkeypatch, enter)
