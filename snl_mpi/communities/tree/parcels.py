"""Work inside communities, a few of them at a time.

A *parcel* is some whole communities as a gathered level of its own. One thread takes it through all
steps, so it stays in cache, and no message is sent until the end. Communities that are too large
for that make one more parcel, which stays distributed.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from snl_mpi.base.arrays import I64
from snl_mpi.communities.tree import tiers
from snl_mpi.communities.tree.dealing import Deal
from snl_mpi.graph.graph import on_one_rank
from snl_mpi.graph.level import Level
from snl_mpi.graph.restriction import induced, with_arcs, without_cut_arcs
from snl_mpi.parallel.groups import Groups
from snl_mpi.parallel.joining import Arcs
from snl_mpi.parallel.threads import each_of, thread_count, with_end

T = TypeVar("T")

# In arcs and vertices. A smaller parcel would take as long in Python as in its kernels, and the
# vertices of a larger one would outgrow a core's cache. In between, a graph makes so many.
_SMALLEST, _LARGEST, _PARCELS = 1 << 16, 1 << 19, 12
_A_WAVE = 32  # parcels for each thread between two collectives, which hear of a stop or an error


class Parcel(NamedTuple):
    level: Level  # without the arcs between communities
    wholes: I64  # the community of each of its owned vertices


class Parcels:
    """Collective throughout. They are the same on any number of ranks.

    A list has an entry for each parcel that this rank was dealt, and last for any distributed one.
    """

    def __init__(self, base: Level, wholes: I64) -> None:
        self._base, self._wholes, world = base, wholes, base.graph.world
        self._deal: Deal | None = None
        self._dealt: list[slice] = []
        self._stays, self._has_rest = np.ones(base.graph.rows, bool), True
        if base.is_tiny:
            return
        groups = Groups.of(world, wholes)
        loads = groups.sum(base.graph.degrees() + 1)
        is_large = loads > tiers.DEALT_SIZE
        large, load = world.sum(np.count_nonzero(is_large), loads[~is_large].sum())
        if load:
            self._stays, self._has_rest = groups.spread(is_large), large > 0
            size = min(max(load // _PARCELS, _SMALLEST), _LARGEST)
            self._deal = deal = Deal(base, groups, loads * ~is_large, size, ~self._stays)
            firsts = deal.starts[np.flatnonzero(np.diff(deal.parcels, prepend=-1))]
            cuts = np.unique(np.append(firsts, len(deal.positions))).tolist()
            self._dealt = list(map(slice, cuts, cuts[1:]))

    def each(self, work: Callable[[Parcel], T]) -> list[T]:
        """Once. Only on the distributed parcel may `work` call MPI."""
        base, wholes, stays = self._base, self._wholes, self._stays
        if not self._deal:
            return [work(Parcel(without_cut_arcs(base, wholes), wholes))]
        results = self._each_dealt(self._deal, work)
        if self._has_rest:
            results.append(work(Parcel(induced(base, stays, wholes), wholes[stays])))
        return results

    def _each_dealt(self, deal: Deal, work: Callable[[Parcel], T]) -> list[T]:
        base = self._base
        arcs, vertices = deal.take_arcs(base), replace(base.with_sums(deal.send), gathered=True)
        wholes, hidden = deal.send(self._wholes), deal.send(base.hidden_weights())

        def unpacked(rows: slice) -> T:
            offsets, targets, weights = _arcs_of(arcs, rows)
            own = vertices.with_sums(lambda values: values[rows])
            level = with_arcs(own, on_one_rank(offsets, targets), weights, hidden[rows])
            return work(Parcel(level, wholes[rows]))

        loads = [arcs.offsets[rows.stop] - arcs.offsets[rows.start] for rows in self._dealt]
        dearest_first = np.argsort(loads, kind="stable")[::-1]
        queue, wave = [self._dealt[i] for i in dearest_first], _A_WAVE * thread_count()
        results: list[T] = []
        while base.graph.world.total(len(queue) - len(results)):
            results += each_of(unpacked, queue[len(results) : len(results) + wave])
        return [results[i] for i in np.argsort(dearest_first)]

    def joined(self, values: Sequence[np.ndarray], dtype: type) -> np.ndarray:
        """From those of each parcel's owned vertices to those of the base's."""
        if not self._deal:
            return values[0]
        dealt = values[: len(self._dealt)]
        on_base = self._deal.reply(np.concatenate([np.zeros(0, dtype), *dealt]))
        if self._has_rest:
            on_base[self._stays] = values[-1]
        return on_base

    def joined_labels(self, labels: Sequence[I64]) -> I64:
        """The same for labels below each parcel's count of vertices. No two parcels share one."""
        if not (deal := self._deal):
            return labels[0]
        apart = [
            deal.positions[rows][each] for rows, each in zip(self._dealt, labels, strict=False)
        ]
        apart += [self._base.graph.vertices + each for each in labels[len(apart) :]]
        return self.joined(apart, np.int64)


def _arcs_of(arcs: Arcs, rows: slice) -> Arcs:
    """Renumbered from 0, in place."""
    offsets = arcs.offsets[with_end(rows)]
    own = slice(offsets[0], offsets[-1])
    arcs.targets[own] -= np.uint32(rows.start)
    return Arcs(offsets - own.start, arcs.targets[own], arcs.weights[own])
