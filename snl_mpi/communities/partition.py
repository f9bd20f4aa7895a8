"""Per-community arithmetic on a partition of a level, and comparing two of them."""

from functools import cached_property

import numpy as np

from snl_mpi.base.arrays import F32, F64, I64, Flags
from snl_mpi.graph.level import Level
from snl_mpi.graph.restriction import inner_weights
from snl_mpi.parallel.groups import Groups
from snl_mpi.parallel.indexing import as_type

_TINY = 2.0**-200
_UNITS = 2.0**50  # fixed point for averages, so that they do not depend on the order of the terms


class Partition:
    """Collective throughout. A value of a community comes back at each of its owned vertices."""

    def __init__(self, level: Level, labels: np.ndarray) -> None:
        self.level = level
        self._groups = Groups.of(level.graph.world, as_type(labels, np.int64))
        self.labels = self._groups.numbers()  # from 0 up to `count`
        self.count = self._groups.count

    @cached_property
    def volume(self) -> I64:
        """At least 1, also at a vertex with no edges."""
        return np.maximum(self.sum(self.level.strength), 1)

    @cached_property
    def expected(self) -> F64:
        """The share of the level's total that chance would put inside. Above 0."""
        masses = self.level.masses_by(self.sum, self.volume)
        return np.maximum(self.level.null.expected(masses), _TINY)

    @cached_property
    def size(self) -> I64:
        """In input vertices with edges, and at least 1."""
        return np.maximum(self.sum(self.level.members), 1)

    @cached_property
    def inner_weight(self) -> I64:
        """Of the input's arcs, so each edge counts twice."""
        return self.sum(self.level.hidden_weights() + inner_weights(self.level, self.labels))

    def sum(self, values: I64 | int) -> I64:
        return self._groups.spread(self._groups.sum(values))

    def average(self, values: np.ndarray, *, by_volume: bool = True) -> F64:
        """Of values below 2^12. Each input vertex counts by its strength, or else the same."""
        level = self.level
        shares = level.strength / self.volume if by_volume else level.members / self.size
        return self.sum(np.rint(values * shares * _UNITS).astype(np.int64)) / _UNITS

    def meet(self, other: "Partition") -> "Partition":
        """The partition whose communities are the overlaps of one here and one there."""
        return Partition(self.level, self.labels * other.count + other.labels)

    def overlaid(self, where: Flags, other: "Partition") -> "Partition":
        """The other's communities among the marked vertices, and these among the rest."""
        return Partition(self.level, np.where(where, self.count + other.labels, self.labels))


def change_between(first: Partition, second: Partition) -> F32:
    """Collective. The bits by which each owned vertex's community differs between the two.

    For its communities A and B that is log2(vol A / vol AB) + log2(vol B / vol AB), where AB is
    their overlap. The mean by strength is the variation of information. Merging equal communities
    in pairs is a change of 1 bit.
    """
    overlap = first.meet(second).volume
    return np.log2(first.volume / overlap * (second.volume / overlap)).astype(np.float32)


def split_saving(whole: Partition, parts: Partition) -> F64:
    """Collective. The nats that each community of `whole` saves by being described as its `parts`.

    This is the evidence of a planted partition in which the community is the entire graph, and each
    part has a density of its own. Of the edges, let a part hold the share p, where chance would
    give it q. The edges between parts are one more such term:

        saving = edges * sum(p ln(p / q)) - the nats that say which part each vertex is in.

    Noise saves less than that naming costs.
    """
    level, tiny = whole.level, 2.0**-40
    edges = whole.inner_weight * (level.input_weights.effective_edges / max(level.total, 1))
    volume_share, expected_share = parts.volume / whole.volume, parts.expected / whole.expected
    edge_share = parts.inner_weight / np.maximum(whole.inner_weight, 1)

    def over_parts(terms: F64) -> F64:
        return whole.average(terms / volume_share)

    between = np.maximum(1 - over_parts(edge_share), tiny)
    expected_between = np.maximum(1 - over_parts(expected_share), tiny)
    densities = np.maximum(edge_share, tiny) / expected_share
    divergence = over_parts(edge_share * np.log(densities))
    divergence += between * np.log(between / expected_between)
    assortative = (between < expected_between) & (parts.size < whole.size)
    naming = whole.size * whole.average(np.log(whole.size / parts.size), by_volume=False)
    return edges * divergence * assortative - naming
