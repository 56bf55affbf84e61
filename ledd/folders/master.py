"""The folder whose `percent` dims every LED that has not opted out."""

from ledd.folders.base import BaseFolder, Context, Reach, shown_files
from ledd.folders.forms import form_of, level_form
from ledd.policy import steps, values
from ledd.tree.folder import Form


class MasterFolder(BaseFolder):
    def __init__(self, context: Context) -> None:
        super().__init__(context, "master", writable=("percent", "step"), read_only=())

    def texts(self) -> dict[str, str]:
        return {"percent": f"{self.context.board.percent}\n"}

    def accept(self, name: str, data: bytes, now: int) -> None:
        if name == "step":
            percent = self._percent_after(steps.parse(values.text(data)))
        else:
            percent = values.decimal(data, 0, 100)
        self.context.board.dim(percent)

    def form(self, name: str) -> Form:
        return form_of(name) if name == "step" else level_form(100)

    def reach(self, name: str) -> Reach:
        files = [(self.path, "error"), *shown_files(self.context.board.leds.values())]
        if name == "step":
            files.append((self.path, "percent"))
        return files

    def _percent_after(self, step: steps.Step) -> int:
        board = self.context.board
        if step.action == "toggle":
            return 0 if board.percent else board.last_percent
        from ledd.policy.ladder import Ladder

        return Ladder(top=100, levels=100).level_after(step, board.percent)
