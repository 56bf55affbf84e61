"""Decides when state is saved, and which of two copies to believe at start.

The lasting copy is on flash, and is written seldom. The other is in the root, on tmpfs: it follows
every change closely, so that a restart after a crash shows what was there, and it also holds what
should survive a restart but not a reboot.
"""

from ledd.board.board import Board
from ledd.board.saved import Saved
from ledd.daemon.state_file import StateFile
from ledd.linux.loop import Loop, now

LASTING_DELAY_MS = 4000
_BURST_LENGTH, _BURST_GAP_MS, _RECENT_GAP_MS = 8, 2, 20


class Keeper:
    def __init__(self, loop: Loop, board: Board, private: str, state_dir: str | None) -> None:
        self._board = board
        self._recent = StateFile(f"{private}/state.json", durable=False)
        self._lasting = StateFile(f"{state_dir}/state.json", durable=True) if state_dir else None
        self._recent_timer = loop.timer(self._save_recent)
        self._lasting_timer = loop.timer(self._save_lasting)
        self._recent_at = self._burst = 0
        self._is_stale = False
        self._stored = Saved()

    def load(self) -> Saved:
        self._stored = self._lasting.load() if self._lasting else Saved()
        recent = self._recent.load()
        if recent.leds or recent.is_whole:
            self._lasting_timer.set(now() + LASTING_DELAY_MS)
        if not recent.is_whole:
            leds = {**self._stored.leds, **recent.leds}
            recent = recent._replace(leds=leds, percent=self._stored.percent)
        return recent._replace(is_same_boot=self._recent.exists)

    def changed(self, lasting: bool) -> None:
        self._is_stale = True
        if lasting and self._lasting and not self._lasting_timer.is_set:
            self._lasting_timer.set(now() + LASTING_DELAY_MS)

    def catch_up(self) -> None:
        """Call before anyone can see a change. Only a burst of them is saved a little late."""
        if self._is_stale and not self._recent_timer.is_set:
            self._burst = self._burst + 1 if now() < self._recent_at + _BURST_GAP_MS else 0
            if self._burst < _BURST_LENGTH:
                self._save_recent()
            else:
                self._recent_timer.set(now() + _RECENT_GAP_MS)

    def save_at_stop(self) -> None:
        saved = self._snapshot()._replace(is_whole=True)
        self._recent.save(
            saved._replace(leds={}, is_whole=False) if self._save_lasting() else saved
        )

    def _save_lasting(self) -> bool:
        self._lasting_timer.set(None)
        if self._lasting is None:
            return False
        unwanted = {name for name, led in self._board.leds.items() if not led.config.restore}
        whole = self._snapshot()
        stored = Saved(
            {n: each for n, each in whole.leds.items() if n not in unwanted}, whole.percent
        )
        if stored != self._stored and not self._lasting.save(stored):
            return False
        self._stored = stored
        return True

    def _save_recent(self) -> None:
        self._recent_at, self._is_stale = now(), False
        self._recent.save(self._snapshot()._replace(is_whole=True))

    def _snapshot(self) -> Saved:
        return self._board.snapshot(now())
