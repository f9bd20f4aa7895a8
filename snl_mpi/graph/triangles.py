"""The number of triangles at each vertex."""

import numpy as np

from snl_mpi.base.arrays import I64, U8, U32
from snl_mpi.base.jit import kernel
from snl_mpi.base.primitives import prefetch, span, span_between, upcoming
from snl_mpi.graph.graph import Graph
from snl_mpi.graph.lists import Lists, stream_lists


@kernel
def _orient(
    offsets: I64, neighbours: U32, first: int, degrees: U32, out_offsets: I64, out: U32
) -> None:
    """Keep the arcs towards higher degree. No list is then longer than sqrt(2m), hubs or not."""
    count = 0
    for row in range(len(offsets) - 1):
        own = np.int64(degrees[first + row]) << 31 | (first + row)
        for k in span(offsets, row):
            w = neighbours[k]
            out[count] = w
            count += (np.int64(degrees[w]) << 31 | np.int64(w)) > own
        out_offsets[row + 1] = count


@kernel
def _close_wedges(
    offsets: I64, items: U32, first: int, far_offsets: I64, far_items: U32, far_first: int,
    marks: U8, found: U32, counts: I64,
) -> None:  # fmt: skip
    """Count each triangle v -> w -> u with w among the far lists. `marks` comes and goes zero."""
    far_count = len(far_offsets) - 1
    for row in range(len(offsets) - 1):
        middles = span_between(offsets, items, row, far_first, far_first + far_count)
        if len(middles) == 0:
            continue
        for k in span(offsets, row):
            marks[items[k]] = 1
            soon = min(max(upcoming(items, k + np.uint64(24)) - far_first, 0), far_count)
            prefetch(far_offsets, soon)
            soon = min(max(upcoming(items, k) - far_first, 0), far_count)
            prefetch(far_items, far_offsets[soon])
            prefetch(far_items, far_offsets[soon] + 15)
        for k in middles:
            hits = np.uint64(0)
            for j in span(far_offsets, items[k] - far_first):
                found[hits] = far_items[j]
                hits += np.uint64(marks[far_items[j]])
            if hits:
                counts[first + row] += np.int64(hits)
                counts[items[k]] += np.int64(hits)
                for j in range(hits):
                    counts[found[j]] += 1
        for k in span(offsets, row):
            marks[items[k]] = 0


def count_triangles(graph: Graph) -> I64:
    """Collective. The triangles at each owned vertex."""
    offsets = np.zeros(graph.rows + 1, np.int64)
    items = np.empty(len(graph.neighbours) + 1, np.uint32)
    _orient(*graph.csr, graph.halo.spread(graph.degrees().astype(np.uint32)), offsets, items)
    own = Lists(offsets, items[: offsets[-1]], graph.first)
    marks = np.zeros(graph.halo.length, np.uint8)
    found = np.empty(np.diff(offsets).max(initial=0) + 1, np.uint32)
    counts = np.zeros(graph.halo.length, np.int64)
    for far in stream_lists(graph, own):
        _close_wedges(*own, *far, marks, found, counts)
    return graph.halo.collect(counts, np.add).copy()
