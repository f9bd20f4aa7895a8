"""The support of each edge: how likely its two ends are to share a leader."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from snl_mpi.base.arrays import F32, F64, I64, U32
from snl_mpi.base.jit import kernel
from snl_mpi.base.options import Options
from snl_mpi.base.primitives import first_at_least, prefetch, span, upcoming
from snl_mpi.base.salts import salt_for
from snl_mpi.graph.edges import Edges
from snl_mpi.graph.graph import Graph
from snl_mpi.graph.intersections import Intersector, arcs_into
from snl_mpi.graph.lists import MAX_HEIGHT, Lists, heights, marked_neighbours, stream_lists
from snl_mpi.graph.locator import Locator
from snl_mpi.location.assignment import round_to_leaders

_PIECES_A_ROUND = 4


@kernel
def _by_ends(
    offsets: I64, neighbours: U32, first: int, edge_offsets: I64, x: F32, out: F64
) -> None:
    """The chance that neither end of an edge is opened."""
    for row in range(len(offsets) - 1):
        shift = np.uint64(offsets[row + 1] - edge_offsets[row + 1])
        for edge in span(edge_offsets, row):
            prefetch(x, upcoming(neighbours, edge + shift))
            out[edge] = (1.0 - x[first + row]) * (1.0 - x[neighbours[edge + shift]])


@kernel
def _by_thirds(
    rows: U32, targets: U32, offsets: I64, thirds: U32, at_rows: I64, at_targets: I64, x: F32,
    lower: I64, upper: I64, chances: F64,
) -> int:  # fmt: skip
    """For each edge with common neighbours, the chance that none of them is opened."""
    count = 0
    for i in range(len(rows)):
        prefetch(at_targets, upcoming(targets, i))
        if offsets[i + 1] > offsets[i]:
            chance = 1.0
            for k in span(offsets, i):
                prefetch(x, upcoming(thirds, k))
                chance *= 1.0 - x[thirds[k]]
            a, b = at_rows[rows[i]], at_targets[targets[i]]
            lower[count], upper[count], chances[count] = min(a, b), max(a, b), chance
            count += 1
    return count


@kernel
def _multiply_in(
    rows: I64, heads: U32, chances: F64, offsets: I64, neighbours: U32, edge_offsets: I64, out: F64
) -> None:
    """Find each edge in its row, and multiply its chance in."""
    for i in range(len(rows)):
        prefetch(offsets, upcoming(rows, i) + 1)
        prefetch(edge_offsets, upcoming(rows, i) + 1)
        soon = upcoming(rows, i - 12) + 1
        prefetch(neighbours, offsets[soon] - 1)
        prefetch(out, edge_offsets[soon] - 1)
        row = rows[i]
        shift = offsets[row + 1] - edge_offsets[row + 1]
        arc = first_at_least(neighbours, edge_offsets[row] + shift, offsets[row + 1], heads[i])
        out[arc - shift] *= chances[i]


def _served_by_thirds(
    graph: Graph, x: F32, servers: Lists, height: U32, far: Lists, intersect: Intersector
) -> Iterator[tuple[I64, I64, F64]]:
    """The ends and chances of such edges among the arcs into `far`, in pieces."""
    at_ends = graph.own_positions, graph.positions[far.first :]
    for rows, targets in arcs_into(Lists(*graph.csr), far, height):
        lower, upper = np.empty((2, len(rows)), np.int64)
        chances, count = np.empty(len(rows)), 0
        for pairs, offsets, thirds in intersect(servers, rows, far, targets):
            out = lower[count:], upper[count:], chances[count:]
            count += _by_thirds(rows[pairs], targets[pairs], offsets, thirds, *at_ends, x, *out)
        yield lower[:count], upper[:count], chances[:count]


def edge_support(edges: Edges, x: F32) -> F64:
    """Collective. z = 1 - the product of (1 - x_u) over the u in both N[v] and N[w].

    An edge is worked out at the end with more such neighbours, which scans the other end's short
    list. The result then goes to the edge's lower end.
    """
    graph, world = edges.graph, edges.graph.world
    x = graph.halo.spread(x)
    unserved = np.empty(len(edges))
    _by_ends(*graph.csr, edges.offsets, x, unserved)
    servers = marked_neighbours(graph, x > 0)
    height = heights(graph, MAX_HEIGHT - np.diff(servers.offsets))
    intersect, locator = Intersector(graph.halo.length), Locator(graph)
    nothing = np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0)
    for far in stream_lists(graph, servers, locator):
        pieces = _served_by_thirds(graph, x, servers, height, far, intersect)
        while world.total(len(some := list(itertools.islice(pieces, _PIECES_A_ROUND)))):
            lower, upper, chances = map(np.concatenate, zip(nothing, *some, strict=True))
            route = graph.blocks.route(lower)
            rows, heads = route.send(lower) - graph.blocks.start, locator(route.send(upper))
            _multiply_in(rows, heads, route.send(chances), *graph.csr[:2], edges.offsets, unserved)
    return np.subtract(1, unserved, out=unserved)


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
