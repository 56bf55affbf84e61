"""`ledd notify` and `ledd clear`."""

import os
import signal
import sys
from argparse import Namespace
from contextlib import suppress

from ledd.cli.client import Client, NotRunning, milliseconds
from ledd.errors import LeddError, UsageError
from ledd.holders import Holder
from ledd.text import printable

_FORWARDED = {signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGQUIT}
_TRIES = 5


def hold(client: Client, event: str, holder: Holder, duration_ms: int | None = None) -> None:
    folder = client.folder(event, "events")
    words = holder.words() + (f" for={duration_ms}" if duration_ms else "")
    for _ in range(_TRIES):  # of two writers in the same instant, one may be lost
        client.write(folder, "hold", words)
        if str(holder) in client.read(folder, "holders").split("\n"):
            return


def release(client: Client, event: str, holder: Holder) -> None:
    folder = client.folder(event, "events")
    for _ in range(_TRIES):
        client.write(folder, "release", holder.words())
        if str(holder) not in client.read(folder, "holders").split("\n"):
            return


def notify(options: Namespace) -> int:
    duration_ms = milliseconds(options.time) if options.time else None
    if options.command is None:
        hold(Client(options.root), options.event, _named(options.name), duration_ms)
        return 0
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
    for event in client.names("events") if options.all else [options.event]:
        if options.name:
            release(client, event, _named(options.name))
        else:
            client.write(client.folder(event, "events"), "active", "0")


def _named(name: str | None) -> Holder:
    return Holder(Holder.clean_name(name)) if name else Holder()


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
        return 127 if isinstance(error, FileNotFoundError) else 126
    while True:
        received = signal.sigwaitinfo(awaited)
        if received.si_signo in _FORWARDED and received.si_pid:  # the terminal's reach it anyway
            os.kill(pid, received.si_signo)
        ended, status = os.waitpid(pid, os.WNOHANG)
        if ended:
            code = os.waitstatus_to_exitcode(status)
            return code if code >= 0 else 128 - code
