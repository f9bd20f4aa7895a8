"""The one way in which work runs on several threads of a rank.

A kernel's rows are cut into *parts*, and each thread takes the next part when it is free, the
caller too. No Python runs between them. Work that needs Python, to allocate or for several kernels
in a row, is cut into larger *tasks*, which run side by side as kernels and numpy release the GIL.

Which thread gets which must not show in a result: a part or a task writes rows of its own, or adds
up integers, or uses `base/atomics.py`. None calls MPI.

Each call of the program has a team of its own, whose threads end with it. So calls do not meet, and
nothing is left over to break in a forked child.
"""

import functools
import itertools
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numpy as np

from snl_mpi.base.arrays import F64, I64, run_cuts
from snl_mpi.base.jit import working_clock
from snl_mpi.base.parts import whole
from snl_mpi.parallel.board import PARTS_A_LANE
from snl_mpi.parallel.per_thread import arguments_for
from snl_mpi.parallel.team import Tasks, Team, current_team

T = TypeVar("T")
Item = TypeVar("Item")

# The fewest arcs for a thread in a kernel, and for a task. Fewer are not worth handing over.
GRAIN, TASK_GRAIN = 1 << 12, 1 << 15
ENTRY = 1 / 4  # in arcs: work on an array's entries in order is cheaper than gathering
_ARCS_A_JUMP = 16  # what it costs to reach a row that does not follow the last
_TASKS_A_THREAD = 16  # at most, unless their size is limited: each costs time under the GIL
_TAPER = 8  # then the last ones are so many times smaller, as a thread may idle for half of one
_KEPT_CUTS = 64  # a stage goes over a few arrays again and again


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    """Inside, the calling thread has so many, itself included."""
    token = current_team.set(team := Team(count))
    try:
        yield
    finally:
        current_team.reset(token)
        team.end()


def thread_count() -> int:
    """1 inside a task."""
    return team.size if (team := current_team.get()) else 1


def split_seconds() -> float:
    """So far, in work that is cut into parts or tasks, or would be with more threads."""
    return team.split_seconds if (team := current_team.get()) else 0.0


class OneAtATime:
    """A lock for the tasks that its maker is about to start. The time under it counts as serial."""

    def __init__(self) -> None:
        self._lock, self._team, self._since = threading.Lock(), current_team.get(), 0.0

    def __enter__(self) -> None:
        self._lock.acquire()
        self._since = working_clock()

    def __exit__(self, *_: object) -> None:
        if self._team and current_team.get() is None:  # in a task, all of which counts as split
            self._team.split_seconds -= working_clock() - self._since
        self._lock.release()


@functools.cache
def _part_shares(lanes: int, parts: int) -> F64:
    """Where to cut, from 0 to 1. A lane's `parts` shrink, so that all threads end at one time."""
    within = 1 - np.linspace(1, 0, parts, endpoint=False) ** 2
    return np.append(np.arange(lanes)[:, None] + within, lanes) / lanes


def _task_shares(threads: int, least: float, most: float) -> F64:
    """Each task takes half of a thread's share of what is left, so all end at about one time."""
    cuts, least = [0.0], max(least, min(1 / (_TASKS_A_THREAD * threads), most / _TAPER))
    while threads > 1 and (left := 1 - cuts[-1]) > 1.5 * min(least, most):
        cuts.append(cuts[-1] + min(max(left / (2 * threads), least), most))
    return np.array([*cuts, 1.0])


def _row_cuts(offsets: I64, shares: F64) -> I64:
    """By their arcs, so a hub may be on its own. Some ranges may be empty."""
    first, last = int(offsets[0]), int(offsets[-1])
    cuts = offsets.searchsorted((shares * (last - first)).astype(np.int64) + first)
    cuts[-1] = len(offsets) - 1
    return cuts


def _entry_cuts(length: int, shares: F64) -> I64:
    cuts = (shares * length).astype(np.int64)
    cuts[-1] = length
    return cuts


@functools.lru_cache(_KEPT_CUTS)
def _entry_parts(length: int, lanes: int, parts: int) -> I64:
    return _entry_cuts(length, _part_shares(lanes, parts))


def _row_parts(offsets: I64, lanes: int, parts: int) -> I64:
    """A search for each cut is serial work that grows with the threads, so the team keeps them.

    Should other offsets get the `id` of these, the cuts would be uneven, but still cover all rows.
    """
    kept = cast(Team, current_team.get()).cuts
    key = id(offsets), len(offsets), offsets.item(-1), lanes, parts
    if (cuts := kept.get(key)) is None:
        if len(kept) == _KEPT_CUTS:
            kept.clear()
        cuts = kept[key] = _row_cuts(offsets, _part_shares(lanes, parts))
    return cuts


