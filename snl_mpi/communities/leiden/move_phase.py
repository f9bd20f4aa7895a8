"""Leiden's move phase: single vertices move to the neighbouring community that gains most.

A level that every rank holds whole (a *gathered* one) is swept one vertex at a time, as in the
paper. A distributed level is swept in sub-rounds, whose vertices choose at the same time. After the
first sweep, only the neighbours of vertices that moved are looked at again.
"""

from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import I64, NONE, U8, U32, Flags, int64
from snl_mpi.base.jit import inlined, kernel
from snl_mpi.base.primitives import span, uniforms
from snl_mpi.base.salts import salt_for
from snl_mpi.communities.leiden.best_community import (
    QUEUE_ARCS,
    Communities,
    Objective,
    Queue,
    apply_move,
    best_community,
    new_queue,
    objective_of,
    prefetch_rows,
    with_room_for,
)
from snl_mpi.communities.leiden.membership import Membership
from snl_mpi.communities.leiden.sub_rounds import SUB_ROUNDS, deal_sub_rounds
from snl_mpi.graph.level import Level, LevelArrays

TOLERANCE = 1e-3  # a gain in modularity that is not worth more work on a distributed level
_ROUGH_SHARE = 0.15  # a rough phase ends at a sweep that adds less than this share of its gain
_MAX_SWEEPS = 32  # simultaneous moves can undo each other for ever
_FIRST_SWEEPS = 2
_GAIN_UNITS = 2.0**40  # gains are added up in fixed point, so that their order does not matter
_NEW_COMMUNITY = NONE  # a vertex's choice to be on its own, on a distributed level


class Sweep(NamedTuple):
    """How one call of the kernel treats the moves that it finds."""

    at_once: bool  # whether each applies before the next row is looked at
    gain_scale: float  # from a move's worth to its gain in modularity, in _GAIN_UNITS
    revisit: U8  # out: for each local vertex, `stamp` if a neighbour moved to another community
    stamp: int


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


@kernel
def _best_moves(
    level: LevelArrays, communities: Communities, rows: I64, objective: Objective,
    sweep: Sweep, queue: Queue, chosen: U32,
) -> int:  # fmt: skip
    """Find the community that each of `rows` gains most by joining.

    Community c is worth links(v, c) - penalty * strength(v) * volume(c) to vertex v, with v itself
    left out of the volume. An empty community is worth 0.

    Writes `chosen`, a local community index for each of `rows`, and `sweep.revisit`. With
    `sweep.at_once` it also updates `communities`, whose last entries are an empty one for each row.
    Returns the total gain in fixed point, which is 0 only if no vertex moves.
    """
    of_vertex, volume = communities.of_vertex, communities.volume
    first_empty = len(volume) - len(level.strength)
    total_gain = place = 0
    while place < len(rows):
        queued = 0
        while place < len(rows) and queued < len(queue.places):
            if queue.offsets[queued] >= QUEUE_ARCS:
                break
            prefetch_rows(level, communities, rows, place)
            row = rows[place]
            own, strength = of_vertex[level.first_owned + row], level.strength[row]
            inside, outside = _queue_arcs(level, row, of_vertex, own, queue, queued)
            staying = inside - objective.penalty * strength * (volume[own] - strength)
            chosen[place], queue.places[queued], queue.staying[queued] = own, place, staying
            queued += staying < outside  # otherwise even all its other arcs could not lure it
            place += 1

        for q in range(queued):
            row, staying = rows[queue.places[q]], queue.staying[q]
            own, strength = of_vertex[level.first_owned + row], level.strength[row]
            fallback, floor = int64(own), staying
            if staying < 0 and not sweep.at_once:
                fallback, floor = _NEW_COMMUNITY, 0.0
            elif staying < 0 and volume[first_empty + row] == 0:
                fallback, floor = first_empty + row, 0.0
            price = objective.penalty * strength
            best, value = best_community(
                queue, q, communities, price, objective.salt, 0, fallback, floor
            )
            if best == own:
                continue
            chosen[queue.places[q]] = best
            total_gain += 1 + int64((value - staying) * sweep.gain_scale)
            for k in span(level.offsets, row):
                if of_vertex[level.neighbours[k]] != best:
                    sweep.revisit[level.neighbours[k]] = sweep.stamp
            if sweep.at_once:
                apply_move(communities, level.first_owned + row, strength, best)
    return total_gain


