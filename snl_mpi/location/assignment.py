"""SNL's communities: every vertex follows one leader in its neighbourhood."""

from dataclasses import dataclass

import numpy as np

from snl_mpi.base.arrays import F32, F64, I64, U32, Flags
from snl_mpi.base.jit import kernel
from snl_mpi.base.options import Options
from snl_mpi.base.primitives import first_at_least, prefetch, span, upcoming
from snl_mpi.graph.graph import Graph
from snl_mpi.graph.intersections import intersections
from snl_mpi.graph.lists import Lists, closed_lists
from snl_mpi.location.rounding import choose_leaders


@dataclass(frozen=True)
class Leaders:
    of: I64  # the position of each owned vertex's leader
    count: int
    cost: float


@kernel
def _count_shared(
    rows: U32, offsets: I64, common: U32, list_offsets: I64, leaders: U32, shared: U32
) -> None:
    """For each leader l beside v, count the neighbours w of v that have l in N[w].

    Lists of leaders are short, so this is far cheaper than intersecting N[v] with N[l].
    """
    for i in range(len(rows)):
        for k in span(offsets, i):
            start, stop = list_offsets[rows[i]], list_offsets[rows[i] + 1]
            shared[first_at_least(leaders, start, stop, common[k])] += 1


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
        best = (-1.0, np.float32(0))
        for k in span(offsets, row):
            prefetch(x, upcoming(items, k))
            prefetch(degrees, upcoming(items, k))
            leader, similarity = items[k], 0.0
            if len(shared):
                union = np.int64(degrees[v]) + np.int64(degrees[leader]) + 2 - np.int64(shared[k])
                similarity = shared[k] / union
            if (similarity, x[leader]) > best:
                best, out[row] = (similarity, x[leader]), leader


def round_to_leaders(graph: Graph, costs: F64, x: F32, options: Options) -> Leaders:
    """Collective. `x` is feasible and has the owned vertices' values."""
    tight = options.rounding == "tight"
    x = graph.halo.spread(x)
    leads, cost = choose_leaders(graph, costs, x, tight, options.seed)
    own = closed_lists(graph, leads)
    degrees = shared = np.zeros(0, np.uint32)
    if tight:
        degrees = graph.halo.spread(graph.degrees().astype(np.uint32))
        shared = np.ones(len(own.items), np.uint32)  # v itself
        undecided = (np.diff(own.offsets) > 1) & ~leads[graph.halo.owned]
        for batch in intersections(graph, own, Lists(*graph.csr), chosen=undecided):
            _count_shared(batch.rows, batch.offsets, batch.common, own.offsets, own.items, shared)
    chosen = np.empty(graph.rows, np.uint32)
    _pick(*own, leads, x, degrees, shared, chosen)
    count = graph.world.total(np.count_nonzero(leads[graph.halo.owned]))
    return Leaders(graph.positions[chosen], count, cost)
