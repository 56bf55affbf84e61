"""Tells the netdev trigger when any network link may have changed."""

from ledd.board.board import Board
from ledd.config.model import Config
from ledd.linux.loop import now
from ledd.sources.base import Host, Source


class Links(Source[str]):
    label = "network"

    @staticmethod
    def needs(config: Config, board: Board) -> set[str]:
        return board.needs() & {"network"}

    def __init__(self, host: Host, need: str) -> None:
        self._machine = host.machine
        self._machine.on_link_news = lambda: host.board.notify("network", now())

    def close(self) -> None:
        self._machine.forget_links()
