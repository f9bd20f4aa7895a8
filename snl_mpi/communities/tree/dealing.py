"""Dealing the communities of a level to the ranks, each whole, with the arcs inside it."""

import numpy as np

from snl_mpi.base.arrays import I64, U32, Flags, offsets_of
from snl_mpi.base.jit import kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.base.primitives import span
from snl_mpi.graph.level import Level
from snl_mpi.graph.restriction import inner_arcs
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.parallel.groups import Groups
from snl_mpi.parallel.indexing import gather, scatter
from snl_mpi.parallel.joining import Arcs
from snl_mpi.parallel.route import group_by
from snl_mpi.parallel.threads import over_rows


@kernel
def _reorder(part: Part, arcs: Arcs, order: U32, out: Arcs) -> None:
    """Writes the arcs of `out`, whose offsets are given: the rows in this `order`."""
    for place in range_of(part):
        count = np.uint64(out.offsets[place])
        for k in span(arcs.offsets, order[place]):
            out.targets[count] = arcs.targets[k]
            if len(arcs.weights):
                out.weights[count] = arcs.weights[k]
            count += np.uint64(1)


class Deal:
    """Collective throughout. This rank's vertices are in the order of community, then position."""

    def __init__(
        self, level: Level, groups: Groups, loads: I64, parcel: int = 1, among: Flags | None = None
    ) -> None:
        """Of the communities that `groups` makes of the level's vertices, or of those `among` them.

        The ranks get equal sums of their `loads`. Communities whose running sum lies between the
        same two multiples of `parcel` stay together, on any number of ranks.
        """
        self._world = world = level.graph.world
        shares = Blocks.of_lengths(world, loads.sum())
        parcels = (shares.start + offsets_of(loads)[:-1]) // parcel
        goals = Blocks.even(world, -(-shares.total // parcel)).bounds[:-1]
        bounds = np.append(world.sum_array(np.searchsorted(parcels, goals)), groups.count)
        blocks, self._numbers = Blocks(world, bounds), groups.numbers()
        self.parcels = groups.blocks.move(parcels, blocks)  # of each community dealt here

        # A single rank puts its vertices in their final order at once.
        keys, count = self._numbers, groups.count
        if world.size > 1:
            keys, count = blocks.owners(keys), world.size
        starts, order = group_by(keys if among is None else np.where(among, keys, count), count + 1)
        self._rows, self._leaving, self.starts = level.graph.rows, order[: starts[-2]], starts[:-1]
        if world.size > 1:
            self._out_counts = np.diff(self.starts)
            self._in_counts = world.alltoall(self._out_counts)
            arrived = self._exchange(gather(self._numbers, self._leaving)) - blocks.start
            self.starts, self._arriving = group_by(arrived, blocks.length)
        self.positions = self.send(level.graph.own_positions)

    def _exchange(self, leaving: np.ndarray) -> np.ndarray:
        return self._world.exchange(leaving, self._out_counts, self._in_counts)

    def send(self, of_owned: np.ndarray) -> np.ndarray:
        """From values of the level's owned vertices to those of the ones dealt here."""
        leaving = gather(of_owned, self._leaving)
        return gather(self._exchange(leaving), self._arriving) if self._world.size > 1 else leaving

    def reply(self, of_dealt: np.ndarray) -> np.ndarray:
        """The other way. A vertex that was not dealt gets 0."""
        if self._world.size > 1:
            scatter(of_dealt, self._arriving, arrived := np.empty_like(of_dealt))
            of_dealt = self._world.exchange(arrived, self._in_counts, self._out_counts)
        scatter(of_dealt, self._leaving, of_owned := np.zeros(self._rows, of_dealt.dtype))
        return of_owned

    def take_arcs(self, level: Level) -> Arcs:
        """Once: those inside the communities dealt here."""
        world, halo = self._world, level.graph.halo
        # An arc travels with the place that its far end has on the rank that both go to.
        place = halo.with_ghosts(self.reply(np.arange(len(self.positions), dtype=np.uint32)))
        arcs = inner_arcs(level, halo.spread_labels(self._numbers), self._leaving, place)
        del self._numbers  # a tree of many tiers keeps all their deals
        if world.size == 1:
            return arcs

        out_counts = np.diff(arcs.offsets[offsets_of(self._out_counts)])
        counts, degrees = (out_counts, world.alltoall(out_counts)), np.diff(arcs.offsets)
        arcs = arcs._replace(targets=world.exchange(arcs.targets, *counts))
        if world.total(len(level.weights)):
            arcs = arcs._replace(weights=world.exchange(arcs.weights, *counts))
        arcs = arcs._replace(offsets=offsets_of(degrees := self._exchange(degrees)))
        in_order = Arcs(offsets_of(gather(degrees, self._arriving)), *map(np.empty_like, arcs[1:]))
        over_rows(in_order.offsets, _reorder, arcs, self._arriving, in_order)
        return in_order
