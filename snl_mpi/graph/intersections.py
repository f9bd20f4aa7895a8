"""For each of many pairs of lists, the entries that the two have in common."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from snl_mpi.base.arrays import I64, U8, U32, int64, run_cuts
from snl_mpi.base.jit import inlined, kernel
from snl_mpi.base.primitives import first_at_least, prefetch, span, span_between, upcoming
from snl_mpi.graph.lists import Lists, altitude

_BATCH = 1 << 16  # pairs at a time, so that the buffers stay in cache
_SEARCH_RATIO = 12  # a list this many times longer than its partner is searched, not scanned


class Common(NamedTuple):
    """The i-th of some pairs has the ascending items[offsets[i]:offsets[i + 1]] in common."""

    pairs: slice
    offsets: I64
    items: U32


@kernel
def _list_arcs(
    offsets: I64, heads: U32, start: int, stop: int, low: int, high: int, rows: U32, targets: U32
) -> int:
    count = np.uint64(0)
    for row in range(start, stop):
        for k in span_between(offsets, heads, row, low, high):
            rows[count], targets[count] = row, heads[k] - low
            count += np.uint64(1)
    return int64(count)


@kernel
def _keep_uphill(rows: U32, targets: U32, first: int, far_first: int, height: U32) -> int:
    count, far_height = np.uint64(0), height[far_first:]
    for i in range(np.uint64(len(rows))):
        prefetch(far_height, upcoming(targets, i))
        row, target = rows[i], targets[i]
        rows[count], targets[count] = row, target
        count += np.uint64(altitude(height, far_first + target) > altitude(height, first + row))
    return int64(count)


def arcs_into(arcs: Lists, far: Lists, height: U32 | None = None) -> Iterator[tuple[U32, U32]]:
    """Batches of the arcs whose heads have a list in `far`: their rows here and there.

    With a `height`, only the arcs that lead uphill.
    """
    heads = far.first, far.first + len(far.offsets) - 1
    for start, stop in run_cuts(arcs.offsets, 4 * _BATCH):
        rows, targets = np.empty((2, arcs.offsets[stop] - arcs.offsets[start]), np.uint32)
        count = _list_arcs(arcs.offsets, arcs.items, start, stop, *heads, rows, targets)
        if height is not None:
            count = _keep_uphill(rows[:count], targets[:count], arcs.first, far.first, height)
        yield rows[:count], targets[:count]


@inlined
def _scan(marks: U8, items: U32, start: int, stop: int, common: U32, count: int) -> int:
    """Append the marked items. Hits gather in a register, so no store waits on a load."""
    base, end = np.uint64(start), np.uint64(stop)
    while base < end:
        hits, j = np.uint64(0), min(np.uint64(64), end - base)
        while j:
            j -= np.uint64(1)
            item = np.uint64(items[base + j])
            hits += hits + np.uint64(marks[item >> np.uint64(3)] >> (item & np.uint64(7)) & 1)
        while hits:
            common[np.uint64(count)] = items[base + trailing_zeros(hits)]
            count += 1
            hits &= hits - np.uint64(1)
        base += np.uint64(64)
    return count


@kernel
def _intersect(
    rows: U32, targets: U32, offsets: I64, items: U32, other_offsets: I64, other_items: U32,
    marks: U8, out_offsets: I64, common: U32,
) -> int:  # fmt: skip
    """Returns the pairs done before `common` filled up. The bitmap `marks` comes and goes zero."""
    i = count = 0
    while i < len(rows):
        row = rows[i]
        mine, length = span(offsets, row), offsets[row + 1] - offsets[row]
        for k in mine:
            marks[items[k] >> 3] |= 1 << (items[k] & 7)
        while i < len(rows) and rows[np.uint64(i)] == row and count + length <= len(common):
            prefetch(other_offsets, upcoming(targets, i))
            soon = np.uint64(upcoming(targets, i - 12))
            prefetch(other_items, other_offsets[soon])
            prefetch(other_items, other_offsets[soon + np.uint64(1)] - 1)
            target = np.uint64(targets[np.uint64(i)])
            start, stop = other_offsets[target], other_offsets[target + np.uint64(1)]
            if stop - start <= _SEARCH_RATIO * length + 32:
                count = _scan(marks, other_items, start, stop, common, count)
            else:
                for k in mine:
                    start = first_at_least(other_items, start, stop, items[k])
                    if start < stop and other_items[start] == items[k]:
                        common[count] = items[k]
                        count += 1
            i += 1
            out_offsets[np.uint64(i)] = count
        for k in mine:
            marks[items[k] >> 3] = 0
        if count + length > len(common):
            break
    return i


class Intersector:
    """Holds the scratch space for lists of local indices below `length`."""

    def __init__(self, length: int) -> None:
        self._marks = np.zeros(length // 8 + 1, np.uint8)
        self._offsets = np.zeros(_BATCH + 1, np.int64)
        self._common = np.empty(4 * _BATCH + length, np.uint32)  # untouched pages are free

    def __call__(self, marked: Lists, rows: U32, scanned: Lists, targets: U32) -> Iterator[Common]:
        """Pair marked[rows[i]] with scanned[targets[i]]. A batch is valid until the next.

        A marked list costs once for a run of equal rows, a scanned list once for each pair. So
        the longer lists should be the marked ones.
        """
        done = 0
        while done < len(rows):
            part = slice(done, done + _BATCH)
            step = _intersect(
                rows[part], targets[part], *marked[:2], *scanned[:2],
                self._marks, self._offsets, self._common,
            )  # fmt: skip
            offsets = self._offsets[: step + 1]
            yield Common(slice(done, done + step), offsets, self._common[: offsets[-1]])
            done += step
