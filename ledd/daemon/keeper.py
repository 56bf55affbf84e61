"""Decides when state is saved, and which of two copies to believe at start.

The lasting copy is on flash, and is written seldom. The recent one is in the root, on tmpfs: it
follows every change closely, so that a restart after a crash shows what was there, and it also
holds what should survive a restart but not a reboot.

1. An `fsync` on an SD card can take seconds, so a helper thread writes the lasting copy. While that
   is busy, the loop leaves the file's object alone.
2. A recent copy that is whole wins at start. So one that could not be brought up to date is marked
   as outdated once the lasting copy has overtaken it.
3. A daemon that could read neither copy's LEDs does not call its own whole. The next one then lays
   them over the lasting copy, and loses nothing.
4. The recent copy is kept open, and the save after a change does not look at its name. If someone
   deletes it, it comes back by the next lasting save or the stop.
"""

from functools import partial

from ledd.board.board import Board
from ledd.board.saved import Saved
from ledd.daemon.state_file import FULL_PERCENT, StateFile
from ledd.linux.loop import Loop, RetryTimer, now
from ledd.linux.threads import Worker

LASTING_DELAY_MS = 4000  # promised, and it spares the flash
_RECENT_GAP_MS = 20  # promised: how late the recent copy may be in a burst
_BURST_GAP_MS = 2  # changes this close together come from a program's loop
_BURST_LENGTH = 8  # more changes than a script makes to set up one LED
_RETRY_MS = 1000


class Keeper:
    def __init__(self, loop: Loop, board: Board, private: str, state_dir: str | None) -> None:
        self._board = board
        self._recent = StateFile(f"{private}/state.json", durable=False)
        self._recent_timer = loop.timer(self.save_recent)
        self._recent_retry = RetryTimer(loop, self.save_recent, _RETRY_MS)
        self._recent_tried_at = 0
        self._burst = 0  # how many changes in a row have come right after a save
        self._is_stale = False  # there is a change that we have not tried to save yet
        self._recent_failed = False
        self._knows_every_led = True  # see rule 3

        self._lasting: StateFile | None = None
        if state_dir:
            self._lasting = StateFile(f"{state_dir}/state.json", durable=True)
        self._lasting_timer = loop.timer(self._save_lasting)
        self._lasting_retry = RetryTimer(loop, self._save_lasting, _RETRY_MS)
        self._worker = Worker(loop, "ledd-save")
        # What the lasting copy holds. None after a failure, which may have come half way.
        self._stored: Saved | None = Saved()

    def load(self) -> Saved:
        """The state to start from."""
        stored = self._lasting.load() if self._lasting else Saved()
        self._stored = stored
        recent = self._recent.load()
        if self._lasting and self._lasting.is_protected:
            self._knows_every_led = recent.is_whole

        may_have_unsaved_changes = bool(recent.leds) or recent.is_whole
        if may_have_unsaved_changes:
            self._lasting_timer.set(now() + LASTING_DELAY_MS)

        saved = recent if recent.is_whole else _laid_over(stored, recent)
        return saved._replace(is_same_boot=self._recent.exists)

    def changed(self, lasting: bool) -> None:
        """Notes a change. `lasting` says whether it should outlive a reboot."""
        self._is_stale = True
        if lasting and self._lasting and not self._lasting_timer.is_set:
            self._lasting_timer.set(now() + LASTING_DELAY_MS)

    def catch_up(self) -> None:
        """Saves the recent copy, a little late in a burst. Call before anyone can see a change."""
        if not self._is_stale or self._recent_timer.is_set:
            return
        time_now = now()
        if time_now < self._recent_tried_at + _BURST_GAP_MS:
            self._burst += 1
        else:
            self._burst = 0
        if self._burst < _BURST_LENGTH:
            self._write_recent(time_now)
        else:
            self._recent_timer.set(time_now + _RECENT_GAP_MS)

    def save_at_stop(self) -> None:
        """Saves the lasting copy, and waits for the disk.

        Call `save_recent` first, in case we are killed meanwhile.
        """
        self._worker.wait()
        if self._lasting is None:
            return
        wanted = self._for_lasting()
        if wanted != self._stored:
            is_saved = self._lasting.save(wanted)
            if not is_saved:  # in place of the retry that a running daemon would make
                is_saved = self._lasting.save(wanted)
            if not is_saved:
                return

        # The lasting copy now has the LEDs and night mode, so the recent one keeps only the rest.
        if not self._recent.is_protected:
            rest = self._board.snapshot(now())._replace(leds={}, percent=FULL_PERCENT)
            self._recent_failed = not self._recent.save(rest)
        self._note_stored(wanted)

    def save_recent(self) -> None:
        """Saves the recent copy now, even if it has been deleted."""
        if self._recent.is_deleted:
            self._recent.forget()
        self._write_recent(now())

    def _write_recent(self, time_now: int) -> None:
        self._recent_tried_at = time_now
        self._is_stale = False
        had_failed = self._recent_failed
        saved = self._board.snapshot(time_now, is_whole=self._knows_every_led)
        self._recent_failed = not self._recent.save(saved)
        if self._recent_failed and not self._recent.is_protected:
            self._recent_retry.schedule()
        elif had_failed and not self._recent_failed:
            self._recent_retry.cancel()

    def _save_lasting(self) -> None:
        if self._lasting is None or self._lasting.is_protected:
            return
        if self._worker.is_busy:
            self._lasting_timer.set(now() + LASTING_DELAY_MS)
            return
        if self._is_stale or self._recent.is_deleted:
            self.save_recent()
        wanted = self._for_lasting()
        if wanted == self._stored:
            self._note_stored(wanted)
        else:
            save = partial(self._lasting.save, wanted)
            self._worker.submit(save, then=partial(self._after_saving, wanted))

    def _after_saving(self, wanted: Saved, succeeded: bool) -> None:
        if succeeded:
            self._lasting_retry.cancel()
            self._note_stored(wanted)
        else:
            self._stored = None
            self._lasting_retry.schedule()

    def _note_stored(self, stored: Saved) -> None:
        """Notes what the lasting copy now holds, and applies rule 2."""
        # A recent copy that we never read may be the newer one, until we have news of our own.
        may_be_newer = self._recent.is_protected and stored == self._stored
        if self._recent_failed and not may_be_newer:
            self._recent.mark_outdated()
        self._stored = stored

    def _for_lasting(self) -> Saved:
        unwanted = {name for name, led in self._board.leds.items() if not led.config.restore}
        whole = self._board.snapshot(now())
        leds = {name: each for name, each in whole.leds.items() if name not in unwanted}
        return Saved(leds=leds, percent=whole.percent, last_percent=whole.last_percent)


def _laid_over(stored: Saved, recent: Saved) -> Saved:
    """The recent copy, with the LEDs and the night mode that it lacks taken from the other."""
    night = stored if recent.percent == FULL_PERCENT else recent
    return recent._replace(
        leds={**stored.leds, **recent.leds},
        percent=night.percent,
        last_percent=night.last_percent,
    )
