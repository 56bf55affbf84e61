"""The daemon's folder. Only its own user and root may write here."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from ledd.board.led import SUSPENDED
from ledd.errors import Refused
from ledd.folders.base import BaseFolder, Context, Reach, shown_files
from ledd.policy import values
from ledd.tree.folder import OWNER_WRITABLE


class Simulation(NamedTuple):
    """What is behind the files that only `--simulate` has."""

    press_key: Callable[[str], None]
    set_rule: Callable[[str, bool], None]
    files_of_rules: Callable[[], Reach]  # those that any rule may change


class DaemonFolder(BaseFolder):
    def __init__(
        self,
        context: Context,
        facts: Mapping[str, str],
        reload: Callable[[], None],
        simulation: Simulation | None,
    ) -> None:
        """Each of `facts` is a read-only file."""
        super().__init__(context, "daemon", writable=(), read_only=(*facts, "reload_error"))
        commands = ["reload", "suspended"]
        if simulation:
            commands += ["keypress", "rule"]
        self.modes.update(dict.fromkeys(commands, OWNER_WRITABLE))
        self._facts = {name: f"{text}\n" for name, text in facts.items()}
        self._reload = reload
        self._reload_error = ""
        self._simulation = simulation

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
        if name == "suspended":
            files += [(f"chips/{chip}", "status") for chip in board.chips]
        elif self._simulation:
            files += set(self._simulation.files_of_rules()) - set(shown)
        return files

    def accept(self, name: str, data: bytes, now: int) -> None:
        if name == "reload":
            self._reload()
        elif name == "keypress" and self._simulation:
            self._simulation.press_key(values.text(data).upper())
        elif name == "rule" and self._simulation:
            self._simulation.set_rule(*_name_and_truth(data))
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


def _name_and_truth(data: bytes) -> tuple[str, bool]:
    words = values.text(data).rsplit(maxsplit=1)  # a name may have spaces
    if len(words) != 2 or words[1] not in ("0", "1"):
        raise Refused("write a rule's name and then 1 or 0, such as battery-low 1")
    return words[0], words[1] == "1"
