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
        from ledd.linux.netlink import LinkNews

        self._host, self._news = host, LinkNews()
        host.loop.watch(self._news.fileno(), self._read)
        self._read()

    def close(self) -> None:
        self._host.loop.unwatch(self._news.fileno())
        self._news.close()

    def _read(self) -> None:
        self._news.clear()
        self._host.board.notify("network", now())
