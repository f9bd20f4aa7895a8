"""Lists for each row, whose lengths are known only once threads have made them."""

import threading
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import I32, I64, U32
from snl_mpi.parallel.threads import for_rows, thread_count

_NO_WEIGHTS = np.zeros(0, np.int32)
_TASK_ARCS = 1 << 18  # at most, so that a task's lists are still in cache when they are copied
_BACKLOG = 16  # pieces that may wait for an earlier one, or one for each thread if that is more
_PATIENCE = 0.05  # seconds: enough for a thread that had lost its core to end a task


class Arcs(NamedTuple):
    """Row r has those from offsets[r] up to offsets[r + 1]. The arrays may have room to spare."""

    offsets: I64  # from 0
    targets: U32
    weights: I32 = _NO_WEIGHTS  # empty if all are 1

    def trimmed(self) -> "Arcs":
        count = self.offsets.item(-1)
        return Arcs(self.offsets, self.targets[:count], self.weights[:count])


def _copy(piece: Arcs, to: Arcs, row: int, arc: int) -> None:
    np.add(piece.offsets[1:], arc, out=to.offsets[row + 1 : row + len(piece.offsets)])
    to.targets[arc : arc + len(piece.targets)] = piece.targets
    to.weights[arc : arc + len(piece.weights)] = piece.weights


class Joiner:
    """Takes pieces from any thread, and copies each as soon as those before it have come.

    So few are held at a time, and the next task gets their memory without a page fault. Where
    threads share cores, the piece that is due may be long in coming. The others then pause for it.
    """

    def __init__(self, rows: int, room: int, *, weighted: bool) -> None:
        """For so many rows in all, with at most `room` arcs. Pages that stay untouched are free."""
        self._shape = rows, room, weighted
        self._advanced = threading.Condition(threading.Lock())
        self._backlog = max(_BACKLOG, thread_count())
        self._overdue: int | None = None
        self._waiting: dict[int, tuple[int, Arcs]] = {}
        self._due = self._rows = self._arcs = 0

    @cached_property
    def _all(self) -> Arcs:
        rows, room, weighted = self._shape
        arrays = np.empty(room, np.uint32), np.empty(room * weighted, np.int32)
        return Arcs(np.zeros(rows + 1, np.int64), *arrays)

    def add(self, start: int, stop: int, piece: Arcs) -> None:
        """The pieces' ranges from `start` to `stop` give their order. The first starts at 0."""
        ready = []
        with self._advanced:
            self._waiting[start] = stop, piece.trimmed()
            while self._due in self._waiting:
                self._due, piece = self._waiting.pop(self._due)
                ready.append((piece, self._all, self._rows, self._arcs))
                self._rows += len(piece.offsets) - 1
                self._arcs += len(piece.targets)
            if ready:
                self._advanced.notify_all()
            elif len(self._waiting) > self._backlog:
                self._pause()
        while ready:
            _copy(*ready.pop())

    def _pause(self) -> None:
        """Until the due piece comes. One that is overdue has a hub, or has failed: none waits."""
        due = self._due
        if due != self._overdue and not self._advanced.wait(_PATIENCE):
            self._overdue = due

    def joined(self) -> Arcs:
        assert self._rows == len(self._all.offsets) - 1
        return self._all.trimmed()


def joined_lists(offsets: I64, work: Callable[[slice], Arcs], *, weighted: bool = False) -> Arcs:
    """What `work` makes of ranges of these rows: a list for each, with at most one arc more."""
    length = len(offsets) - 1
    room = offsets.item(-1) - offsets.item(0) + length
    joiner = Joiner(length, room, weighted=weighted)

    def task(among: slice) -> Arcs | None:
        if among.stop - among.start == length:  # the only piece needs no copy
            return work(among).trimmed()
        joiner.add(among.start, among.stop, work(among))
        return None

    return for_rows(offsets, task, most=_TASK_ARCS)[0] or joiner.joined()
