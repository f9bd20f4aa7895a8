"""For each of many arcs, the entries that the lists at its two ends have in common."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from snl_mpi.base.arrays import I64, U8, U32, Flags, run_cuts
from snl_mpi.base.jit import inlined, kernel
from snl_mpi.base.primitives import first_at_least, prefetch, span, span_between, upcoming
from snl_mpi.graph.graph import Graph
from snl_mpi.graph.lists import Lists, stream_lists

_BATCH = 1 << 15  # arcs at a time, so that the buffers stay in cache
_SEARCH_RATIO = 12  # a list this many times longer than its partner is searched, not scanned
_ALL_ROWS = np.zeros(0, bool)


class Intersections(NamedTuple):
    """Arc i lies at places[i] in row rows[i]. Its ends share common[offsets[i]:offsets[i + 1]]."""

    rows: U32
    places: I64
    offsets: I64
    common: U32


@kernel
def _list_arcs(
    offsets: I64, heads: U32, first: int, chosen: Flags, start: int, stop: int,
    low: int, high: int, upward: bool, rows: U32, places: I64, targets: U32,
) -> int:  # fmt: skip
    """The arcs of rows start..stop with heads from `low` up to `high`, counted from `low`."""
    count = np.uint64(0)
    for row in range(start, stop):
        if len(chosen) == 0 or chosen[row]:
            least = max(low, first + row) if upward else low
            for k in span_between(offsets, heads, row, least, high):
                rows[count], places[count], targets[count] = row, k, heads[k] - low
                count += np.uint64(1)
    return np.int64(count)


@inlined
def _scan(marks: U8, items: U32, start: int, stop: int, common: U32, count: int) -> int:
    """Append the marked items. Hits gather in a register, so no store waits on a load."""
    for base in range(np.uint64(start), np.uint64(stop), np.uint64(64)):
        hits = np.uint64(0)
        for j in range(min(np.uint64(64), np.uint64(stop) - base)):
            item = np.uint64(items[base + j])
            hits |= np.uint64(marks[item >> np.uint64(3)] >> (item & np.uint64(7)) & 1) << j
        while hits:
            common[np.uint64(count)] = items[base + trailing_zeros(hits)]
            count += 1
            hits &= hits - np.uint64(1)
    return count


@kernel
def _intersect(
    rows: U32, targets: U32, offsets: I64, items: U32, far_offsets: I64, far_items: U32,
    marks: U8, out_offsets: I64, common: U32,
) -> int:  # fmt: skip
    """Returns the arcs done before `common` filled up. The bitmap `marks` comes and goes zero."""
    i = count = 0
    while i < len(rows):
        row = rows[i]
        mine = span(offsets, row)
        for k in mine:
            marks[items[k] >> 3] |= 1 << (items[k] & 7)
        while i < len(rows) and rows[i] == row and count + len(mine) <= len(common):
            prefetch(far_offsets, upcoming(targets, i))
            soon = np.uint64(targets[min(i + 8, len(rows) - 1)])
            last = far_offsets[soon + np.uint64(1)] - 1
            prefetch(far_items, far_offsets[soon])
            prefetch(far_items, min(far_offsets[soon] + 16, last))
            prefetch(far_items, last)
            start, stop = far_offsets[targets[i]], far_offsets[targets[i] + 1]
            if stop - start <= _SEARCH_RATIO * len(mine) + 32:
                count = _scan(marks, far_items, start, stop, common, count)
            else:
                for k in mine:
                    start = first_at_least(far_items, start, stop, items[k])
                    if start < stop and far_items[start] == items[k]:
                        common[count] = items[k]
                        count += 1
            i += 1
            out_offsets[i] = count
        for k in mine:
            marks[items[k] >> 3] = 0
        if count + len(mine) > len(common):
            break
    return i


def intersections(
    graph: Graph, lists: Lists, arcs: Lists, *, upward: bool = False, chosen: Flags = _ALL_ROWS
) -> Iterator[Intersections]:
    """Collective. Covers each of `arcs` once, or only the upward ones, or those of chosen rows.

    Common entries ascend. A batch is valid until the next one is asked for.
    """
    longest_row = np.diff(arcs.offsets).max(initial=0)
    rows, targets = np.empty((2, _BATCH + longest_row), np.uint32)
    places, offsets = np.zeros((2, _BATCH + longest_row + 1), np.int64)
    common = np.empty(4 * _BATCH + np.diff(lists.offsets).max(initial=0), np.uint32)
    marks = np.zeros(graph.halo.length // 8 + 1, np.uint8)
    cuts = run_cuts(arcs.offsets, _BATCH)
    for far in stream_lists(graph, lists, slice(graph.first if upward else 0, None)):
        heads = far.first, far.first + len(far.offsets) - 1
        for cut in cuts:
            count = _list_arcs(*arcs, chosen, *cut, *heads, upward, rows, places, targets)
            done = 0
            while done < count:
                rest = slice(done, count)
                step = _intersect(
                    rows[rest], targets[rest], *lists[:2], *far[:2], marks, offsets, common
                )
                part = slice(done, done + step)
                yield Intersections(
                    rows[part], places[part], offsets[: step + 1], common[: offsets[step]]
                )
                done += step
