"""The number of triangles at each vertex."""

from functools import partial

import numpy as np

from snl_mpi.base.arrays import I64, U32
from snl_mpi.base.jit import interpretable_kernel
from snl_mpi.base.primitives import prefetch_to_write, upcoming
from snl_mpi.graph.arcs import for_arcs_in, for_arcs_outside
from snl_mpi.graph.graph import Graph
from snl_mpi.graph.intersections import Intersector, Runs, bounds_of
from snl_mpi.graph.lists import Lists, oriented_neighbours, stream_lists
from snl_mpi.parallel.indexing import zeros
from snl_mpi.parallel.per_thread import PerThread
from snl_mpi.parallel.threads import OneAtATime, for_entries, with_end

_ITEMS_AN_EDGE = 16  # scanning so many takes as long as finding an edge from its higher end


@interpretable_kernel
def _count_corners(
    rows: U32, targets: U32, offsets: I64, thirds: U32, at_rows: I64, at_targets: I64, counts: I64
) -> None:
    """Count each triangle at its three corners.

    The edge from rows[i] to targets[i] closes a triangle with each vertex of
    thirds[offsets[i]:offsets[i + 1]]. Adds to `counts`, which is by local index. `at_rows` and
    `at_targets` are views of it, shifted to suit those indices.
    """
    for i in range(np.uint64(len(rows))):
        prefetch_to_write(at_targets, upcoming(targets, i))
        found = offsets[i + np.uint64(1)] - offsets[i]
        at_rows[rows[i]] += found
        at_targets[targets[i]] += found
    for k in range(np.uint64(len(thirds))):
        prefetch_to_write(counts, upcoming(thirds, k))
        counts[thirds[k]] += 1


def _lower_lists_are_shorter(graph: Graph, oriented: Lists) -> bool:
    """Collective. So it is where hubs are joined: each of a hub's many edges scans its list."""

    def saved_in(rows: slice) -> int:
        upward, degrees = (np.diff(each.offsets[with_end(rows)]) for each in (oriented, graph))
        return int(upward @ (degrees - 2 * upward))

    saved = graph.world.total(sum(for_entries(graph.rows, saved_in)))
    return saved > _ITEMS_AN_EDGE * graph.edges


def count_triangles(graph: Graph) -> I64:
    """Collective. The triangles at each owned vertex.

    Edges point towards the higher degree, so no list is longer than sqrt(2m), hubs or not. Each
    marks the list at one of its ends, and scans that at the other.
    """
    oriented = oriented_neighbours(graph)
    counts = zeros(graph.halo.length, np.int64)
    intersectors, counting = PerThread(lambda: Intersector(graph.halo.length)), OneAtATime()

    def count(streamed: Lists, rows: U32, targets: U32) -> None:
        at_ends = counts[graph.first_owned :], counts[streamed.first_local :]
        runs = Runs(streamed.items, *bounds_of(streamed.offsets, targets))
        for pairs, offsets, thirds in intersectors.value(oriented, rows, runs):
            with counting:  # atomic additions would fight over the hubs' cache lines
                _count_corners(rows[pairs], targets[pairs], offsets, thirds, *at_ends, counts)

    for_edges = partial(for_arcs_in, oriented)
    if _lower_lists_are_shorter(graph, oriented):
        for_edges = partial(for_arcs_outside, graph, oriented)
    is_far_end = np.zeros(graph.halo.length, bool)
    if graph.halo.length > graph.rows:
        for_edges(range(graph.halo.length), lambda _, ends: is_far_end.put(ends, True))
    for streamed in stream_lists(graph, oriented, only=is_far_end):
        for_edges(streamed.vertices, partial(count, streamed))
    owned = graph.halo.collect(counts, np.add)
    return owned.copy() if len(owned) < len(counts) else owned  # a view would keep the ghosts
