"""Leiden's move phase: single vertices move to the neighbouring community that gains most.

A distributed level is swept in sub-rounds, whose vertices choose at the same time and then tell the
other ranks. After the first sweep, only the neighbours of vertices that moved are looked at again.
"""

from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import I64, NONE, U8, U32, Flags, int64
from snl_mpi.base.jit import inlined, interpretable_kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.base.primitives import prefetch_to_write, span
from snl_mpi.base.salts import salt_for
from snl_mpi.communities.leiden.best_community import (
    QUEUE_ARCS,
    Communities,
    Queue,
    best_community,
    prefetch_rows,
    scratch_for,
)
from snl_mpi.communities.leiden.membership import Membership, Moves
from snl_mpi.communities.leiden.sub_rounds import deal_sub_rounds, rows_by_sub_round
from snl_mpi.communities.objective import Objective, by_chance_at_home, take_up
from snl_mpi.graph.level import Level, LevelArrays
from snl_mpi.parallel.per_thread import PerThread
from snl_mpi.parallel.threads import over_listed

TOLERANCE = 1e-3  # a gain in modularity that is not worth more work on a distributed level
_ROUGH_SHARE = 0.15  # a rough phase ends at a sweep that adds less than this share of its gain
_MAX_SWEEPS = 32  # simultaneous moves can undo each other for ever
_GAIN_UNITS = 2.0**40  # gains are added up in fixed point, so that their order does not matter
_MOST_GAIN = 1 << 46  # sums of them stop here, as a huge resolution would overflow them
_NEW_COMMUNITY = NONE  # a vertex's choice to be on its own


class Sweep(NamedTuple):
    """Where the kernel records the moves that it finds."""

    gain_scale: float  # from a move's worth to its gain in modularity, in _GAIN_UNITS
    revisit: U8  # out: for each local vertex, `stamp` if a neighbour moved to another community
    stamp: int  # `revisit` is empty in the last sweep
    salt: int
    is_signed: bool  # then a community may be worth more than its links


@inlined
def _queue_arcs(
    level: LevelArrays, row: int, of_vertex: U32, own: int, queue: Queue, queued: int
) -> tuple[int, int]:
    """List the row's arcs that leave its community `own`. Returns the weight inside and outside."""
    end = queue.offsets[queued]
    inside = total = 0
    for k in span(level.offsets, row):
        community = of_vertex[level.neighbours[k]]
        weight = int64(level.weights[k]) if len(level.weights) else 1
        queue.communities[np.uint64(end)], queue.weights[np.uint64(end)] = community, weight
        end += community != own  # the next arc overwrites one that stays inside: no branch
        inside += weight * (community == own)
        total += weight
    queue.offsets[queued + 1] = end
    return inside, total - inside


@inlined
def _mark_neighbours(
    level: LevelArrays, of_vertex: U32, moves: Moves, start: int, stop: int, sweep: Sweep,
    listed: U32,
) -> None:  # fmt: skip
    """Writes `sweep.revisit` for these moves' neighbours, but those in the community moved to.

    They are `listed` first. That takes no branch, and tells which cache lines to claim from the
    other threads, which write all over `revisit` too. `listed` is scratch space, with room for
    QUEUE_ARCS and the longest row.
    """
    while start < stop:
        count = np.uint64(0)
        while start < stop and count < QUEUE_ARCS:
            for k in span(level.offsets, moves.rows[start]):
                listed[count] = neighbour = level.neighbours[k]
                count += np.uint64(of_vertex[neighbour] != moves.targets[start])
            start += 1
        for i in range(count):
            prefetch_to_write(sweep.revisit, listed[i])
        for i in range(count):
            sweep.revisit[listed[i]] = sweep.stamp


