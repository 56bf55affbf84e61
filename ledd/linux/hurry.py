"""Keeps the processor for a few calls, while a process that we have just woken wants it too."""

import os
import resource


class Hurry:
    """Runs its block at real-time priority, if that is allowed and overrides nobody's choice."""

    def __init__(self) -> None:
        self._is_possible = True
        self._is_raised = False

    def __enter__(self) -> None:
        try:
            if self._is_possible and _has_default_scheduling():
                os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
                self._is_raised = True
                return
        except OSError:  # it takes RLIMIT_RTPRIO, and musl lacks these calls
            self._is_possible = False
        os.sched_yield()  # a process that has just had its turn seldom gets another at once

    def __exit__(self, *_: object) -> None:
        if self._is_raised:
            self._is_raised = False
            os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))


def _has_default_scheduling() -> bool:
    """Asked each time, since `chrt` and `prlimit` can change the answer while we run."""
    if os.sched_getscheduler(0) != os.SCHED_OTHER:
        return False
    # The kernel clears its count of real time only when a process sleeps at that priority, which
    # we never do. So under any limit our moments would add up to SIGKILL.
    soft_limit, _ = resource.getrlimit(resource.RLIMIT_RTTIME)
    return soft_limit == resource.RLIM_INFINITY
