"""The support of each edge: how likely its two ends are to share a leader."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from snl_mpi.base.arrays import F32, F64, I64, U32, int64
from snl_mpi.base.jit import interpretable_kernel, kernel
from snl_mpi.base.options import Options
from snl_mpi.base.parts import Part, range_of
from snl_mpi.base.primitives import prefetch, span, upcoming
from snl_mpi.base.salts import salt_for
from snl_mpi.graph.edges import EdgeBatch, Edges, edge_to_arc
from snl_mpi.graph.intersections import Intersector, Runs, bounds_of
from snl_mpi.graph.lists import Lists, kept_by, stream_lists
from snl_mpi.location.assignment import round_to_leaders
from snl_mpi.parallel.per_thread import PerThread
from snl_mpi.parallel.threads import batches_of, each_of, over_rows

_BATCH_EDGES = 1 << 17


@kernel
def _by_own_ends(
    part: Part,
    offsets: I64,
    neighbours: U32,
    first_owned: int,
    edge_offsets: I64,
    x: F32,
    support: F64,
) -> None:
    """Writes `support` = 1 - (1 - x_v)(1 - x_w) for each owned edge (v, w)."""
    for row in range_of(part):
        shift = edge_to_arc(offsets, edge_offsets, row)
        for edge in span(edge_offsets, row):
            prefetch(x, upcoming(neighbours, edge + shift))
            support[edge] = 1 - (1.0 - x[first_owned + row]) * (1.0 - x[neighbours[edge + shift]])


@kernel
def _keep_servers(
    offsets: I64, neighbours: U32, first_owned: int, x: F32, out_offsets: I64, out: U32
) -> None:
    """Writes lists to `out_offsets` and `out`: each row's neighbours with x > 0.

    A vertex with x = 1 has settled all its edges, and gets none. Most hubs are such.
    """
    count = np.uint64(0)
    for row in range(len(offsets) - 1):
        if x[first_owned + row] < 1:
            for k in span(offsets, row):
                prefetch(x, upcoming(neighbours, k))
                out[count] = neighbours[k]
                count += np.uint64(x[neighbours[k]] > 0)
        out_offsets[row + 1] = count


@interpretable_kernel
def _list_unsettled(
    offsets: I64, neighbours: U32, edge_offsets: I64, support: F64, start: int, stop: int,
    low: int, high: int, rows: U32, targets: U32, edges: I64,
) -> int:  # fmt: skip
    """List the edges with a support below 1, from rows `start` to `stop` to `low` up to `high`.

    Writes their `rows`, their far ends less `low`, and the `edges` themselves. Returns the count.
    """
    count = np.uint64(0)
    for row in range(start, stop):
        shift = edge_to_arc(offsets, edge_offsets, row)
        for edge in span(edge_offsets, row):
            w = int64(neighbours[edge + shift])
            rows[count], targets[count], edges[count] = row, w - low, edge
            count += np.uint64((support[edge] < 1) & (low <= w) & (w < high))
    return int64(count)


@kernel
def _add_servers(edges: I64, offsets: I64, servers: U32, x: F32, support: F64) -> None:
    """Raises the `support` of edges[i] by the servers[offsets[i]:offsets[i + 1]].

    They ascend, so the product is the same on any ranks.
    """
    for i in range(len(edges)):
        unserved = 1 - support[edges[i]]
        for k in span(offsets, i):
            prefetch(x, upcoming(servers, k))
            unserved *= 1.0 - x[servers[k]]
        support[edges[i]] = 1 - unserved


def edge_support(edges: Edges, x: F32) -> F64:
    """Collective. z = 1 - the product of (1 - x_u) over the u in both N[v] and N[w].

    Each edge that its own ends leave unsettled intersects their lists of neighbours with x > 0.
    """
    graph, offsets = edges.graph, edges.offsets
    x, support = graph.halo.with_ghosts(x), np.empty(len(edges))
    over_rows(offsets, _by_own_ends, *graph.csr, offsets, x, support)
    servers = kept_by(_keep_servers, graph, x)
    intersectors = PerThread(lambda: Intersector(graph.halo.length))

    def serve(streamed: Lists, cut: tuple[int, int]) -> None:
        room = offsets[cut[1]] - offsets[cut[0]]
        (rows, targets), listed = np.empty((2, room), np.uint32), np.empty(room, np.int64)
        ends = streamed.vertices.start, streamed.vertices.stop
        count = _list_unsettled(
            graph.offsets, graph.neighbours, offsets, support, *cut, *ends, rows, targets, listed
        )
        runs = Runs(streamed.items, *bounds_of(streamed.offsets, targets[:count]))
        for pairs, starts, common in intersectors.value(servers, rows[:count], runs):
            _add_servers(listed[pairs], starts, common, x, support)

    is_far_end = np.zeros(graph.halo.length, bool)  # an edge is owned at its lower end
    is_far_end[graph.first_owned :] = True
    for streamed in stream_lists(graph, servers, only=is_far_end):
        if streamed.first_local >= graph.first_owned:
            each_of(partial(serve, streamed), batches_of(offsets, _BATCH_EDGES))
    return support


def sampled_support(edges: Edges, costs: F64, x: F32, options: Options) -> F64:
    """Collective. The share of `options.samples` roundings with the edge inside a community."""
    graph = edges.graph
    inside = np.zeros(len(edges))

    def count(leader: I64, batch: EdgeBatch) -> None:
        inside[batch.edges] += leader[batch.sources] == leader[batch.targets]

    for sample in range(options.samples):
        reseeded = replace(options, seed=salt_for(options.seed, "sample", sample))
        leader = graph.halo.spread(round_to_leaders(graph, costs, x, reseeded).of)
        edges.for_batches(partial(count, leader))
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
