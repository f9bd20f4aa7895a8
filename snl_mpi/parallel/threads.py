"""The one way in which work runs on several threads of a rank.

Kernels release the GIL, so plain threads will do. Work is cut into parts, and each thread takes the
next part when it is free, the caller too. Which thread gets which part must not show in a result:
a part writes rows of its own, or returns integers, or uses `base/atomics.py`. No part calls MPI.

Each call of the program has a team of its own, whose threads end with it. So calls do not meet, and
nothing is left over to break in a forked child.
"""

import contextvars
import itertools
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, Generic, TypeVar

import numpy as np

from snl_mpi.base.arrays import I64, run_cuts

T = TypeVar("T")
Item = TypeVar("Item")

GRAIN = 1 << 15  # arcs that take a few times as long as waking a thread
_ENTRIES_AN_ARC = 2  # work on an array's entries in order is cheaper than gathering along arcs
_ARCS_A_JUMP = 16  # what it costs to reach a row that does not follow the last
_FINEST_SHARE = 16  # no part has less of one thread's work: each costs time under the GIL
_CACHE_LINES = 128  # bytes that a core may fetch together


class _Job:
    """Its team's lock guards it."""

    def __init__(self, work: Callable[[Any], Any], items: Sequence[Any]) -> None:
        self.work, self.items = work, items
        self.context = contextvars.copy_context()  # which has numpy's error state too
        self.context.run(_team.set, None)  # a part is not cut again
        self.results: list[Any] = [None] * len(items)
        self.errors: dict[int, BaseException] = {}
        self.taken = self.running = 0

    @property
    def is_open(self) -> bool:
        return self.taken < len(self.items) and not self.errors


