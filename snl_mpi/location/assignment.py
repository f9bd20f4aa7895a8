"""SNL's communities: every vertex follows one leader in its neighbourhood."""

from dataclasses import dataclass

import numpy as np

from snl_mpi.base.arrays import F32, F64, I64, U32, Flags
from snl_mpi.base.jit import kernel
from snl_mpi.base.primitives import first_at_least, prefetch, span, span_between, upcoming
from snl_mpi.graph.graph import Graph
from snl_mpi.graph.lists import closed_lists, stream_lists
from snl_mpi.location.rounding import choose_leaders


@dataclass(frozen=True)
class Leaders:
    of: I64  # the position of each owned vertex's leader
    cost: float


@kernel
def _count_shared(
    offsets: I64, neighbours: U32, rows: I64, own_offsets: I64, own_items: U32,
    far_offsets: I64, far_items: U32, far_first: int, tally: U32, shared: U32,
) -> None:  # fmt: skip
    """For each leader l beside v, count the neighbours w of v that have l in N[w].

    Lists of leaders are short, so this is far cheaper than intersecting N[v] with N[l].
    """
    far_count = len(far_offsets) - 1
    for i in range(len(rows)):
        for k in span(offsets, rows[min(i + 2, len(rows) - 1)]):
            prefetch(far_offsets, min(max(neighbours[k] - far_first, 0), far_count))
        row = rows[i]
        choices = span(own_offsets, row)
        for c in choices:
            tally[own_items[c]] = 0
        for k in span_between(offsets, neighbours, row, far_first, far_first + far_count):
            w = neighbours[k] - far_first
            start, stop = far_offsets[w], far_offsets[w + 1]
            if stop - start <= 8 * len(choices):
                for j in span(far_offsets, w):
                    tally[far_items[j]] += 1
            else:  # a hub beside many leaders: search its list
                for c in choices:
                    place = first_at_least(far_items, start, stop, own_items[c])
                    tally[own_items[c]] += place < stop and far_items[place] == own_items[c]
        for c in choices:
            shared[c] += tally[own_items[c]]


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
            leader, similarity = items[k], 0.0
            if len(shared):
                union = np.int64(degrees[v]) + np.int64(degrees[leader]) + 2 - np.int64(shared[k])
                similarity = shared[k] / union
            if (similarity, x[leader]) > best:
                best, out[row] = (similarity, x[leader]), leader


def round_to_leaders(graph: Graph, costs: F64, x: F32, rounding: str, seed: int) -> Leaders:
    """Collective. `x` is feasible and has the owned vertices' values."""
    x = graph.halo.spread(x)
    leads, cost = choose_leaders(graph, costs, x, rounding == "tight", seed)
    own = closed_lists(graph, leads)
    degrees = shared = np.zeros(0, np.uint32)
    if rounding == "tight":
        degrees = graph.halo.spread(graph.degrees().astype(np.uint32))
        shared = np.ones(len(own.items), np.uint32)  # v itself
        undecided = np.flatnonzero((np.diff(own.offsets) > 1) & ~leads[graph.halo.owned])
        tally = np.zeros(graph.halo.length, np.uint32)
        for far in stream_lists(graph, own):
            _count_shared(*graph.csr[:2], undecided, *own[:2], *far, tally, shared)
    chosen = np.empty(graph.rows, np.uint32)
    _pick(*own, leads, x, degrees, shared, chosen)
    return Leaders(graph.positions[chosen], cost)
