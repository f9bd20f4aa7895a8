"""Dealing the communities of a level to the ranks, each whole, with the arcs inside it."""

import numpy as np

from snl_mpi.base.arrays import I32, I64, U32, int64, offsets_of
from snl_mpi.base.jit import interpretable_kernel
from snl_mpi.base.primitives import look_ahead, span
from snl_mpi.communities.tree.agglomeration import Rows
from snl_mpi.graph.level import Level, LevelArrays
from snl_mpi.parallel.groups import Groups
from snl_mpi.parallel.indexing import gather, joined_lists, scatter
from snl_mpi.parallel.route import Route, group_by
from snl_mpi.parallel.threads import over_rows, with_end


@interpretable_kernel
def _list_inner_arcs(
    level: LevelArrays, community: U32, order: U32, degrees: I64, targets: U32, weights: I32
) -> None:
    """Writes the arcs within each `community`, of the rows in this `order`, and their `degrees`."""
    count = np.uint64(0)
    for place in range(len(order)):
        look_ahead(level.offsets, level.neighbours, order, place, community)
        row, start = order[place], count
        own = community[level.first_owned + row]
        for k in span(level.offsets, row):
            targets[count] = level.neighbours[k]
            weights[count] = level.weights[k] if len(level.weights) else 1
            count += np.uint64(community[level.neighbours[k]] == own)
        degrees[row] = int64(count - start)


@interpretable_kernel
def _reorder(offsets: I64, targets: U32, weights: I32, order: U32, out: Rows) -> None:
    """Writes the arcs of `out`, whose offsets are given: the rows in this `order`."""
    count = np.uint64(out.offsets[0])
    for place in range(len(order)):
        for k in span(offsets, order[place]):
            out.neighbours[count], out.weights[count] = targets[k], weights[k]
            count += np.uint64(1)


class Deal:
    """Collective throughout. This rank's vertices are in the order of community, then position."""

    def __init__(self, level: Level, communities: I64) -> None:
        world, groups = level.graph.world, Groups.of(level.graph.world, communities)
        blocks = groups.blocks.balanced(groups.sum(level.graph.degrees() + 1))
        self._numbers = groups.numbers()
        self._ranks = blocks.owners(self._numbers)
        self._route = Route(world, self._ranks)
        received = self._route.send(self._numbers) - blocks.start
        self._starts, self._order = group_by(received, blocks.length)  # of each community
        self.positions = self.send(level.graph.own_positions)

    def send(self, of_owned: np.ndarray) -> np.ndarray:
        """From values of the level's owned vertices to those of the ones dealt here."""
        return gather(self._route.send(of_owned), self._order)

    def reply(self, of_dealt: np.ndarray) -> np.ndarray:
        """The other way."""
        received = np.empty_like(of_dealt)
        scatter(of_dealt, self._order, received)
        return self._route.reply(received)

    def take_rows(self, level: Level) -> tuple[Rows, I64]:
        """Once: the graph of the vertices dealt here, and where each community starts in it."""
        graph, world = level.graph, level.graph.world
        starts, by_rank = group_by(self._ranks, world.size)
        degrees, community = np.empty(graph.rows, np.int64), graph.halo.spread_labels(self._numbers)
        room = offsets_of(gather(graph.degrees(), by_rank))

        def inner_arcs(part: slice) -> tuple[I64, U32, I32]:
            most, order = room[part.stop] - room[part.start] + 1, by_rank[part]
            targets, weights = np.empty(most, np.uint32), np.empty(most, np.int32)
            _list_inner_arcs(level.arrays, community, order, degrees, targets, weights)
            return offsets_of(gather(degrees, order)), targets, weights

        listed, targets, weights = joined_lists(over_rows(room, inner_arcs))

        # An arc travels with the place that its far end has on the rank that both go to.
        place = self.reply(np.arange(len(self._order), dtype=np.uint32))
        out_counts = np.diff(listed[starts])
        in_counts = world.alltoall(out_counts)
        gather(graph.halo.spread(place), targets, out=targets)
        targets, weights = (
            world.exchange(each, out_counts, in_counts) for each in (targets, weights)
        )
        degrees = self._route.send(degrees)
        offsets, in_order = offsets_of(degrees), offsets_of(gather(degrees, self._order))
        rows = Rows(in_order, np.empty_like(targets), np.empty(len(weights), np.int64))

        def reorder(part: slice) -> None:
            out = rows._replace(offsets=in_order[with_end(part)])
            _reorder(offsets, targets, weights, self._order[part], out)

        over_rows(in_order, reorder)
        taken = rows, self._starts
        del self._numbers, self._ranks, self._starts  # a tree of many tiers keeps all their deals
        return taken
