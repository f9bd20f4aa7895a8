"""What a run reports of its partition."""

from dataclasses import dataclass

import numpy as np

from snl_mpi.base.arrays import F64, I64, U32, int64
from snl_mpi.base.jit import kernel
from snl_mpi.base.options import Options
from snl_mpi.base.parts import Part, range_of
from snl_mpi.base.primitives import prefetch, span, upcoming
from snl_mpi.communities.terms import Terms
from snl_mpi.graph.edges import Edges, edge_to_arc
from snl_mpi.graph.network import Network
from snl_mpi.parallel.exact import ExactSum, exact_sum, with_term
from snl_mpi.parallel.groups import Groups
from snl_mpi.parallel.indexing import as_type
from snl_mpi.parallel.threads import over_rows
from snl_mpi.parallel.world import World

_PIECE = 1 << 20
_ABSENT = np.zeros(0)


@dataclass(frozen=True)
class Measures:
    modularity: float
    quality: float
    support_variance: float | None
    communities: int
    largest_community: int

    def attributes(self) -> dict[str, object]:
        """As a result file names them."""
        facts: dict[str, object] = {
            "communities": self.communities,
            "largest_community": self.largest_community,
            "modularity": self.modularity,
            "quality": self.quality,
        }
        if self.support_variance is not None:
            facts["support_variance"] = self.support_variance
        return facts


@kernel
def _strengths(
    part: Part, offsets: I64, weights: F64, largest: float, scale: float, strength: I64
) -> None:
    """Writes `strength`: each row's weights over `largest`, rounded to units of 1 / `scale`."""
    for row in range_of(part):
        strength[row] = 0
        for k in span(offsets, row):
            strength[row] += int64(weights[k] / largest * scale + 0.5)


@kernel
def _sum_edges(
    part: Part, offsets: I64, neighbours: U32, first_owned: int, edge_offsets: I64, community: U32,
    weights: F64, largest: float, support: F64, scale: float,
) -> tuple[int, int, int, int]:  # fmt: skip
    """Returns the limbs of the two sums that `_inside_and_variance` gives.

    `community` is by local index. Without `weights` all are 1, and without `support` that sum is 0.
    """
    inside = variance = (0, 0)
    for row in range_of(part):
        own = community[first_owned + row]
        shift = edge_to_arc(offsets, edge_offsets, row)
        for edge in span(edge_offsets, row):
            arc = edge + shift
            prefetch(community, upcoming(neighbours, arc))
            same = np.float64(community[neighbours[arc]] == own)
            weight = weights[arc] / largest if len(weights) else 1.0
            inside = with_term(inside, same * weight, scale)
            if len(support):
                variance = with_term(variance, (same - support[edge]) ** 2, scale)
    return inside[0], inside[1], variance[0], variance[1]


def _inside_and_variance(
    edges: Edges, labels: I64, weights: F64 | None, largest: float = 1.0, support: F64 | None = None
) -> tuple[float, float]:
    """Collective. The weight of the edges inside communities over `largest`, and the variance."""
    graph, inside, variance = edges.graph, ExactSum(1.0), ExactSum(1.0)
    given = (
        *graph.csr, edges.offsets, graph.halo.spread_labels(labels),
        _ABSENT if weights is None else weights, largest, _ABSENT if support is None else support,
    )  # fmt: skip
    limbs = over_rows(edges.offsets, _sum_edges, *given, inside.scale)
    inside.add_limbs([each[:2] for each in limbs])
    variance.add_limbs([each[2:] for each in limbs])
    return inside.total(graph.world), variance.total(graph.world)


def _total_over(world: World, weights: F64, largest: float) -> float:
    """Collective. The sum of the arcs' weights, each divided by `largest`."""
    total = ExactSum(1.0)
    for start in range(0, len(weights), _PIECE):
        total.add(weights[start : start + _PIECE] / largest)
    return total.total(world)


def quality_by(terms: Terms, edges: Edges, labels: I64, resolution: float) -> float:
    """Collective. Of the owned vertices' labels."""
    inside, _ = _inside_and_variance(edges, labels, terms.weights)
    return terms.quality(inside, labels, resolution)


def measure(
    network: Network, edges: Edges, labels: np.ndarray, support: F64 | None, options: Options
) -> Measures:
    """Collective. Of the owned vertices' `labels`, given the support of the owned edges."""
    graph, world, weights = edges.graph, edges.graph.world, network.weights
    labels = as_type(labels, np.int64)
    strength = graph.degrees()
    largest = scale = 1.0
    if weights is not None:
        largest = world.max(weights.max(initial=0.0)) or 1.0
        scale = 2.0**61 / max(
            _total_over(world, weights, largest), 1.0
        )  # the finest units that fit
        over_rows(graph.offsets, _strengths, graph.offsets, weights, largest, scale, strength)
    inside, variance = _inside_and_variance(edges, labels, weights, largest, support)
    groups = Groups.of(world, labels)
    total = max(world.total(strength.sum()), 1)
    expected = exact_sum(world, np.square(groups.sum(strength) / total))
    coverage = 2 * scale * inside / total
    resolution, terms = options.resolution_or_1, Terms.of(network, options.objective)
    quality = quality_by(terms, edges, labels, resolution) if terms else None
    return Measures(
        modularity=coverage - expected,
        quality=coverage - resolution * expected if quality is None else quality,
        support_variance=None if support is None else variance,
        communities=groups.count,
        largest_community=int(world.max(groups.sum(1).max(initial=0))),
    )
