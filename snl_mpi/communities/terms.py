"""Each objective as the weight inside communities, less a sum of products of masses.

    quality = (inner weight - resolution * (sum over C and j of factor j * C's mass j
                                            * C's mass partner j - constant)) / total weight

Modularity's mass is the strength, with the factor 1 / 4W. Directed and bipartite graphs have the
out-strength and the in-strength, each the other's partner, with 1 / 2W. Each layer and each sign
has such masses of its own, with its own W, and the factors of negative edges are negative. CPM's
mass is the size, with 1 / 2. docs/method.md has the sources.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from snl_mpi.base.arrays import F64, I64
from snl_mpi.graph.detail import Kinds
from snl_mpi.graph.level import by_column
from snl_mpi.graph.network import Network
from snl_mpi.parallel.exact import exact_sum
from snl_mpi.parallel.groups import Groups
from snl_mpi.parallel.world import World

_FINE_UNITS = 2.0**60


def column_sums(world: World, masses: F64) -> F64:
    """Collective."""
    return np.array([exact_sum(world, np.ascontiguousarray(column)) for column in masses.T])


@dataclass(frozen=True)
class Terms:
    """Of any objective but plain modularity. Weights are in units of the largest.

    Collective throughout.
    """

    network: Network
    is_cpm: bool

    @classmethod
    def of(cls, network: Network, objective: str) -> "Terms | None":
        is_cpm = objective == "cpm"
        return cls(network, is_cpm) if is_cpm or network.detail else None

    @property
    def kinds(self) -> Kinds:
        return self.network.detail.kinds if self.network.detail else Kinds()

    @cached_property
    def largest(self) -> float:
        detail, weights = self.network.detail, self.network.weights
        given = detail.masses if detail else weights
        return 1.0 if given is None else self._world.max(given.max(initial=0.0)) or 1.0

    @property
    def weights(self) -> F64 | None:
        """Of the arcs, with their signs. None if all are 1."""
        given = self.network.detail.weights if self.network.detail else self.network.weights
        return None if given is None else given / self.largest

    @property
    def loops(self) -> F64:
        detail = self.network.detail
        return detail.loops / self.largest if detail else np.zeros(self.network.graph.rows)

    @cached_property
    def total(self) -> float:
        """The weight of all edges, without signs."""
        if detail := self.network.detail:
            return float(column_sums(self._world, detail.masses / self.largest).sum()) / 2
        weights = self.weights
        return self.network.graph.edges if weights is None else exact_sum(self._world, weights) / 2

    @cached_property
    def masses(self) -> F64:
        """A row for each owned vertex."""
        detail, sizes = self.network.detail, self.network.sizes
        if detail and not self.is_cpm:
            return detail.masses / self.largest
        sizes = np.ones(self.network.graph.rows) if sizes is None else sizes
        if not (detail and detail.kinds.bipartite):
            return sizes[:, None]
        sides = (detail.masses[:, end::2].any(axis=1) for end in (0, 1))
        return np.column_stack([sizes * is_there for is_there in sides])

    @cached_property
    def mass_totals(self) -> F64:
        return column_sums(self._world, self.masses)

    @property
    def partner(self) -> I64:
        is_paired = self.kinds.bipartite or (self.kinds.directed and not self.is_cpm)
        return np.arange(self.masses.shape[1]) ^ is_paired

    @cached_property
    def factor(self) -> F64:
        layers, signs, ends = self.kinds.shape
        if self.is_cpm:  # a pair of vertices has room for an edge in each layer and direction
            room = layers * (2 if self.kinds.directed else 1)
            return np.full(self.masses.shape[1], room / 2 / self.largest)
        totals = self.mass_totals + self.mass_totals[self.partner]
        sign = np.tile(np.repeat([1.0, -1.0][:signs], ends), layers)
        return np.divide(sign, totals, np.zeros(len(totals)), where=totals > 0)

    def quality(self, inner: float, labels: I64, resolution: float) -> float:
        """Of the owned vertices' labels, given the weight of the edges between two of them."""
        world, totals = self._world, np.where(self.mass_totals > 0, self.mass_totals, 1)
        shares = np.rint(self.masses / totals * _FINE_UNITS).astype(np.int64)
        sums = by_column(Groups.of(world, labels).sum, shares) / _FINE_UNITS * totals
        chance = exact_sum(world, (sums * sums[:, self.partner] * self.factor).sum(axis=1))
        if self.is_cpm and not self.kinds.bipartite:  # no vertex makes a pair with itself
            chance -= float(self.factor[0] * self.mass_totals[0])
        inner += exact_sum(world, self.loops)
        return (inner - resolution * chance) / self.total if self.total else 0.0

    @property
    def _world(self) -> World:
        return self.network.graph.world
