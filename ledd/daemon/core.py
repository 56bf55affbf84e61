"""As much of the daemon as it takes to light the LEDs, which a display waits for at boot."""

import signal

from ledd.board.board import Board
from ledd.board.led import STOPPED
from ledd.chips.contract import Trace
from ledd.config.model import Config
from ledd.daemon.keeper import Keeper
from ledd.linux.loop import Loop, now
from ledd.sources.surroundings import Machine
from ledd.tree.root import PRIVATE, Root


class Core:
    def __init__(
        self, root: Root, state_dir: str | None, simulate: bool, trace: Trace | None
    ) -> None:
        self.root = root
        self.loop = loop = Loop()
        self.simulator_clock = now if simulate else None
        self.board = Board(Machine(), self.simulator_clock, trace)
        self.keeper = Keeper(loop, self.board, f"{root.path}/{PRIVATE}", state_dir)
        # From here on a signal waits for the loop, so that what was lit is stopped in order.
        for number in (signal.SIGTERM, signal.SIGINT):
            loop.on_signal(number, loop.stop)
        loop.on_signal(signal.SIGHUP, lambda: None)

    def light(self, config: Config) -> None:
        self.board.configure(config, now(), self.keeper.load())
        self.board.update(now())

    def stop(self) -> None:
        if self.board.mode != STOPPED:
            self.board.stop(now())
            self.keeper.save_at_stop()
