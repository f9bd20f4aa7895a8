"""The support of each edge: how likely its two ends are to share a leader."""

import numpy as np

from snl_mpi.base.arrays import F32, F64, I64, U8, U32
from snl_mpi.base.jit import kernel
from snl_mpi.base.options import Options
from snl_mpi.base.primitives import first_at_least, prefetch, span, span_between, upcoming
from snl_mpi.base.salts import salt_for
from snl_mpi.graph.edges import Edges
from snl_mpi.graph.lists import closed_lists, stream_lists
from snl_mpi.location.assignment import round_to_leaders


@kernel
def _support(
    offsets: I64, neighbours: U32, first: int, edge_offsets: I64, own_offsets: I64, own_items: U32,
    far_offsets: I64, far_items: U32, far_first: int, x: F32, marks: U8, found: U32, support: F64,
) -> None:  # fmt: skip
    """z for the edges from owned vertices up to the far lists. Factors go in ascending order."""
    far_count = len(far_offsets) - 1
    for row in range(len(offsets) - 1):
        low = min(max(far_first, first + row), far_first + far_count)
        arcs = span_between(offsets, neighbours, row, low, far_first + far_count)
        if len(arcs) == 0:
            continue
        for k in span(offsets, row):
            soon = min(max(upcoming(neighbours, k + np.uint64(24)) - far_first, 0), far_count)
            prefetch(far_offsets, soon)
            soon = min(max(upcoming(neighbours, k) - far_first, 0), far_count)
            prefetch(far_items, far_offsets[soon])
        mine = span(own_offsets, row)
        for c in mine:
            marks[own_items[c]] = 1
            prefetch(x, own_items[c])
        for k in arcs:
            w = neighbours[k] - far_first
            start, stop = far_offsets[w], far_offsets[w + 1]
            hits = 0
            if stop - start <= 16 * len(mine):
                for j in span(far_offsets, w):
                    found[hits] = far_items[j]
                    hits += marks[far_items[j]]
            else:  # a hub: search its list
                for c in mine:
                    start = first_at_least(far_items, start, stop, own_items[c])
                    found[hits] = own_items[c]
                    hits += start < stop and far_items[start] == own_items[c]
            unserved = 1.0
            for hit in range(hits):
                unserved *= 1.0 - x[found[hit]]
            support[edge_offsets[row + 1] - offsets[row + 1] + np.int64(k)] = 1 - unserved
        for c in mine:
            marks[own_items[c]] = 0


def edge_support(edges: Edges, x: F32) -> F64:
    """Collective. z = 1 - the product of (1 - x_u) over the u in both N[v] and N[w]."""
    graph = edges.graph
    x = graph.halo.spread(x)
    own = closed_lists(graph, x > 0)
    marks = np.zeros(graph.halo.length, np.uint8)
    found = np.empty(np.diff(own.offsets).max(initial=0) + 1, np.uint32)
    support = np.empty(len(edges))
    for far in stream_lists(graph, own, slice(graph.first, None)):
        _support(*graph.csr, edges.offsets, *own[:2], *far, x, marks, found, support)
    return support


def sampled_support(edges: Edges, costs: F64, x: F32, options: Options) -> F64:
    """Collective. The share of `options.samples` roundings with the edge inside a community."""
    graph = edges.graph
    inside = np.zeros(len(edges))
    for sample in range(options.samples):
        seed = salt_for(options.seed, "sample", sample)
        leader = graph.halo.spread(round_to_leaders(graph, costs, x, options.rounding, seed).of)
        for batch in edges.batches():
            inside[batch.edges] += leader[batch.sources] == leader[batch.targets]
    inside /= options.samples
    return inside