class _Team:
    """The caller and its helpers, which start when there is first work for them.

    An idle helper sleeps. Spinning gains a few percent at most, and takes a core from others.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self.split_seconds = 0.0
        self._changed = threading.Condition(threading.Lock())
        self._job: _Job | None = None
        self._helpers: list[threading.Thread] = []
        self._has_ended = False

    def run(self, job: _Job) -> list[Any]:
        self._hire(len(job.items) - 1)
        with self._changed:
            self._job = job
            self._changed.notify(len(job.items) - 1)
        self._do_parts(Exception)  # Ctrl-C goes on up, to `end`
        with self._changed:
            self._changed.wait_for(lambda: not job.running)
            self._job = None
        if job.errors:  # the first, which one thread would have met too
            raise job.errors[min(job.errors)]
        return job.results

    def end(self) -> None:
        """Helpers finish the parts that they have begun, and take no more."""
        with self._changed:
            self._job, self._has_ended = None, True
            self._changed.notify_all()
        for helper in self._helpers:
            helper.join()

    def _hire(self, wanted: int) -> None:
        with suppress(RuntimeError):  # where no more threads are allowed, fewer do the work
            while len(self._helpers) < min(wanted, self.size - 1):
                helper = threading.Thread(target=self._help, name="snl-mpi", daemon=True)
                helper.start()
                self._helpers.append(helper)

    def _help(self) -> None:
        while not self._has_ended:
            self._do_parts(BaseException)
            with self._changed:
                self._changed.wait_for(lambda: self._has_ended or (self._job and self._job.is_open))

    def _do_parts(self, caught: type[BaseException]) -> None:
        while True:
            with self._changed:
                if not ((job := self._job) and job.is_open):
                    return
                place, errors = job.taken, {}
                job.taken, job.running = job.taken + 1, job.running + 1
            try:
                job.results[place] = job.context.copy().run(job.work, job.items[place])
            except caught as error:
                errors[place] = error
            with self._changed:
                job.errors |= errors
                job.running -= 1
                if not job.running and not job.is_open:
                    self._changed.notify_all()


_team: contextvars.ContextVar[_Team | None] = contextvars.ContextVar("team", default=None)


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    """Inside, the calling thread has so many, itself included."""
    token = _team.set(team := _Team(count))
    try:
        yield
    finally:
        _team.reset(token)
        team.end()


def thread_count() -> int:
    """1 inside a part."""
    return team.size if (team := _team.get()) else 1


def split_seconds() -> float:
    """So far, in work that is cut into parts, or would be with more threads."""
    return team.split_seconds if (team := _team.get()) else 0.0


def each_of(work: Callable[[Item], T], items: Sequence[Item]) -> list[T]:
    """[work(item) for item in items]. They are taken in order, so the dearest should be first."""
    return _timed(work, items) if len(items) > 1 else [work(item) for item in items]


def _timed(work: Callable[[Item], T], items: Sequence[Item]) -> list[T]:
    if (team := _team.get()) is None:
        return [work(item) for item in items]
    start, job = time.perf_counter(), _Job(work, items)
    if team.size > 1 and len(items) > 1:
        results = team.run(job)
    else:
        results = [job.context.run(work, item) for item in items]
    team.split_seconds += time.perf_counter() - start
    return results


def _shares(arcs: int) -> list[float]:
    """Where to cut, from 0 to 1. Parts get smaller, so that all threads end at about one time."""
    threads, cuts = thread_count(), [0.0]
    least = max(GRAIN / arcs, 1 / (_FINEST_SHARE * threads))
    while threads > 1 and (left := 1 - cuts[-1]) >= 2 * least:
        cuts.append(cuts[-1] + max(left / (2 * threads), least))
    return cuts[1:]


def _over_cuts(work: Callable[[slice], T], inner: Any, length: int) -> list[T]:
    cuts = sorted({0, *map(int, inner), length})
    return _timed(work, list(itertools.starmap(slice, itertools.pairwise(cuts))))


def over_entries(length: int, work: Callable[[slice], T], *, gathers: bool = False) -> list[T]:
    """`work` for parts of an array. If it `gathers`, an entry is as dear as an arc."""
    if (arcs := length if gathers else length // _ENTRIES_AN_ARC) < 2 * GRAIN:
        return [work(slice(0, length))]
    return _over_cuts(work, [share * length for share in _shares(arcs)], length)


def _row_cuts(offsets: I64, arcs: int) -> I64:
    goals = offsets[0] + np.array(_shares(arcs)) * (offsets[-1] - offsets[0])
    return offsets.searchsorted(goals.astype(np.int64))


def over_rows(offsets: I64, work: Callable[[slice], T]) -> list[T]:
    """`work` for ranges of rows. They are cut by their arcs, so a hub may be a part of its own."""
    if (arcs := int(offsets[-1] - offsets[0])) < 2 * GRAIN:
        return [work(slice(0, len(offsets) - 1))]
    return _over_cuts(work, _row_cuts(offsets, arcs), len(offsets) - 1)


def over_listed(offsets: I64, rows: np.ndarray, work: Callable[[slice], T]) -> list[T]:
    """The same for ranges of places in the ascending `rows`."""
    if (arcs := (int(offsets[-1]) // len(offsets) + _ARCS_A_JUMP) * len(rows)) < 2 * GRAIN:
        return [work(slice(0, len(rows)))]
    cuts = _row_cuts(offsets, arcs).astype(rows.dtype)
    return _over_cuts(work, rows.searchsorted(cuts), len(rows))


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
    length = next(len(each) for each in arguments if isinstance(each, np.ndarray))
    if length < 2 * GRAIN * _ENTRIES_AN_ARC:
        return [kernel(*arguments)]
    return over_entries(length, lambda part: kernel(*(_cut(each, part) for each in arguments)))


class PerThread(threading.local, Generic[T]):
    """Scratch space. Each thread makes a `value` of its own when it first asks."""

    def __init__(self, make: Callable[[], T]) -> None:
        self.value = make()


def unshared(length: int, dtype: type) -> np.ndarray:
    """A short array that one thread keeps writing, on cache lines that nothing else lies on."""
    padding = _CACHE_LINES // np.dtype(dtype).itemsize
    return np.empty(length + 2 * padding, dtype)[padding:-padding]
