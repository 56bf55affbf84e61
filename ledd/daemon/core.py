"""As much of the daemon as it takes to light the LEDs, which a display waits for at boot."""

import atexit
import gc
import signal
import sys

from ledd import log
from ledd.board.board import Board
from ledd.board.led import STOPPED
from ledd.chips.contract import Trace
from ledd.config.model import Config
from ledd.daemon.keeper import Keeper
from ledd.linux.loop import Loop, now
from ledd.linux.outlet import Outlet
from ledd.sources.surroundings import Machine
from ledd.tree.disk.root import PRIVATE, Root


class Core:
    def __init__(
        self, root: Root, state_dir: str | None, simulate: bool, trace: Trace | None
    ) -> None:
        gc.disable()  # until `Service` is ready: what the start makes is there to stay
        _never_wait_for_the_log()
        self.root = root
        self.loop = Loop()
        self.simulator_clock = now if simulate else None
        self.machine = Machine(self.loop)
        self.board = Board(self.machine, self.simulator_clock, trace, is_real_time=True)
        self.keeper = Keeper(self.loop, self.board, f"{root.path}/{PRIVATE}", state_dir)
        self.board.save_now = self.keeper.save_recent

        # From here on a signal waits for the loop, so that what was lit is stopped in order.
        for number in (signal.SIGTERM, signal.SIGINT):
            self.loop.on_signal(number, self.loop.stop)
        self.loop.on_signal(signal.SIGHUP, lambda: None)  # `Service` makes this a reload

    def light(self, config: Config) -> None:
        """Shows the saved state, or else the config's defaults."""
        self.board.configure(config, now(), self.keeper.load())
        self.board.update(now())

    def stop_leds(self) -> None:
        if self.board.mode != STOPPED:
            self.board.stop(now())
            self.keeper.save_recent()

    def stop(self) -> None:
        """Stops the LEDs and saves. That waits for the disk, so let go of the tree first."""
        self.stop_leds()
        self.keeper.save_at_stop()


def _never_wait_for_the_log() -> None:
    if sys.__stderr__ is None:  # it was closed, and its number may be some other file's by now
        log.divert(lambda line: None)
        return
    outlet = Outlet(sys.__stderr__.fileno())
    log.divert(outlet.write)
    atexit.register(outlet.drain)
