"""The support of each edge: how likely its two ends are to share a leader."""

from dataclasses import replace

import numpy as np

from snl_mpi.base.arrays import F32, F64, I64, U32
from snl_mpi.base.jit import kernel
from snl_mpi.base.options import Options
from snl_mpi.base.primitives import prefetch, span, upcoming
from snl_mpi.base.salts import salt_for
from snl_mpi.graph.edges import Edges
from snl_mpi.graph.intersections import intersections
from snl_mpi.graph.lists import Lists, closed_lists
from snl_mpi.location.assignment import round_to_leaders


@kernel
def _support(
    rows: U32, places: I64, offsets: I64, common: U32,
    arc_offsets: I64, edge_offsets: I64, x: F32, support: F64,
) -> None:  # fmt: skip
    for i in range(len(rows)):
        unserved = 1.0
        for k in span(offsets, i):
            prefetch(x, upcoming(common, k))
            unserved *= 1.0 - x[common[k]]
        support[edge_offsets[rows[i] + 1] - arc_offsets[rows[i] + 1] + places[i]] = 1 - unserved


def edge_support(edges: Edges, x: F32) -> F64:
    """Collective. z = 1 - the product of (1 - x_u) over the u in both N[v] and N[w]."""
    graph = edges.graph
    x = graph.halo.spread(x)
    support = np.empty(len(edges))
    for batch in intersections(graph, closed_lists(graph, x > 0), Lists(*graph.csr), upward=True):
        _support(*batch, graph.offsets, edges.offsets, x, support)
    return support


def sampled_support(edges: Edges, costs: F64, x: F32, options: Options) -> F64:
    """Collective. The share of `options.samples` roundings with the edge inside a community."""
    graph = edges.graph
    inside = np.zeros(len(edges))
    for sample in range(options.samples):
        reseeded = replace(options, seed=salt_for(options.seed, "sample", sample))
        leader = graph.halo.spread(round_to_leaders(graph, costs, x, reseeded).of)
        for batch in edges.batches():
            inside[batch.edges] += leader[batch.sources] == leader[batch.targets]
    inside /= options.samples
    return inside
