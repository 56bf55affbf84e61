"""Notices writes that come back to back, between which the gates had better stay up. No I/O."""

_LENGTH = 8  # chosen: more than a script writes to set one LED up
_GAP_MS = 2  # chosen: a shell's loop is quicker, and one that starts a program each time is not


class Burst:
    def __init__(self) -> None:
        self.ends_at = 0  # unless another writer comes
        self._writers = 0

    def writer_came(self, now: int) -> None:
        self._writers = self._writers + 1 if now < self.ends_at else 1
        self.ends_at = now + _GAP_MS

    def writer_left(self, now: int) -> None:
        """The gap counts from here, so that a burst is one on a slow board too."""
        self.ends_at = now + _GAP_MS

    def is_on(self, now: int) -> bool:
        return self._writers >= _LENGTH and now < self.ends_at
