"""Keeps the processor for a few calls, while a process that we have just woken wants it too."""

import os


class Hurry:
    def __init__(self) -> None:
        self._may_raise: bool | None = None

    def __enter__(self) -> None:
        try:
            if self._may_raise is None:  # a policy that the administrator chose is left alone
                self._may_raise = os.sched_getscheduler(0) == os.SCHED_OTHER
            if self._may_raise:
                os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
                return
        except OSError:  # it takes RLIMIT_RTPRIO, and musl lacks these calls
            self._may_raise = False
        os.sched_yield()  # a process that has just had its turn seldom gets another at once

    def __exit__(self, *_: object) -> None:
        if self._may_raise:
            os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
