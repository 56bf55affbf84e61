"""The mode that keeps the write promises, by making clients wait in `open`.

- At rest every file has a read lease: readers pass, and a writer waits while we get a signal.
- We then rename a gate, on which everyone waits, over that file and over each file that the write
  could change. The old inode is emptied and lent to the writer, and inotify says when it is done.
- Whoever waits on a gate is let in only after the gate has left its name and every finished write
  has been applied. So each client finds its own earlier writes applied.
- When the last writer has closed, resting inodes go back. We never wait for a client.
- An inode that left its name stays leased or watched for a while, since a client may have looked
  the name up just before. In a burst of writes, gates are used again, which is cheaper than making
  them.
"""

import os
from collections.abc import Callable
from contextlib import suppress

from ledd.tree.base import CLOSE_WRITE, MODIFY, Tree
from ledd.tree.collect import collect, keep_tidy
from ledd.tree.entry import Entry
from ledd.tree.inode import Inode, LeaseSignals
from ledd.tree.loan import Collision, Loan
from ledd.tree.readers import Readers
from ledd.tree.root import Root, proc_path

MAX_LOANS = 128
MAX_RETIRED = 256
_RETIRED_MS = 200
_BURST_LENGTH, _BURST_GAP_MS = 8, 2  # from then on, gates stay up between writes
_BURST_REFRESH_MS = 10
_READER_GRACE_MS = 10
_LOOK_AGAIN_MS, _LAST_PROBE_MS = 2, 2048
_COLLISION = "two writers overlapped, and their values have no newline to tell them apart"


