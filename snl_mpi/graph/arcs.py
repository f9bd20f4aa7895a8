"""Batches of the arcs between two sets of lists: the pairs whose lists are then intersected."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import I64, U32, Flags, int64
from snl_mpi.base.jit import interpretable_kernel, kernel
from snl_mpi.base.primitives import first_at_least, span_between
from snl_mpi.graph.graph import Graph
from snl_mpi.graph.lists import Lists, stream_lists
from snl_mpi.parallel.threads import batches_of, each_of

_BATCH_ARCS = 1 << 18
_EVERY_ROW = np.zeros(0, bool)


class _Batch(NamedTuple):
    """The arcs of the lists from `start` up to `stop`, whose ends lie from `low` up to `high`."""

    start: int
    stop: int
    low: int
    high: int


@interpretable_kernel
def _list_arcs(
    offsets: I64, items: U32, only: Flags, batch: _Batch, rows: U32, targets: U32
) -> int:
    """Writes the `rows` of the batch's arcs, and their `targets` less `low`. Returns the count.

    Unless `only` is empty, it marks the lists to look at.
    """
    count = np.uint64(0)
    for row in range(batch.start, batch.stop):
        if len(only) == 0 or only[row]:
            for k in span_between(offsets, items, row, batch.low, batch.high):
                rows[count], targets[count] = row, items[k] - batch.low
                count += np.uint64(1)
    return int64(count)


@kernel
def _list_other_arcs(
    offsets: I64, items: U32, part_offsets: I64, part: U32, batch: _Batch, rows: U32, targets: U32
) -> int:
    """The same for all lists, less the `part` of each that (`part_offsets`, `part`) has."""
    count = np.uint64(0)
    for row in range(batch.start, batch.stop):
        start, stop = part_offsets[row], part_offsets[row + 1]
        place = first_at_least(part, start, stop, batch.low) if batch.low else start
        for k in span_between(offsets, items, row, batch.low, batch.high):
            rows[count], targets[count] = row, items[k] - batch.low
            is_in_part = place < stop and part[np.uint64(place)] == items[k]
            count, place = count + np.uint64(not is_in_part), place + is_in_part
    return int64(count)


def _for_batches(
    offsets: I64, ends: range, list_arcs: Callable[..., int], work: Callable[[U32, U32], None]
) -> None:
    def do_batch(cut: tuple[int, int]) -> None:
        rows, targets = np.empty((2, offsets[cut[1]] - offsets[cut[0]]), np.uint32)
        count = list_arcs(_Batch(*cut, ends.start, ends.stop), rows, targets)
        work(rows[:count], targets[:count])

    each_of(do_batch, batches_of(offsets, _BATCH_ARCS))


def for_arcs_in(lists: Lists, ends: range, work: Callable[[U32, U32], None]) -> None:
    """`work` on any thread, for the arcs in the lists that lead to these local vertices.

    It gets their rows, and their far ends' places in `ends`.
    """
    _for_batches(lists.offsets, ends, partial(_list_arcs, *lists[:2], _EVERY_ROW), work)


def for_arcs_outside(
    graph: Graph, part: Lists, ends: range, work: Callable[[U32, U32], None]
) -> None:
    """The same for the graph's arcs that are not in the lists of this `part` of them."""
    list_arcs = partial(_list_other_arcs, graph.offsets, graph.neighbours, *part[:2])
    _for_batches(graph.offsets, ends, list_arcs, work)


def for_arcs_from(graph: Graph, centres: Flags, work: Callable[[Lists, U32, U32], None]) -> None:
    """Collective. The same for every arc from a local vertex that `centres` marks to an owned one.

    `work` gets the centres' lists, each arc's row in those, and its far end's row in the graph.
    """
    adjacency = Lists(*graph.csr)
    for streamed in stream_lists(graph, adjacency, only=centres):
        list_arcs = partial(_list_arcs, *streamed[:2], centres[streamed.first_local :])
        _for_batches(streamed.offsets, adjacency.vertices, list_arcs, partial(work, streamed))
