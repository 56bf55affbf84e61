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
        super().__init__(context, "daemon", (), (*facts, "reload_error"))
        commands = ["reload", "suspended", *(["keypress"] if press_key else [])]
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
            "suspended": f"{int(self.context.board.mode == SUSPENDED)}\n",
        }

    def write(self, name: str, data: bytes) -> None:
        super().write(name, data)
        if name == "reload":  # a suspend or resume may clear `error` before the writer reads it
            self._reload_error = self.error

    def reach(self, name: str) -> Reach:
        shown = shown_files(self.context.board.leds.values() if name != "reload" else ())
        chips = self.context.board.chips if name == "suspended" else ()
        errors = [(self.path, "error"), (self.path, "reload_error")]
        by_rules = set(self._files_set_by_keys() if name == "keypress" else ()) - set(shown)
        return [*errors, *shown, *by_rules, *((f"chips/{chip}", "status") for chip in chips)]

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
