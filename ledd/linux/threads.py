"""Helper threads, for the few jobs that must not wait for the loop or make it wait.

The kernel gives a process's signal to any thread that does not block it. The tree reads its lease
signal, a real-time one, from a signalfd, and a thread that took it instead would end the process.
A new thread has its creator's mask, so the creator blocks every signal for that moment.

`_thread` is built in, while `threading` would add to the start-up time and the memory.
"""

import _thread
import signal
from collections.abc import Callable
from contextlib import suppress
from errno import EAGAIN

# Chosen: twice musl's default, where glibc's would take 8 MB of a 32-bit address space.
_STACK_BYTES = 256 * 1024


def start_thread(name: str, work: Callable[[], object]) -> None:
    """Runs `work` in a new thread that takes no signal, and does not keep the process alive.

    `top -H` shows the first 15 bytes of `name`. Raises OSError if no thread can be had.
    """
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
    try:
        _thread.stack_size(_STACK_BYTES)
        _thread.start_new_thread(_run, (name, work))
    except RuntimeError as error:
        raise OSError(EAGAIN, "no thread can be started") from error
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _run(name: str, work: Callable[[], object]) -> None:
    with suppress(OSError), open("/proc/thread-self/comm", "wb", buffering=0) as comm:
        comm.write(name.encode())
    work()
