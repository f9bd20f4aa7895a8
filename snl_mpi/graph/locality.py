"""A copy of a graph in breadth-first order, for work that makes hundreds of passes over it.

In a mesh, a graph of nearest neighbours or a road network, neighbours then lie close together, and
a pass finds in cache what it gathers.
"""

from dataclasses import replace

import numpy as np

from snl_mpi.base.arrays import I64, U32, Flags, offsets_of
from snl_mpi.base.jit import kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.base.primitives import look_ahead, span
from snl_mpi.graph.graph import Graph
from snl_mpi.parallel.indexing import gather, scatter
from snl_mpi.parallel.threads import over_rows

NEAR = 1 << 18  # the values of so many vertices on either side fit the cache of one core
_SAMPLE = 1024


@kernel
def _breadth_first(offsets: I64, neighbours: U32, seen: Flags, order: U32) -> None:
    """Writes `order`, which is also the queue and has an entry to spare. `seen` comes as False."""
    front = back = 0
    for root in range(len(seen)):
        if seen[root]:
            continue
        order[back], seen[root] = root, True
        back += 1
        while front < back:
            look_ahead(offsets, neighbours, order[:back], front, seen)
            for k in span(offsets, order[front]):
                order[np.uint64(back)] = w = neighbours[k]
                back += not seen[w]
                seen[w] = True
            front += 1


@kernel
def _copy_rows(
    part: Part, offsets: I64, neighbours: U32, rows: U32, place: U32, out_offsets: I64, out: U32
) -> None:
    """Writes `out`, whose offsets are given: these rows, with each neighbour's new `place`."""
    for i in range_of(part):
        look_ahead(offsets, neighbours, rows, i, place)
        count = np.uint64(out_offsets[i])
        for k in span(offsets, rows[i]):
            out[count] = place[neighbours[k]]
            count += np.uint64(1)


def is_scattered(graph: Graph) -> bool:
    """Whether most arcs lead far away. Never among several ranks, where those lead to ghosts."""
    if graph.world.size > 1 or not graph.arcs:
        return False
    arcs = np.arange(_SAMPLE) * graph.arcs // _SAMPLE
    rows = np.searchsorted(graph.offsets, arcs, "right") - 1
    return bool(np.mean(np.abs(graph.neighbours[arcs] - rows) > NEAR) > 0.5)


class Reordered:
    """Of a graph on one rank. A row keeps the order of its arcs, and a vertex its position."""

    def __init__(self, graph: Graph) -> None:
        order, place = np.empty(graph.rows + 1, np.uint32), np.empty(graph.rows, np.uint32)
        _breadth_first(graph.offsets, graph.neighbours, np.zeros(graph.rows, bool), order)
        self._order, self._place = order[:-1], place
        scatter(np.arange(graph.rows, dtype=np.uint32), self._order, place)
        offsets, targets = offsets_of(graph.degrees(self._order)), np.empty_like(graph.neighbours)
        over_rows(offsets, _copy_rows, *graph.csr[:2], self._order, place, offsets, targets)
        positions = self.forth(graph.positions)
        self.graph = replace(graph, positions=positions, offsets=offsets, neighbours=targets)

    def forth(self, values: np.ndarray) -> np.ndarray:
        """From values of the given graph's vertices to those of the copy's."""
        return gather(values, self._order)

    def back(self, values: np.ndarray) -> np.ndarray:
        return gather(values, self._place)
