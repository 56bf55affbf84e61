"""`ledd notify` and `ledd clear`, and the writes to an event that the bridge shares with them."""

import os
import re
import signal
import sys
from argparse import Namespace
from contextlib import suppress

from ledd.cli.client import Client, NotRunning, milliseconds
from ledd.errors import LeddError, UsageError
from ledd.holders import Holder
from ledd.text import printable

_FORWARDED = {signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGQUIT}
# Exit statuses, as a shell gives them.
_CANNOT_RUN = 126
_NOT_FOUND = 127
_KILLED = 128  # plus the signal's number


def hold(client: Client, event: str, holder: Holder, duration_ms: int | None = None) -> None:
    folder = client.folder(event, "events")
    words = holder.words()
    if duration_ms:
        words += f" for={duration_ms}"
    # A hold that never shows is no failure: a short one is over before it can be read.
    client.ensure(folder, "hold", words, lambda: _is_held_by(client, folder, holder))


def release(client: Client, event: str, holder: Holder) -> None:
    folder = client.folder(event, "events")
    client.ensure(
        folder, "release", holder.words(), lambda: not _is_held_by(client, folder, holder)
    )


def end(client: Client, event: str) -> None:
    """Let every holder go."""
    folder = client.folder(event, "events")
    earlier = set(_holders(client, folder))
    # Someone may raise the event again at once, and that hold should stay.
    client.ensure(folder, "active", "0", lambda: earlier.isdisjoint(_holders(client, folder)))


def _holders(client: Client, folder: str) -> list[str]:
    return client.read(folder, "holders").splitlines()


def _is_held_by(client: Client, folder: str, holder: Holder) -> bool:
    return str(holder) in _holders(client, folder)


def notify(options: Namespace) -> int:
    duration_ms = milliseconds(options.time) if options.time else None
    if options.command is None:
        holder = _named(options.name, _pid(options.pid))
        client = Client(options.root)
        hold(client, _unescaped(client, options.event), holder, duration_ms)
        return 0
    if options.pid is not None:
        raise UsageError("give --pid or a command, not both")
    if not options.command:
        raise UsageError("give a command after --")
    name = options.name or os.path.basename(options.command[0])
    holder = Holder(Holder.clean_name(name), os.getpid())
    try:
        hold(Client(options.root), options.event, holder, duration_ms)
    except NotRunning as error:  # the work matters more than its light
        print(f"ledd: {printable(str(error))}", file=sys.stderr)
    try:
        return _run(options.command)
    finally:
        with suppress(LeddError, OSError):  # the daemon also sees this process end
            release(Client(options.root), options.event, holder)


def clear(options: Namespace) -> None:
    if options.all == bool(options.event):
        raise UsageError("name one event, or give --all")
    client = Client(options.root)
    names = client.names("events") if options.all else [options.event]
    for event in names:
        if options.name:
            release(client, event, _named(options.name))
        else:
            end(client, event)


def _unescaped(client: Client, event: str) -> str:
    r"""The event that a unit's instance stands for, such as `front door` for `front\x20door`.

    systemd's own %I would do this, but it also turns each dash into a slash.
    """
    if "\\" not in event or event.removeprefix("events/") in client.names("events"):
        return event
    data = re.sub(rb"\\x([0-9a-f]{2})", lambda code: bytes([int(code[1], 16)]), os.fsencode(event))
    return os.fsdecode(data)


def _named(name: str | None, pid: int | None = None) -> Holder:
    return Holder(Holder.clean_name(name), pid) if name else Holder(pid=pid)


def _pid(word: str | None) -> int | None:
    if word is None:
        return None
    if not re.fullmatch(r"[1-9][0-9]{0,9}", word):
        raise UsageError("--pid takes the number of a running process")
    return int(word)


def _run(command: list[str]) -> int:
    """Run a command as a shell would, passing on signals that are sent to us alone."""
    awaited = {*_FORWARDED, signal.SIGCHLD}
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, awaited)
    try:
        restored = (signal.SIGPIPE, signal.SIGXFSZ)  # Python ignores these
        pid = os.posix_spawnp(command[0], command, os.environ, setsigmask=mask, setsigdef=restored)
    except (OSError, ValueError) as error:
        print(f"ledd: cannot run {printable(command[0])}: {error.args[-1]}", file=sys.stderr)
        return _NOT_FOUND if isinstance(error, FileNotFoundError) else _CANNOT_RUN
    while True:
        received = signal.sigwaitinfo(awaited)
        is_from_terminal = received.si_pid == 0  # so the command has had it too
        if received.si_signo in _FORWARDED and not is_from_terminal:
            os.kill(pid, received.si_signo)
        ended, status = os.waitpid(pid, os.WNOHANG)
        if ended:
            code = os.waitstatus_to_exitcode(status)
            return code if code >= 0 else _KILLED + abs(code)
