"""Batches of the arcs between two sets of lists: the pairs whose lists are then intersected."""

from collections.abc import Callable
from functools import partial

import numpy as np

from snl_mpi.base.arrays import I64, U32, Flags, int64
from snl_mpi.base.jit import interpretable_kernel
from snl_mpi.base.primitives import span_between
from snl_mpi.graph.graph import Graph
from snl_mpi.graph.lists import Lists, stream_lists
from snl_mpi.parallel.threads import batches_of, each_of

_BATCH_ARCS = 1 << 18
_EVERY_ROW = np.zeros(0, bool)


@interpretable_kernel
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


def for_arcs_into(
    arcs: Lists, streamed: Lists, work: Callable[[U32, U32], None], only: Flags = _EVERY_ROW
) -> None:
    """`work` on any thread, for the arcs whose far ends have a list in `streamed`.

    It gets their rows here and there.
    """
    bounds = streamed.first_local, streamed.first_local + len(streamed.offsets) - 1

    def do_batch(cut: tuple[int, int]) -> None:
        rows, targets = np.empty((2, arcs.offsets[cut[1]] - arcs.offsets[cut[0]]), np.uint32)
        count = _list_arcs(arcs.offsets, arcs.items, only, *cut, *bounds, rows, targets)
        work(rows[:count], targets[:count])

    each_of(do_batch, batches_of(arcs.offsets, _BATCH_ARCS))


def for_arcs_from(graph: Graph, centres: Flags, work: Callable[[Lists, U32, U32], None]) -> None:
    """Collective. The same for every arc from a local vertex that `centres` marks to an owned one.

    `work` gets the centres' lists, each arc's row in those, and its far end's row in the graph.
    """
    adjacency = Lists(*graph.csr)
    for streamed in stream_lists(graph, adjacency, only=centres):
        for_arcs_into(streamed, adjacency, partial(work, streamed), centres[streamed.first_local :])
