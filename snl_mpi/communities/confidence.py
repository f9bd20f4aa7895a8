"""How firmly each vertex is in its community, and each edge inside one.

Of a vertex's tempered weight, the share `own` goes to its own community, and the share `rival` to
the other community that gets the most (the lowest number among equals). Then

    vertex confidence = own / (own + rival), or 1 with no edges.

Its *affiliation* is (1 + own) / 2 with its community and rival / 2 with the rival: the mean of its
label and its neighbours'. An edge's confidence is the dot product of its ends' affiliations.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import F32, F64, I32, I64, U32, int64
from snl_mpi.base.interner import Interner
from snl_mpi.base.jit import kernel
from snl_mpi.base.primitives import prefetch, span, upcoming
from snl_mpi.communities.tempering import temper
from snl_mpi.graph.edges import Edges
from snl_mpi.graph.graph import Graph


@dataclass(frozen=True)
class Confidence:
    of_vertices: F32  # the owned ones
    of_edges: F32  # the owned ones


class _Communities(NamedTuple):
    of_vertex: U32  # for each local vertex, this rank's code for its community
    number: I64  # for each code, the community's number in the result
    links: I64  # scratch space for each code; comes and goes zero


class _Shares(NamedTuple):
    """For each owned vertex."""

    own: F32
    rival: F32
    rival_number: I64


@kernel
def _share_out(
    offsets: I64, neighbours: U32, first_owned: int, weights: I32,
    communities: _Communities, seen: U32, out: _Shares,
) -> None:  # fmt: skip
    """Writes `out`. `weights` is empty if all are 1, and `seen` is scratch space for one row."""
    of_vertex, number, links = communities
    for row in range(len(out.own)):
        own, total, count = of_vertex[first_owned + row], 0, np.uint64(0)
        for k in span(offsets, row):
            prefetch(of_vertex, upcoming(neighbours, k))
            community, weight = of_vertex[neighbours[k]], int64(weights[k]) if len(weights) else 1
            seen[count] = community
            count += np.uint64((links[community] == 0) & (community != own))
            links[community] += weight
            total += weight
        out.own[row], links[own] = links[own] / total if total else 1.0, 0
        rival, most = number[own], 0
        for k in range(count):
            weight, links[seen[k]] = links[seen[k]], 0
            if weight > most or (weight == most and number[seen[k]] < rival):
                rival, most = number[seen[k]], weight
        out.rival[row], out.rival_number[row] = most / max(total, 1), rival


@kernel
def _dot_products(
    offsets: I64, neighbours: U32, first_owned: int, edge_offsets: I64,
    codes: U32, amounts: F32, out: F32,
) -> None:  # fmt: skip
    """Writes `out`: the dot product of the affiliations at the ends of each owned edge.

    `codes` and `amounts` are views of one table, so a neighbour costs one cache miss. It has four
    words for each local vertex: the codes of its community and its rival, then the two amounts.
    """
    for row in range(len(offsets) - 1):
        v, shift = 4 * (first_owned + row), np.uint64(offsets[row + 1] - edge_offsets[row + 1])
        for edge in span(edge_offsets, row):  # a row's edges are its last arcs
            prefetch(codes, 4 * int64(upcoming(neighbours, edge + shift)))
            w, product = 4 * int64(neighbours[edge + shift]), 0.0
            for i in range(2):
                for j in range(2):
                    same = codes[np.uint64(v + i)] == codes[np.uint64(w + j)]
                    product += same * amounts[np.uint64(v + 2 + i)] * amounts[np.uint64(w + 2 + j)]
            out[edge] = min(product, 1.0)


def _affiliations(graph: Graph, weights: F64 | None, labels: np.ndarray) -> tuple[U32, F32]:
    """Collective. The table that `_dot_products` takes, and the owned vertices' confidence."""
    halo, numbers = graph.halo, Interner()
    of_vertex = numbers.add(halo.spread(labels.astype(np.int64)))
    communities = _Communities(of_vertex, numbers.keys, np.zeros(len(numbers), np.int64))
    own, rival = np.empty((2, graph.rows), np.float32)
    shares = _Shares(own, rival, np.empty(graph.rows, np.int64))
    seen = np.empty(graph.degrees().max(initial=0) + 1, np.uint32)
    _share_out(*graph.csr, temper(graph, weights).units, communities, seen, shares)

    rival_of_vertex = numbers.add(halo.spread(shares.rival_number))
    table = np.empty((halo.length, 4), np.uint32)
    table[:, 0], table[:, 1] = of_vertex, rival_of_vertex
    table.view(np.float32)[:, 2] = halo.spread((1 + own) / 2)
    table.view(np.float32)[:, 3] = halo.spread(rival / 2)
    return table.ravel(), own / (own + rival)


def confidence_in(edges: Edges, weights: F64 | None, labels: np.ndarray) -> Confidence:
    """Collective. For the partition in which the owned vertices have these community numbers."""
    table, of_vertices = _affiliations(edges.graph, weights, labels)
    of_edges = np.empty(len(edges), np.float32)
    _dot_products(*edges.graph.csr, edges.offsets, table, table.view(np.float32), of_edges)
    return Confidence(of_vertices, of_edges)
