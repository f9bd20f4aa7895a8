"""For each of many pairs of lists, the entries that the two have in common."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from snl_mpi.base.arrays import I64, U8, U32, int64
from snl_mpi.base.jit import inlined, interpretable_kernel, kernel
from snl_mpi.base.primitives import first_at_least, prefetch, prefetch_run, span, upcoming
from snl_mpi.graph.lists import Lists

_BATCH = 1 << 16  # pairs at a time, so that the buffers stay in cache
_SEARCH_RATIO = 12  # a list this many times longer than its partner is searched, not scanned
_SIEVE = np.uint32(2**14 - 1)  # a byte for each value of an item's low bits: fits the L1 cache


class Runs(NamedTuple):
    """The i-th is the ascending items[starts[i]:stops[i]]."""

    items: U32
    starts: I64
    stops: I64


class Common(NamedTuple):
    """The i-th of some pairs has items[offsets[i]:offsets[i + 1]] in common."""

    pairs: slice
    offsets: I64
    items: U32


@kernel
def _gather_bounds(offsets: I64, rows: U32, starts: I64, stops: I64) -> None:
    """Writes `starts` and `stops`: offsets[row] and offsets[row + 1] for each of `rows`."""
    for i in range(np.uint64(len(rows))):
        prefetch(offsets, upcoming(rows, i))
        starts[i], stops[i] = offsets[rows[i]], offsets[rows[i] + np.uint64(1)]


def bounds_of(offsets: I64, rows: U32) -> tuple[I64, I64]:
    """Where each of the rows starts and stops."""
    starts, stops = np.empty((2, len(rows)), np.int64)
    _gather_bounds(offsets, rows, starts, stops)
    return starts, stops


@inlined
def _scan(sieve: U8, marks: U8, items: U32, start: int, stop: int, common: U32, count: int) -> int:
    """Append the marked items. Hits gather in a register, so no store waits on a load."""
    base, end = np.uint64(start), np.uint64(stop)
    while base < end:
        hits, j = np.uint64(0), min(np.uint64(64), end - base)
        while j:
            j -= np.uint64(1)
            hits += hits + np.uint64(sieve[items[base + j] & _SIEVE])
        while hits:
            common[np.uint64(count)] = item = np.uint64(items[base + trailing_zeros(hits)])
            count += int64(marks[item >> np.uint64(3)] >> (item & np.uint64(7)) & np.uint64(1))
            hits &= hits - np.uint64(1)
        base += np.uint64(64)
    return count


@interpretable_kernel
def _intersect(
    offsets: I64, items: U32, rows: U32, run_items: U32, starts: I64, stops: I64,
    sieve: U8, marks: U8, out_offsets: I64, common: U32,
) -> int:  # fmt: skip
    """Intersect each list rows[i] of (`offsets`, `items`) with run_items[starts[i]:stops[i]].

    Writes the `common` items, and where each pair's end to `out_offsets`. Returns the pairs done
    before `common` filled up.

    A list is marked in the bit set `marks`, and by its items' low bits in the small `sieve`, which
    turns most misses away within the L1 cache. Both come and go zero.
    """
    i, count, full = 0, 0, False
    while i < len(rows) and not full:
        row = rows[i]
        mine, length = span(offsets, row), offsets[row + 1] - offsets[row]
        for k in mine:
            prefetch(marks, upcoming(items, k) >> 3)
            sieve[items[k] & _SIEVE] = 1
            marks[items[k] >> 3] |= 1 << (items[k] & 7)
        while i < len(rows) and rows[np.uint64(i)] == row:
            soon = np.uint64(min(i + 20, len(rows) - 1))
            prefetch_run(run_items, starts[soon], stops[soon])
            start, stop = starts[np.uint64(i)], stops[np.uint64(i)]
            full = count + min(length, stop - start) >= len(common)
            if full:
                break
            if stop - start <= _SEARCH_RATIO * length + 32:
                count = _scan(sieve, marks, run_items, start, stop, common, count)
            else:
                for k in mine:
                    common[count], start = (
                        items[k],
                        first_at_least(run_items, start, stop, items[k]),
                    )
                    count += start < stop and run_items[start] == items[k]
            i += 1
            out_offsets[np.uint64(i)] = count
        for k in mine:
            sieve[items[k] & _SIEVE] = marks[items[k] >> 3] = 0
    return i


class Intersector:
    """Holds the scratch space for lists of local indices below `length`."""

    def __init__(self, length: int) -> None:
        self._marks = np.zeros(_SIEVE + 1, np.uint8), np.zeros(length // 8 + 1, np.uint8)
        self._offsets = np.zeros(_BATCH + 1, np.int64)
        self._common = np.empty(0, np.uint32)

    def __call__(self, marked: Lists, rows: U32, runs: Runs) -> Iterator[Common]:
        """Pair marked[rows[i]] with the i-th run. A batch is valid until the next.

        A marked list costs once for a stretch of equal rows, a run once for each pair. So the
        longer lists should be the marked ones.
        """
        done = 0
        while done < len(rows):
            part = slice(done, done + _BATCH)
            step = _intersect(
                *marked[:2], rows[part], runs.items, runs.starts[part], runs.stops[part],
                *self._marks, self._offsets, self._common,
            )  # fmt: skip
            if not step:  # not even one pair fits
                self._common = np.empty(max(4 * _BATCH, 4 * len(self._common)), np.uint32)
                continue
            offsets = self._offsets[: step + 1]
            yield Common(slice(done, done + step), offsets, self._common[: offsets[-1]])
            done += step
