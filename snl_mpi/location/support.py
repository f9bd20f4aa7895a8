"""The support of each edge: how likely its two ends are to share a leader."""

import math
from dataclasses import dataclass, replace

import numpy as np

from snl_mpi.base.arrays import F32, F64, I64, U32, int64
from snl_mpi.base.atomics import add_up_to
from snl_mpi.base.jit import kernel
from snl_mpi.base.options import Options
from snl_mpi.base.primitives import prefetch, span, upcoming
from snl_mpi.base.salts import salt_for
from snl_mpi.graph.arcs import for_arcs_from
from snl_mpi.graph.edges import Edges
from snl_mpi.graph.intersections import Intersector, Runs, bounds_of
from snl_mpi.graph.lists import Lists
from snl_mpi.location.assignment import round_to_leaders
from snl_mpi.parallel.indexing import gather
from snl_mpi.parallel.threads import PerThread, over_rows, thread_count, with_end

# Products of (1 - x) are taken as sums of -ln(1 - x) in fixed point, whose order does not matter.
_UNITS = 2.0**55
_CERTAIN = 2**61  # 64 in these units: a chance that is 0 beside 1 in any float


@kernel
def _add_servers(
    servers: U32,
    x: F32,
    offsets: I64,
    places: I64,
    shifts: I64,
    amounts: I64,
    sums: I64,
    is_shared: bool,
) -> None:
    """Adds -ln(1 - x) of servers[i] to `sums`, in fixed point, for each edge that it can serve.

    Those are the edges places[offsets[i]:offsets[i + 1]] - shifts[i]. `places` and `amounts` are
    used up. Atomic updates are dear, so they are made only if other threads share `sums`.
    """
    amount = 0
    for i in range(len(servers)):
        if i == 0 or servers[i] != servers[i - 1]:
            amount = int64(min(-math.log1p(-np.float64(x[servers[i]])) * _UNITS, _CERTAIN))
        for k in span(offsets, i):
            places[k] -= shifts[i]
            amounts[k] = amount
    for k in range(np.uint64(len(places))):
        prefetch(sums, upcoming(places, k))
        edge = np.uint64(places[k])
        if is_shared:
            add_up_to(sums, edge, amounts[k], _CERTAIN)
        else:
            sums[edge] = min(sums[edge] + amounts[k], _CERTAIN)


@kernel
def _finish(
    offsets: I64, neighbours: U32, first_owned: int, edge_offsets: I64, x: F32, sums: I64, out: F64
) -> None:
    """Writes `out` = 1 - (1 - x_v)(1 - x_w) exp(-sums) for each owned edge (v, w).

    That counts in the edge's own ends, which can serve it too. `out` may lie over `sums`.
    """
    for row in range(len(offsets) - 1):
        shift = np.uint64(offsets[row + 1] - edge_offsets[row + 1])
        for edge in span(edge_offsets, row):
            prefetch(x, upcoming(neighbours, edge + shift))
            unserved = (1.0 - x[first_owned + row]) * (1.0 - x[neighbours[edge + shift]])
            out[edge] = 1 - (unserved * math.exp(-sums[edge] / _UNITS) if sums[edge] else unserved)


def edge_support(edges: Edges, x: F32) -> F64:
    """Collective. z = 1 - the product of (1 - x_u) over the u in both N[v] and N[w].

    Each u with x > 0 marks its neighbours, and each of those looks for marks among its own edges.
    """
    graph = edges.graph
    x = graph.halo.spread(x)
    sums, is_open = np.zeros(len(edges), np.int64), x[graph.halo.owned] == 1
    intersectors, is_shared = PerThread(lambda: Intersector(graph.halo.length)), thread_count() > 1

    def serve(streamed: Lists, servers: U32, rows: U32) -> None:
        # An end that is open for certain settles its edges, and such ends have the longest rows.
        unsettled = np.flatnonzero(~gather(is_open, rows))
        servers, rows = servers.take(unsettled), rows.take(unsettled)
        first_edges, last_edges = bounds_of(edges.offsets, rows)
        stops = bounds_of(graph.offsets, rows)[1]
        shifts, their_x = stops - last_edges, x[streamed.first_local :]
        runs = Runs(graph.neighbours, first_edges + shifts, stops)
        for pairs, offsets, places in intersectors.value(streamed, servers, runs):
            amounts = np.empty_like(places)
            _add_servers(
                servers[pairs], their_x, offsets, places, shifts[pairs], amounts, sums, is_shared
            )

    for_arcs_from(graph, x > 0, serve)
    support, offsets = sums.view(np.float64), edges.offsets
    over_rows(offsets, lambda r: _finish(*graph.csr_of(r), offsets[with_end(r)], x, sums, support))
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


@dataclass(frozen=True)
class Support:
    """Of the owned edges."""

    exact: F64
    sampled: F64 | None


def support_of(edges: Edges, costs: F64, x: F32, options: Options) -> Support:
    """Collective. The support, and the sampled support if the options ask for samples."""
    sampled = sampled_support(edges, costs, x, options) if options.samples else None
    return Support(edge_support(edges, x), sampled)
