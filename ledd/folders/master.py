"""The folder whose `percent` dims every LED that has not opted out."""

from ledd.folders.base import BaseFolder, Context, Reach, shown_files
from ledd.folders.forms import level_form
from ledd.policy import values
from ledd.tree.folder import Form


class MasterFolder(BaseFolder):
    def __init__(self, context: Context) -> None:
        super().__init__(context, "master", ("percent",), ())

    def texts(self) -> dict[str, str]:
        return {"percent": f"{self.context.board.percent}\n"}

    def accept(self, name: str, data: bytes, now: int) -> None:
        self.context.board.dim(values.decimal(data, 0, 100))

    def form(self, name: str) -> Form:
        return level_form(100)

    def reach(self, name: str) -> Reach:
        return [(self.path, "error"), *shown_files(self.context.board.leds.values())]
