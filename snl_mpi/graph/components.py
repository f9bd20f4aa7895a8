"""Splitting communities into their connected pieces.

Most communities are one piece. So, as in a bottom-up search (Beamer et al. 2012), a vertex first
looks for one neighbour that is known to be connected to its community's first vertex, the *seed*.
That mostly takes a few arcs, and writes nothing that belongs to another thread's rows.
"""

import numpy as np

from snl_mpi.base.arrays import I64, NONE, U32, int64
from snl_mpi.base.atomics import lower_to, swapped
from snl_mpi.base.jit import inlined, interpretable_kernel, kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.base.primitives import prefetch, prefetch_to_write, span, upcoming
from snl_mpi.graph.graph import Graph
from snl_mpi.parallel.compaction import kept_numbers
from snl_mpi.parallel.indexing import gather
from snl_mpi.parallel.threads import over_entries, over_rows

_FIRST_ARCS = 4  # of a row, which are prefetched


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


@inlined
def _place_of(community: int, seeds: U32) -> np.uint64:
    """`seeds` has a power of two of them."""
    return np.uint64(community & (len(seeds) - 1))


@interpretable_kernel
def _choose_seeds(part: Part, community: U32, seeds: U32) -> None:
    """Lowers `seeds` to each community's first vertex. Of those that share a place, one gets it."""
    for v in range_of(part):
        prefetch(seeds, _place_of(upcoming(community, v), seeds))
        lower_to(seeds, _place_of(community[v], seeds), v)


@inlined
def _prefetch_first_arcs(offsets: I64, neighbours: U32, row: int, pairs: U32) -> None:
    """Of the rows that come soon."""
    prefetch(neighbours, offsets[min(row + 32, len(offsets) - 1)])
    start = offsets[min(row + 12, len(offsets) - 1)]
    if start + _FIRST_ARCS <= len(neighbours):
        for k in range(_FIRST_ARCS):
            prefetch(pairs, 2 * int64(neighbours[start + k]))


@inlined
def _finds_child(offsets: I64, neighbours: U32, row: int, own: int, seed: int, pairs: U32) -> bool:
    """Whether the row has a neighbour in its `own` community whose parent is the seed."""
    community, parent = pairs[::2], pairs[1::2]
    for k in span(offsets, row):
        if (parent[neighbours[k]] == seed) & (community[neighbours[k]] == own):
            return True
    return False


@interpretable_kernel
def _join_within(
    part: Part, offsets: I64, neighbours: U32, first_owned: int, seeds: U32, pairs: U32
) -> None:
    """Union-find over the arcs inside communities, among the local vertices.

    `pairs` has each vertex's community and parent side by side, so one cache miss serves both.
    Writes the parents. A root is the lowest local index of its tree, in any order of the rows.

    A vertex that gets into its seed's tree skips its arcs. Each either stays in that tree, or is
    seen from its other end.
    """
    community, parent = pairs[::2], pairs[1::2]
    for row in range_of(part):
        v = first_owned + row
        _prefetch_first_arcs(offsets, neighbours, row, pairs)
        prefetch(seeds, _place_of(upcoming(community, v), seeds))
        prefetch_to_write(pairs, 2 * v + 64)  # other threads read these lines
        root, seed = find_root(parent, v), int64(seeds[_place_of(community[v], seeds)])
        if seed < v and (
            root == seed or _finds_child(offsets, neighbours, row, community[v], seed, pairs)
        ):
            _unite(pairs, root, seed)
            continue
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


def _local_roots(graph: Graph, labels: I64) -> U32:
    """Collective. For each local vertex, the lowest that this rank's arcs connect it to."""
    length, community = graph.halo.length, graph.halo.spread_labels(labels)
    has_ghosts = length > graph.rows  # which have no rows, so that no arc may be skipped
    pairs = np.empty(2 * length, np.uint32)
    seeds = np.full(1 if has_ghosts else 1 << (length - 1).bit_length(), NONE, np.uint32)
    over_entries(length, _start_apart, community, pairs)
    if not has_ghosts:
        over_entries(length, _choose_seeds, community, seeds, cost=1)
    over_rows(graph.offsets, _join_within, *graph.csr, seeds, pairs)
    roots = community  # its room is free
    over_entries(length, _find_roots, pairs, roots, cost=1)
    return roots


def connected_pieces(graph: Graph, labels: I64) -> I64:
    """Collective. For each owned vertex, the first position in its piece of its community."""
    halo, roots = graph.halo, _local_roots(graph, labels)
    if graph.world.size == 1:  # no piece goes on elsewhere
        return gather(graph.positions, roots)
    is_root = roots == np.arange(halo.length, dtype=np.uint32)
    piece, lowest = gather(kept_numbers(is_root), roots), graph.positions[is_root]
    heard = graph.positions.copy()
    while True:  # only the drops are told: most are 0, which costs next to nothing
        heard -= halo.spread(heard[halo.owned] - gather(lowest, piece[halo.owned]))
        if not graph.world.total(_lower_pieces(piece, heard, lowest)):
            return heard[halo.owned].copy()
