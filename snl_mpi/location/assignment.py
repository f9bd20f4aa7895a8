"""SNL's communities: every vertex follows one leader in its neighbourhood."""

from dataclasses import dataclass

import numpy as np

from snl_mpi.base.arrays import F32, F64, I64, U32, Flags, int64
from snl_mpi.base.jit import kernel
from snl_mpi.base.options import Options
from snl_mpi.base.primitives import gather, prefetch, span, upcoming
from snl_mpi.graph.graph import Graph
from snl_mpi.graph.intersections import Intersector
from snl_mpi.graph.lists import Lists, marked_neighbours, stream_lists
from snl_mpi.graph.locator import Locator
from snl_mpi.location.rounding import choose_leaders
from snl_mpi.parallel.route import group_by


@dataclass(frozen=True)
class Leaders:
    of: I64  # the position of each owned vertex's leader
    count: int
    cost: float


def _shared_neighbours(graph: Graph, choices: Lists, leads: Flags) -> U32:
    """For each leader l that a vertex v must choose from, the size of N[v] and N[l] in common."""
    counts = np.diff(choices.offsets)
    rows = np.repeat(np.arange(graph.rows, dtype=np.uint32), counts)
    undecided = np.flatnonzero(gather((counts > 1) & ~leads[graph.halo.owned], rows))
    # By leader, so that each leader's long row is marked once.
    starts, order = group_by(choices.items[undecided].astype(np.int64), graph.halo.length)
    undecided = gather(undecided, order)
    shared = np.zeros(len(choices.items), np.uint32)
    adjacency, intersect = Lists(*graph.csr), Intersector(graph.halo.length)
    for far in stream_lists(graph, adjacency, Locator(graph), only=leads):
        places = undecided[starts[far.first] : starts[far.first + len(far.offsets) - 1]]
        leaders = choices.items[places] - np.uint32(far.first)
        for pairs, offsets, _ in intersect(far, leaders, adjacency, rows[places]):
            shared[places[pairs]] = np.diff(offsets) + 2
    return shared


@kernel
def _pick(
    offsets: I64, items: U32, first: int, leads: Flags, x: F32, degrees: U32, shared: U32, out: U32
) -> None:
    """By Jaccard similarity if `shared` is given, then by x, then by position."""
    for row in range(len(out)):
        v = first + row
        out[row] = v if leads[v] else items[offsets[row]]
        if leads[v] or offsets[row + 1] - offsets[row] == 1:
            continue
        best = -1.0
        for k in span(offsets, row):
            prefetch(degrees, upcoming(items, k))
            leader, similarity = items[k], 0.0
            if len(shared):
                union = int64(degrees[v]) + int64(degrees[leader]) + 2 - int64(shared[k])
                similarity = shared[k] / union
            if similarity > best or (similarity == best and x[leader] > x[out[row]]):
                best, out[row] = similarity, leader


def round_to_leaders(graph: Graph, costs: F64, x: F32, options: Options) -> Leaders:
    """Collective. `x` is feasible and has the owned vertices' values."""
    tight = options.rounding == "tight"
    x = graph.halo.spread(x)
    leads, cost = choose_leaders(graph, costs, x, tight, options.seed)
    own = marked_neighbours(graph, leads)
    degrees = shared = np.zeros(0, np.uint32)
    if tight:
        degrees = graph.halo.spread(graph.degrees().astype(np.uint32))
        shared = _shared_neighbours(graph, own, leads)
    chosen = np.empty(graph.rows, np.uint32)
    _pick(*own, leads, x, degrees, shared, chosen)
    count = graph.world.total(np.count_nonzero(leads[graph.halo.owned]))
    return Leaders(graph.positions[chosen], count, cost)