def _in_parts(
    kernel: Callable[..., T], arguments: Sequence[Any], length: int, arcs: float,
    cuts_for: Callable[[int, int], I64],
) -> list[T]:  # fmt: skip
    if arcs < 2 * GRAIN or (team := current_team.get()) is None:
        return [kernel(whole(length), *arguments_for(None, arguments))]
    start = working_clock()
    if team.size == 1:
        results = [kernel(whole(length), *arguments_for(None, arguments))]
    else:
        threads = team.hire(grains := int(arcs) // GRAIN)
        cuts = cuts_for(threads, min(math.isqrt(4 * grains // threads), PARTS_A_LANE))
        results = team.run_kernel(kernel, arguments, cuts, threads)
    team.split_seconds += working_clock() - start
    return results


def over_rows(offsets: I64, kernel: Callable[..., T], *arguments: Any) -> list[T]:
    """kernel(part, *arguments) for ranges of these rows, and what it returns for each in order.

    See `base/parts.py` for such kernels. An argument may be `PerThread`.
    """
    rows, arcs = len(offsets) - 1, offsets.item(-1) - offsets.item(0)
    return _in_parts(kernel, arguments, rows, arcs, functools.partial(_row_parts, offsets))


def over_listed(
    offsets: I64, rows: np.ndarray, kernel: Callable[..., T], *arguments: Any
) -> list[T]:
    """The same for ranges of places in the ascending `rows`."""

    def cuts_for(lanes: int, parts: int) -> I64:
        return rows.searchsorted(_row_parts(offsets, lanes, parts).astype(rows.dtype))

    arcs = (offsets.item(-1) // len(offsets) + _ARCS_A_JUMP) * len(rows)
    return _in_parts(kernel, arguments, len(rows), arcs, cuts_for)


def over_entries(
    length: int, kernel: Callable[..., T], *arguments: Any, cost: float = ENTRY
) -> list[T]:
    """The same for so many entries, each of which has this `cost` in arcs."""
    cuts_for = functools.partial(_entry_parts, length)
    return _in_parts(kernel, arguments, length, length * cost, cuts_for)


def each_of(work: Callable[[Item], T], items: Sequence[Item]) -> list[T]:
    """[work(item) for item in items], as tasks. They start in order, so put the dearest first."""
    return _as_tasks(work, items) if len(items) > 1 else [work(item) for item in items]


def _as_tasks(work: Callable[[Item], T], items: Sequence[Item]) -> list[T]:
    if (team := current_team.get()) is None:
        return [work(item) for item in items]
    start, tasks = working_clock(), Tasks(work, items)
    if team.size > 1 and len(items) > 1:
        results = team.run_tasks(tasks)
    else:
        results = [tasks.context.run(work, item) for item in items]
    team.split_seconds += working_clock() - start
    return results


def _for_ranges(
    work: Callable[[slice], T],
    length: int,
    arcs: float,
    cuts_at: Callable[[F64], I64],
    most: float = math.inf,
) -> list[T]:
    if arcs < 2 * TASK_GRAIN or (team := current_team.get()) is None:
        return [work(slice(0, length))]
    shares = _task_shares(min(team.size, int(arcs) // TASK_GRAIN), TASK_GRAIN / arcs, most / arcs)
    cuts = sorted(set(cuts_at(shares).tolist()))
    return _as_tasks(work, list(itertools.starmap(slice, itertools.pairwise(cuts))))


def for_rows(offsets: I64, work: Callable[[slice], T], *, most: float = math.inf) -> list[T]:
    """`work` for ranges of these rows, as tasks. If there are several, of about `most` arcs."""
    rows, arcs = len(offsets) - 1, offsets.item(-1) - offsets.item(0)
    return _for_ranges(work, rows, arcs, lambda shares: _row_cuts(offsets, shares), most)


def for_entries(length: int, work: Callable[[slice], T], *, cost: float = ENTRY) -> list[T]:
    """The same for so many entries."""
    return _for_ranges(work, length, length * cost, lambda shares: _entry_cuts(length, shares))


def batches_of(offsets: I64, most: int) -> list[tuple[int, int]]:
    """Ranges of rows for `each_of`, with up to about so many arcs. The last ones shrink."""
    arcs = offsets.item(-1) - offsets.item(0)
    if arcs < 2 * TASK_GRAIN or thread_count() == 1:
        return run_cuts(offsets, most)
    shares = _task_shares(thread_count(), TASK_GRAIN / arcs, most / arcs)
    return list(itertools.pairwise(sorted(set(_row_cuts(offsets, shares).tolist()))))


def with_end(rows: slice) -> slice:
    """The offsets of these rows."""
    return slice(rows.start, rows.stop + 1)