@interpretable_kernel
def _best_moves(
    part: Part, level: LevelArrays, communities: Communities, rows: I64, sweep: Sweep,
    objective: Objective, queue: Queue, moves: Moves,
) -> tuple[int, int, int]:  # fmt: skip
    """Find the community that each of `rows` gains most by joining.

    An empty community is worth 0. Writes `moves` and `sweep.revisit`. Returns where its moves start
    and stop, and their gain in fixed point, which is 0 only if there are none.
    """
    of_vertex, masses = communities.of_vertex, communities.masses
    places, total_gain = range_of(part), 0
    count = place = places.start
    while place < places.stop:
        queued = 0
        while place < places.stop and queued < len(queue.rows):
            if queue.offsets[queued] >= QUEUE_ARCS:
                break
            prefetch_rows(level, communities, objective, rows, place)
            row = rows[place]
            own = of_vertex[level.first_owned + row]
            take_up(objective, level.masses, row)
            inside, outside = _queue_arcs(level, row, of_vertex, own, queue, queued)
            staying = inside - by_chance_at_home(objective, masses, own, level.masses, row)
            queue.rows[queued], queue.staying[queued] = row, staying
            queued += (staying < outside) | sweep.is_signed  # or else no arcs could lure it
            place += 1

        first_move = count
        for q in range(queued):
            row, staying = queue.rows[q], queue.staying[q]
            own = of_vertex[level.first_owned + row]
            fallback, floor = (_NEW_COMMUNITY, 0.0) if staying < 0 else (int64(own), staying)
            take_up(objective, level.masses, row)
            best, value = best_community(
                queue, q, communities, objective, sweep.salt, 0, fallback, floor
            )
            if best == own:
                continue
            moves.rows[count], moves.targets[count] = row, best
            count += 1
            gain = int64(min((value - staying) * sweep.gain_scale, _MOST_GAIN))
            total_gain = min(total_gain + 1 + gain, _MOST_GAIN)
        if len(sweep.revisit):
            _mark_neighbours(level, of_vertex, moves, first_move, count, sweep, queue.communities)
    return places.start, count, total_gain


def _sub_round(
    level: Level, membership: Membership, rows: I64, sweep: Sweep, unused_label: int,
    scratch: tuple[PerThread[Objective], PerThread[Queue]],
) -> int:  # fmt: skip
    """Collective. These rows choose, and then all move. Returns their gain in fixed point."""
    graph, moves = level.graph, Moves.room_for(len(rows))
    given = level.arrays, membership.communities, rows, sweep
    found = over_listed(graph.offsets, rows, _best_moves, *given, *scratch, moves)
    moves = moves.packed(found)
    if len(alone := np.flatnonzero(moves.targets == _NEW_COMMUNITY)):
        new_labels = unused_label + graph.blocks.start + moves.rows[alone]
        moves.targets[alone] = membership.indices_of(new_labels)
    membership.assign(moves)
    return sum(gain for _, _, gain in found)


def move_vertices(
    level: Level, labels: I64, resolution: float, salt: int, *,
    rough: bool = False, only: Flags | None = None, sweeps: int = _MAX_SWEEPS,
    tolerance: float = TOLERANCE, patient: bool = False,
) -> tuple[I64, float]:  # fmt: skip
    """Collective. From a label for each owned vertex to better ones, and the gain in modularity.

    It stops at a sweep that gains little, and sooner if `rough` will do. If `patient`, two more
    `sweeps` are allowed after each at which a rough phase would go on. `salt` decides the order and
    the ties. `only` marks the owned vertices that may move, if not all may.
    """
    graph, membership = level.graph, Membership.of(level, labels)
    scratch = scratch_for(level, resolution)
    unused_label = int(graph.world.max(labels.max(initial=0))) + 1
    movable = level.strength > 0 if only is None else only
    if level.null.has_pins:  # or two might join one community in the same sub-round
        movable = movable & (level.masses[:, -1] == 0)
    active, room = movable, np.empty(graph.rows, np.int64)
    gain_scale, total_gain = 2 * _GAIN_UNITS / max(level.total, 1), 0.0
    for sweep_number in range(_MAX_SWEEPS):
        sub_round_of = deal_sub_rounds(graph.own_positions, salt_for(salt, sweep_number))
        is_last = sweep_number + 1 == sweeps
        revisit, own_gain = np.zeros(0 if is_last else graph.halo.length, np.uint8), 0
        for sub_round, rows in enumerate(rows_by_sub_round(sub_round_of, active, room)):
            sweep = Sweep(gain_scale, revisit, sub_round + 1, salt, level.null.is_signed)
            own_gain += _sub_round(level, membership, rows, sweep, unused_label, scratch)
        unused_label += graph.vertices
        gain = min(graph.world.total(min(own_gain, _MOST_GAIN)), _MOST_GAIN) / _GAIN_UNITS
        total_gain += gain
        if gain <= max(tolerance, _ROUGH_SHARE * total_gain * rough) or is_last:
            break
        if patient and gain > _ROUGH_SHARE * total_gain:
            sweeps = max(sweeps, sweep_number + 3)
        # A vertex whose sub-round came after its neighbour's move has seen that move already.
        latest_move = graph.halo.collect(revisit, np.maximum)
        active = movable & (latest_move > sub_round_of * active)
    return membership.labels(), total_gain
