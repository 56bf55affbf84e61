import os
import select

import pytest

from ledd.linux.timer import TimerFd

# Seconds that overflow a 32-bit time_t, Python's nanoseconds, and a 64-bit time_t. The last of
# each size of time_t wraps round to one second after boot.
TOO_LATE_S = [2**31, 2**32 + 1, 5 * (2**31 - 1), 2**63, 2**64 + 1]


@pytest.mark.parametrize("seconds", TOO_LATE_S)
def test_a_deadline_too_far_off_for_the_system_neither_fails_nor_fires(seconds):
    timer = TimerFd()
    try:
        timer.set(seconds * 1000)
        assert not select.select([timer.fd], [], [], 0.02)[0]
        timer.set(1)
        assert select.select([timer.fd], [], [], 20)[0]
    finally:
        os.close(timer.fd)
