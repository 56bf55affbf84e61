"""The daemon's folder. Only its own user and root may write here."""

from collections.abc import Callable, Mapping

from ledd.board.led import SUSPENDED
from ledd.folders.base import BaseFolder, Context, Reach, shown_files
from ledd.policy import values
from ledd.tree.folder import OWNER_WRITABLE


class DaemonFolder(BaseFolder):
    def __init__(
        self,
        context: Context,
        facts: Mapping[str, str],
        reload: Callable[[], None],
        press_key: Callable[[str], None] | None,
        files_set_by_keys: Callable[[], Reach] = tuple,
    ) -> None:
        """Each of `facts` is a read-only file. `keypress` is there only with a `press_key`."""
        super().__init__(context, "daemon", writable=(), read_only=(*facts, "reload_error"))
        commands = ["reload", "suspended"]
        if press_key:
            commands.append("keypress")
        self.modes.update(dict.fromkeys(commands, OWNER_WRITABLE))
        self._facts = {name: f"{text}\n" for name, text in facts.items()}
        self._reload = reload
        self._reload_error = ""
        self._press_key = press_key
        self._files_set_by_keys = files_set_by_keys

    def texts(self) -> dict[str, str]:
        return {
            **self._facts,
            "reload_error": self._reload_error,
            "suspended": "1\n" if self.context.board.mode == SUSPENDED else "0\n",
        }

    def write(self, name: str, data: bytes) -> None:
        super().write(name, data)
        if name == "reload":  # a suspend or resume may clear `error` before the writer reads it
            self._reload_error = self.error

    def reach(self, name: str) -> Reach:
        board = self.context.board
        files = [(self.path, "error"), (self.path, "reload_error")]
        if name == "reload":
            return files
        shown = shown_files(board.leds.values())
        files += shown
        if name == "keypress":
            files += set(self._files_set_by_keys()) - set(shown)
        elif name == "suspended":
            files += [(f"chips/{chip}", "status") for chip in board.chips]
        return files

    def accept(self, name: str, data: bytes, now: int) -> None:
        if name == "reload":
            self._reload()
        elif name == "keypress" and self._press_key:
            self._press_key(values.text(data).upper())
        else:
            self._suspend(data, now)

    def _suspend(self, data: bytes, now: int) -> None:
        board = self.context.board
        if values.bit(data):
            board.suspend()
        else:
            board.resume(now)
        for chip in board.chips.values():
            board.touch_chip(chip)
