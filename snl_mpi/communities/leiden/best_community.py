"""Picking a vertex's best neighbouring community, for both the move and the refinement phase.

Both phases work in two steps, a queue of rows at a time. The first lists the community at the far
end of each arc. The second adds up the links and picks the best. By then the lists are known, so
the communities' masses can be prefetched, and the cache misses of the two steps do not chain.
"""

from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import F64, I32, I64, U32, grown, int64
from snl_mpi.base.jit import inlined
from snl_mpi.base.primitives import look_ahead, prefetch, scramble, span, upcoming
from snl_mpi.communities.objective import Objective, by_chance, prefetch_masses
from snl_mpi.graph.level import Level, LevelArrays
from snl_mpi.graph.links import add_link, take_links

QUEUE_ARCS = 2048  # with these limits, what is queued is still in cache when its turn comes
_QUEUE_ROWS = 256


class Communities(NamedTuple):
    """The communities that a rank knows of. It gives each a local index of its own."""

    of_vertex: U32  # for each local vertex, the local index of its community
    label: I64  # for each community, the global label that all ranks know it by
    masses: I64  # for each community in turn, those of its members on all ranks


class Queue(NamedTuple):
    """Scratch space: rows that wait for the second step, and their arcs to other communities."""

    places: I64  # for each queued row, its place in the kernel's `rows`
    staying: F64  # for each queued row, what its own community is worth to it
    offsets: I64  # queued row q has the arcs from offsets[q] up to offsets[q + 1]
    communities: U32  # for each arc, the local index of the community that it leads to
    weights: I32  # for each arc
    values: F64  # for each arc, what that community is worth
    links: I64  # for each community, the weight of one row's arcs into it; zero between rows


def new_queue(level: Level) -> Queue:
    rows, arcs = _QUEUE_ROWS, QUEUE_ARCS + level.graph.degrees().max(initial=0)
    return Queue(
        places=np.zeros(rows, np.int64),
        staying=np.zeros(rows),
        offsets=np.zeros(rows + 1, np.int64),
        communities=np.zeros(arcs, np.uint32),
        weights=np.zeros(arcs, np.int32),
        values=np.zeros(arcs),
        links=np.zeros(0, np.int64),
    )


def with_room_for(queue: Queue, communities: Communities) -> Queue:
    """A rank hears of more communities as a phase goes on."""
    return queue._replace(links=grown(queue.links, len(communities.label)))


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
    candidates, links = queue.communities, queue.links
    arcs = span(queue.offsets, queued)
    for k in arcs:
        prefetch(links, upcoming(candidates, k))
        prefetch_masses(objective, communities.masses, upcoming(candidates, k))
        add_link(links, candidates[k], queue.weights[k])
    highest = floor
    for k in arcs:
        candidate = candidates[k]
        is_first = links[candidate] != 0  # of the arcs into it
        value = take_links(links, candidate) - by_chance(objective, communities.masses, candidate)
        value = value if is_first else -np.inf
        if preferred_from:
            value += 0.5 * ((candidate >= preferred_from) & (value > 0))
        queue.values[k], highest = value, max(highest, value)
    if highest <= floor:
        return fallback, floor
    best, label = -1, communities.label
    for k in arcs:
        if queue.values[k] == highest and (
            best < 0 or scramble(salt, label[candidates[k]]) < scramble(salt, label[best])
        ):
            best = int64(candidates[k])
    return best, highest
