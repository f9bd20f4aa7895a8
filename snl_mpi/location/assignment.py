"""SNL's communities: every vertex follows one leader in its neighbourhood."""

from dataclasses import dataclass

import numpy as np

from snl_mpi.base.arrays import F32, F64, I64, U32, Flags
from snl_mpi.base.jit import kernel
from snl_mpi.base.options import Options
from snl_mpi.base.parts import Part, range_of
from snl_mpi.base.primitives import prefetch, prefetch_to_write, span, upcoming
from snl_mpi.graph.arcs import for_arcs_from
from snl_mpi.graph.graph import Graph
from snl_mpi.graph.intersections import Intersector, Runs, bounds_of
from snl_mpi.graph.lists import Lists
from snl_mpi.location.rounding import choose_leaders
from snl_mpi.parallel.indexing import gather, zeros
from snl_mpi.parallel.per_thread import PerThread
from snl_mpi.parallel.threads import OneAtATime, over_rows


@dataclass(frozen=True)
class Leaders:
    of: I64  # the position of each owned vertex's leader
    count: int
    cost: float


@kernel
def _follow_highest(part: Part, offsets: I64, neighbours: U32, leader_x: F32, chosen: U32) -> None:
    """Writes `chosen`: the local index of each row's neighbouring leader with the highest x.

    `leader_x` is negative where a vertex does not lead. Ties go to the lowest position.
    """
    for row in range_of(part):
        highest = np.float32(-1)
        for k in span(offsets, row):
            prefetch(leader_x, upcoming(neighbours, k))
            if leader_x[neighbours[k]] > highest:
                chosen[row], highest = neighbours[k], leader_x[neighbours[k]]


@kernel
def _prefer_similar(
    leaders: U32, rows: U32, offsets: I64, sizes: I64, x: F32, similarity: F64, chosen: U32
) -> None:
    """Offer leaders[i] to rows[i], and update the row's `chosen` leader and its `similarity`.

    The two have offsets[i + 1] - offsets[i] neighbours in common, and their closed neighbourhoods'
    sizes add up to sizes[i]. The better Jaccard similarity wins, then the higher x, then the lower
    position.
    """
    for i in range(np.uint64(len(rows))):
        prefetch_to_write(similarity, upcoming(rows, i))
        prefetch_to_write(chosen, upcoming(rows, i))
        row, leader = rows[i], leaders[i]
        shared = offsets[i + np.uint64(1)] - offsets[i] + 2  # the two vertices themselves
        offer, rival = shared / (sizes[i] - shared), chosen[row]
        if offer > similarity[row] or (
            offer == similarity[row] and (x[leader], rival) > (x[rival], leader)
        ):
            similarity[row], chosen[row] = offer, leader


def _follow_most_similar(graph: Graph, leads: Flags, x: F32, chosen: U32) -> None:
    """Collective. Goes by leader, so that each leader's long row is marked once."""
    sizes = graph.halo.with_ghosts(graph.by_degree(lambda degrees: degrees.astype(np.uint32) + 1))
    similarity, follows = zeros(graph.rows, np.float64), ~leads[graph.halo.owned]
    intersectors, choosing = PerThread(lambda: Intersector(graph.halo.length)), OneAtATime()

    def offer(streamed: Lists, streamed_rows: U32, rows: U32) -> None:
        wanted = np.flatnonzero(gather(follows, rows))
        streamed_rows, rows = streamed_rows.take(wanted), rows.take(wanted)
        leaders = streamed_rows + np.uint32(streamed.first_local)
        runs = Runs(graph.neighbours, *bounds_of(graph.offsets, rows))
        both = runs.stops - runs.starts + 1 + gather(sizes, leaders)
        for pairs, offsets, _ in intersectors.value(streamed, streamed_rows, runs):
            with choosing:
                _prefer_similar(
                    leaders[pairs], rows[pairs], offsets, both[pairs], x, similarity, chosen
                )

    for_arcs_from(graph, leads, offer)


def round_to_leaders(graph: Graph, costs: F64, x: F32, options: Options) -> Leaders:
    """Collective. `x` is feasible and has the owned vertices' values."""
    tight = options.rounding == "tight"
    x = graph.halo.with_ghosts(x)
    leads, cost = choose_leaders(graph, costs, x, tight, options.seed)
    chosen = zeros(graph.rows, np.uint32)
    if tight:
        _follow_most_similar(graph, leads, x, chosen)
    else:
        over_rows(graph.offsets, _follow_highest, *graph.csr[:2], np.where(leads, x, -1), chosen)
    leading = np.flatnonzero(leads[graph.halo.owned])
    chosen[leading] = graph.first_owned + leading
    return Leaders(gather(graph.positions, chosen), graph.world.total(len(leading)), cost)
