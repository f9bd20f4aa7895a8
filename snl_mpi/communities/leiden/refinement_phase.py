"""Leiden's refinement phase: connected subcommunities grow from singletons inside each community.

A vertex that is still a singleton joins the subcommunity of a neighbour in its own community, and
nobody leaves one. So every subcommunity is connected.
"""

from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import I64, NONE, U32, int64
from snl_mpi.base.jit import inlined, kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.base.primitives import look_ahead, span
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
from snl_mpi.communities.leiden.sub_rounds import SUB_ROUNDS, deal_sub_rounds, rows_by_sub_round
from snl_mpi.communities.objective import Objective, take_up
from snl_mpi.graph.level import Level, LevelArrays
from snl_mpi.parallel.indexing import gather
from snl_mpi.parallel.route import send_records
from snl_mpi.parallel.threads import over_listed

# Early sub-rounds are small, so that a few subcommunities are founded and most vertices find one.
_GROWING_SUB_ROUNDS = np.repeat(np.arange(SUB_ROUNDS, dtype=np.uint8), [1, 1, 2, 4, 6, 6, 6, 6])


class Parents(NamedTuple):
    """The communities that are being refined, by local index. No subcommunity spans two."""

    of_vertex: U32  # for each local vertex; NONE hides a vertex from its neighbours
    of_row: U32  # for each owned vertex, never hidden


@inlined
def _queue_arcs(
    level: LevelArrays, row: int, of_vertex: U32, parents: Parents, queue: Queue, queued: int
) -> bool:
    """List the row's arcs to other subcommunities of its parent. Returns whether it has any."""
    own, parent = of_vertex[level.first_owned + row], parents.of_row[row]
    end = queue.offsets[queued]
    for k in span(level.offsets, row):
        neighbour = level.neighbours[k]
        queue.communities[np.uint64(end)] = of_vertex[neighbour]
        queue.weights[np.uint64(end)] = level.weights[k] if len(level.weights) else 1
        end += (parents.of_vertex[neighbour] == parent) & (of_vertex[neighbour] != own)
    queue.offsets[queued + 1] = end
    return end > queue.offsets[queued]


@kernel
def _best_merges(
    part: Part, level: LevelArrays, subcommunities: Communities, parents: Parents, rows: I64,
    salt: int, first_founded: int, objective: Objective, queue: Queue, moves: Moves,
) -> tuple[int, int]:  # fmt: skip
    """Find the subcommunity of its parent that each singleton among `rows` gains most by joining.

    A vertex stays a singleton unless it gains. Indices below `first_founded` are singletons:
    without weights many tie, and a subcommunity of several vertices then wins.

    Writes `moves`, and returns where they start and stop.
    """
    of_vertex = subcommunities.of_vertex
    preferred_from = 0 if len(level.weights) else first_founded
    places = range_of(part)
    count = place = places.start
    while place < places.stop:
        queued = 0
        while place < places.stop and queued < len(queue.rows):
            if queue.offsets[queued] >= QUEUE_ARCS:
                break
            prefetch_rows(level, subcommunities, objective, rows, place)
            look_ahead(level.offsets, level.neighbours, rows, place, parents.of_vertex)
            queue.rows[queued] = row = rows[place]
            queued += _queue_arcs(level, row, of_vertex, parents, queue, queued)
            place += 1

        for q in range(queued):
            row = queue.rows[q]
            own = int64(of_vertex[level.first_owned + row])
            take_up(objective, level.masses, row)
            best, _ = best_community(
                queue, q, subcommunities, objective, salt, preferred_from, own, 0.0
            )
            moves.rows[count], moves.targets[count] = row, best
            count += best != own
    return places.start, count


def _join(level: Level, membership: Membership, moves: Moves) -> None:
    """Collective. A singleton that is joined founds a subcommunity, labelled by its position."""
    blocks, founding = level.graph.blocks, np.flatnonzero(moves.targets < membership.singletons)
    founders = gather(level.graph.positions, moves.targets[founding])
    moves.targets[founding] = founded = membership.indices_of(founders)
    if blocks.world.size == 1:
        membership.assign(Moves.joined([moves, Moves(founders, founded)]))
        return
    founders = np.unique(send_records(blocks.world, blocks.owners(founders), founders)[0][:, 0])
    moves = Moves.joined([moves, Moves(founders - blocks.start, membership.indices_of(founders))])
    order = np.argsort(moves.rows, kind="stable")  # which merges the two ascending runs
    membership.assign(Moves(moves.rows[order], moves.targets[order]))


def refine_communities(level: Level, labels: I64, resolution: float, salt: int) -> I64:
    """Collective. For each owned vertex, the global position that names its subcommunity.

    Each vertex chooses once, in its sub-round.
    """
    graph, owned = level.graph, level.graph.halo.owned
    parent_of = graph.halo.spread_labels(labels)
    parents = Parents(parent_of, parent_of[owned].copy())
    membership, scratch = Membership.of(level, None), scratch_for(level, resolution)

    def choose(rows: I64) -> Moves:
        given = level.arrays, membership.communities, parents, rows, salt, membership.singletons
        moves = Moves.room_for(len(rows))
        return moves.packed(over_listed(graph.offsets, rows, _best_merges, *given, *scratch, moves))

    draws = deal_sub_rounds(graph.positions, salt_for(salt, "refinement"), len(_GROWING_SUB_ROUNDS))
    everyone = np.ones(graph.halo.length, bool)
    for due in rows_by_sub_round(_GROWING_SUB_ROUNDS[draws], everyone):  # local indices, ghosts too
        choosing = due[membership.communities.of_vertex[due] < membership.singletons]
        rows = choosing[slice(*np.searchsorted(choosing, (owned.start, owned.stop)))] - owned.start
        hidden = parent_of[choosing]
        parent_of[choosing] = NONE  # nobody may join a vertex that is about to move itself
        moves = choose(rows)
        parent_of[choosing] = hidden
        _join(level, membership, moves)
    return membership.labels()
