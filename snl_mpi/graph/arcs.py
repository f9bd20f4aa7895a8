"""Batches of the arcs between two sets of lists: the pairs whose lists are then intersected."""

from collections.abc import Iterator

import numpy as np

from snl_mpi.base.arrays import I64, U32, Flags, int64, run_cuts
from snl_mpi.base.jit import kernel
from snl_mpi.base.primitives import span_between
from snl_mpi.graph.graph import Graph
from snl_mpi.graph.lists import Lists, stream_lists

_BATCH_ARCS = 1 << 18
_EVERY_ROW = np.zeros(0, bool)


@kernel
def _list_arcs(
    offsets: I64, items: U32, only: Flags, start: int, stop: int, low: int, high: int,
    rows: U32, targets: U32,
) -> int:  # fmt: skip
    """List the entries from `low` up to `high` of the lists from `start` up to `stop`.

    Writes each entry's list to `rows`, and the entry less `low` to `targets`. Unless `only` is
    empty, it marks the lists to look at. Returns the count.
    """
    count = np.uint64(0)
    for row in range(start, stop):
        if len(only) == 0 or only[row]:
            for k in span_between(offsets, items, row, low, high):
                rows[count], targets[count] = row, items[k] - low
                count += np.uint64(1)
    return int64(count)


def arcs_into(arcs: Lists, streamed: Lists, only: Flags = _EVERY_ROW) -> Iterator[tuple[U32, U32]]:
    """The arcs whose far ends have a list in `streamed`: their rows here and there."""
    bounds = streamed.first_local, streamed.first_local + len(streamed.offsets) - 1
    for start, stop in run_cuts(arcs.offsets, _BATCH_ARCS):
        rows, targets = np.empty((2, arcs.offsets[stop] - arcs.offsets[start]), np.uint32)
        count = _list_arcs(arcs.offsets, arcs.items, only, start, stop, *bounds, rows, targets)
        yield rows[:count], targets[:count]


def arcs_from(graph: Graph, centres: Flags) -> Iterator[tuple[Lists, U32, U32]]:
    """Collective. Every arc from a local vertex that `centres` marks to an owned vertex.

    A batch has the centres' lists, each arc's row in those, and its far end's row in the graph.
    """
    adjacency = Lists(*graph.csr)
    for streamed in stream_lists(graph, adjacency, only=centres):
        for rows, targets in arcs_into(streamed, adjacency, centres[streamed.first_local :]):
            yield streamed, rows, targets
