"""Takes a flash's pin low at a deadline, even while the loop is stuck.

A driver sets its pins through this, and arms it before the flash may draw more than it can bear
for ever. At the deadline a thread takes the pin low. That alone would not do:

1. The loop decides that the strobe has 100 ms left, and gets stuck in another chip's transfer.
2. The thread takes the pin low.
3. The loop comes back, and raises the pin as it had decided.

So from the deadline on, raising the pin fails with `Overdue`, until the driver has heard of it
from `catch_up` and armed again.

The thread cannot run during an import (see `linux/alarm.py`). So whoever imports takes the pin low
first, and the deadline counts as passed from then on, so that the strobe is not lit a second time.

One lock covers this object and the port, as two calls on one gpiod request would share a buffer.
The loop does nothing under it that could wait, but for the call on the port itself.

On a virtual clock the loop is never late. There nothing is armed, and no thread is started.
"""

from _thread import allocate_lock
from collections.abc import Mapping
from contextlib import suppress

from ledd.chips.contract import Trace
from ledd.errors import ChipError
from ledd.linux.alarm import Alarm
from ledd.linux.loop import now
from ledd.ports.gpio import GpioPort

_FIRST_RETRY_MS = 2
_LONGEST_RETRY_MS = 1000  # the flash may be lit, so the tries never become rare


class Overdue(Exception):
    """The deadline has passed, so the flash may not be lit."""


class Cutoff:
    def __init__(self, port: GpioPort, pin: str, trace: Trace) -> None:
        self.is_real_time = False
        self._port = port
        self._pin = pin
        self._trace = trace
        self._lock = allocate_lock()
        self._alarm: Alarm | None = None
        self._deadline: int | None = None
        self._passed_early: int | None = None  # the last deadline that an import cut short
        self._may_be_high = False
        self._has_cut = False  # and the driver has not heard yet
        self._retry_ms = _FIRST_RETRY_MS

    def has_passed(self, deadline: int | None) -> bool:
        if not self.is_real_time or deadline is None:
            return False
        return deadline <= now() or deadline == self._passed_early

    def set(self, pins: Mapping[str, int]) -> None:
        """Set pins as the port does. Raises Overdue if that would light the flash too late."""
        with self._lock:
            value = pins.get(self._pin)
            if value == 1:
                if self._has_cut or self.has_passed(self._deadline):
                    raise Overdue
                self._may_be_high = True  # even if the call fails
            self._port.set(pins)
            if value == 0:
                self._may_be_high = False

    def has_gone(self) -> bool:
        with self._lock:
            return self._port.has_gone()

    def arm(self, deadline: int) -> None:
        """Have the pin taken low at this time. Raises ChipError if that cannot be promised."""
        if not self.is_real_time:
            return
        if self._alarm is None:
            try:
                self._alarm = Alarm("ledd-flash", self._ring, self._before_import)
            except OSError as error:
                raise ChipError(
                    f"the flash stays dark without its timer: {error.strerror}"
                ) from None
        with self._lock:
            self._set_deadline(deadline)

    def arm_for(self, ms: int) -> None:
        self.arm(now() + ms)

    def disarm(self) -> None:
        """The flash is at a level that it can bear. Raises Overdue if it has been cut off."""
        with self._lock:
            self._set_deadline(None)
            if self._has_cut:
                raise Overdue

    def expire(self) -> None:
        """Brings the deadline, if there is one, forward to now."""
        with self._lock:
            if self._deadline is not None:
                self._set_deadline(now())

    def catch_up(self) -> bool:
        """Whether the pin has been taken low since the last call."""
        with self._lock:
            if self.has_passed(self._deadline):  # the loop got here before the thread
                self._cut()
            has_cut = self._has_cut
            self._has_cut = False
        return has_cut

    def close(self) -> None:
        """Lets go of the lines. Nobody could end a strobe after that, so it ends here."""
        with self._lock:
            if self._deadline is not None:
                with suppress(OSError):
                    self._cut()
            self._deadline = None
            self._may_be_high = False
            if self._alarm:
                self._alarm.close()
                self._alarm = None
            self._port.close()

    def _ring(self) -> None:
        """All that the thread does."""
        with self._lock:
            self._cut_if_due()

    def _before_import(self) -> None:
        deadline = self._deadline
        if deadline is None:
            return
        self._passed_early = deadline
        # Were the port itself to import, this thread would have the lock already.
        if self._lock.acquire(timeout=0.1):
            try:
                self._cut_if_due()
            finally:
                self._lock.release()

    def _cut_if_due(self) -> None:
        if self._alarm is None or not self.has_passed(self._deadline):
            return  # the loop got here first
        try:
            self._cut()
        except OSError:
            self._alarm.set(now() + self._retry_ms)
            self._retry_ms = min(2 * self._retry_ms, _LONGEST_RETRY_MS)

    def _cut(self) -> None:
        if self._may_be_high:
            self._port.set({self._pin: 0})
            self._may_be_high = False
            # Under the lock, so that nothing is lit while a slow disk holds the thread here.
            self._trace(f"set {self._pin}=0")
        self._has_cut = True  # even if the pin was low: the loop may be just about to raise it
        self._set_deadline(None)

    def _set_deadline(self, deadline: int | None) -> None:
        if self._alarm and deadline != self._deadline:
            self._alarm.set(deadline)
        self._deadline = deadline
        self._retry_ms = _FIRST_RETRY_MS
