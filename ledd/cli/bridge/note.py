"""A file of what the bridge knows and holds, from which the next bridge on that bus carries on.

The bridge works without it, so a note that cannot be read or written is no error.
"""

import json
import os
from binascii import crc32
from contextlib import suppress

from ledd.cli.bridge.holds import Hold, Holds
from ledd.cli.bridge.notifications import Notifications
from ledd.linux.loop import now

_LONGEST_ABSENCE_MS = 60_000  # chosen: by then, too much may have been closed unseen


class Note:
    def __init__(self, key: str, notifications: Notifications, holds: Holds) -> None:
        """Load any note that has this key into `notifications` and `holds`."""
        self._notifications = notifications
        self._holds = holds
        self._saved_text = ""
        folder = f"{os.environ.get('XDG_RUNTIME_DIR', '/dev/shm')}/ledd-{os.geteuid()}"
        self._path = f"{folder}/bridge-{crc32(os.fsencode(key)):08x}.json"
        with suppress(OSError, ValueError, KeyError, TypeError):
            os.makedirs(folder, 0o700, exist_ok=True)
            if os.lstat(folder).st_uid == os.geteuid():
                self._load()
            else:  # another user's folder is not to be trusted
                self._path = ""

    def _load(self) -> None:
        with open(self._path, encoding="utf-8") as file:
            saved = json.load(file)
        stopped_at = saved["stopped_at"]  # a bridge that was killed could not say
        if stopped_at and now() - stopped_at >= _LONGEST_ABSENCE_MS:
            return

        notifications = self._notifications
        notifications.open = dict(saved["open"])
        notifications.never_linger = set(saved.get("never_linger", ()))
        self._holds.wanted = {Hold(rule, event): end for rule, event, end in saved["holds"]}
        for service, owner in list(notifications.owners.items()):
            if owner != saved["owners"][service]:
                notifications.change_owner(service, owner)

    def save(self, stopped_at: int | None = None) -> None:
        """Write the note if it has changed, or remove it if there is nothing to carry on."""
        text = self._text(stopped_at)
        if text == self._saved_text or not self._path:
            return
        self._saved_text = text
        with suppress(OSError):
            with open(f"{self._path}.new", "w", encoding="utf-8") as file:
                file.write(text)
            os.rename(f"{self._path}.new", self._path)
            if not text:
                os.unlink(self._path)

    def _text(self, stopped_at: int | None) -> str:
        is_needed = self._holds.wanted or any(self._notifications.open.values())
        if not is_needed:
            return ""
        return json.dumps(
            {
                "owners": self._notifications.owners,
                "open": self._notifications.open,
                "never_linger": sorted(self._notifications.never_linger),
                "holds": [(hold.rule, hold.event, end) for hold, end in self._holds.wanted.items()],
                "stopped_at": stopped_at,
            }
        )
