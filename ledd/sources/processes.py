"""Ends a hold when its process ends, however that comes about."""

import os
from functools import partial

from ledd.board.board import Board
from ledd.errors import Refused
from ledd.holders import Holder
from ledd.linux.loop import Loop


class Processes:
    def __init__(self, loop: Loop, board: Board) -> None:
        self._loop = loop
        self._board = board
        self._pidfds: dict[int, int] = {}  # by pid; each becomes readable when its process ends

    def follow(self, pid: int) -> None:
        """Starts to watch a process. Raises Refused if it has gone, or cannot be watched."""
        if pid in self._pidfds:
            return
        try:
            fd = os.pidfd_open(pid)
        except OSError as error:
            raise Refused(f"process {pid} cannot be followed: {error.strerror}") from None
        self._pidfds[pid] = fd
        self._loop.watch(fd, partial(self._ended, pid))

    def match_holders(self) -> None:
        """Follow exactly the processes that hold an event."""
        pids = {pid for pid, _, _ in self._holds()}
        for pid in self._pidfds.keys() - pids:
            self._forget(pid)
        for pid in pids - self._pidfds.keys():
            try:
                self.follow(pid)
            except Refused:
                self._ended(pid)

    def _holds(self) -> list[tuple[int, str, str]]:
        """The pid, the event and the holder of each hold that is tied to a process."""
        holds = []
        for name, event in self._board.events.items():
            for holder in event.holders:
                pid = Holder.pid_of(holder)
                if pid:
                    holds.append((pid, name, holder))
        return holds

    def _ended(self, pid: int) -> None:
        self._forget(pid)
        for holder_pid, event, holder in self._holds():
            if holder_pid == pid:
                self._board.release(event, holder)

    def _forget(self, pid: int) -> None:
        fd = self._pidfds.pop(pid, None)
        if fd is not None:
            self._loop.unwatch(fd)
            os.close(fd)
