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

from snl_mpi.base.arrays import F32, F64, I32, I64, NONE, U32, int64
from snl_mpi.base.jit import kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.base.primitives import prefetch, span, upcoming
from snl_mpi.communities.tempering import temper
from snl_mpi.graph.edges import Edges, edge_to_arc
from snl_mpi.graph.graph import Graph
from snl_mpi.graph.links import LinkTable, enter_link, link_table, slots_for, take_entry
from snl_mpi.parallel.groups import Groups
from snl_mpi.parallel.indexing import as_type, computed, for_blocks
from snl_mpi.parallel.per_thread import PerThread, unshared
from snl_mpi.parallel.threads import over_rows


@dataclass(frozen=True)
class Confidence:
    of_vertices: F32  # the owned ones
    of_edges: F32  # the owned ones


class _Shares(NamedTuple):
    """For each owned vertex."""

    own: F32
    rival: F32
    rival_number: U32


@kernel
def _share_out(
    part: Part, offsets: I64, neighbours: U32, first_owned: int, weights: I32, number: U32,
    table: LinkTable, leaving: I64, out: _Shares,
) -> None:  # fmt: skip
    """Writes `out`, given each local vertex's community `number`.

    `weights` is empty if all are 1. `table` and `leaving` are scratch space for one row.
    """
    for row in range_of(part):
        own, total, inside, arcs = number[first_owned + row], 0, 0, np.uint64(0)
        for k in span(offsets, row):
            prefetch(number, upcoming(neighbours, k))
            weight = int64(weights[k]) if len(weights) else 1
            stays, leaving[arcs] = number[neighbours[k]] == own, k
            arcs += np.uint64(not stays)
            total, inside = total + weight, inside + weight * stays
        shift, count, rival, most = slots_for(int64(arcs)), 0, own, 0
        for i in range(arcs):
            k = np.uint64(leaving[i])
            weight = int64(weights[k]) if len(weights) else 1
            count = enter_link(table, shift, count, number[neighbours[k]], weight)
        for i in range(count):
            community, links = take_entry(table, i)
            if links > most or (links == most and community < rival):
                rival, most = community, links
        out.own[row] = inside / total if total else 1.0
        out.rival[row], out.rival_number[row] = most / max(total, 1), rival


@kernel
def _dot_products(
    part: Part, offsets: I64, neighbours: U32, first_owned: int, edge_offsets: I64,
    codes: U32, amounts: F32, out: F32,
) -> None:  # fmt: skip
    """Writes `out`: the dot product of the affiliations at the ends of each owned edge.

    `codes` and `amounts` are views of one table, so a neighbour costs one cache miss. It has four
    words for each local vertex: the numbers of its community and its rival, then the two amounts.
    """
    for row in range_of(part):
        v, shift = 4 * (first_owned + row), edge_to_arc(offsets, edge_offsets, row)
        for edge in span(edge_offsets, row):
            prefetch(codes, 4 * int64(upcoming(neighbours, edge + shift)))
            w, product = 4 * int64(neighbours[edge + shift]), 0.0
            for i in range(2):
                for j in range(2):
                    same = codes[np.uint64(v + i)] == codes[np.uint64(w + j)]
                    product += same * amounts[np.uint64(v + 2 + i)] * amounts[np.uint64(w + 2 + j)]
            out[edge] = min(product, 1.0)


def _in_order(graph: Graph, labels: np.ndarray) -> U32:
    """Collective. For each local vertex, 32 bits that sort as its community's number does."""
    if graph.world.max(labels.max(initial=0)) > NONE:  # fixed labels may be that high
        labels = Groups.of(graph.world, as_type(labels, np.int64)).numbers()
    return graph.halo.with_ghosts(as_type(labels, np.uint32))


def _affiliations(graph: Graph, weights: F64 | None, labels: np.ndarray) -> tuple[U32, F32]:
    """Collective. The table that `_dot_products` takes, and the owned vertices' confidence."""
    halo, units = graph.halo, temper(graph, weights).units
    number, longest = _in_order(graph, labels), graph.longest_row
    own, rival = np.empty((2, graph.rows), np.float32)
    rival_number = np.empty(graph.rows, np.uint32)
    scratch = (
        PerThread(lambda: link_table(longest)),
        PerThread(lambda: unshared(longest + 1, np.int64)),
    )
    shares = _Shares(own, rival, rival_number)
    over_rows(graph.offsets, _share_out, *graph.csr, units, number, *scratch, shares)
    table = np.empty((halo.length, 4), np.uint32)
    local, amounts = _Shares(*map(halo.with_ghosts, shares)), table.view(np.float32)

    def fill(rows: slice) -> None:
        table[rows, 0], table[rows, 1] = number[rows], local.rival_number[rows]
        amounts[rows, 2], amounts[rows, 3] = (1 + local.own[rows]) / 2, local.rival[rows] / 2

    for_blocks(halo.length, fill)
    return table.ravel(), computed(lambda own, rival: own / (own + rival), own, rival)


def confidence_in(edges: Edges, weights: F64 | None, labels: np.ndarray) -> Confidence:
    """Collective. For the partition in which the owned vertices have these community numbers."""
    table, of_vertices = _affiliations(edges.graph, weights, labels)
    of_edges, views = np.empty(len(edges), np.float32), (table, table.view(np.float32))
    over_rows(edges.offsets, _dot_products, *edges.graph.csr, edges.offsets, *views, of_edges)
    return Confidence(of_vertices, of_edges)
