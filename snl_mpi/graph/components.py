"""Splitting communities into their connected pieces."""

import numpy as np

from snl_mpi.base.arrays import I64, U32, int64
from snl_mpi.base.interner import Interner
from snl_mpi.base.jit import inlined, kernel
from snl_mpi.base.primitives import prefetch, span, upcoming
from snl_mpi.graph.graph import Graph


@inlined
def find_root(parent: np.ndarray, v: int) -> int:
    """Union-find with path halving."""
    v = int64(v)
    while parent[v] != v:
        parent[v] = parent[parent[v]]
        v = int64(parent[v])
    return v


@kernel
def _join_within(offsets: I64, neighbours: U32, first: int, community: U32, parent: U32) -> None:
    """Leaves each local vertex pointing at the lowest one that this rank's rows connect it to."""
    for row in range(len(offsets) - 1):
        v = first + row
        root = find_root(parent, v)
        for k in span(offsets, row):
            prefetch(community, upcoming(neighbours, k))
            prefetch(parent, upcoming(neighbours, k))
            w = neighbours[k]
            if (community[w] == community[v]) & (parent[w] != root):
                other = find_root(parent, w)
                parent[max(root, other)] = min(root, other)
                root = min(root, other)
                parent[w] = root
    for v in range(len(parent)):
        parent[v] = parent[parent[v]]


def connected_pieces(graph: Graph, labels: I64) -> I64:
    """Collective. For each owned vertex, the first position in its piece of its community."""
    halo = graph.halo
    parent = np.arange(halo.length, dtype=np.uint32)
    _join_within(*graph.csr, Interner().add(halo.spread(labels)), parent)
    roots = parent.astype(np.intp)
    lowest = graph.positions[roots]
    while True:
        before = lowest[halo.owned].copy()
        halo.update(lowest)
        np.minimum.at(lowest, roots, lowest.copy())
        lowest = lowest[roots]
        if not graph.world.total(np.count_nonzero(lowest[halo.owned] != before)):
            return before
