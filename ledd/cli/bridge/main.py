"""`ledd bridge`: holds events for desktop notifications, as a monitor on the user's session bus.

It runs as the user, since root cannot join that bus. Its holds carry its pid, so they end with it.
It keeps a note of them, from which the next bridge on that bus carries on.
"""

import os
import select
import signal
from argparse import Namespace
from contextlib import suppress

from ledd import log
from ledd.cli.bridge.holds import Holds
from ledd.cli.bridge.monitor import Monitor
from ledd.cli.bridge.note import Note
from ledd.cli.bridge.notifications import Notifications
from ledd.cli.client import config_path
from ledd.config.load import load
from ledd.config.model import NotificationMatch
from ledd.errors import UsageError
from ledd.linux.inotify import ATTRIB, MODIFY, MOVED_TO, Inotify
from ledd.linux.loop import now


def bridge(options: Namespace) -> None:
    config = load(config_path(options.config, options.root))
    rules = config.rules_of(NotificationMatch)
    if not rules:
        raise UsageError(f"{config.files[0]} has no rule with a notification key: add one")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    root = os.path.abspath(options.root)
    inotify = Inotify()
    monitor = Monitor()
    notifications = Notifications(rules, monitor.owners)
    holds = Holds(root, config)
    note = Note(f"{monitor.bus_id} {root}", notifications, holds)
    # A new daemon touches its root, and the parent sees that even if the root is new too.
    inotify.add(os.path.dirname(root), ATTRIB)
    log.info("watching desktop notifications")
    try:
        while True:
            for message in monitor.take_messages():
                holds.opened(notifications.see(message))
            holds.keep_only({rule for each in notifications.open.values() for rule in each})

            inotify.read()  # it only wakes us: `holds.write` finds out what has changed
            for hold in holds.wanted:  # to hear of a dismissal
                with suppress(OSError):
                    inotify.add(f"{root}/events/{hold.event}", MOVED_TO | MODIFY)
            holds.write()

            notifications.stop_lingering_but({hold.rule for hold in holds.wanted})
            note.save()
            select.select([monitor.fileno(), inotify.fileno()], [], [])
    except KeyboardInterrupt:
        note.save(stopped_at=now())
