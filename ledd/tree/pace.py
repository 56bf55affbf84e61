"""When to look at a lent inode, and for how long its writer keeps the gates up. No I/O."""

QUIET_MS = 2  # promised: well inside the 5 ms that a value has to have to itself
_GATES_MS = 30  # chosen: covers a writer that is preempted between two of its calls
_SLOW_WRITER_MS = 2000  # chosen: covers the start of a program on a slow board
_NEXT_BLOCK_MS = 250  # chosen: a pipeline on a busy board has written its second block by then
_STRAGGLER_MS = 250  # chosen: on a busy board, all who were let in together have run by then
_LAST_LOOK_MS = 2000  # chosen: no `close` takes as long


class Pace:
    def __init__(self, now: int) -> None:
        self.active_at = now  # when a client last did something
        self.stragglers_until = now + _STRAGGLER_MS
        self.doubt_ends: int | None = None  # a doubtful reading waits until then for more evidence

    def is_quiet(self, now: int) -> bool:
        return now >= self.quiet_at

    @property
    def quiet_at(self) -> int:
        return self.active_at + QUIET_MS

    def may_go_on_doubting(self, now: int, may_be_a_stream: bool = False) -> bool:
        """The wait begins with the first doubt, so that a busy writer cannot prolong it."""
        if self.doubt_ends is None:
            self.doubt_ends = now + (_NEXT_BLOCK_MS if may_be_a_stream else QUIET_MS)
        return now < self.doubt_ends

    def gates_until(self, is_value_to_come: bool) -> int:
        return self.active_at + (_SLOW_WRITER_MS if is_value_to_come else _GATES_MS)

    def next_look(self, now: int, gates_until: int, has_closed: bool) -> int | None:
        """When to look though nothing has happened. None if only a client can change anything."""
        if not self.is_quiet(now):
            return self.quiet_at

        looks = []
        if now < gates_until:
            looks.append(gates_until)
        # A close is reported before it is complete, and nothing reports that. So if the inode
        # could not be leased after a close, try again at gaps that double.
        idle_ms = now - self.active_at
        if has_closed and idle_ms < _LAST_LOOK_MS:
            looks.append(now + idle_ms)
        return min(looks, default=None)
