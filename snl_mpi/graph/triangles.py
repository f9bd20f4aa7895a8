"""The number of triangles at each vertex."""

import numpy as np

from snl_mpi.base.arrays import I64, U32
from snl_mpi.base.jit import kernel
from snl_mpi.base.primitives import prefetch, span, upcoming
from snl_mpi.graph.graph import Graph
from snl_mpi.graph.intersections import intersections
from snl_mpi.graph.lists import Lists


@kernel
def _orient(
    offsets: I64, neighbours: U32, first: int, degrees: U32, out_offsets: I64, out: U32
) -> None:
    """Keep the arcs towards higher degree. No list is then longer than sqrt(2m), hubs or not."""
    count = np.uint64(0)
    for row in range(len(offsets) - 1):
        own = np.int64(degrees[first + row]) << 31 | (first + row)
        for k in span(offsets, row):
            prefetch(degrees, upcoming(neighbours, k))
            w = neighbours[k]
            out[count] = w
            count += np.uint64((np.int64(degrees[w]) << 31 | np.int64(w)) > own)
        out_offsets[row + 1] = count


@kernel
def _credit(
    rows: U32, places: I64, offsets: I64, common: U32, heads: U32, first: int, counts: I64
) -> None:
    for i in range(len(rows)):
        prefetch(counts, heads[upcoming(places, i)])
        found = offsets[i + 1] - offsets[i]
        counts[first + rows[i]] += found
        counts[heads[places[i]]] += found
    for k in range(len(common)):
        prefetch(counts, upcoming(common, k))
        counts[common[k]] += 1


def count_triangles(graph: Graph) -> I64:
    """Collective. The triangles at each owned vertex."""
    offsets = np.zeros(graph.rows + 1, np.int64)
    items = np.empty(len(graph.neighbours) + 1, np.uint32)
    _orient(*graph.csr, graph.halo.spread(graph.degrees().astype(np.uint32)), offsets, items)
    oriented = Lists(offsets, items[: offsets[-1]], graph.first)
    counts = np.zeros(graph.halo.length, np.int64)
    for batch in intersections(graph, oriented, oriented):
        _credit(*batch, oriented.items, graph.first, counts)
    return graph.halo.collect(counts, np.add).copy()
