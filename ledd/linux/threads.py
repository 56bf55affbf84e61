"""Helper threads, for the few jobs that must not wait for the loop or make it wait.

The kernel gives a process's signal to any thread that does not block it. The tree reads its lease
signal, a real-time one, from a signalfd, and a thread that took it instead would end the process.
A new thread has its creator's mask, so the creator blocks every signal for that moment.

`_thread` is built in, while `threading` would add to the start-up time and the memory.
"""

import _thread
import os
import select
import signal
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from errno import EAGAIN
from functools import partial
from typing import TypeVar

from ledd.linux.loop import Callback, Loop, now

# Twice musl's default, where glibc's would take 8 MB of a 32-bit address space.
_STACK_BYTES = 256 * 1024

Result = TypeVar("Result")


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


class Worker:
    """Makes slow calls in a helper thread, and hands each result back on the loop.

    The thread starts with the first job, and sleeps without a time-out between jobs. Jobs run one
    at a time, in order. A job may touch only what was handed to it, so nothing else needs a lock.
    """

    def __init__(self, loop: Loop, name: str) -> None:
        self._loop = loop
        self._name = name
        self._is_closed = False
        self._has_thread = False
        self._unfinished = 0
        # The two threads share these alone. A deque's ends are safe to use from both.
        self._jobs: deque[Callable[[], Callback]] = deque()
        self._answers: deque[Callback] = deque()
        self._bell = _thread.allocate_lock()  # released when there may be a job
        self._answered = os.eventfd(0, os.EFD_NONBLOCK | os.EFD_CLOEXEC)
        loop.watch(self._answered, self._deliver)

    @property
    def backlog(self) -> int:
        return self._unfinished

    @property
    def is_busy(self) -> bool:
        return self._unfinished > 0

    def submit(self, job: Callable[[], Result], then: Callable[[Result], object]) -> None:
        """Has `then` called on the loop with the job's result. What the job raises rises there."""
        self._unfinished += 1
        self._jobs.append(partial(_attempt, job, then))
        if not self._has_thread:
            try:
                start_thread(self._name, self._serve)
            except OSError:  # at the limit of tasks or memory, where late is better than never
                self._run_jobs()
                return
            self._has_thread = True
        self._ring()

    def close(self) -> None:
        """Ends the thread once its job is done, and does not wait. No `then` is called."""
        self._loop.unwatch(self._answered)
        self._is_closed = True
        if self._has_thread:
            self._ring()
        else:
            os.close(self._answered)

    def wait(self, most_ms: int | None = None) -> None:
        """Holds the caller up until every job's `then` has been called, or the time is over."""
        poll = select.poll()
        poll.register(self._answered, select.POLLIN)
        end = None if most_ms is None else now() + most_ms
        while self.is_busy:
            left_ms = None if end is None else max(end - now(), 0)
            has_answer = poll.poll(left_ms)
            if not has_answer:
                return
            self._deliver()

    def _ring(self) -> None:
        if self._bell.locked():
            self._bell.release()

    def _serve(self) -> None:
        while not self._is_closed:
            self._bell.acquire()
            self._run_jobs()
        os.close(self._answered)

    def _run_jobs(self) -> None:
        while self._jobs and not self._is_closed:
            job = self._jobs.popleft()
            answer = job()
            self._answers.append(answer)
            os.eventfd_write(self._answered, 1)

    def _deliver(self) -> None:
        try:
            count = os.eventfd_read(self._answered)
        except BlockingIOError:  # `wait` took them earlier in this turn of the loop
            return
        self._unfinished -= count
        answers = [self._answers.popleft() for _ in range(count)]
        for answer in answers:
            answer()


def _attempt(job: Callable[[], Result], then: Callable[[Result], object]) -> Callback:
    """Runs the job, and returns the call that the loop is to make about it."""
    try:
        return partial(then, job())
    except Exception as failure:
        return partial(_raise, failure)


def _raise(failure: Exception) -> None:
    raise failure
