"""Picking a vertex's best neighbouring community, for both the move and the refinement phase.

Both phases work in two steps, a queue of rows at a time. The first lists the community at the far
end of each arc. The second adds up the links and picks the best. By then the lists are known, so
the communities' masses can be prefetched, and the cache misses of the two steps do not chain.
"""

from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import F64, I32, I64, U32, int64
from snl_mpi.base.jit import inlined
from snl_mpi.base.primitives import look_ahead, prefetch, scramble, span, upcoming
from snl_mpi.communities.objective import Objective, by_chance, objective_at, prefetch_masses
from snl_mpi.graph.level import Level, LevelArrays
from snl_mpi.graph.links import LinkTable, enter_link, link_table, slots_for, take_entry
from snl_mpi.parallel.per_thread import PerThread

QUEUE_ARCS = 2048  # with these limits, what is queued is still in cache when its turn comes
_QUEUE_ROWS = 256


class Communities(NamedTuple):
    """The communities that a rank knows of. It gives each a local index of its own."""

    of_vertex: U32  # for each local vertex, the local index of its community
    label: I64  # for each community, the global label that all ranks know it by
    masses: I64  # for each community in turn, those of its members on all ranks


class Queue(NamedTuple):
    """Scratch space: rows that wait for the second step, and their arcs to other communities."""

    rows: I64
    staying: F64  # for each queued row, what its own community is worth to it
    offsets: I64  # queued row q has the arcs from offsets[q] up to offsets[q + 1]
    communities: U32  # for each arc, the local index of the community that it leads to
    weights: I32  # for each arc
    values: F64  # what each community that one row leads to is worth
    table: LinkTable  # the weight of that row's arcs into each


def scratch_for(level: Level, resolution: float) -> tuple[PerThread[Objective], PerThread[Queue]]:
    """Of the arrays that go by the longest row, a thread touches what its own rows need."""
    rows, longest = _QUEUE_ROWS, level.graph.longest_row

    def queue() -> Queue:
        return Queue(
            rows=np.zeros(rows, np.int64),
            staying=np.zeros(rows),
            offsets=np.zeros(rows + 1, np.int64),
            communities=np.zeros(QUEUE_ARCS + longest, np.uint32),
            weights=np.zeros(QUEUE_ARCS + longest, np.int32),
            values=np.empty(longest),
            table=link_table(longest),
        )

    return PerThread(lambda: objective_at(level.null, resolution)), PerThread(queue)


@inlined
def prefetch_rows(
    level: LevelArrays, communities: Communities, objective: Objective, rows: I64, place: int
) -> None:
    """Start loading what the first step will need for the rows after rows[place]."""
    look_ahead(level.offsets, level.neighbours, rows, place, communities.of_vertex)
    later, sooner = rows[min(place + 8, len(rows) - 1)], rows[min(place + 3, len(rows) - 1)]
    prefetch_masses(objective, level.masses, later)
    prefetch(communities.of_vertex, level.first_owned + later)
    own = communities.of_vertex[level.first_owned + sooner]
    prefetch_masses(objective, communities.masses, own)


@inlined
def best_community(
    queue: Queue, queued: int, communities: Communities, objective: Objective, salt: int,
    preferred_from: int, fallback: int, floor: float,
) -> tuple[int, float]:  # fmt: skip
    """The second step: the community worth most to a queued row, which is in hand, and that worth.

    Gives `fallback` and `floor` if none is worth more than `floor`. Unless `preferred_from` is 0,
    communities from that index on get half a link more, which settles equal links in their favour.
    Ties go by the hash of `salt` and the global label, so all rank counts choose alike.
    """
    candidates, table = queue.communities, queue.table
    shift, distinct = slots_for(queue.offsets[queued + 1] - queue.offsets[queued]), 0
    for k in span(queue.offsets, queued):
        prefetch_masses(objective, communities.masses, upcoming(candidates, k))
        distinct = enter_link(table, shift, distinct, candidates[k], queue.weights[k])
    highest = floor
    for i in range(np.uint64(distinct)):
        candidate, links = take_entry(table, i)
        value = links - by_chance(objective, communities.masses, candidate)
        if preferred_from:
            value += 0.5 * ((candidate >= preferred_from) & (value > 0))
        queue.values[i], highest = value, max(highest, value)
    if highest <= floor:
        return fallback, floor
    best, label = -1, communities.label
    for i in range(np.uint64(distinct)):
        if queue.values[i] == highest:
            tied = int64(table.keys[table.used[i]])
            if best < 0 or scramble(salt, label[tied]) < scramble(salt, label[best]):
                best = tied
    return best, highest
