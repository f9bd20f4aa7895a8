"""The number of triangles at each vertex."""

import threading
from functools import partial

import numpy as np

from snl_mpi.base.arrays import I64, U32
from snl_mpi.base.jit import interpretable_kernel
from snl_mpi.base.primitives import prefetch, upcoming
from snl_mpi.graph.arcs import for_arcs_into
from snl_mpi.graph.graph import Graph
from snl_mpi.graph.intersections import Intersector, Runs, bounds_of
from snl_mpi.graph.lists import Lists, far_ends, oriented_neighbours, stream_lists
from snl_mpi.parallel.threads import PerThread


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
        prefetch(at_targets, upcoming(targets, i))
        found = offsets[i + np.uint64(1)] - offsets[i]
        at_rows[rows[i]] += found
        at_targets[targets[i]] += found
    for k in range(np.uint64(len(thirds))):
        prefetch(counts, upcoming(thirds, k))
        counts[thirds[k]] += 1


def count_triangles(graph: Graph) -> I64:
    """Collective. The triangles at each owned vertex.

    Edges point towards the higher degree, so no list is longer than sqrt(2m), hubs or not.
    """
    oriented = oriented_neighbours(graph)
    counts = np.zeros(graph.halo.length, np.int64)
    intersectors, counting = PerThread(lambda: Intersector(graph.halo.length)), threading.Lock()

    def count(streamed: Lists, rows: U32, targets: U32) -> None:
        at_ends = counts[graph.first_owned :], counts[streamed.first_local :]
        runs = Runs(streamed.items, *bounds_of(streamed.offsets, targets))
        for pairs, offsets, thirds in intersectors.value(oriented, rows, runs):
            with counting:  # atomic additions would fight over the hubs' cache lines
                _count_corners(rows[pairs], targets[pairs], offsets, thirds, *at_ends, counts)

    for streamed in stream_lists(graph, oriented, only=far_ends(graph, oriented)):
        for_arcs_into(oriented, streamed, partial(count, streamed))
    return graph.halo.collect(counts, np.add).copy()