class StrictTree(Tree):
    def __init__(self, root: Root, warn: Callable[[str], None]) -> None:
        super().__init__(root, warn)
        self._signals = LeaseSignals()
        self._readers = Readers()
        self._inodes: dict[int, Inode] = {}  # by descriptor
        self._watched: dict[int, Inode] = {}
        self._held_back: dict[Inode, int] = {}  # a writer waits for a reader to finish, until then
        self._lent: dict[Inode, Loan] = {}
        self._unread: dict[Inode, None] = {}  # in the order of their latest write
        self._retired: dict[Inode, None] = {}  # oldest first
        self._spares: dict[Entry, Inode] = {}  # a retired gate that may be fit to use again
        self._unsettled: dict[Entry, None] = {}  # a gate or outdated text is at its name
        self._scan_leases = False
        self._burst_length = 0
        self._burst_ends = 0
        self._refresh_due = 0
        self._retired_expire = 0

    def filenos(self) -> list[int]:
        return [self._signals.fd, *super().filenos()]

    def flush(self, now: int) -> None:
        if now >= self._refresh_due or not self._is_in_burst(now):
            super().flush(now)
        elif self._changed:
            self.deadline = min(self.deadline or self._refresh_due, self._refresh_due)

    def close(self) -> None:
        super().close()
        self._readers.close()
        os.close(self._signals.fd)

    def _pump(self) -> None:
        awaited = self._awaited()
        for inode in awaited:
            if inode.entry.fd == inode.fd:
                self._put(inode.entry, is_gate=True)
        self._drain()
        self._apply_writes(urgent=bool(awaited))
        for inode in awaited:
            if inode.fd >= 0:
                self._let_in(inode)
        self._flush()

    def _awaited(self) -> list[Inode]:
        fds = self._signals.read()
        if fds is None or self._scan_leases:
            self._scan_leases, fds = False, list(self._inodes)
        awaited = dict.fromkeys(self._held_back)
        for fd in fds:
            if (inode := self._inodes.get(fd)) and inode.is_awaited():
                awaited[inode] = None
        return list(awaited)

    def _let_in(self, inode: Inode) -> None:
        if not inode.writer_waits():
            self._let_reader_in(inode)
            return
        if inode.readers >= 0 and self._readers.may_be_reading(inode.readers):
            self._retired.pop(inode, None)
            if self._now < self._held_back.setdefault(inode, self._now + _READER_GRACE_MS):
                return
        loan = inode.loan = Loan()
        if inode.filled or inode.watch >= 0:
            inode.empty()  # or a writer that does not truncate would leave part of the old text
            loan.ignore_own(writes=inode.watch >= 0, closes=0)
        self._watch(inode)
        self._lend(inode, loan)
        self._raise_gates()
        inode.release()
        self._held_back.pop(inode, None)
        self._burst_length = self._burst_length + 1 if self._now < self._burst_ends else 1
        self._burst_ends = self._now + _BURST_GAP_MS

    def _let_reader_in(self, inode: Inode) -> None:
        self._refresh()
        if inode.watch >= 0:
            inode.empty()
        inode.fill(inode.entry.content)
        if inode.watch >= 0:
            self._drain()  # while it has no loan, so that these writes are not taken for a client's
        inode.loan = Loan(inode.filled)  # in case a writer slips in beside the reader
        inode.loan.modified_ns = os.fstat(inode.fd).st_mtime_ns
        self._watch(inode)
        inode.release()
        self._held_back.pop(inode, None)
        self._retire(inode)

    def _watch(self, inode: Inode) -> None:
        # With its folder watched as well, no two events in a row are alike, so none are merged.
        if inode.watch < 0:
            inode.watch = self._inotify.add_watch(proc_path(inode.fd), MODIFY | CLOSE_WRITE)
            self._watched[inode.watch] = inode

    def _lend(self, inode: Inode, loan: Loan) -> None:
        self._retired.pop(inode, None)
        self._lent[inode] = loan
        loan.probe_ms = _LOOK_AGAIN_MS
        loan.due = self._now + loan.probe_ms
        if len(self._lent) > MAX_LOANS:
            oldest = next(iter(self._lent))
            self._warn(
                f"over {MAX_LOANS} descriptors are held open for writing: ignoring the one "
                f"idle longest, on {oldest.entry.directory.folder.path}/{oldest.entry.name}"
            )
            self._discard(oldest)

    def _written(self, watch: int, mask: int, entry: Entry | None) -> None:
        inode = self._watched.get(watch)
        if inode is None or inode.loan is None:
            return
        if mask & MODIFY:
            inode.loan.writes += 1
            self._unread.pop(inode, None)
        elif mask & CLOSE_WRITE:
            inode.loan.closed()
        self._unread[inode] = None

    def _apply_writes(self, urgent: bool) -> None:
        for inode, loan in self._lent.items():
            if loan.due is not None and (urgent or loan.due <= self._now):
                self._unread.setdefault(inode)
        for inode in list(self._unread):
            if inode in self._unread and inode.loan:
                del self._unread[inode]
                self._apply(inode, inode.loan, urgent)
        self._inspect_suspects()

    def _apply(self, inode: Inode, loan: Loan, urgent: bool) -> None:
        overdue = loan.due is not None and loan.due <= self._now
        if overdue and inode.is_gate and loan.closes:  # a lingering reader blocks a write lease
            inode.make_read_only()
            loan.ignore_own(writes=0, closes=1)
        finished = (loan.closes > 0 or overdue or urgent) and inode.lease()
        if finished and not loan.closes:  # it closed just now: count its last events
            self._drain()
        entry, was_deferred, loan.finished = inode.entry, loan.deferred, finished
        while True:
            offset = loan.offset
            try:
                for value in collect(inode, loan, self._drain, not (finished or overdue or urgent)):
                    self._deliver(entry, value)
            except Collision:
                entry.directory.folder.refuse(entry.name, loan.head, _COLLISION)
            if inode.fd < 0:  # the write removed its own folder
                return
            if not finished or loan.offset - offset < 2048:
                break
        self._lent.pop(inode, None)
        if finished:
            inode.loan = None
            self._unread.pop(inode, None)
            self._retire(inode)
            if inode.kept:
                self._spares[entry] = inode
            return
        self._retired.pop(inode, None)
        self._lent[inode] = loan
        if loan.deferred:
            if not was_deferred:
                loan.due = self._now + _LOOK_AGAIN_MS
        elif keep_tidy(inode, loan):
            loan.due = self._now
        elif loan.writes and loan.closes <= 0:
            loan.due = None  # it is open, so its close will be reported
        elif overdue:  # a writer killed in `open` reports nothing, and a close is reported early
            loan.probe_ms *= 4
            loan.due = self._now + loan.probe_ms if loan.probe_ms <= _LAST_PROBE_MS else None
        elif loan.due is None or not urgent:
            loan.probe_ms = _LOOK_AGAIN_MS
            loan.due = self._now + loan.probe_ms

    def _raise_gates(self) -> set[Entry]:
        gated = set()
        for written in {inode.entry for inode in self._lent}:
            gated.add(written)
            for path, name in written.directory.folder.reach(written.name):
                gated.add(self._directories[path].entries[name])
        for entry in gated:
            if not self._inodes[entry.fd].is_gate and not entry.being_made:
                self._put(entry, is_gate=True)
        return gated

    def _is_in_burst(self, now: int) -> bool:
        return self._burst_length >= _BURST_LENGTH and now < self._burst_ends

    def _flush(self) -> None:
        now = self._now
        in_burst = self._is_in_burst(now)
        gated = self._raise_gates()
        gated.update(inode.entry for inode in self._held_back)
        deadlines = [loan.due for loan in self._lent.values() if loan.due is not None]
        if in_burst and now < self._refresh_due:  # what the burst changes is behind gates anyway
            deadlines.append(self._refresh_due)
        else:
            self._refresh()
            self._refresh_due = now + _BURST_REFRESH_MS
        for entry in list(self._unsettled):
            if entry in gated or entry.being_made:
                continue
            if in_burst and self._inodes[entry.fd].is_gate:
                deadlines.append(self._burst_ends)
            else:
                self._put(entry, is_gate=False, only_over=os.fstat(entry.fd))
        while len(self._retired) > (MAX_RETIRED if now < self._retired_expire else 0):
            self._expire(next(iter(self._retired)))
        if self._retired:
            deadlines.append(self._retired_expire)
        if self._held_back or self._unread or self._suspects:
            deadlines.append(now + 1)
        self.deadline = min(deadlines, default=None)

    def _place(self, entry: Entry, only_over: os.stat_result | None = None) -> None:
        self._put(entry, is_gate=False, only_over=only_over)

    def _put(self, entry: Entry, is_gate: bool, only_over: os.stat_result | None = None) -> None:
        spare = self._stage_spare(entry) if is_gate else None
        inode = spare or Inode.stage(self._root, entry, is_gate)
        self._inodes[inode.fd] = inode
        try:
            if not is_gate:
                inode.readers = self._readers.follow(inode.fd)
            elif not spare and self._is_in_burst(self._now):
                with suppress(OSError):  # not every file system has hard links
                    self._root.keep(inode.fd)
                    inode.kept = True
            self._rename_into_place(entry, only_over)
        except OSError:
            self._discard(inode)
            raise
        old, entry.fd = self._inodes.get(entry.fd), inode.fd
        if old:
            self._retire(old)
        if is_gate:
            self._unsettled[entry] = None
        else:
            self._unsettled.pop(entry, None)

    def _stage_spare(self, entry: Entry) -> Inode | None:
        spare = self._spares.pop(entry, None)
        if not spare or not spare.is_gate or not spare.leased or spare.is_awaited():
            return None
        self._root.stage_again(spare.fd)
        self._retired.pop(spare, None)
        return spare

    def _retire(self, inode: Inode) -> None:
        self._retired[inode] = None
        self._retired_expire = self._now + _RETIRED_MS

    def _expire(self, inode: Inode) -> None:
        if inode.is_awaited():  # its signal is on the way
            del self._retired[inode]
            self._held_back[inode] = self._now
        else:
            self._discard(inode)

    def _discard(self, inode: Inode) -> None:
        for table in (self._held_back, self._lent, self._unread, self._retired):
            table.pop(inode, None)
        if self._spares.get(inode.entry) is inode:
            del self._spares[inode.entry]
        if inode.kept:
            self._root.stop_keeping(inode.fd)
        self._watched.pop(inode.watch, None)
        self._readers.forget(inode.readers)
        del self._inodes[inode.fd]
        os.close(inode.fd)
        inode.fd = -1

    def _text_changed(self, entry: Entry) -> None:
        self._unsettled[entry] = None

    def _recheck_all(self) -> None:
        self._scan_leases = True
        self.deadline = self._now
        self._unread.update(dict.fromkeys(self._lent))

    def _freeze(self, entry: Entry) -> None:
        inode = self._inodes[entry.fd]
        if entry in self._unsettled:
            if inode.is_gate and not inode.writer_waits():
                inode.fill(entry.content)
            self._place(entry)
        else:
            os.fchmod(entry.fd, entry.mode)

    def _forget(self, entry: Entry) -> None:
        self._unsettled.pop(entry, None)
        for inode in [inode for inode in self._inodes.values() if inode.entry is entry]:
            self._discard(inode)
