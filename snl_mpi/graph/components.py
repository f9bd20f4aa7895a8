"""Splitting communities into their connected pieces."""

import numpy as np

from snl_mpi.base.arrays import I64, U32, int64
from snl_mpi.base.interner import Interner
from snl_mpi.base.jit import inlined, kernel
from snl_mpi.base.primitives import prefetch, span, upcoming
from snl_mpi.graph.graph import Graph
from snl_mpi.parallel.halo import kept_numbers
from snl_mpi.parallel.indexing import gather


@inlined
def find_root(parent: np.ndarray, v: int) -> int:
    """Union-find with path halving."""
    v = int64(v)
    while parent[v] != v:
        parent[v] = parent[parent[v]]
        v = int64(parent[v])
    return v


@kernel
def _join_within(offsets: I64, neighbours: U32, first_owned: int, pairs: U32) -> None:
    """Union-find over the arcs inside communities, among the local vertices.

    `pairs` has each vertex's community and parent side by side, so one cache miss serves both.
    Writes the parents: each becomes the lowest local index that this rank's rows connect the vertex
    to.
    """
    community, parent = pairs[::2], pairs[1::2]
    for row in range(len(offsets) - 1):
        v = first_owned + row
        root = find_root(parent, v)
        for k in span(offsets, row):
            prefetch(pairs, 2 * int64(upcoming(neighbours, k)))
            w = neighbours[k]
            if (community[w] == community[v]) & (parent[w] != root):
                other = find_root(parent, w)
                parent[max(root, other)] = min(root, other)
                root = min(root, other)
                parent[w] = root
    for v in range(len(parent)):
        prefetch(pairs, 2 * int64(upcoming(parent, v)))
        parent[v] = parent[parent[v]]


@kernel
def _lower_pieces(piece: U32, heard: I64, lowest: I64) -> int:
    """Lowers `lowest`, each piece's least global position, to what its vertices have `heard` of.

    Returns how often that changed something.
    """
    changes = 0
    for v in range(np.uint64(len(piece))):
        prefetch(lowest, upcoming(piece, v))
        changes += heard[v] < lowest[piece[v]]
        lowest[piece[v]] = min(lowest[piece[v]], heard[v])
    return changes


def connected_pieces(graph: Graph, labels: I64) -> I64:
    """Collective. For each owned vertex, the first position in its piece of its community."""
    halo = graph.halo
    local = np.arange(halo.length, dtype=np.uint32)
    pairs = np.column_stack([Interner().add(halo.spread(labels)), local])
    _join_within(*graph.csr, pairs.ravel())
    is_root = pairs[:, 1] == local
    piece, lowest = gather(kept_numbers(is_root), pairs[:, 1].copy()), graph.positions[is_root]
    del pairs, local
    heard = np.empty(halo.length, np.int64)
    while True:
        gather(lowest, piece[halo.owned], out=heard[halo.owned])
        halo.update(heard)
        if not graph.world.total(_lower_pieces(piece, heard, lowest)):
            return heard[halo.owned].copy()
