"""Splitting communities into their connected pieces."""

import numpy as np

from snl_mpi.base.arrays import I64, U32, int64
from snl_mpi.base.atomics import swapped
from snl_mpi.base.jit import inlined, interpretable_kernel, kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.base.primitives import prefetch, span, upcoming
from snl_mpi.graph.graph import Graph
from snl_mpi.parallel.compaction import kept_numbers
from snl_mpi.parallel.indexing import gather
from snl_mpi.parallel.threads import over_entries, over_rows


@inlined
def find_root(parent: np.ndarray, v: int) -> int:
    """Union-find with path halving. Unsigned, so indexing skips Numba's negative test."""
    at = np.uint64(v)
    while np.uint64(parent[at]) != at:
        parent[at] = grandparent = parent[np.uint64(parent[at])]
        at = np.uint64(grandparent)
    return int64(at)


@inlined
def _unite(pairs: U32, a: int, b: int) -> int:
    """Returns the root. The higher goes below the lower, unless another thread is first."""
    while True:
        a, b = find_root(pairs[1::2], a), find_root(pairs[1::2], b)
        if a == b or swapped(pairs, 2 * max(a, b) + 1, max(a, b), min(a, b)):
            return min(a, b)


@interpretable_kernel
def _start_apart(part: Part, community: U32, pairs: U32) -> None:
    """Writes `pairs`: each vertex's community, and itself as its parent."""
    for v in range_of(part):
        pairs[2 * v], pairs[2 * v + 1] = community[v], v


@interpretable_kernel
def _join_within(part: Part, offsets: I64, neighbours: U32, first_owned: int, pairs: U32) -> None:
    """Union-find over the arcs inside communities, among the local vertices.

    `pairs` has each vertex's community and parent side by side, so one cache miss serves both.
    Writes the parents. A root is the lowest local index of its tree, in any order of the rows.
    """
    community, parent = pairs[::2], pairs[1::2]
    for row in range_of(part):
        v = first_owned + row
        root = find_root(parent, v)
        for k in span(offsets, row):
            prefetch(pairs, 2 * int64(upcoming(neighbours, k)))
            w = neighbours[k]
            if (community[w] == community[v]) & (parent[w] != root):
                root = _unite(pairs, root, int64(w))
                if w != root:  # so it is no root, and no other thread will link it
                    parent[w] = root


@interpretable_kernel
def _find_roots(part: Part, pairs: U32, roots: U32) -> None:
    """Writes the `roots` of the local vertices."""
    parent = pairs[1::2]
    for v in range_of(part):
        prefetch(pairs, 2 * int64(upcoming(parent, v)))
        roots[v] = find_root(parent, v)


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
    pairs, roots = np.empty(2 * halo.length, np.uint32), np.empty(halo.length, np.uint32)
    over_entries(halo.length, _start_apart, halo.spread_labels(labels), pairs)
    over_rows(graph.offsets, _join_within, *graph.csr, pairs)
    over_entries(halo.length, _find_roots, pairs, roots, cost=1)
    if graph.world.size == 1:  # no piece goes on elsewhere
        return gather(graph.positions, roots)
    is_root = roots == np.arange(halo.length, dtype=np.uint32)
    piece, lowest = gather(kept_numbers(is_root), roots), graph.positions[is_root]
    heard = graph.positions.copy()
    while True:  # only the drops are told: most are 0, which costs next to nothing
        heard -= halo.spread(heard[halo.owned] - gather(lowest, piece[halo.owned]))
        if not graph.world.total(_lower_pieces(piece, heard, lowest)):
            return heard[halo.owned].copy()
