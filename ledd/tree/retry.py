"""What the tree does when a call fails: it goes on with the rest, and later looks at everything.

A full tmpfs, a lack of descriptors and something in a folder's place may all pass by themselves.
"""

from collections.abc import Callable
from typing import TypeVarTuple

_Arguments = TypeVarTuple("_Arguments")
_RETRY_MS = 200  # chosen: soon for a person, and little load if the cause stays


class Retry:
    def __init__(self, warn: Callable[[str], None], check_root: Callable[[], None]) -> None:
        """`check_root` raises TreeError if trying again is of no use."""
        self.at: int | None = None
        self._warn = warn
        self._check_root = check_root
        self._is_wanted = False

    def attempt(self, step: Callable[[*_Arguments], object], *arguments: *_Arguments) -> bool:
        """Take a step, and say whether it worked."""
        try:
            step(*arguments)
        except OSError as error:
            self.failed(error)
            return False
        return True

    def failed(self, error: OSError) -> None:
        if not self._is_wanted:
            self._check_root()
            self._warn(f"cannot update the tree, and will try again: {error}")
            self._is_wanted = True

    @property
    def is_pending(self) -> bool:
        return self._is_wanted

    def schedule(self, now: int) -> None:
        if self._is_wanted and self.at is None:
            self.at = now + _RETRY_MS

    def take_if_due(self, now: int) -> bool:
        if self.at is None or now < self.at:
            return False
        self.at = None
        self._is_wanted = False
        return True
