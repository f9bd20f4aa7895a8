"""The one way in which work runs on several threads of a rank.

Kernels release the GIL, so plain threads will do. Work is cut into parts, and each thread takes the
next part when it is free, the caller too. Which thread gets which part must not show in a result:
a part writes rows of its own, or returns integers, or uses `base/atomics.py`. No part calls MPI.

Each call of the program has a team of its own, whose threads end with it. So calls do not meet, and
nothing is left over to break in a forked child.
"""

import itertools
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from snl_mpi.base.arrays import I64, run_cuts
from snl_mpi.parallel.team import Tasks, Team, current_team

T = TypeVar("T")
Item = TypeVar("Item")

_PART_SECONDS = 1.5e-4  # a few times as long as waking a thread
GRAIN = 1 << 15  # the fewest arcs for a part, also before its kind of work has been timed
_ENTRIES_AN_ARC = 2  # work on an array's entries in order is cheaper than gathering along arcs
_ARCS_A_JUMP = 16  # what it costs to reach a row that does not follow the last
_FINEST_SHARE = 16  # no part has less of one thread's work: each costs time under the GIL
_CACHE_LINES = 128  # bytes that a core may fetch together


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
    """1 inside a part."""
    return team.size if (team := current_team.get()) else 1


def split_seconds() -> float:
    """So far, in work that is cut into parts, or would be with more threads."""
    return team.split_seconds if (team := current_team.get()) else 0.0


def each_of(work: Callable[[Item], T], items: Sequence[Item]) -> list[T]:
    """[work(item) for item in items]. They are taken in order, so the dearest should be first."""
    return _timed(work, items) if len(items) > 1 else [work(item) for item in items]


def _timed(work: Callable[[Item], T], items: Sequence[Item]) -> list[T]:
    if (team := current_team.get()) is None:
        return [work(item) for item in items]
    start, job = time.perf_counter(), Tasks(work, items)
    if team.size > 1 and len(items) > 1:
        results = team.run(job)
    else:
        results = [job.context.run(work, item) for item in items]
    team.split_seconds += time.perf_counter() - start
    return results


def _shares(threads: int, least: float) -> list[float]:
    """Where to cut, from 0 to 1, into parts of at least the share `least`.

    Each round of parts takes half of what is left, so that all threads end at about one time.
    """
    cuts, left = [], 1.0
    while threads > 1 and left >= 2 * threads * least:
        cuts += [1 - left + left * (i + 1) / (2 * threads) for i in range(threads)]
        left /= 2
    last = min(threads, int(left / least))
    return cuts + [1 - left + left * i / last for i in range(1, last)]


def _over_parts(
    work: Callable[[slice], T], length: int, arcs: int,
    place_of: Callable[[float], Any], kind: Callable[..., Any],
) -> list[T]:  # fmt: skip
    """`place_of` tells where a share of the work ends.

    An arc costs from a third of a nanosecond to thirty, so parts are sized by the time that the
    same `kind` of work took last.
    """
    if (team := current_team.get()) is None:
        return [work(slice(0, length))]
    key = getattr(kind, "__code__", kind)
    seconds = arcs * team.seconds_an_arc.get(key, np.inf)
    least = max(GRAIN / arcs, _PART_SECONDS / seconds, 1 / (_FINEST_SHARE * team.size))
    cuts = sorted({0, *(int(place_of(share)) for share in _shares(team.size, least)), length})
    before = team.split_seconds
    results = _timed(work, list(itertools.starmap(slice, itertools.pairwise(cuts))))
    team.seconds_an_arc[key] = (team.split_seconds - before) * min(team.size, len(results)) / arcs
    return results


def over_entries(length: int, work: Callable[[slice], T], *, gathers: bool = False) -> list[T]:
    """`work` for parts of an array. If it `gathers`, an entry is as dear as an arc."""
    if (arcs := length if gathers else length // _ENTRIES_AN_ARC) < 2 * GRAIN:
        return [work(slice(0, length))]
    return _over_parts(work, length, arcs, lambda share: share * length, work)


def _row_at(offsets: I64, share: float) -> int:
    first, last = int(offsets[0]), int(offsets[-1])
    return int(offsets.searchsorted(first + int(share * (last - first))))


def over_rows(offsets: I64, work: Callable[[slice], T]) -> list[T]:
    """`work` for ranges of rows. They are cut by their arcs, so a hub may be a part of its own."""
    if (arcs := int(offsets[-1] - offsets[0])) < 2 * GRAIN:
        return [work(slice(0, len(offsets) - 1))]
    return _over_parts(work, len(offsets) - 1, arcs, partial(_row_at, offsets), work)


def over_listed(offsets: I64, rows: np.ndarray, work: Callable[[slice], T]) -> list[T]:
    """The same for ranges of places in the ascending `rows`."""
    if (arcs := (int(offsets[-1]) // len(offsets) + _ARCS_A_JUMP) * len(rows)) < 2 * GRAIN:
        return [work(slice(0, len(rows)))]

    def place_of(share: float) -> Any:
        return rows.searchsorted(rows.dtype.type(_row_at(offsets, share)))

    return _over_parts(work, len(rows), arcs, place_of, work)


def batches_of(offsets: I64, most: int) -> list[tuple[int, int]]:
    """Ranges of rows for `each_of`, with up to about so many arcs, and several for each thread."""
    share = int(offsets[-1] - offsets[0]) // (_FINEST_SHARE * thread_count())
    return run_cuts(offsets, min(max(share, GRAIN), most))


def with_end(rows: slice) -> slice:
    """The offsets of these rows."""
    return slice(rows.start, rows.stop + 1)


def _cut(argument: Any, part: slice) -> Any:
    if isinstance(argument, tuple):
        return type(argument)(*(_cut(each, part) for each in argument))
    return argument[part] if isinstance(argument, np.ndarray) else argument


def entrywise(kernel: Callable[..., T], *arguments: Any) -> list[T]:
    """The kernel on parts of its arrays, which are equally long and may lie in named tuples."""
    for first in arguments:
        if isinstance(first, np.ndarray):
            break
    if (arcs := (length := len(first)) // _ENTRIES_AN_ARC) < 2 * GRAIN:
        return [kernel(*arguments)]

    def work(part: slice) -> T:
        return kernel(*(_cut(each, part) for each in arguments))

    return _over_parts(work, length, arcs, lambda share: share * length, kernel)


class PerThread(threading.local, Generic[T]):
    """Scratch space. Each thread makes a `value` of its own when it first asks."""

    def __init__(self, make: Callable[[], T]) -> None:
        self.value = make()


def unshared(length: int, dtype: type) -> np.ndarray:
    """A short array that one thread keeps writing, on cache lines that nothing else lies on."""
    padding = _CACHE_LINES // np.dtype(dtype).itemsize
    return np.empty(length + 2 * padding, dtype)[padding:-padding]