def _new_sweep(level: Level) -> Sweep:
    gain_scale = 2 * _GAIN_UNITS / max(level.total, 1)
    return Sweep(level.gathered, gain_scale, np.zeros(level.graph.halo.length, np.uint8), 1)


def _move_in_sequence(
    level: Level, labels: I64, movable: Flags, objective: Objective
) -> tuple[I64, float]:
    """Sweep a gathered level in random order, until no vertex moves."""
    vertices = level.graph.vertices
    of_vertex = np.unique(labels, return_inverse=True)[1].astype(np.uint32)
    communities = Communities(of_vertex, np.arange(2 * vertices), np.zeros(2 * vertices, np.int64))
    np.add.at(communities.volume, of_vertex, level.strength)
    queue = with_room_for(new_queue(level), communities)
    chosen = np.empty(vertices, np.uint32)
    order = np.argsort(uniforms(objective.salt, level.graph.positions), kind="stable")
    rows = order = order[movable[order]]
    gain = 0
    for _ in range(4 * _MAX_SWEEPS):
        sweep = _new_sweep(level)
        gain += _best_moves(level.arrays, communities, rows, objective, sweep, queue, chosen)
        rows = order[sweep.revisit[order] > 0]
        if not len(rows):
            break
    return of_vertex.astype(np.int64), gain / _GAIN_UNITS


def _move_in_sub_rounds(
    level: Level,
    labels: I64,
    movable: Flags,
    objective: Objective,
    rough: bool,
    sweeps: int = _MAX_SWEEPS,
) -> tuple[I64, float]:
    """Collective. Sweep a distributed level, until a sweep gains little."""
    graph = level.graph
    membership, queue = Membership(level, labels), new_queue(level)
    unused_label = int(graph.world.max(labels.max(initial=0))) + 1
    active = movable
    total_gain = 0.0
    for sweep_number in range(sweeps):
        sub_round_of = deal_sub_rounds(graph.own_positions, salt_for(objective.salt, sweep_number))
        sweep, own_gain = _new_sweep(level), 0
        for sub_round in range(SUB_ROUNDS):
            rows = np.flatnonzero((sub_round_of == sub_round) & active)
            communities, chosen = membership.communities, np.empty(len(rows), np.uint32)
            queue, sweep = with_room_for(queue, communities), sweep._replace(stamp=sub_round + 1)
            own_gain += _best_moves(
                level.arrays, communities, rows, objective, sweep, queue, chosen
            )
            moves = chosen != communities.of_vertex[graph.first_owned + rows]
            rows, chosen = rows[moves], chosen[moves]
            new_labels = unused_label + graph.own_positions[rows]
            joined_labels = communities.label.take(chosen, mode="clip")
            membership.assign(rows, np.where(chosen == _NEW_COMMUNITY, new_labels, joined_labels))
        unused_label += graph.vertices
        gain = graph.world.total(own_gain) / _GAIN_UNITS
        total_gain += gain
        if gain <= max(TOLERANCE, _ROUGH_SHARE * total_gain * rough):
            break
        # A vertex whose sub-round came after its neighbour's move has seen that move already.
        latest_move = graph.halo.collect(sweep.revisit, np.maximum)
        active = movable & (latest_move > sub_round_of * active)
    return membership.labels(), total_gain


def move_vertices(
    level: Level, labels: I64, resolution: float, salt: int, rough: bool, only: Flags | None = None
) -> tuple[I64, float]:
    """Collective. From a label for each owned vertex to better ones, and the gain in modularity.

    If `rough` will do, a distributed level stops sooner. `salt` decides the order and the ties.
    `only` marks the owned vertices that may move, if not all may.
    """
    objective = objective_of(level, resolution, salt)
    movable = level.strength > 0 if only is None else only
    if level.gathered:
        return _move_in_sequence(level, labels, movable, objective)
    return _move_in_sub_rounds(level, labels, movable, objective, rough)


def first_groups(level: Level, salt: int) -> I64:
    """Collective. Groups about the size of a neighbourhood, from a few sweeps over singletons."""
    objective, movable = objective_of(level, 1.0, salt), level.strength > 0
    singletons = level.graph.own_positions
    return _move_in_sub_rounds(level, singletons, movable, objective, True, _FIRST_SWEEPS)[0]
