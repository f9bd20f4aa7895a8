"""The part of the LP that is still undecided.

Most customers are covered with room to spare and most facilities are far too dear. Passes over
the rest cost a fraction of a full pass. The bounds never depend on this choice: they come from
full passes alone.
"""

from dataclasses import dataclass

import numpy as np

from snl_mpi.base.arrays import F32, F64, I64, U8, U32, Flags, int64, offsets_of
from snl_mpi.base.jit import interpretable_kernel, kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.base.primitives import look_ahead, span
from snl_mpi.graph.graph import Graph
from snl_mpi.location.certificate import Evaluation
from snl_mpi.location.vectors import Vector, row_extremes, row_sums
from snl_mpi.parallel.compaction import kept_numbers, kept_places
from snl_mpi.parallel.halo import Halo
from snl_mpi.parallel.indexing import as_type, gather, scatter, zeros
from snl_mpi.parallel.joining import Arcs, joined_lists
from snl_mpi.parallel.threads import over_entries, with_end

# Left out are customers with u = 0 and more cover than this to spare, and facilities with x = 0
# and a reduced cost above it. Fewer partners allow longer steps, so a small set saves passes too.
_SPARE = 0.1
_ROOM_STEPS = 64  # reduced costs travel as bytes, in steps of 1/64


@dataclass(frozen=True)
class Submatrix:
    """The working customers or facilities. Each row lists its partners on the other side."""

    rows: U32  # which of the graph's rows these are
    halo: Halo
    offsets: I64
    partners: U32

    def part_of(self, owned: np.ndarray) -> F32:
        """These rows' entries of an array over the graph's rows."""
        return as_type(gather(owned, self.rows), np.float32)

    def padded(self, rows: int, values: F32) -> F32:
        """The reverse, with 0 for the rows left out."""
        scatter(values, self.rows, owned := zeros(rows, np.float32))
        return owned


@dataclass(frozen=True)
class WorkingSet:
    customers: Submatrix
    facilities: Submatrix
    costs: F32  # of the facilities
    ceiling: F32  # on the customers' u, which keeps them from outbidding a facility left out


@interpretable_kernel
def _restrict(
    offsets: I64, neighbours: U32, first_owned: int, rows: U32, left_out: U8,
    out_offsets: I64, out: U32, room: U8,
) -> None:  # fmt: skip
    """Writes lists to `out_offsets` and `out`: the members of each row's N[v] with left_out == 0.

    Also writes `room`: the least `left_out` among the other members, less 1.
    """
    count = 0
    for i in range(len(rows)):
        look_ahead(offsets, neighbours, rows, i, left_out)
        v = first_owned + int64(rows[i])
        out[count] = v
        count += left_out[v] == 0
        least = np.uint8(left_out[v] - 1)
        for k in span(offsets, rows[i]):
            w = neighbours[k]
            out[np.uint64(count)] = w
            count += left_out[w] == 0
            least = min(least, np.uint8(left_out[w] - 1))
        out_offsets[i + 1] = count
        room[i] = least


def partner_sums(matrix: Submatrix, other: Submatrix, vector: Vector, sums: F32) -> None:
    """Collective. The sparse product: update the ghosts of the other side's vector, and sum."""
    other.halo.update(vector)
    row_sums(matrix.offsets, matrix.partners, vector, sums)


def partner_extremes(matrix: Submatrix, other: Submatrix, vector: Vector, *, greatest: bool) -> F32:
    """Collective. The same for the least or the greatest."""
    other.halo.update(vector)
    out = np.empty(len(matrix.rows), np.float32)
    row_extremes(matrix.offsets, matrix.partners, vector, out, greatest=greatest)
    return out


def _submatrix(
    graph: Graph, keep: Flags, numbers: U32, others: U8, other_numbers: U32
) -> tuple[Submatrix, U8]:
    rows = kept_places(keep[graph.halo.owned])
    arcs, room = offsets_of(graph.degrees(rows)), np.empty(len(rows), np.uint8)

    def partners_of(part: slice) -> Arcs:
        offsets = np.zeros_like(arcs[with_end(part)])
        partners = np.empty(arcs[part.stop] - arcs[part.start] + len(offsets), np.uint32)
        _restrict(*graph.csr, rows[part], others, offsets, partners, room[part])
        gather(other_numbers, partners[: offsets[-1]], out=partners[: offsets[-1]])
        return Arcs(offsets, partners)

    offsets, partners, _ = joined_lists(arcs, partners_of)
    return Submatrix(rows, graph.halo.subset(keep, numbers), offsets, partners), room


@kernel
def _leave_out(
    part: Part, x: F32, dual: F32, cover: F64, reduced_cost: F64, spare: float, idle: U8, slack: U8
) -> None:
    """Writes whether each customer is `idle`, and each facility's `slack`: 0 unless it is dear."""
    for v in range_of(part):
        idle[v] = (dual[v] == 0) & (cover[v] > 1 + spare)
        is_dear = (x[v] == 0) & (reduced_cost[v] > spare)
        slack[v] = int64(reduced_cost[v] * is_dear * _ROOM_STEPS)


@kernel
def _raise_to_ceiling(part: Part, steps: U8, dual: F32) -> None:
    """Replaces each `dual` by its ceiling. The facilities left out have so many `steps` of room.

    Costs are about 1, so all of a facility's customers may grow by 1 / (1 - reduced cost). Any one
    of them may take up the reduced cost besides.
    """
    one = np.float32(1)
    for v in range_of(part):
        room = (np.float32(steps[v]) + one) / np.float32(_ROOM_STEPS)
        dual[v] = dual[v] / max(one - room, np.float32(0.05)) + room


def choose_working_set(
    graph: Graph, costs: F64, x: F32, dual: F32, at: Evaluation, margin: float
) -> WorkingSet:
    """Collective. A larger `margin` leaves less out."""
    halo, spare = graph.halo, _SPARE * margin
    idle, slack = np.empty((2, halo.length), np.uint8)
    marks = idle[halo.owned], slack[halo.owned]
    over_entries(graph.rows, _leave_out, x, dual, at.cover, at.reduced_cost, spare, *marks)
    halo.update(idle)
    halo.update(slack)
    active, affordable = idle == 0, slack == 0
    customer_numbers, facility_numbers = kept_numbers(active), kept_numbers(affordable)
    customers, room = _submatrix(graph, active, customer_numbers, slack, facility_numbers)
    facilities, _ = _submatrix(graph, affordable, facility_numbers, idle, customer_numbers)
    over_entries(len(room), _raise_to_ceiling, room, ceiling := customers.part_of(dual))
    return WorkingSet(customers, facilities, facilities.part_of(costs), ceiling)
