"""How well a partition describes the graph under the degree-corrected planted-partition model."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from snl_mpi.base.arrays import I64
from snl_mpi.graph.level import Level
from snl_mpi.graph.restriction import inner_weights
from snl_mpi.graph.weight_histogram import WeightHistogram
from snl_mpi.parallel.exact import exact_sum
from snl_mpi.parallel.groups import Groups

_BISECTIONS = 24


def _divergence(p: float, q: float) -> float:
    """Kullback-Leibler divergence between two coins, in nats."""
    return sum(a * math.log(a / b) for a, b in ((p, q), (1 - p, 1 - q)) if a > 0)


def _unlikeliness(histogram: WeightHistogram, p: float, q: float) -> float:
    """-ln of the chance of the share p > q of the weight inside, if each edge is with chance q.

    That is Chernoff's bound: the most, over t > 0, of t p - the sum of ln(1 - q + q exp(t weight)).
    For m equal edges it is m KL(p, q). Unequal ones prove less: a search can pick the heavy ones.
    """
    edges, weights = histogram.edges, histogram.weights
    if len(edges) == 1 or p >= 1:
        return float(edges.sum()) * _divergence(p, q)
    low, high = 0.0, math.log(p * (1 - q) / (q * (1 - p))) / float(weights[0])
    for _ in range(_BISECTIONS):  # on the slope, which falls; geometric once `low` is above 0
        t = math.sqrt(low * high) if low else high / 16
        tilted = q / (q + (1 - q) * np.exp(-t * weights))
        low, high = (t, high) if (edges * weights * tilted).sum() < p else (low, t)
    logs = np.logaddexp(math.log1p(-q), math.log(q) + low * weights)
    return low * p - float((edges * logs).sum())


@dataclass(frozen=True)
class Evidence:
    """What the model needs to know of a partition."""

    weights: WeightHistogram  # of the edges
    vertices: int  # with edges
    communities: int  # with edges
    inside: float  # the share of the weight that lies inside communities
    expected: float  # that share in a random graph with the same degrees
    choices: float  # ln of the number of partitions with these sizes
    entropy: float  # the bits that name the community of an edge's end

    def modularity(self, resolution: float) -> float:
        return self.inside - resolution * self.expected

    @cached_property
    def surprise(self) -> float:
        """-ln of how many partitions this good a random graph with these degrees would have.

        Above 0, chance does not explain the communities.
        """
        if self.communities < 2 or not self.expected < min(self.inside, 1):
            return -math.inf
        return _unlikeliness(self.weights, self.inside, self.expected) - self.choices

    @property
    def fitted_resolution(self) -> float:
        """The resolution at which modularity is this model's likelihood (Newman 2016)."""
        if self.surprise == -math.inf:
            return 1.0
        within = self.inside / self.expected
        between = max(1 - self.inside, 0.5 / self.weights.effective_edges) / (1 - self.expected)
        return (within - between) / math.log(within / between) if within > between else 1.0


def _inside_and_expected(
    level: Level, labels: I64, groups: Groups, volumes: I64
) -> tuple[float, float]:
    graph, world = level.graph, level.graph.world
    between = level.weights.sum(dtype=np.int64) if len(level.weights) else len(graph.neighbours)
    if groups.count < graph.vertices:  # or else every arc joins two communities
        between -= inner_weights(level, labels).sum()
    inside = 1 - world.total(between) / max(level.total, 1)
    return inside, exact_sum(world, level.null.expected(level.masses_by(groups.sum, volumes)))


def modularity_for(level: Level, labels: I64, resolution: float) -> float:
    """Collective. As `evidence_for` would have it, without the entropy and the sizes."""
    groups = Groups.of(level.graph.world, labels)
    inside, expected = _inside_and_expected(level, labels, groups, groups.sum(level.strength))
    return inside - resolution * expected


def evidence_for(level: Level, labels: I64) -> Evidence:
    """Collective. For the partition of the input that these labels of a level's vertices make."""
    world = level.graph.world
    groups = Groups.of(world, labels)
    volumes = groups.sum(level.strength)
    inside, expected = _inside_and_expected(level, labels, groups, volumes)
    shares = volumes[volumes > 0] / level.total
    entropy = exact_sum(world, -shares * np.log2(shares))

    members = groups.sum(level.members)
    sizes, repeats = np.unique(members[members > 0], return_counts=True)
    vertices, communities = world.sum(sizes @ repeats, repeats.sum())
    log_factorials = [math.lgamma(size + 1) for size in sizes.tolist()]
    orders = exact_sum(world, np.repeat(log_factorials, repeats))
    # Communities have no names, so the k! ways to number them are one partition.
    choices = math.lgamma(vertices + 1) - orders - math.lgamma(communities + 1)
    return Evidence(level.input_weights, vertices, communities, inside, expected, choices, entropy)


def signed_surprise(ties: Evidence, enmities: Evidence) -> float:
    """As `surprise`. Positive edges count where they lie inside, and negative ones between."""
    unlikeliness = 0.0
    for weights, share, expected in (
        (ties.weights, ties.inside, ties.expected),
        (enmities.weights, 1 - enmities.inside, 1 - enmities.expected),
    ):
        if 0 < expected < min(share, 1):
            unlikeliness += _unlikeliness(weights, share, expected)
    return unlikeliness - ties.choices if ties.communities > 1 else -math.inf
