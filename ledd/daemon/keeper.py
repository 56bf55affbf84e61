"""Decides when state is saved, and which of two copies to believe at start.

The lasting copy is on flash, and is written seldom. The other is in the root, on tmpfs: it follows
every change closely, so that a restart after a crash shows what was there, and it also holds what
should survive a restart but not a reboot.
"""

from collections.abc import Mapping

from ledd.board.board import Board, Saved
from ledd.daemon.state_file import StateFile
from ledd.linux.loop import Loop, now
from ledd.policy.led import Request

LASTING_DELAY_MS = 4000
_RECENT_GAP_MS = 20


class Keeper:
    def __init__(self, loop: Loop, board: Board, private: str, state_dir: str | None) -> None:
        self._board = board
        self._recent = StateFile(f"{private}/state.json", durable=False)
        self._lasting = StateFile(f"{state_dir}/state.json", durable=True) if state_dir else None
        self._recent_timer = loop.timer(self._save_recent)
        self._lasting_timer = loop.timer(self._save_lasting)
        self._recent_at = 0
        self._stored: Mapping[str, Request] = {}

    def load(self) -> Saved:
        self._stored = self._lasting.load().leds if self._lasting else {}
        recent = self._recent.load()
        if recent.leds:
            self._lasting_timer.set(now() + LASTING_DELAY_MS)
        return recent._replace(leds={**self._stored, **recent.leds})

    def changed(self, lasting: bool) -> None:
        if not self._recent_timer.is_set:
            self._recent_timer.set(self._recent_at + _RECENT_GAP_MS)
        if lasting and self._lasting and not self._lasting_timer.is_set:
            self._lasting_timer.set(now() + LASTING_DELAY_MS)

    def save_at_stop(self) -> None:
        saved = self._snapshot()
        self._recent.save(saved._replace(leds={}) if self._save_lasting() else saved)

    def _save_lasting(self) -> bool:
        self._lasting_timer.set(None)
        if self._lasting is None:
            return False
        unwanted = {name for name, led in self._board.leds.items() if not led.config.restore}
        stored = {
            name: each for name, each in self._snapshot().leds.items() if name not in unwanted
        }
        if stored != self._stored and not self._lasting.save(Saved(stored)):
            return False
        self._stored = stored
        return True

    def _save_recent(self) -> None:
        self._recent_at = now()
        self._recent.save(self._snapshot()._replace(after_crash=True))

    def _snapshot(self) -> Saved:
        return self._board.snapshot(now())
