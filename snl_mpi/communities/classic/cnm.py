"""The greedy merge of Clauset, Newman and Moore (2004), on one rank."""

import heapq

import numpy as np

from snl_mpi.base.arrays import I64, U32, int64
from snl_mpi.base.jit import allocating_kernel
from snl_mpi.communities.classic.sequential import run_on_input
from snl_mpi.communities.hierarchy import Hierarchy
from snl_mpi.communities.task import Task
from snl_mpi.graph.components import find_root
from snl_mpi.graph.level import Level


@allocating_kernel
def _merge_greedily(offsets: I64, targets: U32, weights: I64, volume: I64, parent: I64) -> None:
    """Merge the pair of communities that gains most, until no pair gains.

    Merging c and d gains weight(c, d) * total - volume(c) * volume(d), up to a constant factor.
    Writes `parent`, the label of each vertex, and uses up `targets`, `weights` and `volume`.

    Each community has a linked list of arcs and one heap entry: its best gain when last scanned. A
    merge changes only the gains of pairs with the merged community, which is scanned again. So the
    entries bound all gains, and a fresh scan that still tops the heap is the best of all.
    """
    n, total = len(volume), float(volume.sum())
    following = np.arange(1, len(targets) + 1)
    first, last = offsets[:-1].copy(), offsets[1:] - 1
    seen_at = np.full(n, -1)
    heap = [(-np.inf, c) for c in range(n) if offsets[c + 1] > offsets[c]]
    for _, c in heap:
        following[last[c]] = -1
    while heap:
        _, c = heapq.heappop(heap)
        if parent[c] != c:
            continue
        arc, previous = first[c], -1
        while arc >= 0:  # drop inner arcs and join parallel ones
            other = find_root(parent, targets[arc])
            if other != c and seen_at[other] < 0:
                targets[arc], seen_at[other] = other, arc
                if previous < 0:
                    first[c] = arc
                else:
                    following[previous] = arc
                previous = arc
            elif other != c:
                weights[seen_at[other]] += weights[arc]
            arc = following[arc]
        if previous < 0:
            continue
        following[previous], last[c] = -1, previous
        arc, best, best_gain = first[c], -1, 0.0
        while arc >= 0:
            other = int64(targets[arc])
            seen_at[other] = -1
            gain = weights[arc] * total - float(volume[c]) * volume[other]
            if gain > best_gain or (gain == best_gain and other < best):
                best, best_gain = other, gain
            arc = following[arc]
        if best < 0:
            continue
        if not heap or -best_gain <= heap[0][0]:
            parent[best] = c
            volume[c] += volume[best]
            following[last[c]], last[c] = first[best], last[best]
            best_gain = np.inf
        heapq.heappush(heap, (-best_gain, c))
    for v in range(n):
        parent[v] = find_root(parent, v)


def greedy_merge(level: Level) -> I64:
    """A label for each vertex of a gathered level."""
    graph = level.graph
    parent = np.arange(graph.vertices)
    _merge_greedily(
        graph.offsets, graph.neighbours.copy(), level.arc_weights(), level.strength.copy(), parent
    )
    return parent


def find_communities(task: Task) -> Hierarchy:
    """Collective. Rank 0 merges from single vertices."""
    return run_on_input(task, greedy_merge)
