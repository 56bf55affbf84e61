"""`ledd run`: lights the LEDs first, and only then loads the rest of the daemon."""

import atexit
import grp
import os
from argparse import Namespace
from contextlib import suppress

from ledd.chips.contract import Trace
from ledd.cli.parser import DEFAULT_CONFIG, DEFAULT_STATE_DIR
from ledd.config.load import load
from ledd.config.model import Config, KeyMatch, SwitchMatch
from ledd.daemon.core import Core
from ledd.errors import LeddError, UsageError
from ledd.linux.loop import now
from ledd.linux.outlet import Outlet
from ledd.tree.disk.root import Root
from ledd.tree.folder import TreeError

_DEFAULT_GROUP = "leds"


def run(options: Namespace) -> None:
    config = load(os.path.abspath(options.config or DEFAULT_CONFIG), look_up_keys=False)
    is_system = not options.given_root
    state_dir = options.state_dir
    if state_dir is None and is_system and not options.simulate:
        state_dir = DEFAULT_STATE_DIR
    os.umask(0o002)
    trace = _open_trace(options.trace) if options.trace else None
    try:
        root = Root(os.path.abspath(options.root), _group_id(config.group, is_system))
        core = Core(root, state_dir and os.path.abspath(state_dir), options.simulate, trace)
        core.light(config)
        _serve(core, config)
    except TreeError as error:
        raise LeddError(str(error)) from None


def _serve(core: Core, config: Config) -> None:
    """Load all that is slow to load, now that the LEDs are lit, and run until a stop."""
    try:
        from ledd.daemon.service import Service

        names_keys = any(isinstance(rule.match, KeyMatch | SwitchMatch) for rule in config.rules)
        if names_keys:  # which the first load did not look up
            config = load(config.files[0])
        Service(core, config).run()
    finally:
        core.stop()


def _open_trace(path: str) -> Trace:
    fd = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND | os.O_NOCTTY, 0o644)
    os.set_blocking(fd, False)  # only now, or a named pipe with no reader yet would not open
    outlet = Outlet(fd)
    atexit.register(outlet.drain)
    return lambda line: outlet.write(f"{now() / 1000:.3f} {line}\n")


def _group_id(name: str, is_system: bool) -> int | None:
    """The group that may write to the tree, if there is one to give it to."""
    is_root = os.geteuid() == 0
    if not name:
        if is_system and is_root:
            with suppress(KeyError):
                return grp.getgrnam(_DEFAULT_GROUP).gr_gid
        return None
    try:
        gid = grp.getgrnam(name).gr_gid
    except KeyError:
        raise UsageError(f'daemon.group = "{name}": no such group: create it first') from None
    if not is_root and gid not in (os.getegid(), *os.getgroups()):
        raise UsageError(f'daemon.group = "{name}": the daemon\'s user has to be in that group')
    return gid
