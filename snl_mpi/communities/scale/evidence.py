"""How well a partition describes the graph under the degree-corrected planted-partition model."""

import math
from dataclasses import dataclass

import numpy as np

from snl_mpi.base.arrays import I64
from snl_mpi.graph.level import Level
from snl_mpi.graph.restriction import inner_weights
from snl_mpi.parallel.exact import exact_sum
from snl_mpi.parallel.groups import Groups


def _divergence(p: float, q: float) -> float:
    """Kullback-Leibler divergence between two coins, in nats."""
    return sum(a * math.log(a / b) for a, b in ((p, q), (1 - p, 1 - q)) if a > 0)


@dataclass(frozen=True)
class Evidence:
    edges: float  # with unequal weights, the smaller number of equal edges that would tell as much
    vertices: int  # with edges
    communities: int  # with edges
    inside: float  # the share of the weight that lies inside communities
    expected: float  # that share in a random graph with the same degrees
    choices: float  # ln of the number of partitions with these sizes
    entropy: float  # the bits that name the community of an edge's end

    def modularity(self, resolution: float) -> float:
        return self.inside - resolution * self.expected

    @property
    def surprise(self) -> float:
        """-ln of how many partitions this good a random graph with these degrees would have.

        Above 0, chance does not explain the communities.
        """
        if self.communities < 2 or not self.expected < min(self.inside, 1):
            return -math.inf
        return self.edges * _divergence(self.inside, self.expected) - self.choices

    @property
    def saving(self) -> float:
        """The nats by which the partition shortens the graph's description."""
        n, k = self.vertices, self.communities
        if k < 2:
            return -math.inf
        return self.surprise - (math.lgamma(n) - math.lgamma(k) - math.lgamma(n - k + 1))

    @property
    def fitted_resolution(self) -> float:
        """The resolution at which modularity is this model's likelihood (Newman 2016)."""
        if self.surprise == -math.inf:
            return 1.0
        within = self.inside / self.expected
        between = max(1 - self.inside, 0.5 / self.edges) / (1 - self.expected)
        return (within - between) / math.log(within / between) if within > between else 1.0


def evidence_for(level: Level, labels: I64) -> Evidence:
    """Collective. For the partition of the input that these labels of a level's vertices make."""
    graph, world = level.graph, level.graph.world
    groups = Groups.of(world, labels)
    between = int(level.weights.sum(dtype=np.int64)) or len(graph.neighbours)
    if groups.count < graph.vertices:  # or else every arc joins two communities
        between -= inner_weights(level, labels).sum()
    inside = 1 - world.total(between) / max(level.total, 1)
    volumes = groups.sum(level.strength)
    shares = volumes[volumes > 0] / level.total
    expected = exact_sum(world, np.square(shares))
    entropy = exact_sum(world, -shares * np.log2(shares))

    members = groups.sum(level.members)
    sizes, repeats = np.unique(members[members > 0], return_counts=True)
    vertices, communities = world.sum(sizes @ repeats, repeats.sum())
    log_factorials = [math.lgamma(size + 1) for size in sizes.tolist()]
    orders = exact_sum(world, np.repeat(log_factorials, repeats))
    # Communities have no names, so the k! ways to number them are one partition.
    choices = math.lgamma(vertices + 1) - orders - math.lgamma(communities + 1)
    return Evidence(
        level.effective_edges, vertices, communities, inside, expected, choices, entropy
    )
