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
        self._followed: dict[int, int] = {}

    def follow(self, pid: int) -> None:
        if pid in self._followed:
            return
        try:
            self._followed[pid] = os.pidfd_open(pid)
        except OSError as error:
            raise Refused(f"process {pid} cannot be followed: {error.strerror}") from None
        self._loop.watch(self._followed[pid], partial(self._ended, pid))

    def match_holders(self) -> None:
        """Follow exactly the processes that hold an event."""
        pids = {pid for pid, _, _ in self._holds()}
        for pid in self._followed.keys() - pids:
            self._forget(pid)
        for pid in pids - self._followed.keys():
            try:
                self.follow(pid)
            except Refused:
                self._ended(pid)

    def _holds(self) -> list[tuple[int, str, str]]:
        return [
            (pid, name, holder)
            for name, event in self._board.events.items()
            for holder in event.holders
            if (pid := Holder.pid_of(holder))
        ]

    def _ended(self, pid: int) -> None:
        self._forget(pid)
        for each, event, holder in self._holds():
            if each == pid:
                self._board.release(event, holder)

    def _forget(self, pid: int) -> None:
        if (fd := self._followed.pop(pid, None)) is not None:
            self._loop.unwatch(fd)
            os.close(fd)
